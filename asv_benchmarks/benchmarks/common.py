"""The benchmarks' data and their memory. LVREML_BENCH=quick shrinks everything to toy sizes."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np
import scipy.sparse
from asv_runner.benchmarks.mark import SkipNotImplemented
from numpy.typing import NDArray

Array = NDArray[np.float64]  # not the package's own: `make bench-check` builds commits that lack it
_Value = TypeVar("_Value")
QUICK = os.environ.get("LVREML_BENCH") == "quick"


def skipped(reason: str) -> SkipNotImplemented:
    """Return the exception that skips a benchmark. asv would not show its reason."""
    print(reason, file=sys.stderr)
    return SkipNotImplemented(reason)


def size(full: int) -> int:
    """Return a length of the data, or a toy one."""
    return min(max(full // 8, 40), 300) if QUICK else full


def count(full: int) -> int:
    """Return a number of factors or covariates, or a toy one."""
    return -(-full // 10) if QUICK else full


def grid(*values: _Value) -> list[_Value]:
    """Return a parameter's values, or only the first."""
    return list(values[:1] if QUICK else values)


def expression(n: int, m: int, d: int = 10) -> tuple[Array, Array]:
    """Return Y and Z: d covariates, 150 factors whose variance falls as 1/j, and unit noise."""
    rng = np.random.default_rng(0)
    Z = rng.standard_normal((n, d))
    root = np.hstack([0.5 * Z, rng.standard_normal((n, 150)) / np.sqrt(np.arange(1, 151))])
    effects, Y = rng.standard_normal((root.shape[1], m)), rng.standard_normal((n, m))
    for start in range(0, n, 256):  # in strips, so that the peak memory is Y's
        Y[start : start + 256] += root[start : start + 256] @ effects
    return Y, Z


def covariance(n: int, m: int = 5720, d: int = 10) -> tuple[Array, Array]:
    """Return C and Z as the authors prepare them: samples centred, and covariates of unit norm."""
    Y, Z = expression(n, m, d)
    Y -= Y.mean(axis=1, keepdims=True)
    return Y @ Y.T / m, Z / np.linalg.norm(Z, axis=0)


def genotypes(n: int, variants: int) -> NDArray[np.int8]:
    return np.random.default_rng(1).integers(0, 3, (n, variants), dtype=np.int8)


def sparse_counts(n: int, m: int, filled: float = 0.02) -> scipy.sparse.csr_array:
    """Return log counts of cells of thirty types, each type expressing some genes more often."""
    rng = np.random.default_rng(0)
    per_cell, types = max(int(filled * m), 4), rng.integers(30, size=n)
    stride = m // per_cell
    indices = np.empty((n, per_cell), np.int32)
    for kind in range(30):
        cells, favourite = np.flatnonzero(types == kind), rng.integers(stride, size=per_cell)
        shape = len(cells), per_cell
        indices[cells] = np.where(rng.random(shape) < 0.1, favourite, rng.integers(stride, size=shape))
    indices += stride * np.arange(per_cell, dtype=np.int32)
    values = np.log1p(1 + rng.standard_exponential(indices.size, np.float32))
    rows = np.arange(0, indices.size + 1, per_cell, dtype=np.int32)
    return scipy.sparse.csr_array((values, indices.ravel(), rows), (n, m))


def peak_rise(work: Callable[[], object]) -> float:
    """Return how far resident memory rises during some work, in MiB. Linux only."""
    if not Path("/proc/self/clear_refs").exists():
        raise skipped("Memory is measured on Linux only.")
    Path("/proc/self/clear_refs").write_text("5")
    before = resident("VmRSS")
    work()
    return resident("VmHWM") - before


def resident(field: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024
