"""Carry out one task: prepare the data, time the method, and score what it returns."""

import ctypes
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from lvreml.harness.datasets import Prepared, prepare
from lvreml.harness.methods import Skip, resolve
from lvreml.harness.metrics import score
from lvreml.harness.simulate import Simulation
from lvreml.harness.stopwatch import timed
from lvreml.harness.study.tasks import Task
from lvreml.io.provenance import blas_threads

_REPEAT_BELOW = 0.1  # seconds; a run this short is timed three times, and the least counts
_latest: dict[tuple[str, str, bool], Prepared] = {}


def run_task(task: Task, clock: Callable[[bool], None]) -> dict[str, Any]:
    """Return a task's row. `clock` is told when the method's own code starts and stops running."""
    study = task.study

    def limited(work: Callable[[], Any]) -> Any:
        clock(True)
        try:
            return work()
        finally:
            clock(False)

    try:
        method = resolve(task.method.function, task.method.options, study.folder)
        with threadpool_limits(study.threads), warnings.catch_warnings(record=True) as caught:
            data = _prepared(task)
            resident = _reset_peak()
            estimate, seconds = limited(lambda: timed(method, data, task.n_factors))
            peak = None if resident is None else max(_memory("VmHWM") - resident, 0)
            for _ in range(2 if seconds < _REPEAT_BELOW else 0):
                seconds = min(seconds, limited(lambda: timed(method, data, task.n_factors))[1])
            scores = score(
                data, estimate, study.metrics, lambda some: limited(lambda: method(some, task.n_factors))
            )
            threads = blas_threads()
    except Skip as reason:
        return {"status": "skipped", "reason": str(reason)}
    except (Exception, SystemExit) as error:
        return {"status": "failed", "reason": f"{type(error).__name__}: {error}"}
    return {
        "status": "ok",
        "reason": "; ".join(dict.fromkeys(str(warning.message) for warning in caught)),
        **scores,
        "noise_variance": estimate.noise_variance,
        "seconds": seconds,
        "peak_memory_mib": peak,
        "threads": threads,
        "converged": bool(estimate.converged),
        **estimate.details,
    }


def _prepared(task: Task) -> Prepared:
    """Tasks come grouped by data set, so only the latest is kept."""
    key = task.data_key, task.study.center, task.study.scale
    if key not in _latest:
        _latest.clear()
        dataset = task.source.draw(task.seed) if isinstance(task.source, Simulation) else task.source
        _latest[key] = prepare(dataset, task.study.center, task.study.scale)
    return _latest[key]


def _memory(field: str) -> float:
    found = re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(found[1]) / 1024 if found else 0.0


def _reset_peak() -> float | None:
    """Hand freed memory back, restart Linux's high-water mark, and return the MiB in use."""
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
        return _memory("VmRSS")
    return None
