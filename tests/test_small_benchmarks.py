"""The small cases. `pytest --benchmark-enable --benchmark-only` times them; otherwise each runs once."""

import pytest

import lvreml
from baselines import panama, ppca
from tests.helpers import covariance_of, dense_likelihood, planted

METHODS = {
    "lvreml": lambda C, Z: lvreml.fit_covariance(C, Z, n_factors=5),
    "lvreml-exact": lambda C, Z: lvreml.fit_covariance(C, Z, n_factors=5, exact=True),
    "panama": lambda C, Z: panama.fit(C, Z, 5),
    "ppca": lambda C, Z: ppca.fit(C, 5),
}


@pytest.mark.parametrize("n", [30, 100])
@pytest.mark.parametrize("method", METHODS)
def test_fit(benchmark, method, n):
    Y, Z = planted(n)
    C = covariance_of(Y)
    benchmark.group = f"n={n}"
    model = benchmark(METHODS[method], C, Z)
    assert model.log_likelihood == pytest.approx(dense_likelihood(model.covariance(), C), rel=1e-10)
