"""Regulators, near copies, repeats and residuals: each is noticed, and ordinary data are not."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.stats

from lvreml import LvremlWarning
from lvreml.eqtl import MapSettings, map_cis
from lvreml.eqtl.mapping.lost_dimensions import lost_dimensions
from lvreml.harness.datasets.cohorts import CohortDesign
from lvreml.harness.datasets.hard_cohorts import with_regulators
from tests.eqtl.mapping.test_map_genes import genes_of


def mapped(data, **settings):
    places = {"gene_positions": data.genes, "variant_positions": data.variants}
    return map_cis(data.Y, data.G, data.Z, **places, settings=MapSettings(**{"window": "nearest"} | settings))


@pytest.mark.parametrize("model", ["mixed", "linear"])
def test_the_unadjusted_test_is_least_squares_with_the_covariates_alone(cohort, model):
    sm = pytest.importorskip("statsmodels.api")
    table = genes_of(cohort, model=model, window=300_000)
    for j in (0, 17, 35):
        near = (cohort.variants["chromosome"] == cohort.genes["chromosome"][j]) & (
            abs(cohort.variants["position"] - cohort.genes["start"][j]) <= 300_000
        )
        design = {v: np.c_[cohort.G[:, v], np.ones(60), cohort.Z] for v in np.flatnonzero(near)}
        fits = {v: sm.OLS(cohort.Y[:, j], X).fit() for v, X in design.items()}
        row, best = table.iloc[j], min(fits, key=lambda v: fits[v].pvalues[0])
        assert row["best_unadjusted"] == best
        for name, fit in ("unadjusted", fits[row["variant"]]), ("best_unadjusted", fits[best]):
            assert (row[f"beta_{name}"], row[f"p_{name}"]) == pytest.approx((fit.params[0], fit.pvalues[0]))


@pytest.mark.parametrize("window", ["nearest", pytest.param(5_000_000, marks=pytest.mark.slow)])
def test_regulators_are_marked_and_ordinary_genes_are_not(window):
    data, regulators = with_regulators(CohortDesign(300, (200,) * 5, effect_share=0.2).draw(), 10, 100)
    marked = mapped(data, window=window, permutations=50, n_factors=40).genes["absorbed"].to_numpy()
    assert marked[regulators].mean() >= 0.8
    assert np.delete(marked, regulators).mean() <= 0.005


@pytest.mark.slow
def test_weights_do_not_raise_the_rate_of_false_marks():
    data = CohortDesign(60, (500,) * 4, spacing=10_000, linkage=0.3).draw()
    found = mapped(data, window=1e6, permutations=50, weights="distance", null="shared", n_factors=15)
    assert found.genes["absorbed"].mean() <= 0.005


def test_genes_that_are_zero_in_all_but_the_same_two_samples_are_no_near_copies(cohort):
    Y, G = cohort.Y.copy(), cohort.G.copy()
    Y[:, [0, 30]], G[:, 1] = (np.arange(60) < 2)[:, None], np.arange(60) < 3
    Y[0, 30] = 1.1
    assert not genes_of(replace(cohort, Y=Y, G=G))["absorbed"][[0, 30]].any()


def test_a_near_copy_elsewhere_is_named(cohort):
    Y = cohort.Y.copy()
    Y[:, 0] += 2 * Y[:, 0].std() * cohort.G[:, 1]
    Y[:, 30] = np.round(Y[:, 0] / Y[:, 0].std() / 2, 2)
    row = genes_of(replace(cohort, Y=Y)).iloc[0]
    assert (row["absorbed"], row["variant"], row["similar_gene"]) == (True, 1, 30)
    assert row["q_value"] < 0.001


@pytest.mark.parametrize("groups", [None, np.arange(200) // 2])
def test_absorbed_genes_have_the_results_of_a_map_without_factors(groups, rng):
    """Gene 5 has an eQTL, which the factors hide. Beside gene 105 lies a variant that acts on its targets."""
    data = CohortDesign(150, (50,) * 4, linkage=0, frequencies=(0.3, 0.5)).draw()
    Y, G = scipy.stats.zscore(data.Y), scipy.stats.zscore(data.G)
    Y[:, 5], Y[:, 105] = rng.normal(size=150) + 0.8 * G[:, 20], rng.normal(size=150)
    Y[:, 50:100] += np.outer(Y[:, 5], rng.choice([-1, 1], 50))
    Y[:, 150:] += np.outer(Y[:, 105] + 0.8 * G[:, 420], rng.choice([-1, 1], 50))
    places = {"gene_positions": data.genes, "variant_positions": data.variants, "groups": groups}
    found, plain = (
        map_cis(Y, data.G, **places, settings=MapSettings(2e5, 100, n_factors=p, null="own", fine_map=True))
        for p in (None, 0)
    )
    real, invented = (5, 105) if groups is None else (2, 52)
    rows, expected = found.genes.loc[[real, invented]], plain.genes.loc[[real, invented]]
    assert rows["absorbed"].all() and (rows["q_value"] <= 0.05).tolist() == [True, False]
    pd.testing.assert_frame_equal(
        rows[["variant", "beta", "p_value"]], expected[["variant", "beta", "p_value"]]
    )
    np.testing.assert_allclose(rows["gene_p_value"], np.minimum(5 * expected["gene_p_value"], 1), rtol=1e-3)
    for table in found.pairs, found.credible_sets:
        assert table.query(f"gene in {[real, invented]}")["variant"].tolist() == [20]


def test_repeated_samples_are_named_and_count_once():
    once = CohortDesign(30, (30, 30, 30), linkage=0).draw()
    twice = replace(once, **{name: np.tile(getattr(once, name), (2, 1)) for name in "YGZ"})
    with pytest.warns(LvremlWarning, match="related"), pytest.warns(LvremlWarning, match="30 of 0"):
        found = mapped(twice, n_factors=0)
    np.testing.assert_allclose(found.genes["p_value"], mapped(once, n_factors=0).genes["p_value"], rtol=1e-6)


@pytest.mark.parametrize("afterwards", ["nothing", "rounded", "ranked"])
def test_residuals_are_treated_as_if_their_covariates_were_given(afterwards, rng):
    data = CohortDesign(120, (100,) * 4, effect_share=0.3).draw()
    Z = np.c_[np.ones(120), rng.normal(size=(120, 15))]
    Y = scipy.stats.zscore(data.Y - Z @ np.linalg.lstsq(Z, data.Y)[0])
    ranked = scipy.stats.norm.ppf((scipy.stats.rankdata(Y, axis=0) - 0.5) / 120)
    residuals = replace(data, Y={"nothing": Y, "rounded": Y.round(2), "ranked": ranked}[afterwards])
    with pytest.warns(LvremlWarning, match="lost 15 dimensions"):
        found = mapped(residuals).genes
    given = mapped(replace(residuals, Z=Z[:, 1:])).genes
    assert found["neg_log10_p"].corr(given["neg_log10_p"]) > 0.99


@pytest.mark.parametrize("spare", [0, 1, 5])
def test_nothing_is_lost_by_chance_with_as_many_genes_as_samples(spare, rng):
    assert not any(
        lost_dimensions(rng.normal(size=(21, 20 + spare)), np.empty((21, 0))).size for _ in range(200)
    )


def test_strong_factors_are_not_taken_for_lost_dimensions():
    data = CohortDesign(40, (200,), confounding=300).draw()
    assert not lost_dimensions(data.Y, data.Z).size


def test_only_a_rank_that_the_user_chose_draws_a_warning_to_lower_it(cohort, monkeypatch):
    monkeypatch.setattr("lvreml.model.gene_noise._MOST_ROUNDS", 2)
    pd.testing.assert_index_equal(mapped(cohort).genes.index, pd.RangeIndex(36))
    with pytest.warns(LvremlWarning, match="fewer factors"):
        mapped(cohort, n_factors=10)
