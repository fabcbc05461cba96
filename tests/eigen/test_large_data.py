"""The paths that only large data take change no answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lvreml
from lvreml.data.centred import Data
from tests.helpers import assert_same_fit, planted


@pytest.fixture
def passes(monkeypatch):
    """Treat all data as large, and list the precision of each product."""
    seen, times = [], Data.times
    monkeypatch.setattr(Data, "cost", 2.0**26)
    monkeypatch.setattr(Data, "times", lambda Y, V: seen.append(Y.precision) or times(Y, V))
    return seen


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(("d", "center"), [(0, "both"), (0, "samples"), (3, "both"), (20, "samples")])
@pytest.mark.parametrize("options", [{"n_factors": 6}, {"n_factors": 6, "exact": True}, {}], ids=str)
def test_the_fit_is_that_of_the_dense_solver(passes, dtype, d, center, options):
    Y, Z = planted(200, 400, d, k=12)
    Y = Y.astype(dtype)
    model = lvreml.fit(Y, Z, center=center, solver="matrix-free", **options)
    expected = lvreml.fit(Y.astype(float), Z, center=center, solver="dense", **options)
    assert model.solver == "matrix-free" and dtype in passes
    assert_same_fit(model, expected)
    assert_allclose(
        model.covariate_covariance, expected.covariate_covariance, atol=1e-6 if "exact" in options else 1e-10
    )
    assert_allclose(model.covariance(), expected.covariance(), atol=1e-5 if "exact" in options else 1e-8)


def test_covariates_that_explain_all_of_a_float32_matrix_are_refused_before_any_search(passes, rng):
    Z = rng.integers(-3, 4, (200, 3))
    with pytest.raises(lvreml.InputError, match="Z explains all"):
        lvreml.fit(
            (Z @ rng.integers(-3, 4, (3, 400))).astype(np.float32), Z, n_factors=2, solver="matrix-free"
        )
    assert len(passes) == 1
