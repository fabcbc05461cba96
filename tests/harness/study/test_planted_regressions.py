"""Each kind of regression, planted in a built-in method and in a user's, with truth and without."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from lvreml.harness import Dataset, Simulation
from lvreml.harness.methods import CATALOGUE
from lvreml.harness.study import gate
from lvreml.harness.study.design.definition import DataSpec, MethodSpec, Study
from lvreml.harness.study.execution.measuring import carry_out
from lvreml.harness.study.execution.tasks import plan
from lvreml.harness.study.record import Record
from lvreml.harness.study.results import stored_results
from tests.helpers import BARE

MODEL = Simulation(samples=30, genes=120, covariates=2, factors=4)
DATA = {"simulated": MODEL, "no truth": Dataset(MODEL.draw(1).Y, MODEL.draw(1).Z)}
FAULTS = {
    "noise directions": lambda X: {"factors": np.random.default_rng(1).normal(size=X.shape)},
    "a skipped factor": lambda X: {"factors": X[:, 1:]},
    "a repeated factor": lambda X: {"factors": X[:, [0, 1, 1]]},
    "lost convergence": lambda X: {"factors": X, "converged": False},
}
MINE = """
import os, numpy as np
def fit(Y, Z, p):
    first = int(os.environ.get("FIRST_FACTOR", 0))
    return np.linalg.svd(Y - Z @ np.linalg.lstsq(Z, Y)[0], full_matrices=False)[0][:, first : first + p]
"""
SLOW = """
import time
quick = fit
def fit(Y, Z, p):
    with open("calls", "a") as calls:
        if calls.tell() < {}:
            time.sleep(0.12)
        calls.write(".")
    return quick(Y, Z, p)
"""


def recorded(method, data):
    """Run here, where a patched method is seen."""
    study = Study("", (MethodSpec("it", method),), (DataSpec("data", data),), n_factors=(3,))
    planned = plan(study)
    runs = [carry_out(task, lambda fitting: None) for task in planned.tasks]
    return Record.from_results(stored_results(study, planned, runs))


def principal(Y, Z, p):
    return np.linalg.svd(Y - Z @ np.linalg.lstsq(Z, Y)[0], full_matrices=False)[0][:, :p]


@pytest.mark.parametrize("data", DATA.values(), ids=DATA)
@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
@pytest.mark.parametrize("name", ["lvreml", "pca", "a user's"])
def test_the_gate_catches_it(name, fault, data, monkeypatch):
    sound = CATALOGUE.get(name)
    record = recorded(name if sound else principal, data)
    assert gate.judgement(recorded(name if sound else principal, data), record) == gate.Judgement([], [], [])
    if sound:

        def faulty(data, p):
            fit = sound.function(data, p)
            return replace(fit, **fault(fit.factors))

        monkeypatch.setitem(CATALOGUE, name, replace(sound, function=faulty))
    broken = recorded(name if sound else lambda Y, Z, p: fault(principal(Y, Z, p)), data)
    assert broken.finished and gate.judgement(broken, record).faults


def on_a_machine(record, pace, seconds):
    runs = [
        replace(run, scores=run.scores | {"seconds": seconds * pace}, yardstick_seconds=2e-3 * pace)
        for run in record.runs
    ]
    return replace(record, runs=runs)


@pytest.mark.parametrize("pace", [0.1, 0.4, 1, 2.5, 10])
@pytest.mark.parametrize("seconds", [1e-5, 6e-4, 1e-3, 4e-3, 1])
def test_only_the_code_s_own_slowdown_counts(pace, seconds):
    record = on_a_machine(recorded(principal, MODEL), 1, seconds)
    same, thrice = (gate.judgement(on_a_machine(record, pace, k * seconds), record, 2) for k in (1, 3))
    assert not same.faults
    assert thrice.faults if seconds >= 1e-3 else "Too quick to time" in thrice.unchecked[0]


@pytest.fixture
def own_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data, samples = DATA["no truth"], [f"s{i}" for i in range(30)]
    pd.DataFrame(data.Y, samples).add_prefix("g").to_csv("Y.csv")
    pd.DataFrame(data.Z, samples).add_prefix("z").to_csv("Z.csv")
    (tmp_path / "planted.py").write_text(MINE)
    files = "--expression", "Y.csv", "--covariates", "Z.csv"
    return "compare", *files, "--methods", "ppca,planted.py:fit", "--n-factors", 3, *BARE


def outcomes(finished):
    cases = ElementTree.parse(finished.folder / "junit.xml").iter("testcase")
    return {case.get("name"): [child.tag for child in case] for case in cases}


def test_the_command_tells_the_ci_service_what_failed(own_files, lvreml_command, monkeypatch):
    base = lvreml_command(*own_files)
    assert outcomes(base) == {"ppca": [], "planted.py:fit": []}
    monkeypatch.setenv("FIRST_FACTOR", "1")
    broken = lvreml_command(*own_files, "--against", base.folder / "results.json", code=1)
    assert outcomes(broken) == {"ppca": [], "planted.py:fit": ["failure"]}
    summary = (broken.folder / "summary.md").read_text()
    assert (
        summary.index("Worse than the record")
        < summary.index("factor\\_r\\_squared")
        < summary.index("Leaderboard")
    )


def test_a_gate_without_a_measure_of_quality_says_so_everywhere(own_files, lvreml_command):
    command = *(word for word in own_files if word != "--no-page"), "--metrics", "max_abs_cosine,seconds"
    again = lvreml_command(*command, "--against", lvreml_command(*command).folder / "results.json")
    warning = "No measure of quality was gated for planted.py:fit:"
    assert f"WARNING: {warning}" in again.err
    assert all(warning in (again.folder / name).read_text() for name in ("summary.md", "report.html"))
    assert outcomes(again)["planted.py:fit"] == ["skipped"]


@pytest.mark.parametrize(("slow_calls", "code"), [(3, 0), (99, 1)])
@pytest.mark.usefixtures("sleep_alone_takes_time")
def test_a_slowdown_has_to_repeat(slow_calls, code, own_files, lvreml_command, tmp_path):
    """The method is twelve times as slow as recorded at first, and far quicker after that."""
    command = *own_files, "--metrics", "factor_r_squared,seconds"
    record = lvreml_command(*command).json()
    for run in record["runs"]:
        run["seconds"] = 0.01 if run["method"] == "planted.py:fit" else 10
    (tmp_path / "record.json").write_text(json.dumps(record))
    (tmp_path / "planted.py").write_text(MINE + SLOW.format(slow_calls))
    again = lvreml_command(*command, "--against", "record.json", "--max-slowdown", 2, code=code)
    assert "Timing again: planted.py:fit" in again.out and ("slower than recorded" in again.err) == bool(code)
