"""Each method as one small function from prepared data to an estimate."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import lvreml
from baselines import panama, peer, ppca
from lvreml.base.checks import as_columns, as_symmetric, require_choice
from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.harness.datasets import Prepared
from lvreml.harness.plugins import load_function


@dataclass(frozen=True)
class Estimate:
    """What a method learnt."""

    factors: Array
    covariance: Callable[[], Array] | None = None
    """Builds K in the model's space, outside the timing. None if the method has no K that genes share."""
    noise_variance: float | None = None
    converged: bool = True
    details: dict[str, Any] = field(default_factory=dict)


class Skip(Exception):
    """The method does not apply to these data."""


def closed_form(data: Prepared, p: int, *, solver: str = "auto") -> Estimate:
    return _from_fit(data, lvreml.fit(data.Y, data.Z, n_factors=p, center=data.center, solver=solver))


def exact(data: Prepared, p: int) -> Estimate:
    return _from_fit(data, lvreml.fit(data.Y, data.Z, n_factors=p, center=data.center, exact=True))


def run_panama(
    data: Prepared, p: int, *, start: str = "pca", restarts: int = 0, max_iterations: int = 5000
) -> Estimate:
    C, Z = _covariance(data), data.reduce(data.Z)
    fit = panama.fit(C, Z, p, start=start, restarts=restarts, max_iterations=max_iterations)
    details = {name: getattr(fit, name) for name in ("iterations", "gradient_norm", "stop_reason")}
    return Estimate(data.lift(fit.factors), fit.covariance, fit.noise_variance, fit.converged, details)


def run_ppca(data: Prepared, p: int) -> Estimate:
    fit = ppca.fit(_covariance(data), p)
    return Estimate(data.lift(fit.factors), fit.covariance, fit.noise_variance)


def run_peer(data: Prepared, p: int, *, defaults: str = "library") -> Estimate:
    """PEER's priors suit covariates of unit variance, as its users pass them, and not of unit norm."""
    settings = {"library": peer.LIBRARY, "command-line": peer.COMMAND_LINE}
    require_choice(defaults, settings, "defaults")
    fit = peer.fit(data.Y, data.Z * np.sqrt(len(data.Z)), p, settings=settings[defaults])
    return Estimate(
        fit.factors,
        converged=fit.converged,
        details={"iterations": fit.sweeps, "stop_reason": fit.stop_reason},
    )


def pca(data: Prepared, p: int) -> Estimate:
    """PCA as practised: components of the scaled genes, with the covariates added only downstream."""
    Y = data.Y - data.Y.mean(axis=0)
    spread = Y.std(axis=0)
    Y /= np.where(spread > 0, spread, 1)
    return Estimate(ppca.fit(Y @ Y.T, p).factors)


def known_only(data: Prepared, p: int) -> Estimate:
    """The negative control: no factors, whatever p is."""
    return closed_form(data, 0)


def true_factors(data: Prepared, p: int) -> Estimate:
    """The positive control: the simulation's own factors and covariance, whatever p is."""
    truth = data.source.truth
    if truth is None:
        raise Skip("the truth is known only for simulated data")
    if truth.covariance is None or data.scale:
        return Estimate(truth.factors)
    return Estimate(truth.factors, partial(data.restrict, truth.covariance), 1.0)


METHODS: dict[str, Callable[..., Estimate]] = {
    "lvreml": closed_form,
    "lvreml-exact": exact,
    "panama": run_panama,
    "ppca": run_ppca,
    "peer": run_peer,
    "pca": pca,
    "known-only": known_only,
    "truth": true_factors,
}
CONTROLS = ("known-only", "truth")


def options_of(name: str) -> dict[str, Any]:
    """Return a built-in method's options with their defaults."""
    parameters = inspect.signature(METHODS[name]).parameters.values()
    return {one.name: one.default for one in parameters if one.kind is one.KEYWORD_ONLY}


def resolve(function: str, options: Mapping[str, Any], folder: Path) -> Callable[[Prepared, int], Estimate]:
    """Return a built-in method, or wrap a user's ``f(Y, Z, p, **options)``."""
    if function in METHODS:
        return partial(METHODS[function], **options)
    theirs = load_function(function, folder)
    return lambda data, p: _from_user(data, theirs(data.Y.copy(), data.Z.copy(), p, **options))


def _covariance(data: Prepared) -> Array:
    """Form C within the method's own time, as LVREML has to."""
    return data.restrict(data.Y @ data.Y.T / data.Y.shape[1])


def _from_fit(data: Prepared, fit: lvreml.Fit) -> Estimate:
    details: dict[str, Any] = {"on_boundary": fit.on_boundary}
    if fit.convergence:
        names = ("iterations", "gradient_norm", "stop_reason", "upper_bound")
        details |= {name: getattr(fit.convergence, name) for name in names}
    converged = fit.convergence.converged if fit.convergence else True
    return Estimate(
        fit.factors, lambda: data.restrict(fit.covariance()), fit.noise_variance, converged, details
    )


def _from_user(data: Prepared, returned: Any) -> Estimate:
    """Accept factors, a pair (factors, K), or an object with `factors` and perhaps `covariance()`."""
    if isinstance(returned, tuple) and len(returned) == 2:
        factors, K = returned
    else:
        factors, K = getattr(returned, "factors", returned), getattr(returned, "covariance", None)
    if factors is None:
        raise InputError("The method returned None. Return the factors, or a pair (factors, K).")
    X = as_columns(factors, len(data.Y), "The method's factors")
    return Estimate(
        X, None if K is None else lambda: data.restrict(as_symmetric(K() if callable(K) else K, "K"))
    )
