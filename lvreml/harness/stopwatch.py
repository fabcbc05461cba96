"""The time and the memory of a call, and a yardstick for the machine that it ran on."""

import ctypes
import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import NamedTuple, TypeVar

import numpy as np

T = TypeVar("T")

_CLOCKS_OWN_TIME = 1e-3  # seconds of processor time that are no helper's
_YARDSTICK_LASTS = 0.25  # seconds
_latest: dict[bool, tuple[float, float]] = {}  # by clock: when the yardstick was timed, and its seconds


@dataclass(frozen=True)
class Timing:
    seconds: float
    by_wall: bool = False
    """Whether most of it was waiting, which only the wall clock sees and a busy machine prolongs."""
    memory: float | None = None
    """On Linux, how many MiB the call raised resident memory by."""


def timed(work: Callable[..., T], *arguments: object) -> tuple[T, float]:
    """Return the call's result and its seconds."""
    start = time.perf_counter()
    return work(*arguments), time.perf_counter() - start


def timing_of(work: Callable[[], T], with_memory: bool = True) -> tuple[T, Timing]:
    """Return the call's result, and what it would have cost on an idle machine."""
    resident = _reset_peak() if with_memory else None
    result, timing = _timed_alone(work)
    return result, timing if resident is None else replace(timing, memory=max(_memory("VmHWM") - resident, 0))


def yardstick(by_wall: bool = False) -> float:
    """Return the seconds of a few milliseconds' work in BLAS, LAPACK and Python.

    Stored times are compared in this unit, so a change to the work would void every record. `by_wall` repeats
    it for long enough to wait for other programs, as a fit on that clock did.
    """
    Y = np.random.default_rng(0).standard_normal((100, 1000))

    def work() -> None:
        np.linalg.eigh(Y @ Y.T)
        sum(i * i for i in range(10_000))

    if by_wall:
        return fmean(timed(work)[1] for _ in range(15))
    return min(_timed_alone(work)[1].seconds for _ in range(5))


def recent_yardstick(by_wall: bool = False) -> float:
    """Return the yardstick, timed anew only if the last timing is old. A machine's pace changes slowly."""
    if by_wall not in _latest or time.monotonic() > _latest[by_wall][0] + _YARDSTICK_LASTS:
        seconds = yardstick(by_wall)
        _latest[by_wall] = time.monotonic(), seconds
    return _latest[by_wall][1]


def _timed_alone(work: Callable[[], T]) -> tuple[T, Timing]:
    """Time a call without the time for which other programs had the cores, where Linux tells that.

    That is the processor time of all its threads and finished children, and whatever it slept beyond them.
    """
    opened = time.perf_counter()  # the queue is read within this window, as its time is subtracted from it
    before, start = _usage(), time.thread_time()
    result, wall = timed(work)
    own, after = time.thread_time() - start, _usage()
    window = time.perf_counter() - opened
    if before is None or after is None or not own:
        return result, Timing(wall, by_wall=True)
    if after.waits == before.waits:
        return result, Timing(min(wall, own))
    helpers = max(after.processor - before.processor - own - _CLOCKS_OWN_TIME, 0)
    waited = window - own - (after.queued - before.queued)
    # A helper queues too, at worst behind every task that is ready to run.
    slept = max(waited - helpers * _tasks_ready(), 0)
    return result, Timing(min(wall, own + helpers + slept), by_wall=slept > own + helpers)


class _Usage(NamedTuple):
    waits: int
    """How often this thread has slept, or waited for a file, a thread or a process."""
    processor: float
    """Seconds of this process and its finished children."""
    queued: float
    """Seconds for which this thread was ready to run, and had no core."""


def _usage() -> _Usage | None:
    with suppress(ImportError, AttributeError):
        import resource

        children, queued = resource.getrusage(resource.RUSAGE_CHILDREN), 0.0
        with suppress(OSError, IndexError), open("/proc/thread-self/schedstat", "rb", buffering=0) as file:
            queued = int(file.read().split()[1]) / 1e9
        processor = time.process_time() + children.ru_utime + children.ru_stime
        return _Usage(resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw, processor, queued)
    return None


def _tasks_ready() -> int:
    with suppress(OSError, IndexError, ValueError):
        return int(Path("/proc/loadavg").read_text().split()[3].partition("/")[0])
    return 1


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
