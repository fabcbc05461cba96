import dataclasses

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

import lvreml
from tests.helpers import assert_same_fit, covariance_of, dense_likelihood, planted


@pytest.mark.parametrize("center", ["both", "samples"])
@pytest.mark.parametrize(("m", "d", "p"), [(400, 3, 4), (400, 0, 4), (400, 3, 0), (400, 0, 0), (25, 3, 4)])
def test_the_parts_build_k_and_its_likelihood(center, m, d, p):
    Y, Z = planted(m=m, d=d)
    model = lvreml.fit(Y, Z * 7, n_factors=p, center=center)
    D, basis = model.cross_covariance, np.hstack([model.covariates, model.factors])
    psi = np.block([[model.covariate_covariance, D], [D.T, np.diag(model.factor_variances)]])
    K = basis @ psi @ basis.T + model.noise_variance * np.eye(60)
    assert_allclose(model.covariance(), K, atol=1e-11)
    constant_direction = np.log(model.noise_variance) if center == "both" else 0
    assert model.log_likelihood == pytest.approx(
        dense_likelihood(K, covariance_of(Y, center)) + constant_direction
    )
    assert sum(dataclasses.astuple(model.variance_explained)) == pytest.approx(1, abs=1e-12)


def test_the_default_centring_is_the_literal_model_in_one_dimension_less():
    Y, Z = planted()
    H = scipy.linalg.null_space(np.ones((1, 60)))
    reduced = lvreml.fit_covariance(H.T @ covariance_of(Y, "both") @ H, H.T @ Z, rho=0.8)
    assert_same_fit(
        lvreml.fit(Y + 5, Z + 3, rho=0.8), dataclasses.replace(reduced, factors=H @ reduced.factors)
    )


def test_scaling_divides_each_gene_by_its_standard_deviation(rng):
    Y, Z = planted()
    Y *= rng.uniform(0.1, 10, 400)
    with pytest.warns(lvreml.LvremlWarning, match="1 constant gene"):
        model = lvreml.fit(np.c_[Y, np.full(60, 0.1)], Z, n_factors=4, scale=True)
    assert_same_fit(model, lvreml.fit(Y / Y.std(axis=0), Z, n_factors=4))


def test_factors_fall_in_variance_and_have_fixed_signs():
    Y, Z = planted()
    model = lvreml.fit(Y, Z, n_factors=4)
    assert (np.diff(model.factor_variances) < 0).all()
    assert_array_equal(model.factors.max(axis=0), np.abs(model.factors).max(axis=0))
    assert_allclose(lvreml.fit(-Y, Z, n_factors=4).factors, model.factors, atol=1e-10)


def test_useless_covariates_are_dropped_by_name():
    Y, Z = planted()
    with pytest.warns(lvreml.LvremlWarning, match="column 3, column 4, column 5"):
        model = lvreml.fit(Y, np.c_[Z, np.full(60, 0.3), Z[:, 0], Z[:, 1] - 2 * Z[:, 2]], n_factors=4)
    assert model.n_covariates == 3 and not model.covariate_covariance[3:].any()
    assert_same_fit(model, lvreml.fit(Y, Z, n_factors=4))


def test_inputs_are_never_written_to():
    Y, Z = planted()
    C = covariance_of(Y)
    for array in (Y, Z, C):
        array.flags.writeable = False
    for solver in ("dense", "partial", "matrix-free"):
        assert lvreml.fit(Y, Z, n_factors=2, scale=True, exact=True, solver=solver).n_factors == 2
        assert lvreml.fit_covariance(C, Z, n_factors=2, solver=solver).n_factors == 2
    assert len(lvreml.screen(C, Z).selected) == 3


def test_a_path_equals_single_fits():
    Y, Z = planted()
    for model, p in zip(lvreml.fit_path(Y, Z, n_factors=[5, 1, 3]), [5, 1, 3], strict=True):
        assert_same_fit(model, lvreml.fit(Y, Z, n_factors=p))
    C = covariance_of(Y)
    for model, rho in zip(lvreml.fit_covariance_path(C, Z, rho=[0.8, 0.9]), [0.8, 0.9], strict=True):
        assert_same_fit(model, lvreml.fit_covariance(C, Z, rho=rho))


def test_the_low_rank_form_agrees_with_dense_algebra(rng):
    Y, Z = planted()
    model, C, V = lvreml.fit(Y, Z, n_factors=4), covariance_of(Y), rng.normal(size=(60, 2))
    K = model.covariance()
    assert_allclose(model.kernel.solve(V), np.linalg.solve(K, V), atol=1e-12)
    assert model.kernel.log_determinant() == pytest.approx(np.linalg.slogdet(K)[1])
    assert_allclose([lvreml.log_likelihood(form, C) for form in (K, model.kernel)], dense_likelihood(K, C))


def spoilt(array, value):
    array = array.copy()
    array[5, 1] = value
    return array


Y, Z = planted(20, 50)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"Y": spoilt(Y, np.nan)}, "Y has NaN or infinity at row 5, column 1"),
        ({"Z": spoilt(Z, np.inf)}, "Z has NaN or infinity at row 5, column 1"),
        ({"Z": Z.T}, "Z must have a row for each of 20 samples.*Transpose"),
        ({"Y": Y[0]}, "Y must be samples × genes"),
        ({"Y": Y.astype(str)}, "Y must hold real numbers"),
        ({"Y": np.ones((20, 50))}, "Y has no variation"),
        ({"rho": 1.0}, "rho must lie strictly between 0 and 1"),
        ({"rho": 0.5, "n_factors": 2}, "Pass only one"),
        ({"n_factors": 16}, "largest usable n_factors for these data is 15"),
        ({"Y": Y[:, :6], "n_factors": 9}, "largest usable n_factors for these data is 4"),
        ({"n_factors": -1}, "n_factors must be a whole number"),
        ({"n_factors": "many"}, "'auto', 'elbow'"),
        ({"Z": np.eye(20)}, "Keep at most 18"),
        ({"center": "genes"}, "center must be one of"),
        ({"solver": "arpack"}, "solver must be one of"),
    ],
)
def test_bad_input_names_the_argument_and_the_remedy(arguments, message):
    with pytest.raises(lvreml.InputError, match=message):
        lvreml.fit(**{"Y": Y, "Z": Z, **arguments})


@pytest.mark.parametrize(
    ("C", "message"),
    [
        (spoilt(covariance_of(Y), 9), r"C is not symmetric: C\[1, 5\]"),
        (spoilt(covariance_of(Y), np.nan), "C has NaN"),
        (Y, "C must be square"),
        (np.array([[1.0, 3, 0], [3, 1, 0], [0, 0, 1]]), "not positive semi-definite"),
    ],
)
def test_a_bad_covariance_is_refused(C, message):
    with pytest.raises(ValueError, match=message):
        lvreml.fit_covariance(C, n_factors=1)
