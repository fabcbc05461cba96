"""Run a plan's tasks here or on a Dask cluster, keeping each finished row as soon as it exists."""

from collections.abc import Callable, Generator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import joblib

from lvreml.base.errors import InputError
from lvreml.harness.datasets import Dataset
from lvreml.harness.methods import CONTROLS
from lvreml.harness.metrics import METRICS
from lvreml.harness.study.isolation import run_isolated, stop_children
from lvreml.harness.study.tasks import Task
from lvreml.io.atomic import read_json, staged, write_json

Row = dict[str, Any]
_COLUMNS = ("status", "reason", *METRICS, "noise_variance", "converged", "threads")


def run_tasks(
    tasks: list[Task],
    cache: Path,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    fresh: bool = False,
    advance: Callable[[], None] = lambda: None,
) -> tuple[list[Row], int]:
    """Return a row for each task, in order, and how many came from the cache. Failures are never cached."""
    rows = {} if fresh else {task: row for task in tasks if (row := _cached(cache, task))}
    reused = len(rows)
    for _ in rows:
        advance()
    waiting = [task for task in tasks if task not in rows]
    with closing(_on_cluster(waiting, scheduler) if scheduler else _here(waiting, jobs)) as finished:
        for task, row in finished:
            rows[task] = row
            if row["status"] == "ok":
                with staged(cache) as scratch:
                    write_json(scratch / f"{task.key}.json", {"row": row})
            advance()
    return _with_gaps([task.identity | dict.fromkeys(_COLUMNS) | rows[task] for task in tasks], tasks), reused


def _cached(cache: Path, task: Task) -> Row | None:
    with suppress(InputError, KeyError):
        return read_json(cache / f"{task.key}.json", "a cached run")["row"]
    return None


def _here(tasks: list[Task], jobs: int) -> Generator[tuple[Task, Row]]:
    """joblib's threads only wait: each hands its task to a child process."""
    parallel = joblib.Parallel(jobs, backend="threading", return_as="generator_unordered")
    try:
        yield from parallel(joblib.delayed(lambda task: (task, run_isolated(task)))(task) for task in tasks)
    finally:
        stop_children()


def _on_cluster(tasks: list[Task], address: str) -> Generator[tuple[Task, Row]]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install lvreml-harness with its [dask] extra.") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Start `dask scheduler` there."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise InputError(
                f"The scheduler has no workers. Start some with `dask worker {address}`."
            ) from None
        client.run(stop_children)
        files = {task.data_key: task.source for task in tasks if isinstance(task.source, Dataset)}
        held = {key: client.submit(lambda data: data, dataset, pure=False) for key, dataset in files.items()}
        futures = {}
        for task in tasks:
            source = held.get(task.data_key, task.source)
            futures[client.submit(_run_with, replace(task, source=None), source, pure=False)] = task  # type: ignore[arg-type]
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                row = future.result()
            except Exception as error:  # a lost worker, or one without this package
                row = {"status": "failed", "reason": f"{type(error).__name__} on the cluster: {error}"}
            yield futures[future], row
        client.run(stop_children)


def _run_with(task: Task, source: Any) -> Row:
    return run_isolated(replace(task, source=source))


def _with_gaps(rows: list[Row], tasks: list[Task]) -> list[Row]:
    """Add each run's distance from the best L on the same data at the same p. Controls do not set it."""
    best: dict[tuple[Any, ...], float] = {}
    cells = [(row["data"], row["seed"], row["n_factors"]) for row in rows]
    for cell, row, task in zip(cells, rows, tasks, strict=True):
        if (reached := row["log_likelihood"]) is not None and task.method.function not in CONTROLS:
            best[cell] = max(best.get(cell, -float("inf")), reached)
    for cell, row in zip(cells, rows, strict=True):
        if row["log_likelihood"] is not None and cell in best:
            row["likelihood_gap"] = best[cell] - row["log_likelihood"]
    return rows
