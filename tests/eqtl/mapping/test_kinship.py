from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

from lvreml import InputError, LvremlWarning
from lvreml.eqtl.background import background
from lvreml.eqtl.mapping import MapSettings
from lvreml.eqtl.mapping.kinship import RATIOS
from lvreml.eqtl.mapping.study_model import StudyModel
from lvreml.eqtl.structure import GenomicKinship
from lvreml.eqtl.structure.thinned import thin
from lvreml.harness.datasets.cohorts import CohortDesign
from lvreml.harness.datasets.hard_cohorts import (
    identity_by_state,
    with_polygenes,
    with_relatives,
    with_replicates,
)
from tests.eqtl.mapping.test_map_genes import assert_close, genes_of
from tests.eqtl.mapping.test_streaming import blocks_of

pytestmark = pytest.mark.filterwarnings("ignore:Samples are related")
README = {"weights": "distance"}


@pytest.fixture(scope="module")
def sibships():
    return with_relatives(CohortDesign(80, (12, 12, 12), n_factors=3, effect_share=0.5), 5, identical=False)


def test_the_test_is_generalised_least_squares_at_the_best_point_of_the_grid(sibships):
    sm = pytest.importorskip("statsmodels.api")
    data, R = sibships
    table = genes_of(data, kinship=R, window="nearest", n_factors=4)
    model = StudyModel(data.Y, data.Z, data.genes, np.arange(36), MapSettings(n_factors=4), R)
    outside = scipy.linalg.null_space(np.ones((1, 80)))
    related = outside.T @ R @ outside
    related /= np.trace(related) / 79
    for j in (0, 17, 35):
        models = model.of(np.array([j]))[0]
        [(level, base)] = models.bases.items()
        F = models.kinship.axes @ (
            (models.kinship.axes.T @ base.axes) / models.kinship.scales(level)[:, None]
        )
        K0, y = outside.T @ (F * base.spectrum) @ F.T @ outside, outside.T @ data.Y[:, j]

        def covariance(gamma, log_ratio, K0=K0):
            return np.eye(79) + np.exp(log_ratio) * K0 + gamma * related

        def deviance(log_ratio, gamma, y=y):
            V = covariance(gamma, log_ratio)
            return 79 * np.log(y @ np.linalg.solve(V, y)) + np.linalg.slogdet(V)[1]

        tight = {"bounds": (-15, 8), "options": {"xatol": 1e-8}}
        fits = {gamma: scipy.optimize.minimize_scalar(deviance, args=gamma, **tight) for gamma in RATIOS[:11]}
        gamma = min(fits, key=lambda gamma: fits[gamma].fun)
        fit = sm.GLS(y, outside.T @ data.G[:, table["variant"][j]], covariance(gamma, fits[gamma].x)).fit()
        assert table["beta"][j] == pytest.approx(fit.params[0], rel=1e-3)
        assert table["se"][j] == pytest.approx(fit.bse[0], rel=0.05)


@pytest.mark.parametrize("share", [0.3, 0.97, 0.9999, 1])
def test_replicates_have_the_standard_errors_of_their_donors_means(share):
    """Wherever γ lies on the grid, or above it. The variances are fitted without the variant."""
    data, R = with_replicates(CohortDesign(120, (8, 8), frequencies=(0.3, 0.5)), 3, [share, 0.5])
    table = genes_of(data, kinship=R, window="nearest", n_factors=0)
    y, g = data.Y.reshape(40, 3, 16).mean(axis=1), data.G[::3, table["variant"]]
    np.testing.assert_allclose(table["se"], y.std(axis=0) / g.std(axis=0) / np.sqrt(39), rtol=0.06)


def test_without_a_kernel_it_agrees_with_glimix(sibships):
    lmm, sugar = pytest.importorskip("glimix_core.lmm"), pytest.importorskip("numpy_sugar.linalg")
    data, R = sibships
    table, theirs = genes_of(data, kinship=R, window="nearest", n_factors=0), []
    for y, variant in zip(data.Y.T, table["variant"], strict=True):
        null = lmm.LMM(y, np.ones((80, 1)), sugar.economic_qs(R), restricted=True)
        null.fit(verbose=False)
        found = null.get_fast_scanner().fast_scan(data.G[:, [variant]], verbose=False)
        theirs.append(found["effsizes1"][0])
    assert (np.abs(table["beta"] - theirs) < 0.15 * table["se"]).all()
    assert not (
        np.abs(genes_of(data, kinship=np.eye(80), window="nearest", n_factors=0)["beta"] - theirs)
        < 0.15 * table["se"]
    ).all()
    np.testing.assert_allclose(table["beta"], table["beta_unadjusted"])


@pytest.mark.slow
def test_null_genes_of_siblings_keep_their_rate():
    data, R = with_relatives(CohortDesign(120, (300,) * 3), 10, identical=False)
    assert 0.03 <= (genes_of(data, kinship=R)["gene_p_value"] < 0.05).mean() <= 0.06
    assert (
        genes_of(data, kinship="none", n_factors=0, window="nearest")["gene_p_value"] < 0.05
    ).mean() > 0.07


@pytest.mark.slow
def test_null_genes_of_few_donors_keep_their_rate_at_any_share():
    data, _ = with_replicates(CohortDesign(80, (400,) * 3), 4, [0.5, 0.99, 0.9999])
    table = genes_of(data, kinship="genotypes", window=5e6, **README)
    assert 0.03 <= (table["gene_p_value"] < 0.05).mean() <= 0.07


def test_few_variants_do_not_make_unrelated_donors_look_related():
    data, _ = with_replicates(CohortDesign(200, (300,) * 3, linkage=0.99), 2, [0.99])
    table = genes_of(data, kinship="genotypes", window="nearest", n_factors=0)
    assert 0.03 <= (table["gene_p_value"] < 0.05).mean() <= 0.07


