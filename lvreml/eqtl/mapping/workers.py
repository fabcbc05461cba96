"""Run batches side by side, so that no digit depends on how many run at once.

The round-off of a BLAS product changes with the number of its threads. So BLAS is held to one, and the
batches are what runs in parallel.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeVar

from lvreml.eqtl.mapping.batch import BatchResult, Job, run_job
from lvreml.eqtl.mapping.checkpoints import Checkpoints, Result
from lvreml.eqtl.mapping.fine_mapping import FineJob, FineMapped, run_fine_job
from lvreml.parallel.blas import serial_blas
from lvreml.parallel.threads import Workers

Tag = TypeVar("Tag")


def run_jobs(
    jobs: Iterable[tuple[Tag, Job]], workers: Workers, checkpoints: Checkpoints | None = None
) -> Iterator[tuple[Tag, Any]]:
    """Yield the results in order. Those that have a checkpoint are taken from it, and the others get one."""
    started: deque[tuple[Tag, Path | None]] = deque()  # with the checkpoint that is still to be written

    def start(tag: Tag, job: Job) -> Future[Result]:
        path = checkpoints.path(job) if checkpoints else None
        if (
            checkpoints
            and path
            and (stored := checkpoints.load(path, FineMapped if isinstance(job, FineJob) else BatchResult))
        ):
            started.append((tag, None))
            finished = Future[Result]()
            finished.set_result(stored)
            return finished
        started.append((tag, path))
        return workers.executor.submit(_run_serially, job)

    for result in workers.in_order(start(tag, job) for tag, job in jobs):
        tag, path = started.popleft()
        if checkpoints and path:
            checkpoints.save(path, result)
        yield tag, result


def _run_serially(job: Job) -> Result:
    with serial_blas():
        return run_fine_job(job) if isinstance(job, FineJob) else run_job(job)
