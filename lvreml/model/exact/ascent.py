"""Maximise the full likelihood over factors within a small subspace.

Any model is K = σ²(I + UΓUᵀ) + WWᵀ with Γ = (B − DA⁻¹Dᵀ)/σ² positive semi-definite and W free. Given Γ,
whitening by T = (I + Γ)^(−1/2) leaves a PPCA problem. So L depends on the d × d matrix Γ alone:

    L(Γ) = −log det(I + Γ) + PPCA_p(whitened C).

Everything here is in the coordinates of a basis whose first d vectors are U.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from lvreml.base.arrays import EPS, eigh, falling_eigh, symmetrised
from lvreml.base.types import Array
from lvreml.model.closed_form import SpanMaximum, pool, span_maximum


@dataclass(frozen=True)
class Point:
    """L and its slope at one Γ."""

    gamma: Array
    T: Array
    values: Array
    vectors: Array
    """The p leading eigenpairs of the whitened matrix."""
    log_likelihood: float
    slope: Array
    """R, where ∂L/∂Γ = TRT."""

    @property
    def gradient_norm(self) -> float:
        """The length of a gradient step that keeps Γ semi-definite: zero at a constrained maximum."""
        whitened = self.T @ self.gamma @ self.T
        root = _root(whitened + self.slope)
        return float(np.linalg.norm(root @ root.T - whitened))

    @property
    def factors(self) -> Array:
        """An orthonormal basis of the factors, with the covariates projected out."""
        d = len(self.gamma)
        return np.vstack([np.zeros((d, self.vectors.shape[1])), np.linalg.qr(self.vectors[d:])[0]])


@dataclass
class Landscape:
    """L(Γ) for M = VᵀCV. It counts its evaluations."""

    M: Array
    d: int
    p: int
    trace: float
    n_dimensions: int
    evaluations: int = 0

    def at(self, gamma: Array) -> Point:
        """Take the best factors and σ² for this Γ."""
        self.evaluations += 1
        d = self.d
        g, E = eigh(gamma)
        g = np.maximum(g, 0)
        T = (E / np.sqrt(1 + g)) @ E.T
        whitened = self.M.copy()
        whitened[:d] = T @ whitened[:d]
        whitened[:, :d] = whitened[:, :d] @ T
        values, vectors = falling_eigh(whitened)
        values, vectors = values[: self.p], vectors[:, : self.p]
        trace = self.trace - np.trace(self.M[:d, :d]) + np.trace(whitened[:d, :d])
        k, noise, L = pool(values, trace, self.n_dimensions)
        Q = vectors[:d, :k]
        slope = (whitened[:d, :d] - (Q * values[:k]) @ Q.T) / noise - np.eye(d) + Q @ Q.T
        return Point((E * g) @ E.T, T, values, vectors, L - np.log1p(g).sum(), symmetrised(slope))

    def given(self, X: Array) -> SpanMaximum:
        """Take the best Ψ and σ² for these factors."""
        Q = np.hstack([np.eye(len(X), self.d), X])
        return span_maximum(symmetrised(Q.T @ self.M @ Q), self.trace, self.n_dimensions)

    def gamma_for(self, X: Array) -> Array:
        """Return the Γ of the best model with these factors."""
        best = self.given(X)
        root = best.W * np.sqrt(best.excess / best.noise_variance)
        known, latent = root[: self.d], root[self.d :]
        _, singular, rows = np.linalg.svd(latent, full_matrices=False)
        rows = rows[singular > np.sqrt(EPS)]
        rest = known - (known @ rows.T) @ rows
        return rest @ rest.T

    def climb(self, gamma: Array, tolerance: float) -> Point:
        """Alternate the two closed forms while that is fast, and let L-BFGS finish where it is not."""
        point = self.at(gamma)
        for _ in range(6):
            before = point.log_likelihood
            point = self._alternate(point, tolerance)
            if point.gradient_norm <= tolerance:
                break
            point = max(point, self._quasi_newton(point, tolerance), key=lambda at: at.log_likelihood)
            if point.log_likelihood <= before + self.roundoff:
                break
        return point

    @property
    def roundoff(self) -> float:
        """The error of L, where M is in units of σ²."""
        return 8 * EPS * self.trace

    def _alternate(self, point: Point, tolerance: float) -> Point:
        for round_ in range(100):
            step = self.at(self.gamma_for(point.factors))
            if step.log_likelihood < point.log_likelihood - self.roundoff:
                break
            slow = round_ >= 3 and step.gradient_norm > 0.6 * point.gradient_norm
            point = step
            if slow or point.gradient_norm <= tolerance:
                break
        return point

    def _quasi_newton(self, start: Point, tolerance: float) -> Point:
        """Search over H, where Γ = T⁻¹HHᵀT⁻¹: always semi-definite, and well scaled near the start."""
        d, unwhiten = self.d, np.linalg.inv(start.T)

        def point_for(flat: Array) -> tuple[Point, Array]:
            G = unwhiten @ flat.reshape(d, d)
            return self.at(G @ G.T), G

        def objective(flat: Array) -> tuple[float, Array]:
            point, G = point_for(flat)
            gradient = 2 * unwhiten @ point.T @ point.slope @ point.T @ G
            return start.log_likelihood - point.log_likelihood, -gradient.ravel()

        # A zero column of H has no gradient, so every direction starts with a little variance.
        H = _root(start.T @ start.gamma @ start.T + min(start.gradient_norm, 0.01) * np.eye(d))
        options = {"maxiter": 500, "maxcor": 30, "ftol": 0, "gtol": tolerance / (4 * d), "maxls": 10}
        found = scipy.optimize.minimize(objective, H.ravel(), jac=True, method="L-BFGS-B", options=options)
        return point_for(found.x)[0]


def _root(S: Array) -> Array:
    """Return H with HHᵀ the semi-definite matrix nearest to S."""
    values, vectors = eigh(S)
    return vectors * np.sqrt(np.maximum(values, 0))
