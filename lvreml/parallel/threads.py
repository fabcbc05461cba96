"""Spread work that BLAS does not thread by itself over threads, or over any other workers."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

from lvreml.base.checks import as_count
from lvreml.base.errors import InputError
from lvreml.parallel.blas import blas_threads, own_threads

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_PATIENCE = 2  # seconds


@dataclass(frozen=True)
class Workers:
    """Threads or a Dask cluster, and how many items they may have in hand now. Each item costs memory."""

    executor: Executor
    capacity: Callable[[], int]
    """Raises an error if the workers are lost."""

    def map(self, work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
        """Like `executor.map`, but take the items only a little ahead of the results."""
        return self.in_order(self.executor.submit(work, item) for item in items)

    def in_order(self, futures: Iterable[Future[_Result]]) -> Iterator[_Result]:
        """Yield the results in order, each as soon as it is there."""
        waiting: deque[Future[_Result]] = deque()
        for future in futures:
            waiting.append(future)
            most = self.capacity()
            while len(waiting) > most or (waiting and waiting[0].done()):
                yield self._result(waiting.popleft())
        while waiting:
            yield self._result(waiting.popleft())

    def _result(self, future: Future[_Result]) -> _Result:
        """Dask may never settle a future that was submitted just as its scheduler went, so keep asking."""
        while not future.done() and not wait([future], _PATIENCE).done:
            self.capacity()
        return future.result()


@contextmanager
def local_threads(count: int | None = None) -> Iterator[Workers]:
    """Yield threads of this process: by default as many as BLAS would have used."""
    if count is None:
        count = blas_threads()
    if not as_count(count, "threads"):
        raise InputError("threads must be at least 1.")
    executor = ThreadPoolExecutor(count)
    try:
        yield Workers(executor, lambda: 2 * count)
    finally:
        executor.shutdown(cancel_futures=True)


def in_threads(work: Callable[[_Item], _Result], items: Sequence[_Item], most: int = 32) -> Iterator[_Result]:
    """Yield `work` of each item in order, from the threads that BLAS had, holding a few results at most."""
    with own_threads() if len(items) > 1 else nullcontext(1) as available:
        if (count := min(available, len(items), most)) < 2:
            yield from map(work, items)
            return
        with ThreadPoolExecutor(count) as pool:
            yield from Workers(pool, lambda: count).map(work, items)


def ahead(blocks: Iterable[_Item]) -> Iterator[_Item]:
    """Yield the same blocks, and make the next one in a thread meanwhile. Its error arrives in its turn."""
    source = iter(blocks)
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(list, islice(source, 1))
        while made := coming.result():
            coming = thread.submit(list, islice(source, 1))
            yield made.pop()
