import json
import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import lvreml
from tests.helpers import BARE

DATA = '\n[[data]]\nsimulate = "model"\nsamples = 30\ngenes = 100\n'
PLUGIN = """
import ctypes, os, pathlib, resource, time
import numpy as np

def svd(Y, Z, p):
    return np.linalg.svd(Y)[0][:, :p]

def raises(Y, Z, p):
    raise RuntimeError("<b>no luck</b>")

def dies(Y, Z, p):
    os._exit(3)

def forks_and_crashes(Y, Z, p):
    if not os.fork():
        time.sleep(600)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    ctypes.string_at(0)

def hangs(Y, Z, p):
    folder = pathlib.Path(__file__).parent
    if not (folder / "go").exists():
        (folder / "pid").write_text(str(os.getpid()))
        ctypes.PyDLL(None).sleep(600)  # holds the GIL, as compiled code may
    return svd(Y, Z, p)

def waits(Y, Z, p):
    folder = pathlib.Path(__file__).parent
    (folder / "pid").write_text(str(os.getpid()))
    while not (folder / "go").exists():
        time.sleep(0.05)
    return svd(Y, Z, p)
"""


@pytest.fixture
def study(tmp_path):
    def write(methods, more="", page=False):
        (tmp_path / "mine.py").write_text(PLUGIN)
        (tmp_path / "study.toml").write_text(f"methods = {methods}\nn_factors = [2]\n{more}{DATA}")
        return "compare", tmp_path / "study.toml", "--no-claims", *(() if page else ["--no-page"])

    return write


def without_costs(finished):
    return pd.DataFrame(finished.json()["runs"]).drop(
        columns=["seconds", "peak_memory_mib", "yardstick_seconds"]
    )


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def alive(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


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
    assert (
        page.index("What to choose")
        < page.index("Leaderboard")
        < page.index("<img")
        < page.index("trace-identity")
    )
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))


def test_real_files_are_joined_and_compared(lvreml_command, shared, brem):
    files = (
        "--expression",
        shared / "data/brem/expression.csv.gz",
        "--covariates",
        shared / "data/brem/genotype_pcs.csv",
    )
    [run] = lvreml_command("compare", *files, "--n-factors", 5, "--methods", "lvreml", *BARE).json()["runs"]
    assert run["log_likelihood"] == pytest.approx(lvreml.fit(*brem, n_factors=5).log_likelihood, rel=1e-10)


@pytest.mark.slow
def test_a_crash_a_hang_and_a_skip_are_rows(lvreml_command, study, cross, tmp_path):
    command = study(["mine:raises", "mine:dies", "mine:svd"], page=True)
    finished = lvreml_command(*command)
    runs = finished.json()["runs"]
    assert [run["status"] for run in runs] == ["failed", "failed", "ok"]
    assert (
        "no luck" in runs[0]["reason"] and "exit code 3" in runs[1]["reason"] and runs[2]["span_recovery"] > 0
    )
    assert "&lt;b&gt;no luck" in finished.page and "<b>" not in finished.page
    [hung] = lvreml_command(*study(["mine:hangs"], "time_limit = 1"), code=1).json()["runs"]
    assert hung["status"] == "timeout" and not alive(int((tmp_path / "pid").read_text()))
    files = "--expression", cross / "expression.tsv", "--methods", "truth,ppca", "--n-factors", 2
    assert lvreml_command("compare", *files, *BARE).json()["runs"][0]["status"] == "skipped"


def test_a_crash_is_reported_with_its_signal_and_a_study_without_a_success_fails(lvreml_command, study):
    finished = lvreml_command(*study(["mine:forks_and_crashes"]), code=1)
    [run] = finished.json()["runs"]
    assert run["status"] == "failed" and "signal 11" in run["reason"] and "no run succeeded" in finished.err


@pytest.mark.slow
def test_a_killed_study_leaves_no_child_and_resumes(lvreml_command, study, tmp_path):
    command, out, pid = study(["ppca", "mine:hangs"]), tmp_path / "out", tmp_path / "pid"
    with subprocess.Popen([sys.executable, "-m", "lvreml", *command, "--out", out]) as process:
        wait_until(lambda: pid.exists() and pid.read_text() and list(out.glob("cache/*.json")))
        process.kill()
    wait_until(lambda: not alive(int(pid.read_text())))
    (tmp_path / "go").touch()
    assert "1 run came from the cache" in lvreml_command(*command, "--resume", out=out).out
    assert "2 runs came from the cache" in lvreml_command(*command, "--resume", out=out).out


@pytest.mark.slow
def test_parallel_runs_equal_serial_ones_and_studies_share_a_cluster(lvreml_command, study, tmp_path):
    distributed = pytest.importorskip("distributed")
    command = study(["panama"], "seeds = [0, 1]")
    serial = without_costs(lvreml_command(*command))
    assert (serial["status"] == "ok").all()
    assert without_costs(lvreml_command(*command, "--jobs", 2)).equals(serial)
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    options |= {"local_directory": tmp_path, "silence_logs": 50, "n_workers": 1, "threads_per_worker": 2}
    with distributed.LocalCluster(**options) as cluster, ThreadPoolExecutor() as threads:
        address, waits = cluster.scheduler_address, f"{tmp_path}/mine.py:waits"
        other = threads.submit(lvreml.compare, waits, "model", n_factors=2, scheduler=address)
        try:
            wait_until((tmp_path / "pid").exists)
            assert without_costs(lvreml_command(*command, "--scheduler", address)).equals(serial)
        finally:
            (tmp_path / "go").touch()
        assert other.result().runs["status"].tolist() == ["ok"]


def test_the_gate_runs_afresh_and_names_the_run_or_the_setting(lvreml_command, study, tmp_path):
    command, record = (*study(["lvreml", "ppca"]), "--no-isolate"), tmp_path / "record.json"
    first = lvreml_command(*command)
    results = first.json()
    record.write_text(json.dumps(results))

    def gate(*more, code):
        return lvreml_command(*command, "--against", record, *more, out=first.folder, code=code)

    passed = gate(code=0).out
    assert "None of the 2 runs" in passed and "cache" not in passed
    assert "scale was False and is True" in gate("--scale", code=2).err
    results["runs"][1]["log_likelihood"] += 0.01
    record.write_text(json.dumps(results))
    failed = gate(code=1)
    assert "ppca on model (p = 2, seed 0)" in failed.err
    assert "Worse than the record" in (failed.folder / "summary.md").read_text()
    record = first.folder / "results.json"
    assert "would be overwritten" in gate(code=2).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere.toml"], "one of the examples"),
        (["--covariates", "a.csv"], "Pass --expression too"),
        (["--expression", "nowhere.csv"], "nowhere.csv does not exist"),
        (["--n-factors", "five"], "whole numbers"),
        (["--n-factors", "500"], "at most 143 factors"),
        (["--methods", "lvrml"], "Did you mean 'lvreml'"),
        (["--data", "bram"], "Did you mean 'brem'"),
        (["eqtl", "--data", "brem"], "A study names its own data"),
        (["--max-slowdown", "2"], "Pass --against too"),
        (["--resume", "--fresh"], "Pass only one"),
        (["--jobs", "2"], "Leave out --no-isolate"),
    ],
)
def test_bad_input_exits_with_2(lvreml_command, arguments, message):
    assert message in lvreml_command("compare", *arguments, *BARE, code=2).err
