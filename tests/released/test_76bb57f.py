"""What commit 76bb57f stored, from simulated data, still loads and gates. Never remake it."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lvreml
from tests.released.comparisons import assert_gates, assert_refused, loaded_whole


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    for commit in ("673527b", "76bb57f"):  # the later one reads the earlier one's tables
        shutil.copytree(Path(__file__).with_name(commit), tmp_path / commit)
    monkeypatch.chdir(tmp_path / "76bb57f")


def test_a_certified_fit_loads_whole_and_is_certified_again(lvreml_command):
    model, summary = lvreml.load("certified"), json.loads(Path("certified/summary.json").read_text())
    factors = pd.read_csv("certified/factors.tsv", sep="\t", index_col=0, float_precision="round_trip")
    assert_array_equal(model.factors, factors)
    assert model.convergence.certified
    for key, value in summary["convergence"].items():
        assert getattr(model.convergence, key) == value

    files = "../673527b/expression.tsv", "--covariates", "../673527b/covariates.tsv"
    again = lvreml.load(lvreml_command("fit", *files, "--n-factors", 2, "--certify", "--no-page").folder)
    assert again.convergence.certified
    assert_allclose(again.covariance(), model.covariance(), atol=1e-6)


@pytest.mark.filterwarnings("ignore:This process wrote")
def test_a_spiked_and_crossed_comparison_loads_whole():
    saved = loaded_whole("spiked")
    assert set(saved.leaderboard["metric"]) == {"pair_auprc"}
    assert "pca [inverse-normal, leave-out]" in saved.save("again").read_text()
    assert saved.gate("again") is not None


def test_a_record_gates_where_today_s_rules_give_the_same_study(lvreml_command):
    assert_gates(lvreml_command, "spiked.toml", "spiked/results.json", "pair_auprc")


def test_a_record_of_seeded_methods_is_refused(lvreml_command):
    assert_refused(lvreml_command, "seeded.toml", "seeded/results.json", "sva had other seeds")
    assert lvreml.Comparison.load("seeded").gate("seeded") is not None
