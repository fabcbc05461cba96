"""A record of version 0.1.0 must not fail a user's unchanged method."""

import json

import numpy as np
import pytest

import lvreml
from lvreml.harness import Simulation
from lvreml.harness.study.record import DataInfo, Record, RecordedMethod, Run, Settings
from tests.helpers import BARE, compare_here, judge

HELD_OUT, L = "held_out_likelihood", "log_likelihood"


def record(function, digests, **scores):
    return Record(
        [Run("d", 0, "a", 2, scores={HELD_OUT: 1.0, L: 1.0} | scores)],
        Settings(methods=(RecordedMethod("a", function),)),
        (DataInfo("d", True, 9, 9, 0, digests),),
    )


@pytest.mark.parametrize(
    ("function", "digests", "worse", "fails", "noted"),
    [
        ("mine:fit", {}, HELD_OUT, False, True),
        ("mine:fit", {}, L, True, True),
        ("mine:fit", {0: "x"}, HELD_OUT, True, False),
        ("lvreml", {}, HELD_OUT, True, False),
    ],
)
def test_only_a_users_old_held_out_likelihood_goes_unchecked(function, digests, worse, fails, noted):
    problems, lines = judge(record(function, {0: "x"}, **{worse: 0.0}), record(function, digests))
    assert [worse in problem for problem in problems] == [True] * fails
    assert [line.endswith(f"{HELD_OUT} goes unchecked for your own methods.") for line in lines] == [
        noted
    ] * (not digests)


def test_scores_of_the_raw_y_gate_as_recorded_or_are_said_not_to(lvreml_command, tmp_path):
    (study := tmp_path / "study.toml").write_text(
        'methods = ["pca"]\nn_factors = [2]\nmetrics = ["cis_power"]\n'
        '[[data]]\nsimulate = "cross"\nsamples = 40\ngenes = 100\nmarkers = 32'
    )
    data = {"cross": Simulation("cross", samples=40, genes=100, markers=32)}
    raw, fitted = (
        compare_here("pca", data, n_factors=2, metrics="cis_power", tested_on=y) for y in ("raw", "fitted")
    )
    old = json.loads(raw.save(tmp_path / "raw", page=False).read_text())
    del old["settings"]["tested_on"]
    (record := tmp_path / "record.json").write_text(json.dumps(old))

    assert raw.gate(record) == []
    assert fitted.gate(record) == []  # it is run again, as the record was
    with pytest.warns(UserWarning, match="No measure of quality"):
        assert "cannot be compared: cis_power" in lvreml.Comparison(fitted.results).gate(record)[0]
    again = lvreml_command("compare", study, *BARE, "--against", record).json()
    assert again["settings"]["tested_on"] == "raw" and again["unchecked"] == again["regressions"] == []


def test_an_earlier_record_says_that_it_cannot_judge_a_method_that_draws_the_true_factors():
    def study(method):
        data = Simulation(samples=30, genes=100, factors=2, covariates=1)
        return compare_here({"mine": method}, data, n_factors=2, metrics="span_recovery")

    old = study(lambda Y, Z, p: np.linalg.svd(Y)[0][:, :p]).results
    del old["settings"]["edition"]
    with pytest.warns(UserWarning, match="pure noise would pass"):
        study(lambda Y, Z, p, seed: np.random.default_rng(seed).normal(size=(30, p))).gate(
            lvreml.Comparison(old)
        )
