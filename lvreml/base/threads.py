"""Spread work that BLAS does not thread by itself over as many threads as BLAS may use."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_SPREADING = threading.Lock()  # BLAS's thread count belongs to the process, so one caller at a time sets it


@cache
def blas_pools() -> "ThreadpoolController":
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def in_threads(work: Callable[[_Item], _Result], items: Sequence[_Item]) -> Iterator[_Result]:
    """Yield `work` of each item in order, holding a few results at most. BLAS has one thread meanwhile."""
    count = min([len(items), *(pool["num_threads"] for pool in blas_pools().info())]) if len(items) > 1 else 1
    if count < 2 or not _SPREADING.acquire(blocking=False):
        yield from map(work, items)
        return
    try:
        with blas_pools().limit(limits=1), ThreadPoolExecutor(min(count, 32)) as pool:
            running: deque[Future[_Result]] = deque()
            for item in items:
                running.append(pool.submit(work, item))
                if len(running) > count:
                    yield running.popleft().result()
            yield from (one.result() for one in running)
    finally:
        _SPREADING.release()
