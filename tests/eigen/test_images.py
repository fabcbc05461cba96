"""The covariates' pass over the data does two jobs, and changes no answer by that."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import lvreml
from lvreml.data.centred import Data
from lvreml.data.covariance import Stored
from lvreml.eigen import solvers
from lvreml.eigen.krylov import Lanczos
from tests.helpers import assert_same_fit, planted, with_spectrum


@pytest.fixture
def passes(monkeypatch):
    """Treat all data as large, and list the precision and the width of each product."""
    seen, times = [], Data.times
    monkeypatch.setattr(solvers, "_COSTLY", 0)
    monkeypatch.setattr(solvers, "_iteration_pays", lambda *_: True)
    monkeypatch.setattr(solvers, "_budget", lambda _: 10_000)
    monkeypatch.setattr(Data, "times", lambda Y, V: seen.append((Y.precision, V.shape[1])) or times(Y, V))
    return seen


@given(copies=st.integers(1, 10), width=st.sampled_from([4, 16]), seed=st.integers(0, 1000))
def test_a_start_that_lacks_the_leading_eigenvectors_still_finds_them_all(copies, width, seed):
    rng = np.random.default_rng(seed)
    values = np.r_[np.full(copies, 101.0), np.linspace(100, 50, 20), rng.random(280 - copies) / 100]
    start = np.zeros((300, width))
    start[copies:] = rng.normal(size=(300 - copies, width))  # even round-off stays in these coordinates
    found, _ = Lanczos(Stored(np.diag(values)), np.empty((300, 0)), width, start).leading(copies + 2, 10_000)
    assert_allclose(found, values[: copies + 2], rtol=1e-10)


def test_a_warm_start_saves_products():
    C = Stored(with_spectrum(np.r_[1000 / np.arange(1, 101), np.linspace(1, 0, 300)]))
    start = C.times(np.random.default_rng(5).normal(size=(400, 16)))

    def products(start):
        searches = {k: Lanczos(C, np.empty((400, 0)), 16, start) for k in range(4, 40, 5)}
        assert all(search.leading(k, 10_000) for k, search in searches.items())
        return sum(search.products for search in searches.values())

    assert products(start) < products(None)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(("d", "center"), [(0, "both"), (0, "samples"), (3, "both"), (20, "samples")])
@pytest.mark.parametrize("options", [{"n_factors": 6}, {"n_factors": 6, "exact": True}, {}], ids=str)
def test_the_fit_is_that_of_the_dense_solver(passes, dtype, d, center, options):
    Y, Z = planted(200, 400, d, k=12)
    Y = Y.astype(dtype)
    model = lvreml.fit(Y, Z, center=center, **options)
    expected = lvreml.fit(Y.astype(float), Z, center=center, solver="dense", **options)
    assert model.solver == "matrix-free"
    assert_same_fit(model, expected)
    assert_allclose(
        model.covariate_covariance, expected.covariate_covariance, atol=1e-6 if "exact" in options else 1e-10
    )
    assert_allclose(model.covariance(), expected.covariance(), atol=1e-5 if "exact" in options else 1e-8)


def test_float32_is_multiplied_exactly_only_once(passes):
    Y, Z = planted(200, 400, d=3, k=12)
    lvreml.fit(Y.astype(np.float32), Z, n_factors=6)
    assert [width for precision, width in passes if precision is np.float64] == [6 + 3 + 1]


def test_covariates_that_explain_all_of_a_float32_matrix_are_refused_before_any_search(passes, rng):
    Z = rng.integers(-3, 4, (200, 3))
    with pytest.raises(lvreml.InputError, match="Z explains all"):
        lvreml.fit((Z @ rng.integers(-3, 4, (3, 400))).astype(np.float32), Z, n_factors=2)
    assert len(passes) == 2
