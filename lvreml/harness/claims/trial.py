"""One implementation on one case: its answers, and what the checks know about the case."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lvreml.base.types import Array
from lvreml.harness.claims import dense
from lvreml.harness.claims.answers import Answer, Broken, ChangedInput, Ending, Solver, answer_of
from lvreml.harness.claims.cases import SMALL, Case

EPS = float(np.finfo(float).eps)
RESOLUTION = 1e-2
"""Likelihoods are compared only where round-off moves them by less than this."""
CONVERGED = 1e-9
"""The residual, relative to ‖C‖, at which an iterative eigensolver may stop. σ² and L are then right to
round-off, as they move with its square. Eigenvectors in single precision leave 25 times as much."""
_OTHER_UNITS = (1.1, 1.3)


@dataclass(frozen=True)
class Implementation:
    """A function ``f(C, Z, p)`` that returns ``(X, alpha2, B, D, sigma2, K)``."""

    name: str
    function: Solver
    exact: bool = False
    """It maximises the full likelihood, so the claims about the closed form do not apply."""
    takes_rho: bool = False
    """A float in (0, 1) in place of p is a share of the variance."""
    from_data: Solver | None = None
    """Optionally ``g(Y, Z, p)``, which centres each sample itself and returns the same."""


class Measure(NamedTuple):
    """An error, and how large round-off alone could make it."""

    error: float
    tolerance: float
    what: str
    answered: bool = True
    """False if there was no model to measure: a crash, or the wrong number of factors."""
    details: str = ""
    """The traceback of a crash."""
    ending: Ending = None
    """What became of the implementation's process, if it did not survive."""

    @property
    def ratio(self) -> float:
        return np.inf if np.isnan(self.error) else max(self.error, 0) / self.tolerance


class Facts:
    """What is true of a case whoever solves it. Tolerances are relative to ‖C‖."""

    def __init__(self, case: Case) -> None:
        self.case, (self.n, self.d) = case, case.Z.shape
        self.small = self.n <= SMALL
        self.searched = self.small and case.seed % 3 == 0
        """These cases are also searched for better models, which confirms the formulas that judge all."""
        self.U1, self.U2 = dense.split(case.Z)
        self.C22 = self.U2.T @ case.C @ self.U2
        values, W = np.linalg.eigh(self.C22)
        self.values, self.X = values[::-1], self.U2 @ W[:, ::-1][:, : case.p]
        self.spectrum = np.linalg.eigvalsh(case.C)
        self.size = float(self.spectrum[-1])
        self.span = np.hstack([self.U1, self.X])
        self.K, self.noise = dense.best_on_span(case.C, self.span)

        condition = np.linalg.cond(case.Z) if self.d else 1.0
        self.precision = 100 * (self.n + 100) * EPS
        """A few backward-stable n × n steps. LAPACK's MRRR driver loses hundreds of ε even at n = 10."""
        self.tolerance = self.precision * condition**2
        """B is in the units of Z, so forming ZBZᵀ magnifies round-off by cond(Z)²."""
        self.residual_tolerance = max(self.tolerance, CONVERGED)
        """For what moves in proportion to an error in X."""
        self.likelihood_tolerance = self.in_likelihood(self.tolerance, self.noise)

    def in_likelihood(self, tolerance: float, noise: float) -> float:
        """Return how far L moves when K is off by `tolerance` · ‖C‖, and its own logarithms are rounded."""
        return tolerance * self.size / noise + self.precision * abs(np.log(noise))

    @cached_property
    def gap(self) -> float:
        """(λₚ − λₚ₊₁)/‖C‖, which says how well the span of X is determined."""
        p = self.case.p
        return float(self.values[p - 1] - self.values[p]) / self.size if p else 1.0

    @cached_property
    def tied(self) -> bool:
        """Whether two positive eigenvalues of C are equal but for round-off."""
        least = self.precision * self.size
        return bool((np.diff(self.spectrum[self.spectrum > least]) < least).any())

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
        self._answer: Answer | Broken | None = None

    def rng(self) -> np.random.Generator:
        """Return a fresh generator, so that a check draws the same numbers when it is replayed alone."""
        return np.random.default_rng([self.facts.case.seed, 1])

    @property
    def answer(self) -> Answer:
        """The answer to the case itself, which is asked for only once, even if it fails."""
        if self._answer is None:
            try:
                self._answer = self.solve(self.C, self.Z, self.p)
            except Broken as error:
                self._answer = error
        if isinstance(self._answer, Broken):
            raise self._answer
        return self._answer

    def solve(self, C: Array, Z: Array, p: int | float, function: Solver | None = None) -> Answer:
        """Return the implementation's answer, or raise `Broken`.

        Where eigenvalues are tied, LAPACK's drivers for a subset give up on about one rounding of a matrix in
        a hundred. So a call that returns no model there is made again, in other units. A solver that refuses
        ties fails each time, and a wrong model never gets a second chance.
        """
        try:
            return answer_of(function or self.implementation.function, C, Z, p)
        except Broken as error:
            gave_up = not error.ending and not isinstance(error, ChangedInput)
            if gave_up and function is None and self.facts.tied:
                for unit in _OTHER_UNITS:
                    try:
                        X, alpha2, B, D, sigma2, K = answer_of(self.implementation.function, C * unit, Z, p)
                        return Answer(X, alpha2 / unit, B / unit, D / unit, sigma2 / unit, K / unit)
                    except Broken as again:
                        if again.ending:
                            raise
            raise

    def distance(self, A: Array | float, B: Array | float, what: str, tolerance: float = 0) -> Measure:
        """Measure a difference between variances, relative to ‖C‖."""
        return Measure(
            dense.norm(np.subtract(A, B)) / self.facts.size, tolerance or self.facts.tolerance, what
        )
