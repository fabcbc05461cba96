"""The permutations, the beta distribution, and the error rates that follow from them."""

import numpy as np
import pytest
import scipy.linalg
import scipy.stats

from lvreml.eqtl import map_genes
from lvreml.eqtl.mapping import LeaveOutKernel, permutations
from lvreml.eqtl.mapping.beta_null import LeastP, beta_shapes
from lvreml.harness.datasets.cohorts import CohortDesign


def test_permutations_are_those_of_the_whitened_gene(cohort, monkeypatch):
    monkeypatch.setattr(permutations, "_TILE_VARIANTS", 7)
    monkeypatch.setattr(permutations, "_TILE_PERMUTATIONS", 11)
    base, y, G = LeaveOutKernel(cohort.Y, cohort.Z, cohort.genes).background(0), cohort.Y[:, 0], cohort.G
    outside = scipy.linalg.null_space(base.fixed.T)
    K = np.eye(60) + 3 * base.axes * base.spectrum @ base.axes.T
    root = outside @ scipy.linalg.fractional_matrix_power(outside.T @ K @ outside, -0.5).real @ outside.T
    P, rows = root @ root, np.arange(3, 30)
    lengths = np.diag(G.T @ P @ G)[rows]
    shuffles = permutations.Permutations(base, 40, seed=3)

    V = (root @ y)[shuffles.orders] @ root
    V *= np.linalg.norm(P @ y) / np.linalg.norm(V, axis=1, keepdims=True)
    expected = ((V @ G[:, rows]) ** 2 / lengths / (y @ P @ y)).max(axis=1)
    found = shuffles.best(y, 1 / (1 + 3 * base.spectrum), G.T.astype(np.float32), rows, lengths)
    np.testing.assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize("shapes", [(1, 1), (0.3, 0.5), (0.9, 2000), (4, 30)])
def test_the_shapes_are_those_of_greatest_likelihood(shapes, rng):
    p = rng.beta(*shapes, 1000)
    np.testing.assert_allclose(beta_shapes(p), scipy.stats.beta.fit(p, floc=0, fscale=1)[:2], rtol=1e-5)


def test_a_tail_that_the_beta_distribution_misses_is_counted(rng):
    least = np.r_[np.full(20, 1e-12), rng.beta(1, 50, 979)]
    null, p = LeastP.fitted(least[None]), np.array([1e-11])
    assert null.approximate(p) < 1e-4
    assert null.gene_p_values(p) == 20 / 1000


@pytest.mark.parametrize("level", [0.05, 0.011, 1e-4])
def test_a_threshold_is_the_last_p_value_that_reaches_the_level(level, rng):
    null = LeastP.fitted(rng.beta(1, 50, (30, 200)))
    thresholds = null.up_to(0.05).thresholds(level)
    assert (null.gene_p_values(thresholds * (1 - 1e-9)) <= level).all()
    assert (null.gene_p_values(thresholds * (1 + 1e-9)) > level).all()


def mapped(design, seeds, **options):
    for seed in seeds:
        data = design.draw(seed)
        places = {"gene_positions": data.genes, "variant_positions": data.variants}
        yield data, map_genes(data.Y, data.G, data.Z, **places, permutations=200, seed=seed, **options)


@pytest.mark.slow
@pytest.mark.parametrize("design", [{"noise": "heavy"}, {"populations": 3}], ids=str)
def test_null_genes_have_uniform_p_values(design):
    runs = mapped(CohortDesign(60, (600,) * 4, **design, spacing=62_500), [0], window=250_000, as_is=True)
    p = np.concatenate([table["gene_p_value"] for _, table in runs])
    assert 0.035 <= (p < 0.05).mean() <= 0.06
    assert 0.46 <= (p < 0.5).mean() <= 0.54


@pytest.mark.slow
def test_the_kernel_finds_more_than_factors_as_covariates_at_the_stated_rate():
    design = CohortDesign(80, (120,) * 4, effect_share=0.5)
    [(data, mixed)] = mapped(design, [0])
    [(_, surplus)] = mapped(design, [0], model="linear", n_factors=39)
    [(_, uncorrected)] = mapped(design, [0], model="linear", n_factors=0)
    found = (mixed["q_value"] <= 0.05).to_numpy()
    assert found.sum() > 1.25 * max((other["q_value"] <= 0.05).sum() for other in (surplus, uncorrected))
    assert scipy.stats.binomtest((found & ~data.has_effect).sum(), found.sum(), 0.05, "greater").pvalue > 0.05
