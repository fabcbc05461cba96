"""What must hold of a comparison that any release saved."""

import json
from pathlib import Path

import pandas as pd
from numpy.testing import assert_allclose

import lvreml
from tests.helpers import BARE


def loaded_whole(folder):
    """Load a saved comparison, and check it against the table of runs that was written with it."""
    saved, expected = lvreml.Comparison.load(folder), pd.read_csv(f"{folder}/runs.csv")
    numbers = expected.select_dtypes("number").columns.drop(["reason", "skipped"], errors="ignore")
    assert_allclose(saved.runs[numbers].astype(float), expected[numbers])
    assert set(saved.leaderboard["method"]) == set(expected["method"])
    return saved


def assert_gates(lvreml_command, study, record, score, *flags):
    """The study passes against its stored record, and fails once that claims a better first score."""
    command = "compare", study, *BARE, *flags, "--against", record
    passed = lvreml_command(*command)
    stored = json.loads(Path(record).read_text())
    stored["runs"][0][score] += 0.1
    Path(record).write_text(json.dumps(stored))
    assert f"{score} went from" in lvreml_command(*command, code=1).err
    return passed


def assert_refused(lvreml_command, study, record, cause):
    said = " ".join(lvreml_command("compare", study, *BARE, "--against", record, code=2).err.split())
    assert cause in said and "Make a new record" in said


def assert_same_scores(found, record, methods, scores, tolerance):
    """Hold some methods' scores in a results.json to those of a stored one."""
    now, then = (
        pd.DataFrame(results["runs"]).set_index(["method", "data", "seed", "n_factors"]).sort_index()
        for results in (found, json.loads(Path(record).read_text()))
    )
    then = then.loc[methods, scores].astype(float)
    assert_allclose(now.loc[then.index, scores].astype(float), then, atol=tolerance, rtol=0)
