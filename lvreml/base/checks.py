"""Turn arguments into arrays and numbers, or say what is wrong with them."""

from collections.abc import Collection
from numbers import Integral, Real

import numpy as np
import scipy.sparse

from lvreml.base.arrays import EPS
from lvreml.base.errors import InputError
from lvreml.base.types import Array, Matrix, MatrixLike
from lvreml.base.wording import listing


def as_numbers(value: MatrixLike, name: str) -> Array:
    """Return an array of real numbers, without a copy where `value` is one already."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked values. Fill them or drop them first.")
    try:
        array = scipy.sparse.coo_array(value).toarray() if scipy.sparse.issparse(value) else np.asarray(value)
        if array.dtype.kind == "O":
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers: {error}.") from None
    require_real(array, name)
    return array


def require_real(array: Matrix, name: str) -> None:
    """Refuse text, dates and complex numbers."""
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}. Convert or encode it first.")


def not_finite(name: str, row: int, column: int) -> InputError:
    """Build the error for a missing or infinite value."""
    return InputError(
        f"{name} has NaN or infinity at row {row}, column {column} (counting from 0). "
        "Impute such values or drop them."
    )


def require_finite(array: Array, name: str) -> None:
    """Refuse a matrix with NaN or infinity, and say where the first is."""
    finite = np.isfinite(array)
    if not finite.all():
        row, column = np.unravel_index(np.argmin(finite), array.shape)
        raise not_finite(name, int(row), int(column))


def per_sample(value: MatrixLike | None, n: int, name: str) -> Array:
    """Return `value` as a matrix with n rows, in its own dtype. None is n × 0 and a vector is n × 1."""
    array = np.empty((n, 0)) if value is None else as_numbers(value, name)
    if array.size == 0:
        return np.empty((n, 0))
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or len(array) != n:
        remedy = "Transpose it." if array.shape[1:] == (n,) else "Pass the same samples in the same order."
        raise InputError(f"{name} must have a row for each of {n} samples, but is {array.shape}. {remedy}")
    return array


def as_columns(value: MatrixLike | None, n: int, name: str = "Z") -> Array:
    """Return `per_sample` as finite float64 values."""
    array = per_sample(value, n, name).astype(np.float64, copy=False)
    require_finite(array, name)
    return array


def as_symmetric(value: MatrixLike, name: str) -> Array:
    """Return a finite, square and symmetric float64 matrix.

    Two products with one random vector reveal NaN, infinity and asymmetry at a fraction of the cost of
    comparing the matrix with its transpose, which is done only when they raise a doubt.
    """
    given = as_numbers(value, name)
    if given.ndim != 2 or given.shape[0] != given.shape[1] or not given.size:
        raise InputError(f"{name} must be square, samples × samples, but its shape is {given.shape}.")
    M = given.astype(np.float64, copy=False)
    if not (M.flags.c_contiguous or M.flags.f_contiguous):
        M = np.ascontiguousarray(M)
    probe = np.random.default_rng(0).standard_normal(len(M))
    with np.errstate(invalid="ignore", over="ignore"):
        right = M @ probe
        if np.abs(right - probe @ M).max() < 8 * EPS * np.sqrt(len(M)) * np.abs(right).max():
            return M
    require_finite(M, name)
    gap = np.abs(M - M.T)
    if gap.max() > (1e-5 if given.dtype == np.float32 else 1e-9) * np.abs(M).max():
        i, j = np.unravel_index(np.argmax(gap), gap.shape)
        raise InputError(
            f"{name} is not symmetric: {name}[{i}, {j}] is {M[i, j]:.10g} and {name}[{j}, {i}] is "
            f"{M[j, i]:.10g}. Pass a covariance matrix; if this is round-off, pass ({name} + {name}.T) / 2."
        )
    return (M + M.T) / 2


def as_count(value: object, name: str) -> int:
    """Return a whole number that is not negative."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise InputError(f"{name} must be a whole number, 0 or more, not {value!r}.")
    return int(value)


def as_share(value: object, name: str) -> float:
    """Return a number strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1, such as 0.5 for 50%, not {value!r}.")
    return float(value)


def require_choice(value: object, choices: Collection[str], name: str) -> None:
    """Refuse a word that is not one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {listing(map(repr, choices), 20)}, not {value!r}.")
