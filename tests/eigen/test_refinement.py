"""A search in single precision, refined in double, is as accurate as one in double throughout."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import lvreml
from lvreml.base.arrays import falling_eigh
from lvreml.data.centred import Data
from lvreml.data.covariance import Stored
from lvreml.eigen.krylov import Lanczos
from lvreml.eigen.refinement import RefinedLanczos, _Refinement
from tests.helpers import assert_same_fit, planted, with_spectrum


def searched(Y, k, center=None):
    """Return a search, its answer, and the dense eigenpairs."""
    data = Data(Y.astype(np.float32), center)
    search = RefinedLanczos(data, data.in_single_precision(), np.empty((data.n, 0)), 8)
    values, vectors = np.linalg.eigh(data.dense())
    return search, search.leading(k, 10_000), (values[::-1][:k], vectors[:, ::-1][:, :k])


def with_singular_values(squares, m, seed):
    rng = np.random.default_rng(seed)
    left, right = (np.linalg.qr(rng.normal(size=(side, len(squares))))[0] for side in (len(squares), m))
    return (left * np.sqrt(squares * m)) @ right.T


@pytest.mark.parametrize("level", [0, 20])
def test_clear_factors_are_refined_without_an_exact_search(level):
    Y = planted(400, 900, d=0, k=25)[0] + level
    search, (values, vectors), (true_values, true_vectors) = searched(Y, 12, "both")
    assert search.covariance is not search.exact
    assert_allclose(values, true_values, rtol=1e-13)
    assert_allclose(vectors * np.sign(np.sum(vectors * true_vectors, axis=0)), true_vectors, atol=1e-9)


@pytest.mark.parametrize("k", [6, 10, 20])
def test_factors_in_the_noise_are_refined_without_an_exact_search(k):
    Y = planted(400, 900, d=0, k=5)[0]
    search, (values, vectors), (true_values, true_vectors) = searched(Y, k, "both")
    assert search.covariance is not search.exact
    assert_allclose(values, true_values, rtol=1e-12)
    assert_allclose(vectors * np.sign(np.sum(vectors * true_vectors, axis=0)), true_vectors, atol=1e-8)


@pytest.mark.parametrize("error", [*np.geomspace(1e-4, 1e-3, 9), 1e-2])
@pytest.mark.parametrize("k", [8, 20])
def test_a_rough_form_that_is_far_off_costs_time_but_no_accuracy(error, k, rng):
    C = with_spectrum(np.r_[np.linspace(10, 3, k), rng.random(300 - k)])
    rough = C + error * with_spectrum(rng.uniform(-1, 1, 300), seed=1)
    values, vectors = RefinedLanczos(Stored(C), Stored(rough), np.empty((300, 0)), 4).leading(k, 10_000)
    assert np.linalg.norm(C @ vectors - vectors * values, axis=0).max() < 4e-10 * values[0]


def test_the_errors_of_added_images_are_bounded():
    data = Data(planted(400, 900, d=0, k=25)[0].astype(np.float32), None)
    search = Lanczos(data.in_single_precision(), np.empty((400, 0)), 8)
    search.leading(20, 96)
    refinement = _Refinement(search.space, 20, data.times)
    refinement.sharpen(*falling_eigh(search.space.projected), np.ones(20, bool))
    refinement.ritz_pairs()
    space = refinement.space
    space.append(space.orthonormal(search.pending))
    refinement.ritz_pairs()
    errors = np.linalg.norm(data.times(space.vectors.T).T - space.images, axis=1)[20:] / data.trace
    bounds = refinement.doubt(np.eye(space.size))[20:]
    assert (errors < bounds).all()


@given(
    copies=st.integers(1, 12),
    gap=st.sampled_from([0, 1e-8, 1e-6, 1e-4, 1e-2]),
    top=st.sampled_from([4, 1e3, 1e6]),
    k=st.integers(1, 30),
    seed=st.integers(0, 1000),
)
def test_ties_noise_and_a_dominant_factor_leave_the_true_residuals_as_small(copies, gap, top, k, seed):
    noise = np.random.default_rng(seed).random(192 - copies) / 10
    squares = np.r_[top, 3 * (1 - gap * np.arange(copies)), np.linspace(2, 1, 7), noise]
    search, (values, vectors), (true_values, _) = searched(with_singular_values(squares, 250, seed), k)
    assert_allclose(values, true_values, rtol=1e-11, atol=1e-14 * top)
    gaps = np.abs(true_values[:, None] - np.linalg.eigvalsh(search.exact.dense()))
    limits = np.maximum(3e-8 * np.sort(gaps)[:, 1], 1e-13 * top + 1e-14 * squares.sum())
    assert (np.linalg.norm(search.exact.times(vectors) - vectors * values, axis=0) < limits).all()


@pytest.mark.parametrize(
    "options", [{"n_factors": 5}, {"n_factors": 30, "scale": True}, {"rho": 0.8}], ids=str
)
@pytest.mark.parametrize("unit", [1, 1e-25, 1e25])
def test_a_fit_from_float32_is_the_fit_of_the_same_numbers_as_float64(options, unit, monkeypatch):
    monkeypatch.setattr(Data, "cost", 2.0**26)  # as if Y were large
    Y, Z = planted(300, 500, k=12)
    Y = (Y * unit).astype(np.float32)
    expected = lvreml.fit(Y.astype(float), Z, solver="dense", **options)
    assert_same_fit(lvreml.fit(Y, Z, solver="matrix-free", **options), expected)
