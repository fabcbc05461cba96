"""Single runs, carried out in this process."""

import shutil
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg

import lvreml
from lvreml.harness import Dataset, Metric, Program, Simulation, Treated
from lvreml.harness.methods import programs
from lvreml.harness.study.design.definition import DataSpec, MethodSpec, Study
from lvreml.harness.study.design.study_file import read_study
from lvreml.harness.study.execution.measuring import carry_out
from lvreml.harness.study.execution.tasks import plan

SMALL = Simulation(samples=30, genes=200, covariates=2, factors=2)
EXAMPLES = Path(__file__).parents[3] / "examples"
PROGRAM = """
import json, pathlib, sys
pathlib.Path(__file__).with_name("started").touch()
print(json.dumps({"ready": True}), flush=True)
for line in sys.stdin:
    asked = json.loads(line)
    p = 1 if asked["p"] is None else asked["p"]
    reply = {"factors": [row[:p] for row in asked["Y"]], "converged": asked["seed"] == 7}
    print(json.dumps({"id": asked["id"], **reply, **asked["options"]}), flush=True)
"""


def tasks(*methods, data=SMALL, **settings):
    specs = tuple(
        one if isinstance(one, MethodSpec) else MethodSpec(f"{i} {one}", one) for i, one in enumerate(methods)
    )
    return plan(Study("", specs, (DataSpec("d", data),), **{"n_factors": (2,), **settings})).tasks


def runs(*methods, **settings):
    return [carry_out(task, lambda _: None) for task in tasks(*methods, **settings)]


def svd(Y, Z, p):
    return np.linalg.svd(Y, full_matrices=False)[0][:, :p]


@pytest.fixture(scope="module", autouse=True)
def started_programs():
    """A worker's programs end with it. Here there is no worker."""
    started, start = [], programs._child
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(programs, "_child", lambda *line: started.append(start(*line)) or started[-1])
        yield
    for child in started:
        child.close()


def test_a_users_lvreml_scores_as_the_built_in_one():
    def as_in_the_paper(Y, Z, p):
        X, *_, K = lvreml.reference.fit(Y @ Y.T / Y.shape[1], Z, p)
        return X, K

    ours, *theirs = runs("lvreml", lambda Y, Z, p: lvreml.fit(Y, Z, n_factors=p), as_in_the_paper)
    for run in theirs:
        for name in ("log_likelihood", "cv_likelihood", "covariance_error", "span_recovery"):
            assert run.scores[name] == pytest.approx(ours.scores[name], abs=1e-8)


@pytest.mark.parametrize(
    ("method", "reason"),
    [
        (lambda Y, Z, p: svd(Y, Z, p + 1), "3 factors, more than the 2"),
        (lambda Y, Z, p: svd(Y, Z, p) * np.nan, "factors"),
        (lambda Y, Z, p: (svd(Y, Z, p), np.full((30, 30), np.nan)), "K"),
        (lambda Y, Z, p: sys.exit(0), "SystemExit"),
    ],
)
def test_a_wrong_answer_is_a_failed_run_without_scores(method, reason):
    [run] = runs(method)
    assert (run.status, run.scores) == ("failed", {}) and reason in run.reason and run.traceback


@pytest.mark.usefixtures("sleep_alone_takes_time")
def test_the_warm_up_is_not_timed():
    calls = []

    def compiles(Y, Z, p):
        calls.append(time.sleep(2 if calls else 5))
        return Y[:, :p]

    assert runs(compiles)[0].scores["seconds"] == 2


@pytest.mark.skipif(sys.platform != "linux", reason="memory is measured on Linux only")
def test_the_copy_that_a_method_gets_is_not_charged_to_it(rng):
    data = Dataset(rng.standard_normal((50, 40_000)))  # 15 MiB
    methods = lambda Y, Z, p: Y[:, :p], lambda Y, Z, p: (Y + 1)[:, :p]
    nothing, one_copy = (run.scores["peak_memory_mib"] for run in runs(*methods, data=data, metrics=()))
    assert nothing < 2 and one_copy == pytest.approx(15.3, abs=3)


