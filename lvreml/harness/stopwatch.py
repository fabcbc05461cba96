"""The time and the memory of a call, and a yardstick for the machine that it ran on."""

import ctypes
import re
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import numpy as np

T = TypeVar("T")


def timed(work: Callable[..., T], *arguments: object) -> tuple[T, float]:
    """Return the call's result and its seconds."""
    start = time.perf_counter()
    return work(*arguments), time.perf_counter() - start


def measured(work: Callable[[], T]) -> tuple[T, float, float | None]:
    """Return the call's result, its seconds, and on Linux how many MiB it raised resident memory by."""
    resident = _reset_peak()
    result, seconds = timed(work)
    return result, seconds, None if resident is None else max(_memory("VmHWM") - resident, 0)


def yardstick() -> float:
    """Return the seconds of a few milliseconds' work in BLAS, LAPACK and Python.

    Stored times are compared in this unit, so a change to the work would void every record.
    """
    Y = np.random.default_rng(0).standard_normal((100, 1000))

    def work() -> None:
        np.linalg.eigh(Y @ Y.T)
        sum(i * i for i in range(10_000))

    return min(timed(work)[1] for _ in range(5))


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
