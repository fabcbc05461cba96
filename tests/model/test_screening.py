import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lvreml
from tests.helpers import covariance_of, planted

Y, Z = planted()
C = covariance_of(Y)


def test_each_variance_is_that_of_a_fit_with_one_covariate(rng):
    candidates = np.c_[Z * [1, 1e6, 1e-6], rng.normal(size=(60, 6))]
    fits = [lvreml.fit_covariance(C, z / np.linalg.norm(z), n_factors=0) for z in candidates.T]
    expected = [model.covariate_covariance.item() for model in fits]
    assert_allclose(lvreml.screen(C, candidates).variances, expected, atol=1e-11)


@pytest.mark.parametrize("order", "CF")
def test_many_samples_and_candidates_give_the_dense_formula(order, rng):
    C, candidates = np.asarray(covariance_of(planted(250, 300)[0]), order=order), rng.normal(size=(250, 1100))
    along = np.sum(candidates * (C @ candidates), axis=0) / np.sum(candidates**2, axis=0)
    expected = np.maximum(250 * along - np.trace(C), 0) / 249
    assert_allclose(lvreml.screen(C, candidates, top=1).variances, expected, atol=1e-11)


def test_the_selection_is_the_best_independent_subset():
    candidates = np.c_[Z[:, 0], 3 * Z[:, 0], Z[:, 1], Z[:, 0] + Z[:, 1], np.zeros(60), Z[:, 2]]
    found = lvreml.screen(C, candidates, theta=0.01)
    assert len(found.selected) == np.linalg.matrix_rank(candidates[:, found.selected]) == 3
    assert found.shares[found.selected[0]] == pytest.approx(found.shares.max())
    assert 1 not in found.selected and 4 not in found.selected
    assert_array_equal(lvreml.screen(C, candidates, top=2).selected, found.selected[:2])
    assert not lvreml.screen(C, candidates, theta=0.9).selected.size


def test_tens_of_thousands_of_candidates(rng):
    G = rng.integers(-1, 2, (60, 30_000), dtype=np.int8)
    G[:, 12_345] = np.sign(Z[:, 0])
    selected = lvreml.screen(C, G, theta=0).selected
    assert (
        selected[0] == 12_345 and len(selected) == np.linalg.matrix_rank(G[:, selected].astype(float)) == 60
    )


def test_genotype_pcs_are_singular_vectors_after_filling_gaps(rng):
    G = rng.integers(0, 3, (30, 5000)).astype(float)
    G[rng.random(G.shape) < 0.02] = np.nan
    filled = np.where(np.isnan(G), np.nanmean(G, axis=0), G)
    expected = np.linalg.eigh(covariance_of(filled, "both"))[1][:, :-5:-1]
    assert_allclose(np.abs(lvreml.genotype_pcs(G, 4)), np.abs(expected), atol=1e-9)
    with pytest.raises(lvreml.InputError, match="have 29 principal"):
        lvreml.genotype_pcs(G, 30)
