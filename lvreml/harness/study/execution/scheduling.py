"""Run a plan's tasks here or on a Dask cluster, keeping each finished run as soon as it exists."""

import math
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass, field, replace

import joblib

from lvreml.base.checks import as_count
from lvreml.base.errors import InputError
from lvreml.harness.methods.programs import Program
from lvreml.harness.study.execution.cache import Cache
from lvreml.harness.study.execution.child_pool import Pool
from lvreml.harness.study.execution.dask_batches import on_cluster
from lvreml.harness.study.execution.measuring import attempt_here
from lvreml.harness.study.execution.pickling import shipped
from lvreml.harness.study.execution.tasks import Plan, Task
from lvreml.harness.study.record import Run


@contextmanager
def _no_progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    yield lambda: None


@dataclass(frozen=True, kw_only=True)
class Running:
    """Where the runs take place, and who hears of them. None of this changes a score."""

    jobs: int = 1
    scheduler: str | None = None
    isolate: bool = True
    """Whether each fit runs in a child process."""
    cache: Cache | None = None
    pool: Pool = field(default_factory=Pool)
    """The children. Whoever makes a `Running` closes them."""
    say: Callable[[str], None] = lambda note: None
    progress: Callable[[str, int], AbstractContextManager[Callable[[], None]]] = _no_progress

    def __post_init__(self) -> None:
        if as_count(self.jobs, "jobs") < 1:
            raise InputError("jobs must be at least 1.")
        if not self.isolate and (self.jobs > 1 or self.scheduler):
            raise InputError(
                "Parallel runs need child processes. Leave out isolate=False, or jobs and scheduler.",
                command="Parallel runs need child processes. Leave out --no-isolate, or --jobs/--scheduler.",
            )


def carry_out_all(tasks: list[Task], running: Running, label: str = "Runs") -> tuple[list[Run], int]:
    """Return a run for each task, in order, and how many came from the cache."""
    with running.progress(label, len(tasks)) as advance:
        return _run_each(tasks, running, advance)


def _run_each(tasks: list[Task], running: Running, advance: Callable[[], None]) -> tuple[list[Run], int]:
    """Tasks with one key, such as those of a control that ignores p, are run once."""
    cache = running.cache
    by_key = defaultdict(list)
    for task in tasks:
        by_key[task.key].append(task)
    runs: dict[Task, Run] = {}

    def finish(key: str, run: Run) -> None:
        for task in by_key[key]:
            runs[task] = replace(run, n_factors=task.n_factors)
            advance()

    for key, (task, *_) in by_key.items():
        if cache and (found := cache.find(task)):
            finish(key, found)
    reused, waiting = len(runs), [task for task, *_ in by_key.values() if task not in runs]
    attempts = on_cluster(waiting, running.scheduler) if running.scheduler else _here(waiting, running)
    with shipped(waiting if running.isolate else ()), closing(attempts):
        for task, run in attempts:
            if cache:
                cache.keep(task, run)
            finish(task.key, run)
    return _with_gaps({task: runs[task] for task in tasks}), reused


def carry_out_plan(plan: Plan, running: Running) -> tuple[list[Run], int]:
    """`carry_out_all`, and then the other seeds of the fixed data on which a method proved to be random."""
    runs, reused = carry_out_all(plan.tasks, running)
    random = {run.data for run in runs if run.depends_on_seed}
    if further := [task for task in plan.reserve if task.data_name in random]:
        more, cached = carry_out_all(further, running, "Further seeds")
        return runs + more, reused + cached
    return runs, reused


def timed_again(tasks: list[Task], runs: list[Run], running: Running) -> list[Run]:
    """Run some tasks once more, one at a time, and keep each run's best time."""
    before = {run.key: run for run in runs if run.status == "ok"}
    tasks = [task for task in tasks if task.blank.key in before]
    for again in carry_out_all(tasks, replace(running, jobs=1, scheduler=None, cache=None), "Timing")[0]:
        if again.status == "ok":
            first = before[again.key]
            best = min(first, again, key=lambda run: run.scores["seconds"] / (run.yardstick_seconds or 1))
            scores = first.scores | {"seconds": best.scores["seconds"]}
            before[again.key] = replace(first, scores=scores, yardstick_seconds=best.yardstick_seconds)
    return [before.get(run.key, run) for run in runs]


def _here(tasks: list[Task], running: Running) -> Generator[tuple[Task, Run]]:
    """Run tasks on this machine. joblib's threads only wait: each hands its task to a child process."""

    def attempted(task: Task) -> tuple[Task, Run]:
        in_child = running.isolate or isinstance(task.method.function, Program)  # a child ends its programs
        return task, running.pool.run(task) if in_child else attempt_here(task)

    parallel = joblib.Parallel(running.jobs, backend="threading", return_as="generator_unordered")
    yield from parallel(map(joblib.delayed(attempted), tasks))


def _with_gaps(runs: dict[Task, Run]) -> list[Run]:
    """Add each run's distance from the best L on the same data at the same p. Controls do not set it."""
    best: dict[tuple[str, int, int | None], float] = defaultdict(lambda: -math.inf)
    for task, run in runs.items():
        if "log_likelihood" in run.scores and run.n_factors is not None and not task.method.traits.control:
            cell = run.data, run.seed, run.n_factors
            best[cell] = max(best[cell], run.scores["log_likelihood"])

    def with_gap(run: Run) -> Run:
        if "log_likelihood" not in run.scores or (cell := (run.data, run.seed, run.n_factors)) not in best:
            return run
        return replace(run, scores=run.scores | {"likelihood_gap": best[cell] - run.scores["log_likelihood"]})

    return [with_gap(run) for run in runs.values()]
