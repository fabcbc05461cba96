from concurrent.futures import Future

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_limits

import lvreml
from lvreml.parallel.blas import blas_pools
from lvreml.parallel.threads import Workers, ahead, in_threads
from tests.helpers import assert_same_fit, planted


def blas_threads(_=None):
    return {pool["num_threads"] for pool in blas_pools().info()}


def test_results_keep_their_order_and_blas_gets_its_threads_back_even_after_an_error():
    with threadpool_limits(2):
        assert list(in_threads(lambda i: list(in_threads(abs, [-i, i])), range(20))) == [
            [i, i] for i in range(20)
        ]
        assert list(in_threads(blas_threads, range(2))) == [{1}, {1}]
        with pytest.raises(ZeroDivisionError):
            list(in_threads(lambda i: 1 / i, [2, 1, 0, 1]))
        assert blas_threads() == {2}


@pytest.mark.parametrize("stored", [np.float32, scipy.sparse.csr_array])
@pytest.mark.parametrize("level", [0, 1e4])
def test_a_fit_over_several_bands_is_the_fit_of_the_whole(stored, level):
    Y, Z = planted(9000, 300)
    Y = (Y * (Y > -1) + level * (np.arange(9000)[:, None] % 2)).astype(np.float32).astype(float)
    expected = lvreml.fit(Y, Z, n_factors=3, scale=True)
    with threadpool_limits(2):
        model = lvreml.fit(stored(Y), Z, n_factors=3, scale=True)
    assert_same_fit(model, expected)
    assert_allclose(model.covariate_covariance, expected.covariate_covariance, rtol=1e-7)


def test_blocks_and_then_the_error_arrive_in_order_and_only_one_is_made_early():
    made = []

    def blocks():
        for block in (None, 0, 1, 2):
            made.append(block)
            yield block
        raise KeyError

    stopped = ahead(blocks())
    assert next(stopped) is None
    stopped.close()
    assert made == [None, 0]
    used = []
    with pytest.raises(KeyError):
        used.extend(ahead(blocks()))
    assert used == [None, 0, 1, 2]


def test_a_future_that_lost_workers_never_settle_is_not_awaited_for_ever():
    answers = iter([5])
    with pytest.raises(RuntimeError):  # the second question to the workers finds no answer
        list(Workers(None, answers.__next__).in_order([Future()]))
