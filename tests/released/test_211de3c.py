"""What commit 211de3c stored, from simulated data, still loads and gates. Never remake it."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import lvreml
from tests.helpers import BARE
from tests.released.comparisons import assert_gates, assert_refused, loaded_whole


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("211de3c"), tmp_path / "stored"))


def test_a_fit_with_a_treatment_loads_whole():
    model, summary = lvreml.load("interest"), json.loads(Path("interest/summary.json").read_text())
    factors = pd.read_csv("interest/factors.tsv", sep="\t", index_col=0, float_precision="round_trip")
    assert_array_equal(model.factors, factors)
    assert model.sample_ids == tuple(factors.index)
    for key in ("n_samples", "n_genes", "n_factors"):
        assert getattr(model, key) == summary[key]


@pytest.mark.filterwarnings("ignore:This process wrote")
def test_a_treated_comparison_loads_whole_and_its_study_file_still_runs_on_other_data(lvreml_command):
    saved = loaded_whole("treated")
    assert "lvreml-effects" in saved.save("again").read_text()
    found = lvreml_command("compare", "treated.toml", *BARE).json()["runs"]
    assert [run["method"] for run in found if run["status"] == "ok"] == list(saved.runs["method"])
    assert_refused(lvreml_command, "treated.toml", "treated/results.json", "treatments were planted")


def test_a_record_gates_its_study(lvreml_command):
    assert_gates(lvreml_command, "gate.toml", "record.json", "span_recovery")