def test_siblings_stay_related_though_each_has_repeats():
    data, R = with_relatives(CohortDesign(60, (200,) * 4), 10, identical=False)
    twice = replace(data, G=data.G.repeat(2, axis=0))
    found = genomic(twice, 500).without(("1",))[::2, ::2]
    assert found[R == 0.5].mean() - found[R == 0].mean() > 0.4


def test_genes_of_a_few_donors_are_named_and_not_tested():
    data, R = with_replicates(CohortDesign(120, (12, 12)), 3, [0.9])
    data.Y[6:, 3] = 0  # two donors
    data.Y[np.arange(120) % 30 > 0, 4] = 0  # one sample each of four
    with pytest.warns(LvremlWarning, match="1 gene cannot be tested.*: 3"):
        table = genes_of(data, kinship=R, as_is=True)
    assert table["status"].tolist() == ["tested"] * 3 + ["few donors"] + ["tested"] * 20


@cache
def mapped_relatives(replicates):
    design = CohortDesign(36, (5, 5), n_factors=2, populations=2)
    data, R = with_replicates(design, 3, [0.5, 0.999]) if replicates else with_relatives(design, 4, False)
    return data, R, genes_of(data, kinship=R, **README)


@settings(max_examples=6)
@given(st.floats(-6, 6), st.floats(-50, 50), st.booleans())
def test_any_scale_and_offset_of_the_matrix_give_the_same_table(log_scale, offset, replicates):
    data, R, expected = mapped_relatives(replicates)
    assert_close(genes_of(data, kinship=10**log_scale * (R + offset), **README), expected)


def test_identity_by_state_counts_shared_alleles():
    assert identity_by_state(np.array([[0, 2], [1, 2]])).tolist() == [[1, 0.75], [0.75, 1]]


def test_a_matrix_that_the_covariates_explain_changes_nothing(cohort):
    options = {"window": "nearest", "n_factors": 0}
    assert_close(genes_of(cohort, kinship=cohort.Z @ cohort.Z.T, **options), genes_of(cohort, **options))


@pytest.mark.parametrize("model", ["mixed", "linear"])
def test_the_scale_and_the_order_of_a_labelled_matrix_do_not_matter(sibships, model):
    data, R = sibships
    names = [f"s{i}" for i in range(80)]
    labelled = (
        pd.DataFrame(R / 2, names, names)
        .sample(frac=1, random_state=1)
        .sample(frac=1, axis=1, random_state=2)
    )
    table = genes_of(replace(data, Y=pd.DataFrame(data.Y, names)), kinship=labelled, model=model)
    assert_close(table, genes_of(data, kinship=R, model=model))


def genomic(data, block_size, order=None):
    nothing = np.empty((len(data.G), 0))
    return GenomicKinship(thin(blocks_of(data, block_size, order), len(data.G)), background(nothing, nothing))


def standard_kinship(G):
    frequency = (G.mean(axis=0) - G.min(axis=0)) / np.maximum(np.ptp(G, axis=0), 1)
    common = G[:, np.minimum(frequency, 1 - frequency) > 0.05]
    standard = (common - common.mean(axis=0)) / common.std(axis=0)
    return standard @ standard.T / standard.shape[1]


def test_kinship_from_genotypes_is_the_standard_matrix_in_any_order(sibships, rng):
    data = sibships[0]
    found, shuffled = genomic(data, 50), genomic(data, 7, rng.permutation(144))
    np.testing.assert_allclose(found.whole, standard_kinship(data.G), atol=1e-3)
    np.testing.assert_allclose(found.without(("1",)), standard_kinship(data.G[:, 48:]), atol=1e-3)
    assert np.array_equal(found.without(("2",)), shuffled.without(("2",)))


@pytest.mark.parametrize("options", [{"n_factors": 0}, {"model": "linear", "n_factors": 2}], ids=str)
def test_each_chromosome_is_tested_with_the_kinship_of_the_others(sibships, options):
    data, chosen = sibships[0], options | {"window": "nearest"}
    table = genes_of(data, kinship="genotypes", **chosen)
    for chromosome in 1, 3:
        R = standard_kinship(data.G[:, data.variants["chromosome"] != chromosome])
        here = data.genes["chromosome"] == chromosome
        given = genes_of(data, kinship=R, **chosen)
        np.testing.assert_allclose(
            table.loc[here, ["beta", "se"]], given.loc[here, ["beta", "se"]], atol=1e-3
        )


def test_leaving_out_the_tested_chromosome_finds_more_in_a_cross():
    data = with_polygenes(CohortDesign(120, (30,) * 4, linkage=0.999, effect_share=1, n_factors=0), 0.3)
    left_out, whole = (
        (genes_of(data, kinship=kinship, window="nearest")["q_value"] <= 0.05).sum()
        for kinship in ("genotypes", standard_kinship(data.G))
    )
    assert left_out > 1.3 * whole


@pytest.mark.parametrize("elsewhere", [0, 2])
def test_a_chromosome_that_cannot_be_left_out_is_refused(sibships, elsewhere):
    data, some = sibships[0], slice(48 + elsewhere)
    with pytest.raises(InputError, match=r"on chromosome 1.*--not-chr 1"):
        genes_of(replace(data, G=data.G[:, some], variants=data.variants[some]), kinship="genotypes")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda R: 1 - R, "distances"),
        (lambda R: R[1:, 1:], "79 × 79"),
        (np.tril, "symmetric"),
        (lambda R: "pcs", "genotypes"),
    ],
)
def test_what_is_no_kinship_is_refused(sibships, change, message):
    with pytest.raises(InputError, match=message):
        genes_of(sibships[0], kinship=change(sibships[1]))
