"""What the release stored, from simulated data, still loads, scans and replays. Never remake it."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import lvreml
from tests.helpers import BARE
from tests.released.comparisons import assert_refused, assert_same_scores


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format1"), tmp_path / "format1")


def test_a_model_loads_whole(stored):
    model, summary = lvreml.load(stored / "fit"), json.loads((stored / "fit/summary.json").read_text())
    for name in ("n_samples", "n_genes", "n_covariates", "n_factors", "noise_variance", "log_likelihood"):
        assert getattr(model, name) == summary[name]
    assert vars(model.convergence) == summary["convergence"]
    factors = pd.read_csv(stored / "fit/factors.tsv", sep="\t", index_col=0, float_precision="round_trip")
    assert_array_equal(model.factors, factors)
    assert (model.sample_ids, model.covariate_names) == (tuple(factors.index), tuple(summary["covariates"]))


def test_the_same_command_gives_the_same_model(lvreml_command, stored):
    options = "--covariates", stored / "covariates.tsv", "--n-factors", 2, "--exact", "--inverse-normal"
    again = lvreml.load(lvreml_command("fit", stored / "expression.tsv", *options).folder)
    assert again.covariance() == pytest.approx(lvreml.load(stored / "fit").covariance(), abs=1e-6)


@pytest.mark.parametrize("model", ["linear", "mixed"])
def test_a_fit_folder_scans_as_it_did(lvreml_command, stored, model):
    files = stored / "expression.tsv", "--genotypes", stored / "genotypes.tsv", "--fit", stored / "fit"
    found = lvreml_command("scan", *files, "--model", model, "--max-p", 0.005).table("associations.tsv")
    expected = pd.read_csv(stored / f"associations_{model}.tsv", sep="\t")
    pd.testing.assert_frame_equal(found, expected, rtol=1e-8)


@pytest.mark.slow
def test_a_study_file_gives_the_recorded_numbers_and_its_raw_tests_are_refused(lvreml_command, stored):
    study, record = stored / "study.toml", stored / "results.json"
    study.write_text('tested_on = "raw"\n' + study.read_text())
    finished = lvreml_command("compare", study, *BARE)
    assert "Remove that key" in finished.json()["warnings"][0]
    scores = ["log_likelihood", "held_out_likelihood", "covariance_error", "span_recovery"]
    assert_same_scores(finished.json(), record, ["lvreml", "ppca", "known-only"], scores, 1e-3)
    assert_refused(lvreml_command, study, record, "eQTL were tested on the raw Y")


def test_a_saved_failing_case_replays(lvreml_command, stored):
    replay = "validate", "--replay", stored / "failing_case.json", "--method"
    assert "negative eigenvalue of Ψ: 0.057" in lvreml_command(*replay, f"{stored}/weak.py:fit", code=1).out
    assert "1 of 1 claims hold" in lvreml_command(*replay, "dense").out
