"""The best Ψ and σ² for given factors (Theorems 1 and 4), kept valid where the paper's are not."""

from dataclasses import dataclass

import numpy as np

from lvreml.base.arrays import EPS, column_signs, falling_eigh
from lvreml.base.types import Array
from lvreml.model.problem import Problem


@dataclass(frozen=True)
class SpanMaximum:
    """The maximum of L over K = QΨQᵀ + σ²I for an orthonormal Q, with Ψ = W diag(excess) Wᵀ."""

    W: Array
    excess: Array
    noise_variance: float
    log_likelihood: float
    on_boundary: bool

    @property
    def psi(self) -> Array:
        root = self.W * np.sqrt(self.excess)
        return root @ root.T


@dataclass(frozen=True)
class Solution:
    """A model in the coordinates of [U X], where the block A of `psi` is diagonal."""

    X: Array
    psi: Array
    noise_variance: float
    log_likelihood: float
    on_boundary: bool


def pool(values: Array, trace: float, n_dimensions: int) -> tuple[int, float, float]:
    """Return how many of the falling eigenvalues exceed σ², then σ² and L.

    An eigenvalue that does not exceed σ² would need a negative variance in Ψ. It joins the residual
    dimensions, and σ² is their joint mean.
    """
    left_over = trace - values.sum() + np.r_[np.cumsum(values[::-1])[::-1], 0]
    means = left_over / (n_dimensions - np.arange(len(values) + 1))
    above = np.flatnonzero(values > means[1:])
    k = int(above[-1]) + 1 if above.size else 0
    if means[k] <= 0:
        return k, 0.0, np.inf
    L = -np.log(values[:k]).sum() - (n_dimensions - k) * np.log(means[k]) - n_dimensions
    return k, float(means[k]), float(L)


def span_maximum(M: Array, trace: float, n_dimensions: int) -> SpanMaximum:
    """Maximise L over the models on a span, given M = QᵀCQ and tr C."""
    values, W = falling_eigh(M)
    k, noise, L = pool(values, trace, n_dimensions)
    on_boundary = k < len(values) and values[-1] < noise - 16 * EPS * trace
    return SpanMaximum(W[:, :k], values[:k] - noise, noise, L, bool(on_boundary))


def solve_given(problem: Problem, X: Array, XCX: Array) -> Solution:
    """Complete the model for any orthonormal factors X that are orthogonal to Z, given XᵀCX."""
    d = len(problem.C11)
    cross = problem.CU.T @ X
    best = span_maximum(np.block([[problem.C11, cross], [cross.T, XCX]]), problem.trace, problem.n_dimensions)
    psi = best.psi
    variances, rotation = falling_eigh(psi[d:, d:])  # rotate X within its span until A is diagonal
    X = X @ rotation
    signs = column_signs(X)
    psi = _blocks(psi[:d, :d], psi[:d, d:] @ rotation * signs, np.maximum(variances, 0))
    return Solution(X * signs, psi, best.noise_variance, best.log_likelihood, best.on_boundary)


def closed_form(problem: Problem, p: int) -> Solution:
    """Return the LVREML solution: the factors are the p leading eigenvectors of C₂₂ (Theorem 3)."""
    X, values = problem.spectrum.vectors(p), problem.spectrum.values(p)[:p]
    X = X * column_signs(X)
    noise = (problem.restricted_trace - values.sum()) / (problem.size - p)
    A, D = values - noise, problem.CU.T @ X
    B = problem.C11 - noise * np.eye(len(D))

    # Theorem 4 holds where Ψ is positive definite, that is where A and B − DA⁻¹Dᵀ are.
    if (A <= 0).any() or (np.linalg.eigvalsh(B - (D / A) @ D.T) <= 0).any():
        return solve_given(problem, X, np.diag(values))
    log_det = np.log(values).sum() + np.linalg.slogdet(problem.C11 - (D / values) @ D.T)[1]
    L = -log_det - (problem.size - p) * np.log(noise) - problem.n_dimensions
    return Solution(X, _blocks(B, D, A), float(noise), float(L), on_boundary=False)


def _blocks(B: Array, D: Array, A: Array) -> Array:
    return np.block([[B, D], [D.T, np.diag(A)]])
