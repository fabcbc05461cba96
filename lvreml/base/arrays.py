"""Small array tools that the whole model shares."""

from collections.abc import Iterator
from functools import reduce
from operator import iadd

import numpy as np
import scipy

from lvreml.base.types import Array

EPS = float(np.finfo(np.float64).eps)


def spans(length: int, step: int) -> Iterator[slice]:
    """Cut range(length) into consecutive slices of at most `step`."""
    step = max(step, 1)
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


def total(parts: Iterator[Array]) -> Array:
    """Add arrays up in the first one."""
    return reduce(iadd, parts)


def symmetrised(M: Array) -> Array:
    """Remove the asymmetry that round-off leaves in a product."""
    return (M + M.T) / 2


def eigh(M: Array) -> tuple[Array, Array]:
    """Return the eigenpairs of a symmetric matrix, smallest first, from its lower triangle.

    Divide and conquer fails now and then on a tight cluster. The slower QR iteration then takes over.
    """
    try:
        return np.linalg.eigh(M)
    except np.linalg.LinAlgError:
        return scipy.linalg.eigh(M, driver="ev", check_finite=False)


def falling_eigh(M: Array) -> tuple[Array, Array]:
    """Return the eigenpairs of a symmetric matrix, largest first."""
    values, vectors = eigh(M)
    return values[::-1].copy(), vectors[:, ::-1].copy()


def column_squares(M: Array) -> Array:
    """Return each column's sum of squares, without a temporary of the size of M."""
    return np.einsum("ij,ij->j", M, M)


def rows_times(rows: Array, M: Array) -> Array:
    """Return rows @ M. BLAS repacks M for a matrix product, which does not pay for so few as three rows."""
    return np.vecmat(rows, M) if len(rows) <= 3 and M.size else rows @ M


def column_signs(X: Array) -> Array:
    """Return the signs that make each column's largest entry positive.

    The first of several entries that tie within round-off decides, so that all solvers agree.
    """
    size = np.abs(X)
    largest = np.argmax(size >= (1 - 1e-6) * size.max(axis=0), axis=0)
    return np.where(X[largest, np.arange(X.shape[1])] < 0, -1.0, 1.0)
