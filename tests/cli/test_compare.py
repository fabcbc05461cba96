import json
import os
import re
import subprocess
import sys
import time

import pandas as pd
import pytest

import lvreml

DATA = '\n[[data]]\nsimulate = "model"\nsamples = 30\ngenes = 100\n'
PLUGIN = """
import os, pathlib, time
import numpy as np

def svd(Y, Z, p):
    return np.linalg.svd(Y)[0][:, :p]

def raises(Y, Z, p):
    raise RuntimeError("<b>no luck</b>")

def dies(Y, Z, p):
    os._exit(3)

def hangs(Y, Z, p):
    folder = pathlib.Path(__file__).parent
    if not (folder / "go").exists():
        (folder / "pid").write_text(str(os.getpid()))
        time.sleep(600)
    return svd(Y, Z, p)
"""


@pytest.fixture
def study(tmp_path):
    def write(methods, more=""):
        (tmp_path / "mine.py").write_text(PLUGIN)
        (tmp_path / "study.toml").write_text(f"methods = {methods}\nn_factors = [2]\n{more}{DATA}")
        return "compare", tmp_path / "study.toml", "--no-claims"

    return write


def without_costs(finished):
    return pd.DataFrame(finished.json()["runs"]).drop(
        columns=["seconds", "peak_memory_mib", "yardstick_seconds"]
    )


def test_the_main_job(lvreml_command):
    finished = lvreml_command("compare", "--n-factors", "2,10")
    results, page = finished.json(), finished.page
    assert results["format"] == 1 and {"settings", "seed", "versions", "blas", "threads"} <= set(results)
    runs = pd.DataFrame(results["runs"]).set_index(["n_factors", "method"]).loc[10]
    assert list(runs.index) == ["lvreml", "lvreml-exact", "panama", "ppca"] and runs["converged"].all()
    assert runs["likelihood_gap"].idxmin() == "lvreml-exact" and (runs["threads"] == 1).all()
    assert runs.loc["lvreml", "max_abs_cosine"] < 1e-10 < runs.loc["panama", "max_abs_cosine"]
    assert f"{runs.loc['ppca', 'log_likelihood']:.3f}" in finished.out
    assert len(pd.read_csv(finished.folder / "runs.csv")) == 8
    assert page.index("What was found") < page.index("<img") < page.index("trace-identity")
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))


def test_real_files_are_joined_and_compared(lvreml_command, shared, brem):
    files = (
        "--expression",
        shared / "data/brem/expression.csv.gz",
        "--covariates",
        shared / "data/brem/genotype_pcs.csv",
    )
    [run] = lvreml_command("compare", *files, "--n-factors", 5, "--methods", "lvreml", "--no-claims").json()[
        "runs"
    ]
    assert run["log_likelihood"] == pytest.approx(lvreml.fit(*brem, n_factors=5).log_likelihood, rel=1e-10)


def test_a_crash_a_hang_and_a_skip_are_rows(lvreml_command, study, cross, tmp_path):
    command = study(["mine:raises", "mine:dies", "mine:hangs", "mine:svd"], "time_limit = 1")
    finished = lvreml_command(*command)
    runs = finished.json()["runs"]
    assert [run["status"] for run in runs] == ["failed", "failed", "timeout", "ok"]
    assert (
        "no luck" in runs[0]["reason"] and "exit code 3" in runs[1]["reason"] and runs[3]["span_recovery"] > 0
    )
    assert "&lt;b&gt;no luck" in finished.page and "<b>" not in finished.page
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "pid").read_text()), 0)
    files = "--expression", cross / "expression.tsv", "--methods", "truth,ppca", "--n-factors", 2
    assert lvreml_command("compare", *files, "--no-claims").json()["runs"][0]["status"] == "skipped"


def test_a_killed_study_resumes_and_changed_code_runs_again(lvreml_command, study, tmp_path):
    command, out = study(["ppca", "mine:hangs"]), tmp_path / "out"
    with subprocess.Popen([sys.executable, "-m", "lvreml", *command, "--out", out]) as process:
        while process.poll() is None and not ((tmp_path / "pid").exists() and list(out.glob("cache/*.json"))):
            time.sleep(0.05)
        process.kill()
    (tmp_path / "go").touch()
    assert "1 run came from the cache" in lvreml_command(*command, out=out).out
    assert "2 runs came from the cache" in lvreml_command(*command, out=out).out
    (tmp_path / "mine.py").write_text(PLUGIN.replace(":p]", "-p:]"))
    assert "1 run came from the cache" in lvreml_command(*command, out=out).out


def test_parallel_runs_equal_serial_ones(lvreml_command, study, tmp_path):
    distributed = pytest.importorskip("distributed")
    command = study(["lvreml", "panama", "mine:svd"], "seeds = [0, 1]")
    serial = without_costs(lvreml_command(*command))
    assert (serial["status"] == "ok").all()
    assert without_costs(lvreml_command(*command, "--jobs", 2)).equals(serial)
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": tmp_path,
        "silence_logs": 50,
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        assert without_costs(lvreml_command(*command, "--scheduler", cluster.scheduler_address)).equals(
            serial
        )


def test_the_gate_exits_with_1_and_names_the_run(lvreml_command, study, tmp_path):
    command, record = study(["lvreml", "ppca"]), tmp_path / "record.json"
    first = lvreml_command(*command)
    results = first.json()
    record.write_text(json.dumps(results))
    assert "None of the 2 runs" in lvreml_command(*command, "--against", record, out=first.folder).out
    results["runs"][1]["log_likelihood"] += 0.01
    record.write_text(json.dumps(results))
    assert (
        "ppca on model (p = 2, seed 0)"
        in lvreml_command(*command, "--against", record, out=first.folder, code=1).err
    )
    assert (
        "would be overwritten"
        in lvreml_command(*command, "--against", first.folder / "results.json", out=first.folder, code=2).err
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere.toml"], "one of the examples"),
        (["--covariates", "a.csv"], "Pass --expression too"),
        (["--expression", "nowhere.csv"], "nowhere.csv does not exist"),
        (["--n-factors", "five"], "whole numbers"),
        (["--n-factors", "500"], "at most 143 factors"),
        (["--methods", "lvrml"], "Did you mean 'lvreml'"),
    ],
)
def test_bad_input_exits_with_2(lvreml_command, arguments, message):
    assert message in lvreml_command("compare", *arguments, code=2).err
