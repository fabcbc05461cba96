"""One implementation on one case: its answers, and what the checks know about the case."""

import contextlib
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lvreml.base.types import Array
from lvreml.harness.claims import dense
from lvreml.harness.claims.cases import Case

EPS = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Implementation:
    """A function ``f(C, Z, p)`` that returns ``(X, alpha2, B, D, sigma2, K)``."""

    name: str
    function: Callable[..., Any]
    exact: bool = False
    """It maximises the full likelihood, so the claims about the closed form do not apply."""
    takes_rho: bool = False
    """A float in (0, 1) in place of p is a share of the variance."""
    from_data: Callable[..., Any] | None = None
    """Optionally ``g(Y, Z, p)``, which centres each sample itself and returns the same."""


class Measure(NamedTuple):
    """An error, and how large round-off alone could make it."""

    error: float
    tolerance: float
    what: str
    answered: bool = True
    """False if there was no model to measure: a crash, or the wrong number of factors."""

    @property
    def ratio(self) -> float:
        return np.inf if np.isnan(self.error) else max(self.error, 0) / self.tolerance


class Broken(Exception):
    """The implementation crashed, or returned something that is not a model."""


class Answer(NamedTuple):
    X: Array
    alpha2: Array
    B: Array
    D: Array
    sigma2: float
    K: Array

    @property
    def psi(self) -> Array:
        return np.block([[self.B, self.D], [self.D.T, np.diag(self.alpha2)]])


class Facts:
    """What is true of a case whoever solves it. Tolerances are relative to ‖C‖."""

    def __init__(self, case: Case) -> None:
        self.case, (self.n, self.d) = case, case.Z.shape
        self.U1, self.U2 = dense.split(case.Z)
        self.C22 = self.U2.T @ case.C @ self.U2
        values, W = np.linalg.eigh(self.C22)
        self.values, self.X = values[::-1], self.U2 @ W[:, ::-1][:, : case.p]
        self.size = float(np.linalg.eigvalsh(case.C)[-1])
        self.span = np.hstack([self.U1, self.X])
        self.K, self.noise = dense.best_on_span(case.C, self.span)

        condition = np.linalg.cond(case.Z) if self.d else 1.0
        self.precision = 100 * self.n * EPS
        """A backward-stable n × n computation, with room for a few steps of it."""
        self.tolerance = self.precision * condition**2
        """B is in the units of Z, so forming ZBZᵀ magnifies round-off by cond(Z)²."""
        self.likelihood_tolerance = self.in_likelihood(self.tolerance, self.noise)

    def in_likelihood(self, tolerance: float, noise: float) -> float:
        """Return how far L moves when K is off by `tolerance` · ‖C‖, and its own logarithms are rounded."""
        return tolerance * self.size / noise + self.precision * abs(np.log(noise))

    @cached_property
    def gap(self) -> float:
        """(λₚ − λₚ₊₁)/‖C‖, which says how well the span of X is determined."""
        p = self.case.p
        return float(self.values[p - 1] - self.values[p]) / self.size if p else 1.0

    def interior(self, X: Array) -> bool:
        """Say whether λmin(QᵀCQ) ≥ σ²(X), the corrected condition of Theorem 4."""
        C, Q = self.case.C, np.linalg.qr(np.hstack([self.U1, X]))[0]
        least = np.linalg.eigvalsh(Q.T @ C @ Q).min(initial=np.inf)
        return bool(least >= dense.residual_variance(C, self.case.Z, X) - EPS * self.n * self.size)

    @cached_property
    def restricted_optimum(self) -> float:
        """L₂ as an optimiser finds it from a random start."""
        return self._from_random(self.C22, np.empty((self.n - self.d, 0)), 25)

    @cached_property
    def full_optimum(self) -> float:
        """L of the full model as an optimiser finds it from a random start."""
        return self._from_random(self.case.C, self.U1, 150)

    def _from_random(self, C: Array, Q: Array, iterations: int) -> float:
        rng, k, spread = np.random.default_rng(self.case.seed), Q.shape[1], np.sqrt(self.size / self.n)
        G, W = rng.standard_normal((k, k)) * spread, rng.standard_normal((len(C), self.case.p)) * spread
        return dense.optimise(C, Q, G, W, self.noise, iterations)


class Trial:
    """Calls an implementation on a case, or on cases derived from it, and vets what comes back."""

    def __init__(self, implementation: Implementation, facts: Facts) -> None:
        self.implementation, self.facts = implementation, facts
        self.C, self.Z, self.p = facts.case.C, facts.case.Z, facts.case.p

    def rng(self) -> np.random.Generator:
        """Return a fresh generator, so that a check draws the same numbers when it is replayed alone."""
        return np.random.default_rng([self.facts.case.seed, 1])

    @cached_property
    def answer(self) -> Answer:
        return self.solve(self.C, self.Z, self.p)

    def solve(self, C: Array, Z: Array, p: int | float, function: Callable[..., Any] | None = None) -> Answer:
        """Call the implementation on copies, with its printing and its warnings silenced."""
        given = C.copy(), Z.copy()
        try:
            with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
                warnings.simplefilter("ignore")
                returned = (function or self.implementation.function)(*given, p)
        except (Exception, SystemExit) as error:
            raise Broken(f"raised {type(error).__name__}: {error}") from error
        if not (np.array_equal(given[0], C) and np.array_equal(given[1], Z)):
            raise Broken("changed its input")
        return _vetted(returned, len(Z), Z.shape[1], p if isinstance(p, int) else None)

    def distance(self, A: Array | float, B: Array | float, what: str, tolerance: float = 0) -> Measure:
        """Measure a difference between variances, relative to ‖C‖."""
        return Measure(
            dense.norm(np.subtract(A, B)) / self.facts.size, tolerance or self.facts.tolerance, what
        )


def _vetted(returned: Any, n: int, d: int, p: int | None) -> Answer:
    try:
        if any(np.iscomplexobj(part) for part in returned):
            raise Broken("returned complex numbers")
        X, alpha2, B, D, sigma2, K = (np.array(part, dtype=float) for part in returned)
    except (TypeError, ValueError) as error:
        raise Broken(f"did not return (X, alpha2, B, D, sigma2, K): {error}") from error
    if p is not None and alpha2.size != p:
        raise Broken(f"returned {alpha2.size} factors where {p} were asked for")
    p = alpha2.size
    shapes = {"X": (n, p), "alpha2": (p,), "B": (d, d), "D": (d, p), "sigma2": (), "K": (n, n)}
    parts = []
    for (name, shape), part in zip(shapes.items(), (X, alpha2, B, D, sigma2, K), strict=True):
        if part.size != np.prod(shape) or (
            part.size and part.squeeze().shape != np.empty(shape).squeeze().shape
        ):
            raise Broken(f"returned {name} of shape {part.shape} where {shape} was expected")
        if not np.isfinite(part).all():
            raise Broken(f"returned NaN or infinity in {name}")
        parts.append(part.reshape(shape))
    if parts[4] <= 0:
        raise Broken(f"returned sigma2 = {float(parts[4]):.3g}")
    return Answer(parts[0], parts[1], parts[2], parts[3], float(parts[4]), parts[5])