def test_a_method_gets_its_seed_and_options_and_reports_convergence():
    def method(Y, Z, p, seed, depth):
        return {"factors": Y[:, :p], "converged": False, "details": {"got": f"{seed} {depth}"}}

    [run] = runs(MethodSpec("m", method, {"depth": 3}), seeds=(7,))
    seed, depth = map(int, run.details["got"].split())
    assert 10**4 < seed < 2**31 and (depth, run.converged, run.factors_returned) == (3, False, 2)
    assert runs(MethodSpec("m", method, {"depth": 3}), seeds=(7,))[0].details == run.details


def test_fixed_data_run_under_every_seed_only_if_a_method_takes_it(tmp_path):
    def seeds(method):
        return [task.seed for task in tasks(method, data=SMALL.draw(0), seeds=(4, 5), folder=tmp_path)]

    (tmp_path / "seeded.py").write_text("def fit(Y, Z, p, seed): ...")
    assert seeds(svd) == seeds("lvreml") == [4]
    assert seeds(lambda Y, Z, p, seed: None) == seeds("random") == seeds("seeded:fit") == [4, 5]


def test_a_metric_that_lacks_its_truth_is_skipped_with_the_reason():
    metric = Metric.from_function(
        lambda data, estimate: data.truth.factors.sum(), name="mine", better="higher"
    )
    [run] = runs(svd, data=Dataset(SMALL.draw(0).Y), metrics=(metric, "span_recovery"))
    assert run.status == "ok" and set(run.skipped) == {"mine", "span_recovery"}
    assert all("not known" in reason for reason in run.skipped.values())


@pytest.fixture
def program(tmp_path):
    (path := tmp_path / "method.py").write_text(PROGRAM)
    return Program(f"'{sys.executable}' '{path}'", chooses_p=True)


def test_a_program_scores_as_the_same_function_and_its_start_is_not_timed(program, tmp_path, monkeypatch):
    clock = SimpleNamespace(perf_counter=lambda: 1000.0 * (tmp_path / "started").exists())
    monkeypatch.setattr("lvreml.harness.children.command.time", clock)
    theirs, ours, own_p, _ = runs(program, lambda Y, Z, p: Y[:, :p], seeds=(7,), own_choice=True)
    assert theirs.scores["span_recovery"] == ours.scores["span_recovery"] and theirs.converged is False
    assert theirs.scores["seconds"] == 0 and "peak_memory_mib" not in theirs.scores
    assert (own_p.n_factors, own_p.factors_returned) == (None, 1)


@pytest.mark.parametrize(
    ("reply", "status", "text"),
    [
        ({"seconds": 12.5}, "ok", "12.5"),
        ({"error": "no luck"}, "failed", "no luck"),
        ({"skip": "not here"}, "skipped", "not here"),
        ({"factors": [[1.0] * 30] * 2}, "failed", "Send 30 rows"),
    ],
)
def test_a_programs_reply_decides_the_run(program, reply, status, text):
    [run] = runs(MethodSpec("m", program, reply))
    assert run.status == status and text in (run.reason or str(run.scores["seconds"]))


@pytest.mark.slow
def test_the_example_enters_rs_own_sva():
    found = "quit(status = !nzchar(system.file(package = 'sva')))"
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", found]).returncode:
        pytest.skip("R with the package sva is not installed")
    factors = []
    keep = Metric.from_function(
        lambda data, estimate: factors.append(estimate.factors) or 0, name="keep", better="higher"
    )
    plain = Program("Rscript sva.R"), MethodSpec("ours", "sva", {"interest": "covariates"})
    statuses = [
        run.status for run in runs(*plain, data=replace(SMALL, genes=500), metrics=(keep,), folder=EXAMPLES)
    ]
    study = read_study(EXAMPLES / "sva.toml")
    data = (DataSpec("d", replace(SMALL, genes=1000), treated=Treated(None)), DataSpec("bare", SMALL))
    study = replace(study, methods=study.methods[:2], data=data, n_factors=(2,), seeds=(0,), metrics=(keep,))
    statuses += [carry_out(task, lambda _: None).status for task in plan(study).tasks[:3]]
    assert statuses == ["ok"] * 4 + ["skipped"]
    for pair in (factors[:2], factors[2:]):
        assert np.degrees(scipy.linalg.subspace_angles(*pair)).max() < 0.1
