"""Spread work that BLAS does not thread by itself over as many threads as BLAS may use."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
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


def in_threads(work: Callable[[_Item], _Result], items: Sequence[_Item], most: int = 32) -> Iterator[_Result]:
    """Yield `work` of each item in order, holding a few results at most. BLAS has one thread meanwhile."""
    count = min(len(items), most)
    if count > 1:
        count = min([count, *(pool["num_threads"] for pool in blas_pools().info())])
    if count < 2 or not _SPREADING.acquire(blocking=False):
        yield from map(work, items)
        return
    try:
        with blas_pools().limit(limits=1), ThreadPoolExecutor(count) as pool:
            yield from in_order(pool, count, work, items)
    finally:
        _SPREADING.release()


def in_order(
    executor: Executor, ahead: int, work: Callable[[_Item], _Result], items: Iterable[_Item]
) -> Iterator[_Result]:
    """Like `executor.map`, but start only so many items beyond the one that is awaited."""
    running: deque[Future[_Result]] = deque()
    for item in items:
        running.append(executor.submit(work, item))
        if len(running) > ahead:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()
