"""Understand what a user's method returns."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from lvreml.base.checks import as_columns, as_numbers, as_symmetric
from lvreml.base.errors import InputError
from lvreml.base.types import Array, MatrixLike
from lvreml.base.wording import listing
from lvreml.harness.datasets import Prepared
from lvreml.harness.methods.estimate import Detail, Estimate

_PARTS = ("factors", "covariance", "noise_variance", "converged", "details", "test", "p_values")
_STATIONARY = 1e-3  # how close tr(K⁻¹C) comes to the number of dimensions at a maximum of the likelihood


def as_estimate(returned: object, data: Prepared, p: int | None) -> Estimate:
    """Accept factors, a pair (factors, K), or an object or a dict with some of an `Estimate`'s fields."""
    parts = _parts(returned)
    if parts.get("factors") is None:
        raise InputError("The method returned None for its factors. Return them, or a pair (factors, K).")
    K, noise, converged = (parts.get(name) for name in ("covariance", "noise_variance", "converged"))
    X = as_columns(parts["factors"], len(data.Y), "The method's factors").copy()
    return Estimate(
        X,
        None if K is None else partial(_in_model_space, K, data, X.shape[1] if p is None else p),
        float(noise) if isinstance(noise, int | float | np.number) and np.isfinite(noise) else None,
        None if converged is None else bool(converged),
        {str(name): _plain(value) for name, value in (parts.get("details") or {}).items()},
        parts.get("test"),
        p_values=_p_values(parts.get("p_values"), data),
    )


def _p_values(given: MatrixLike | None, data: Prepared) -> Array | None:
    """Check a method's own test of the treatment. NaN marks a gene that it could not test."""
    if given is None or not data.interest:
        return None
    p_values = np.nan_to_num(as_numbers(given, "p_values").astype(float).squeeze(), nan=1.0)
    if p_values.shape != (data.Y.shape[1],) or p_values.min() < 0 or p_values.max() > 1:
        raise InputError(
            f"The method's p_values must be {data.Y.shape[1]:,} numbers from 0 to 1, one for each gene."
        )
    return p_values


def _parts(returned: object) -> Mapping[str, Any]:
    if isinstance(returned, Mapping):
        if unknown := [name for name in returned if name not in _PARTS]:
            raise InputError(f"The method returned {listing(unknown)}. Use the keys {listing(_PARTS)}.")
        return returned
    if hasattr(returned, "factors") and not hasattr(returned, "iloc"):
        parts = {name: getattr(returned, name) for name in _PARTS if hasattr(returned, name)}
        return {"converged": getattr(getattr(returned, "convergence", None), "converged", None), **parts}
    if isinstance(returned, tuple) and len(returned) == 2:
        return dict(zip(_PARTS, returned, strict=False))
    return {"factors": returned}


def _plain(value: object) -> Detail:
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, str | int | float | None) else str(value)


def _in_model_space(given: MatrixLike | Callable[[], MatrixLike], data: Prepared, p: int) -> Array:
    K, n = as_symmetric(given() if callable(given) else given, "K"), len(data.Y)
    if len(K) != n:
        raise InputError(f"The method's K must be {n} × {n}, samples × samples, but is {K.shape}.")
    K = _with_noise_recounted(K, data) if data.center == "both" else K
    _require_no_further_factors(K, p, data.Z.shape[1] + (0 if data.center == "both" else 1))
    return K


def _require_no_further_factors(K: Array, p: int, known: int) -> None:
    """Refuse a K that is plainly low rank plus σ²I, with more factors than asked for: its L would win."""
    values = np.linalg.eigvalsh(K)
    above = int(np.sum(values - values[0] > 1e-6 * values[-1]))
    if values[0] > 0 and p + known < above < (len(K) + p + known) / 2:
        raise InputError(
            f"The method's K holds {above - known} factors beside Z, more than the {p} asked for."
        )


def _with_noise_recounted(K: Array, data: Prepared) -> Array:
    """Restrict K to n − 1 dimensions, and mend its σ² if it was fitted to centred genes as if they had n.

    Such a fit, the paper's own among them, averages the noise over one direction that centring has emptied.
    It shows in tr(K⁻¹C) = n, where a fit that knows of the centring has n − 1. The same variance is then
    spread over the directions that remain. Any other K, with a wrong σ² for instance, is left as it is.
    """
    restricted = data.restrict(K)
    values, vectors = np.linalg.eigh(restricted)
    floor = values[0]
    if floor <= 1e-12 * values[-1] or not np.allclose(K.sum(axis=1), floor, rtol=_STATIONARY, atol=0):
        return restricted
    with np.errstate(over="ignore"):
        fitted = np.sum(np.sum(vectors * (data.C @ vectors), axis=0) / values)
    if abs(fitted - len(K)) > _STATIONARY:
        return restricted
    # Directions that the higher σ² overtakes join the noise, as they do in the closed form.
    noise = np.min((floor + np.cumsum(values)) / np.arange(1, len(K)))
    return (vectors * np.maximum(values, noise)) @ vectors.T
