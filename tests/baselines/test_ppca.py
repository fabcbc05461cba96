import pytest
from numpy.testing import assert_allclose

import lvreml
from baselines import ppca
from tests.helpers import covariance_of, planted


@pytest.mark.parametrize("p", [0, 1, 7])
def test_it_equals_lvreml_without_covariates(p):
    C = covariance_of(planted()[0])
    ours, theirs = lvreml.fit_covariance(C, n_factors=p), ppca.fit(C, p)
    assert_allclose(theirs.covariance(), ours.covariance(), atol=1e-11)
    assert theirs.log_likelihood == pytest.approx(ours.log_likelihood, rel=1e-12)


def test_too_many_factors_are_refused():
    with pytest.raises(ValueError, match="fewer factors"):
        ppca.fit(covariance_of(planted(m=5)[0]), 4)
