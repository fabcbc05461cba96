"""Run a plan's tasks here or on a Dask cluster, keeping each finished run as soon as it exists."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Generator
from contextlib import closing
from dataclasses import replace

import joblib

from lvreml.harness.methods import CONTROLS
from lvreml.harness.study.execution.cache import Cache
from lvreml.harness.study.execution.child_pool import Pool
from lvreml.harness.study.execution.dask_batches import on_cluster
from lvreml.harness.study.execution.measuring import Attempt
from lvreml.harness.study.execution.pickling import shipped
from lvreml.harness.study.execution.tasks import Plan, Task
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


def run_plan(
    plan: Plan,
    cache: Cache | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    advance: Callable[[], None] = lambda: None,
) -> tuple[list[Run], int]:
    """`run_all`, and then the other seeds of the fixed data on which a method proved to be random."""
    runs, reused = run_all(plan.tasks, cache, jobs, scheduler, advance)
    random = {run.data for run in runs if run.depends_on_seed}
    if further := [task for task in plan.reserve if task.data_name in random]:
        more, cached = run_all(further, cache, jobs, scheduler)
        return runs + more, reused + cached
    return runs, reused


def timed_again(plan: Plan, runs: list[Run], suspects: Collection[tuple[str, str]]) -> list[Run]:
    """Run some methods on some data sets once more, one at a time, and keep each run's lesser times."""
    before = {run.key: run for run in runs if run.status == "ok" and (run.data, run.method) in suspects}
    for again in run_all([task for task in (*plan.tasks, *plan.reserve) if task.blank.key in before])[0]:
        if again.status == "ok":
            first = before[again.key]
            seconds = min(first.scores["seconds"], again.scores["seconds"])
            unit = min(first.yardstick_seconds or 0, again.yardstick_seconds or 0)
            before[again.key] = replace(
                first, scores=first.scores | {"seconds": seconds}, yardstick_seconds=unit
            )
    return [before.get(run.key, run) for run in runs]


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
