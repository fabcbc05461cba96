"""Run a plan's tasks here or on a Dask cluster, keeping each finished run as soon as it exists."""

import math
from collections import defaultdict
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace

import joblib

from lvreml.harness.methods import CONTROLS
from lvreml.harness.study.execution.cache import Cache
from lvreml.harness.study.execution.child_pool import Pool
from lvreml.harness.study.execution.dask_batches import on_cluster
from lvreml.harness.study.execution.measuring import Attempt
from lvreml.harness.study.execution.pickling import shipped
from lvreml.harness.study.execution.tasks import Task
from lvreml.harness.study.record import Run


def run_all(
    tasks: list[Task],
    cache: Cache | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    advance: Callable[[], None] = lambda: None,
) -> tuple[list[Run], int]:
    """Return a run for each task, in order, and how many came from the cache.

    Tasks with one key, such as those of a control that ignores p, are run once.
    """
    alike = defaultdict(list)
    for task in tasks:
        alike[task.key].append(task)
    runs: dict[Task, Run] = {}

    def finish(key: str, run: Run) -> None:
        for task in alike[key]:
            runs[task] = replace(run, n_factors=task.n_factors)
            advance()

    for key, (task, *_) in alike.items():
        if cache and (found := cache.find(task)):
            finish(key, found)
    reused, waiting = len(runs), [task for task, *_ in alike.values() if task not in runs]
    attempts = on_cluster(waiting, scheduler) if scheduler else _here(waiting, jobs)
    with shipped(waiting), closing(attempts):
        for task, attempt in attempts:
            if cache:
                cache.keep(task, attempt)
            finish(task.key, attempt.run)
    return _with_gaps({task: runs[task] for task in tasks}), reused


def _here(tasks: list[Task], jobs: int) -> Generator[tuple[Task, Attempt]]:
    """joblib's threads only wait: each hands its task to a child process."""
    parallel = joblib.Parallel(jobs, backend="threading", return_as="generator_unordered")
    with Pool() as pool:
        yield from parallel(joblib.delayed(lambda task: (task, pool.run(task)))(task) for task in tasks)


def _with_gaps(runs: dict[Task, Run]) -> list[Run]:
    """Add each run's distance from the best L on the same data at the same p. Controls do not set it."""
    best: dict[tuple[str, int, int | None], float] = defaultdict(lambda: -math.inf)
    for task, run in runs.items():
        if (
            "log_likelihood" in run.scores
            and run.n_factors is not None
            and task.method.function not in CONTROLS
        ):
            cell = run.data, run.seed, run.n_factors
            best[cell] = max(best[cell], run.scores["log_likelihood"])

    def with_gap(run: Run) -> Run:
        if "log_likelihood" not in run.scores or (cell := (run.data, run.seed, run.n_factors)) not in best:
            return run
        return replace(run, scores=run.scores | {"likelihood_gap": best[cell] - run.scores["log_likelihood"]})

    return [with_gap(run) for run in runs.values()]
