import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from baselines import panama
from lvreml import eqtl
from tests.helpers import covariance_of

ONES = np.ones((80, 1))


def kernel(model):
    return model.covariance() - model.noise_variance * np.eye(80)


def gaussian(y, fixed, V):
    """Return the log-likelihood at the generalised least-squares effects, and those effects."""
    whitened = np.linalg.solve(V, fixed)
    beta = np.linalg.solve(fixed.T @ whitened, whitened.T @ y)
    return multivariate_normal.logpdf(y, fixed @ beta, V), beta


def glimix_null(y, K0, restricted=False):
    lmm = pytest.importorskip("glimix_core.lmm")
    from numpy_sugar.linalg import economic_qs

    model = lmm.LMM(y, ONES, economic_qs(K0), restricted=restricted)
    model.fit(verbose=False)
    return model


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_variances_agree_with_glimix(study, method):
    Y, _, model = study
    found = eqtl.gene_variances(Y, model, method=method)
    for j in range(8):
        theirs = glimix_null(Y[:, j], kernel(model), method == "reml")
        assert_allclose([found.confounder[j], found.noise[j]], [theirs.v0, theirs.v1], rtol=1e-5)
        assert found.log_likelihood[j] == pytest.approx(theirs.lml(), abs=1e-5)


def test_variances_maximise_the_dense_likelihood(study):
    Y, _, model = study
    K0, found = kernel(model), eqtl.gene_variances(Y, model)

    def loss(logs):
        return -gaussian(Y[:, 0], ONES, np.exp(logs[0]) * K0 + np.exp(logs[1]) * np.eye(80))[0]

    best = scipy.optimize.minimize(
        loss, [0, 0], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12}
    )
    assert_allclose([found.confounder[0], found.noise[0]], np.exp(best.x), rtol=1e-5)
    assert found.log_likelihood[0] == pytest.approx(-best.fun, abs=1e-9)


def test_optima_on_the_boundary(study):
    Y, _, model = study
    unrelated = eqtl.regression_residuals(Y, model)[:, 0]
    found = eqtl.gene_variances(np.c_[unrelated, model.factors[:, 0], np.full(80, 3.3), Y[:, 0]], model)
    assert found.on_boundary.tolist() == [True, True, True, False]
    assert (found.confounder[0], found.noise[0]) == (0, pytest.approx(unrelated.var()))
    assert found.noise[1] < 1e-10 and found.noise[2] == found.confounder[2] == 0


def test_the_scan_is_the_dense_likelihood_ratio_at_fixed_variances(study):
    Y, G, model = study
    variances, table = eqtl.gene_variances(Y, model), eqtl.scan(Y, G, model, model="mixed", max_p=1)
    for row in table.iloc[::19].itertuples():
        y, V = (
            Y[:, row.gene],
            variances.confounder[row.gene] * kernel(model) + variances.noise[row.gene] * np.eye(80),
        )
        L, beta = gaussian(y, np.c_[ONES, G[:, row.variant]], V)
        gain = L - gaussian(y, ONES, V)[0]
        assert_allclose([row.lrt, row.lod, row.beta], [2 * gain, gain / np.log(10), beta[1]], atol=1e-9)


def test_the_scan_agrees_with_glimix(study):
    Y, G, model = study
    table = eqtl.scan(Y, G, model, model="mixed", max_p=1, refit_scale=True).sort_values("variant")
    for j in (0, 7):
        scanner = glimix_null(Y[:, j], kernel(model)).get_fast_scanner()
        theirs, ours = scanner.fast_scan(G, verbose=False), table[table["gene"] == j]
        assert_allclose(ours["lrt"], 2 * (theirs["lml"] - scanner.null_lml()), atol=1e-5)
        assert_allclose(ours[["beta", "se"]].T, [theirs["effsizes1"], theirs["effsizes1_se"]], atol=1e-5)


def test_any_method_s_covariance_will_do(study):
    Y, _, model = study
    theirs = panama.fit(covariance_of(Y, "both"), model.covariates, 3)
    for result, forms in ((model, [model.covariance(), model.kernel]), (theirs, [theirs.covariance()])):
        for form in forms:
            assert_allclose(
                eqtl.corrected_expression(Y, form), eqtl.corrected_expression(Y, result), atol=1e-8
            )
    X = model.factors
    assert_allclose(eqtl.corrected_expression(Y, X), eqtl.corrected_expression(Y, X @ X.T), atol=1e-8)


def test_regression_residuals_are_least_squares(study):
    Y, _, model = study
    design = np.c_[ONES, model.covariates, model.factors]
    assert_allclose(
        eqtl.regression_residuals(Y, model), Y - design @ np.linalg.lstsq(design, Y)[0], atol=1e-11
    )
