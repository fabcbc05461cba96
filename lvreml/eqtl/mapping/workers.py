"""Run batches side by side, so that no digit depends on how many run at once.

The round-off of a BLAS product changes with the number of its threads. So BLAS is held to one, and the
batches are what runs in parallel.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from threadpoolctl import threadpool_limits

from lvreml.base.checks import as_count
from lvreml.base.errors import InputError
from lvreml.eqtl.mapping.batch import Job, Tested, run_job
from lvreml.eqtl.mapping.checkpoints import Checkpoints
from lvreml.parallel.threads import blas_threads

Tag = TypeVar("Tag")


class _SerialBlas:
    """The limit belongs to the process, so it must last until the last of several threads has left."""

    def __init__(self) -> None:
        self._lock, self._users, self._limit = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit.enter_context(threadpool_limits(1, "blas"))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


serial_blas = _SerialBlas()


@dataclass(frozen=True)
class Workers:
    """Any executor, such as a Dask client's `get_executor()`, and how many jobs it can run at once now."""

    executor: Executor
    size: Callable[[], int]

    def run(
        self, jobs: Iterable[tuple[Tag, Job]], checkpoints: Checkpoints | None = None
    ) -> Iterator[tuple[Tag, Tested]]:
        """Yield the results in order, and take jobs only a little ahead of them."""
        waiting: deque[tuple[Tag, Future[Tested] | Tested, Path | None]] = deque()

        def oldest() -> tuple[Tag, Tested]:
            tag, result, path = waiting.popleft()
            if isinstance(result, Tested):
                return tag, result
            if checkpoints and path:
                checkpoints.save(path, result.result())
            return tag, result.result()

        for tag, job in jobs:
            path = checkpoints.path(job) if checkpoints else None
            stored = checkpoints.load(path) if checkpoints and path else None
            waiting.append((tag, stored or self.executor.submit(_run_serially, job), path))
            most = 2 * self.size()
            while len(waiting) > most or (waiting and _is_ready(waiting[0][1])):
                yield oldest()
        while waiting:
            yield oldest()


@contextmanager
def local_threads(count: int | None = None) -> Iterator[Workers]:
    """Yield threads of this process: by default as many as BLAS would have used."""
    if count is None:
        count = blas_threads()
    if not as_count(count, "threads"):
        raise InputError("threads must be at least 1.")
    executor = ThreadPoolExecutor(count)
    try:
        yield Workers(executor, lambda: count)
    finally:
        executor.shutdown(cancel_futures=True)


def _is_ready(result: Future[Tested] | Tested) -> bool:
    return isinstance(result, Tested) or result.done()


def _run_serially(job: Job) -> Tested:
    with serial_blas:
        return run_job(job)
