"""Spread work that BLAS does not thread by itself over as many threads as BLAS may use."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import cache
from itertools import islice
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_SPREADING = threading.Lock()  # BLAS's thread count belongs to the process, so one caller at a time sets it
_HOLDER: dict[int, int] = {}  # that caller's thread, and the count that it found


@cache
def blas_pools() -> "ThreadpoolController":
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def blas_threads() -> int:
    """Return the most threads that any BLAS has now, one loaded since `blas_pools` included."""
    from threadpoolctl import threadpool_info

    return max((pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"), default=1)


def spare_threads() -> bool:
    """Say whether BLAS would spread a call over threads now. This is quick enough to ask before each."""
    return all(count > 1 for count in _counts())


def _counts() -> Iterator[int]:
    return (pool.get_num_threads() for pool in blas_pools().lib_controllers)


@contextmanager
def own_threads() -> Iterator[int]:
    """Hold BLAS to one thread, and yield how many it had, which `in_threads` then uses.

    BLAS's idle threads spin for a while after each call, and take the cores from any others.
    """
    me = threading.get_ident()
    if me in _HOLDER:
        yield _HOLDER[me]
        return
    count = min(_counts(), default=1)
    if count < 2 or not _SPREADING.acquire(blocking=False):
        yield 1
        return
    try:
        _HOLDER[me] = count
        with blas_pools().limit(limits=1):
            yield count
    finally:
        _HOLDER.clear()
        _SPREADING.release()


def in_threads(work: Callable[[_Item], _Result], items: Sequence[_Item], most: int = 32) -> Iterator[_Result]:
    """Yield `work` of each item in order, holding a few results at most."""
    with own_threads() if len(items) > 1 else nullcontext(1) as available:
        if (count := min(available, len(items), most)) < 2:
            yield from map(work, items)
            return
        with ThreadPoolExecutor(count) as pool:
            yield from in_order(pool, count, work, items)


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


def ahead(blocks: Iterable[_Item]) -> Iterator[_Item]:
    """Yield the same blocks, and make the next one in a thread meanwhile. Its error arrives in its turn."""
    source = iter(blocks)
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(list, islice(source, 1))
        while made := coming.result():
            coming = thread.submit(list, islice(source, 1))
            yield made.pop()
