"""`precision="single"` gives about five digits, and falls back on double where it could not."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import lvreml
from lvreml.eigen.refinement import RefinedLanczos
from tests.helpers import assert_same_fit, planted


def assert_five_digits(rough, exact):
    assert_allclose(rough.factor_variances, exact.factor_variances, rtol=1e-5)
    assert_allclose(rough.noise_variance, exact.noise_variance, rtol=1e-5)
    K = exact.covariance()
    assert np.linalg.norm(rough.covariance() - K, 2) < 1e-4 * np.linalg.norm(K, 2)
    known = rough.covariates - rough.covariates.mean(axis=0)
    assert_allclose(rough.factors.T @ np.c_[rough.factors, known], np.eye(5, 5 + known.shape[1]), atol=1e-9)


def cells(n, m):
    rng = np.random.default_rng(0)
    rates = np.exp(rng.normal(-1.5, 1, (6, m)))[rng.integers(6, size=n)]
    return scipy.sparse.csr_array(np.log1p(rng.poisson(rates)).astype(np.float32)), rng.normal(size=(n, 2))


@pytest.fixture
def refinements(monkeypatch):
    seen, refined = [], RefinedLanczos._refined
    monkeypatch.setattr(RefinedLanczos, "_refined", lambda self, k: seen.append(k) or refined(self, k))
    return seen


@pytest.mark.parametrize("options", [{}, {"scale": True}, {"noise": "gene"}])
@pytest.mark.parametrize("kind", ["dense", "sparse", "tall"])
def test_single_precision_gives_five_digits_and_no_more_work(kind, options, refinements):
    Y, Z = cells(*((900, 60) if kind == "tall" else (150, 400)))
    Y, solver = Y.toarray() if kind == "dense" else Y, "gram" if kind == "tall" else "matrix-free"
    rough, exact = (
        lvreml.fit(Y, Z, n_factors=5, solver=solver, precision=precision, **options)
        for precision in ("single", "double")
    )
    assert_five_digits(rough, exact)
    assert not refinements and np.abs(rough.factor_variances / exact.factor_variances - 1).max() > 1e-11
    assert Y.dtype == np.float32


def test_factors_that_a_huge_one_would_swamp_are_refined(refinements):
    Y, Z = planted(150, 400)[:2]
    rng = np.random.default_rng(0)
    Y = (Y + 100 * np.outer(rng.normal(size=150), rng.normal(size=400))).astype(np.float32)
    rough = lvreml.fit(Y, Z, n_factors=5, solver="matrix-free", precision="single")
    assert refinements
    assert_five_digits(rough, lvreml.fit(Y, Z, n_factors=5))


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("huge", [None, "factor", "covariate"])
def test_iteration_on_the_side_of_the_genes_gives_five_digits(monkeypatch, refinements, rng, dense, huge):
    Y, Z = cells(900, 120)
    along = {None: np.zeros(900), "factor": rng.normal(size=900), "covariate": Z[:, 0]}[huge]
    Y = (Y + 100 * np.outer(along, rng.normal(size=120))).astype(np.float32)
    exact = lvreml.fit(Y, Z, n_factors=5, solver="gram")
    monkeypatch.setattr("lvreml.eigen.solvers._iteration_pays", lambda *_: True)
    monkeypatch.setattr("lvreml.eigen.solvers._budget", lambda _: 1000)
    rough = lvreml.fit(Y if dense else scipy.sparse.csr_array(Y), Z, n_factors=5, precision="single")
    assert rough.solver == "matrix-free" and bool(refinements) == (huge == "factor")
    assert_five_digits(rough, exact)


def test_round_off_is_not_taken_for_noise():
    Y = cells(900, 8)[0]
    twice = scipy.sparse.hstack([Y, Y], "csr")
    with pytest.raises(lvreml.LvremlError, match="largest usable n_factors for these data is 6"):
        lvreml.fit(twice, n_factors=9, solver="gram", precision="single")


def test_the_exact_search_stays_in_double_precision():
    Y, Z = cells(80, 200)
    fits = (lvreml.fit(Y, Z, n_factors=3, exact=True, precision=one) for one in ("single", "double"))
    assert_same_fit(*fits)


def test_an_unknown_precision_is_refused():
    with pytest.raises(lvreml.LvremlError, match="precision"):
        lvreml.fit(*cells(20, 30), precision="half")
