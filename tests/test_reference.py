import ast
import inspect

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import lvreml
from lvreml import reference
from lvreml.compat import as_parameters
from lvreml.eigen.solvers import SOLVERS
from tests.helpers import covariance_of, planted


@st.composite
def problems(draw):
    """Y, Z and p, where Z has any units, and may be so weak that the fit is on the boundary."""
    n, m = draw(st.integers(8, 120)), draw(st.integers(8, 200))
    d = draw(st.integers(0, min(n, m) // 3))
    Y, Z = planted(n, m, d, draw(st.integers(1, 6)), seed := draw(st.integers(0, 2**32 - 1)))
    rng = np.random.default_rng(seed + 1)
    Z = rng.normal(size=Z.shape) if draw(st.booleans()) else Z
    return Y, Z * 10 ** rng.uniform(-3, 3, d), draw(st.integers(0, min(n, m) // 2))


def assert_same_model(found, expected, Z):
    """Compare what is unique: a factor whose variance is 0 has no direction."""
    (X, alpha2, B, D, sigma2, K), (X0, alpha0, B0, D0, sigma0, K0) = found, expected
    assert sigma2 == pytest.approx(sigma0, rel=1e-10)
    pairs = [(alpha2, alpha0), (K, K0), (Z @ B @ Z.T, Z @ B0 @ Z.T), (Z @ D @ X.T, Z @ D0 @ X0.T)]
    for one, other in [*pairs, (X * alpha2 @ X.T, X0 * alpha0 @ X0.T)]:
        assert_allclose(one, other, rtol=0, atol=1e-8 * K0.max())


@pytest.mark.parametrize("solver", SOLVERS)
@given(problems())
def test_every_fast_solver_gives_the_reference_model(solver, problem):
    Y, Z, p = problem
    C = covariance_of(Y)
    expected = reference.fit(C, Z, p)
    assert_same_model(
        as_parameters(lvreml.fit(Y, Z, n_factors=p, center="samples", solver=solver)), expected, Z
    )
    if solver != "gram":
        assert_same_model(as_parameters(lvreml.fit_covariance(C, Z, n_factors=p, solver=solver)), expected, Z)


def test_the_counterexample_to_the_papers_condition_gets_a_valid_model():
    X, alpha2, B, D, sigma2, K = reference.fit([[4, 3, 0], [3, 4, 0], [0, 0, 2]], [2, 0, 0], 1)
    assert_allclose(K, [[4.25, 2.75, 0], [2.75, 4.25, 0], [0, 0, 1.5]], atol=1e-14)
    assert_allclose([alpha2[0], 4 * B[0, 0], 2 * D[0, 0] * X[1, 0], sigma2], [2.75, 2.75, 2.75, 1.5])


def test_without_covariates_it_is_probabilistic_pca():
    X, alpha2, B, D, sigma2, _ = reference.fit(np.diag([1, 7, 3, 4]), None, 2)
    assert_allclose([*alpha2, sigma2], [5, 2, 2])
    assert_allclose(np.abs(X), np.eye(4)[:, [1, 3]])
    assert (B.shape, D.shape) == ((0, 0), (0, 2))


@pytest.mark.parametrize(("Z", "p"), [([1, 0, 0], 2), ([1, 0, 0], -1), ([0, 0, 0], 0), (np.ones((3, 2)), 0)])
def test_a_problem_without_a_solution_is_refused(Z, p):
    with pytest.raises(ValueError, match="independent columns"):
        reference.fit(np.eye(3), Z, p)


def test_a_refusal_names_the_largest_p():
    with pytest.raises(ValueError, match=r"between 0 and 2\."):
        reference.fit(np.eye(5), np.eye(5, 2), 3)


def test_the_units_of_a_covariate_and_the_type_of_c_do_not_matter():
    C = np.diag([9, 7, 5, 1, 1])
    assert_allclose(reference.fit(C.astype(object), np.eye(5, 2) * [1e-9, 1e9], 1)[5], C, atol=1e-14)


def test_it_needs_only_numpy_and_scipy():
    nodes = list(ast.walk(ast.parse(inspect.getsource(reference))))
    modules = [one.name for node in nodes if isinstance(node, ast.Import) for one in node.names]
    modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {module.partition(".")[0] for module in modules} == {"numpy", "scipy"}
