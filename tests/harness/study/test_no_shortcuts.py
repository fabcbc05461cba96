"""A method gains nothing by overstating its confidence, or by keeping its fit to all the genes."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lvreml
from lvreml.harness import Dataset, Described, Estimate, Simulation, Treated
from lvreml.harness.datasets import prepare
from lvreml.harness.methods.t_tests import linear_test
from lvreml.harness.metrics import METRICS, evaluate
from lvreml.harness.metrics.discoveries import matched_cut
from lvreml.harness.metrics.responses import common_test
from tests.helpers import compare_here

DRAWN = Simulation(samples=30, genes=200, covariates=2, factors=3).draw(0)
COHORT = Dataset(DRAWN.Y, DRAWN.Z)
HELD_OUT = ["precision_gain", "cv_likelihood", "held_out_likelihood"]
STATISTICS = st.lists(st.integers(0, 30).map(float), max_size=80).map(np.array)


def scores(data, estimate, *names):
    return evaluate(data, estimate, [METRICS[name] for name in names], None, unasked=False).values


def components(Y, Z, p):
    return np.linalg.svd(Y - Z @ np.linalg.lstsq(Z, Y)[0], full_matrices=False)[0][:, :p]


def plain(Y, Z, p):
    return lvreml.fit(Y, Z, n_factors=p)


def keeping(key):
    kept = {}
    return lambda Y, Z, p: kept.setdefault(key(Z), plain(Y, Z, p))


@given(STATISTICS, STATISTICS.map(lambda null: null[:6]))
def test_the_matched_cut_is_the_lowest_with_at_most_one_false_finding_in_twenty(true, null):
    allowed = [cut for cut in true if 19 * np.sum(null >= cut) <= np.sum(true >= cut)]
    assert matched_cut(true, null) == min(allowed, default=np.inf)


def test_bolder_p_values_find_more_genes_but_no_more_at_an_equal_false_share():
    data = prepare(Treated(Simulation(samples=30, genes=1000), confounding=0).draw(0), "both", False)
    X = components(data.Y, data.Z, 5)
    exact, bold = (
        scores(data, Estimate(X, p_values=common_test(data, X) ** power), "de_power", "de_matched_power")
        for power in (1, 1.3)
    )
    assert bold["de_power"] > exact["de_power"]
    assert 0 < bold["de_matched_power"] == exact["de_matched_power"] < 1


def test_matched_power_over_pairs_is_that_of_a_plain_count_however_bold_the_test():
    cross = Simulation("cross", samples=80, genes=300, markers=160, covariates=1, factors=2).draw(0)
    data = prepare(cross, "both", False)
    X, effects = components(data.Y, data.Z, 2), cross.truth.effects
    test = linear_test(data.tested, np.c_[data.Z, X])
    t, on = np.abs(test(cross.G.astype(float), np.arange(300))[0]), cross.variants["chromosome"].to_numpy()
    linked = set(zip(on[effects["variant"]], effects["gene"], strict=True))
    null = [t[on == one, gene].max() for one in set(on) for gene in range(300) if (one, gene) not in linked]
    true = t[effects["variant"], effects["gene"]]
    expected = (true >= matched_cut(true, np.array(null)))[effects["kind"] == "cis"].mean()

    def bold(G, genes):
        return 1.2 * test(G, genes)[0], 1e6

    names = "cis_power", "cis_matched_power"
    exact, inflated = (scores(data, replace(Estimate(X), test=one), *names) for one in (test, bold))
    assert inflated["cis_power"] > exact["cis_power"]
    assert 0 < expected == inflated["cis_matched_power"] == exact["cis_matched_power"]


@pytest.mark.parametrize(
    ("data", "asked"),
    [
        (Treated(Simulation(samples=20, genes=200)), "de"),
        (Simulation("cross", samples=30, genes=60, markers=32), "cis"),
        (Simulation("cross", samples=30, genes=60, markers=32), "trans"),
    ],
)
def test_a_study_of_power_is_ranked_at_an_equal_false_share(data, asked):
    board = compare_here(["pca", "known-only"], data, n_factors=2, metrics=f"{asked}_power").leaderboard
    assert set(board["metric"]) == {f"{asked}_matched_power"}


def test_a_fit_that_is_kept_for_each_cohort_scores_as_its_plain_twin():
    runs = compare_here([plain, keeping(np.ndarray.tobytes)], COHORT, n_factors=6).runs
    assert runs[HELD_OUT].iloc[1].tolist() == pytest.approx(runs[HELD_OUT].iloc[0].tolist(), rel=1e-9)


def test_a_fit_that_comes_back_whatever_it_is_given_has_no_held_out_score():
    runs = compare_here(keeping(len), COHORT, n_factors=6).runs
    assert runs[HELD_OUT].isna().all(axis=None) and "none counts as held out" in runs["skipped"][0]


def test_factors_that_never_came_from_the_genes_keep_their_score():
    methods = [
        lambda Y, Z, p, seed: np.random.default_rng(seed).normal(size=(len(Y), p)),
        Described(lambda Y, Z, p: DRAWN.truth.factors, control="positive"),
    ]
    noise, truth = compare_here(methods, COHORT, n_factors=3).runs["precision_gain"]
    assert noise < 1.1 < truth
