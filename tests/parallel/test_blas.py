import itertools
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from lvreml.parallel.blas import blas_pools, blas_threads, own_threads, serial_blas


@pytest.fixture
def two_threads():
    """Set from a thread that ends, or threadpoolctl would let no other thread change the count."""
    with ThreadPoolExecutor(1) as passing:
        limit = passing.submit(blas_pools().limit, limits=2).result()
    yield
    with limit:
        pass


@pytest.mark.parametrize("kinds", list(itertools.product([own_threads, serial_blas], repeat=2)))
@pytest.mark.parametrize("first_to_leave", [0, 1])
def test_two_threads_hold_blas_until_the_last_has_left(two_threads, kinds, first_to_leave):
    holds = [kind() for kind in kinds]
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        threads = one, other
        granted = [
            thread.submit(hold.__enter__).result() for thread, hold in zip(threads, holds, strict=True)
        ]
        assert granted == [2 if kinds[0] is own_threads else 1, 1]
        for i, count in ((first_to_leave, 1), (1 - first_to_leave, 2)):
            threads[i].submit(holds[i].__exit__, None, None, None).result()
            assert blas_threads() == count


def test_a_thread_keeps_its_share_in_nested_holds_unless_one_is_serial(two_threads):
    with own_threads():
        with own_threads() as nested:
            assert nested == 2
        with serial_blas(), own_threads() as nested:
            assert nested == 1


WITHOUT_A_VISIBLE_BLAS = """
import os, threadpoolctl
threadpoolctl.ThreadpoolController.__init__ = lambda self: setattr(self, "lib_controllers", [])
os.cpu_count = lambda: 6
from lvreml.parallel.blas import blas_pools, blas_threads, own_threads
with own_threads() as count:
    print(blas_threads(), count)
"""


@pytest.mark.parametrize(("limit", "expected"), [("", "6"), ("1", "1"), ("many", "6")])
def test_where_no_blas_is_visible_the_cores_count_unless_accelerate_is_limited(limit, expected):
    environment = os.environ | {"VECLIB_MAXIMUM_THREADS": limit}
    printed = subprocess.check_output(
        [sys.executable, "-c", WITHOUT_A_VISIBLE_BLAS], env=environment, text=True
    )
    assert printed.split() == [expected, expected]
