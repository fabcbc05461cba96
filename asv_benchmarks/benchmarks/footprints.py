"""Peak memory where it has a target, and growth at ten times the size. Each needs a process of its own."""

import time
from collections.abc import Callable
from functools import partial

import lvreml
from lvreml.eqtl import scan

from .commands import cell_fit, dense_map
from .common import count, expression, peak_rise, resident, size, sparse_counts
from .contests import scan_inputs


def sparse_fit() -> tuple[float, float]:
    """Return the seconds, and the peak of the whole process in MiB, the making of the data included."""
    Y = sparse_counts(size(50_000), size(20_000))
    before = resident("VmHWM")
    seconds, _ = _measured(partial(lvreml.fit, Y, n_factors=count(20)))
    return seconds, max(before, resident("VmHWM"))


def scan_rise(model: str) -> tuple[float, float]:
    return _measured(partial(scan, *scan_inputs(), model=model))


def dense_fit(n: int, m: int) -> tuple[float, float]:
    return _measured(partial(lvreml.fit, *expression(size(n), size(m)), n_factors=count(20)))


def whole_command(prepare: Callable[[], Callable[[], float]]) -> tuple[float, float]:
    """Return the seconds and the peak MiB."""
    work, start = prepare(), time.perf_counter()
    peak = work()
    return time.perf_counter() - start, peak


def cells(n: int, peer: bool = False) -> tuple[float, float]:
    return whole_command(partial(cell_fit, n, peer))


def genome() -> tuple[float, float]:
    return whole_command(lambda: partial(dense_map(20), "--weights", "distance"))


def _measured(work: Callable[[], object]) -> tuple[float, float]:
    """Return the seconds, and the MiB beyond the inputs."""
    start = time.perf_counter()
    rise = peak_rise(work)
    return time.perf_counter() - start, rise


# name: (measurement, the most MiB that it should take)
FOOTPRINTS: dict[str, tuple[Callable[[], tuple[float, float]], float | None]] = {
    "sparse fit, whole process": (sparse_fit, 2048),
    "cells: 1,000,000": (partial(cells, 1_000_000), 3072),
    "cells: 100,000": (partial(cells, 100_000), 3072),
    "cells: 100,000, by scanpy": (partial(cells, 100_000, peer=True), None),
    "map: a genome at GTEx's density": (genome, None),
    "linear scan": (partial(scan_rise, "linear"), 2048),
    "mixed scan": (partial(scan_rise, "mixed"), 2048),
    **{
        f"fit: n={n}, m={m}": (partial(dense_fit, n, m), None)
        for n, m in ((1000, 5000), (10_000, 5000), (1000, 50_000))
    },
}
