import pandas as pd
import pytest

import lvreml
from tests.helpers import dense_likelihood, with_spectrum


def test_the_likelihood_joins_labelled_matrices_by_sample():
    K, C = (pd.DataFrame(with_spectrum([1, 2, 3], seed), list("abc"), list("abc")) for seed in (0, 1))
    assert lvreml.log_likelihood(K, C.iloc[::-1, ::-1]) == pytest.approx(dense_likelihood(K.values, C.values))
    with pytest.raises(lvreml.InputError, match="different sample labels"):
        lvreml.log_likelihood(K, C.rename(index={"a": "x"}))
