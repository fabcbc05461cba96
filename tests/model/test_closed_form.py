"""The closed form against values worked out by hand, on each side of its boundary."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lvreml
from lvreml.model.closed_form import pool, span_maximum
from tests.helpers import dense_likelihood, with_spectrum


@pytest.mark.parametrize(
    ("values", "trace", "kept", "noise"),
    [
        ([9, 4], 19, 2, 2),  # both stand out
        ([9, 1], 19, 1, 2.5),
        ([9, 2], 17, 1, 2),  # equal to σ² is not above it
        ([2, 1], 15, 0, 3),
        ([], 15, 0, 3),
    ],
)
def test_eigenvalues_that_do_not_exceed_the_noise_join_it(values, trace, kept, noise):
    L = -np.log([*values[:kept], *[noise] * (5 - kept)]).sum() - 5
    assert pool(np.array(values, dtype=float), trace, 5) == pytest.approx((kept, noise, L))


def test_no_variance_left_over_makes_the_likelihood_unbounded():
    assert pool(np.array([3.0, 2.0]), 5.0, 4) == (2, 0, np.inf)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    ("least", "on_boundary"), [(3, False), (2, False), (2 - 1e-14, False), (2 - 1e-11, True)]
)
def test_only_more_than_round_off_puts_a_fit_on_the_boundary(unit, least, on_boundary):
    assert span_maximum(np.diag([9.0, least]) * unit, (15 + least) * unit, 5).on_boundary is on_boundary


def test_a_small_cross_covariance_leaves_the_papers_solution():
    C = [[4, 1, 0], [1, 4, 0], [0, 0, 2]]
    fit = lvreml.fit_covariance(C, [1, 0, 0], n_factors=1)
    assert_allclose(fit.covariance(), C, atol=1e-14)
    assert fit.on_boundary is False


def test_an_empty_span_is_all_noise():
    best = span_maximum(np.empty((0, 0)), 12.0, 4)
    assert (best.noise_variance, best.on_boundary, best.psi.shape) == (3, False, (0, 0))


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_a_fit_on_the_boundary_has_its_likelihood_and_fixed_signs(unit):
    C, Z = with_spectrum([20, 9, 5, 3, 1, 1, 0.2, 0.1]) * unit, np.random.default_rng(1).normal(size=(8, 3))
    fit = lvreml.fit_covariance(C, Z, n_factors=3)
    assert fit.on_boundary is True
    assert fit.log_likelihood == pytest.approx(dense_likelihood(fit.covariance(), C))
    assert_allclose(fit.factors.max(axis=0), np.abs(fit.factors).max(axis=0))


@pytest.mark.parametrize(
    ("variances", "Z"), [([2, 2, 2, 2], None), ([2, 5, 2, 2], [1, 0, 0, 0]), ([5, 2, 2, 2], [1, 0, 0, 0])]
)
def test_a_variance_of_exactly_zero_is_valid_and_inside(variances, Z):
    fit = lvreml.fit_covariance(np.diag(variances), Z, n_factors=1)
    assert_allclose(fit.covariance(), np.diag(variances), atol=1e-14)
    assert fit.on_boundary is False


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_a_cross_covariance_that_is_too_large_is_noticed_in_any_units(unit):
    fit = lvreml.fit_covariance(np.array([[4, 3, 0], [3, 4, 0], [0, 0, 2]]) * unit, [1, 0, 0], n_factors=1)
    assert (fit.noise_variance, fit.on_boundary) == (pytest.approx(1.5 * unit), True)
