"""A covariance held as low rank plus noise, and the log-likelihood."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from lvreml.base.arrays import EPS, falling_eigh
from lvreml.base.checks import as_symmetric
from lvreml.base.errors import InputError
from lvreml.base.labels import positions, require_unique, unwrap
from lvreml.base.memory import require_memory
from lvreml.base.types import Array, MatrixLike


@dataclass(frozen=True, eq=False)
class LowRankCovariance:
    """K = QΨQᵀ + σ²I. Solves and the determinant cost O(nk²), not O(n³).

    Attributes
    ----------
    basis : (n, k) array
        Q, with orthonormal columns.
    core : (k, k) array
        Ψ, positive semi-definite.
    noise_variance : float
        σ².
    """

    basis: Array
    core: Array
    noise_variance: float

    @cached_property
    def eigenpairs(self) -> tuple[Array, Array]:
        """The positive eigenvalues of K − σ²I, falling, and their eigenvectors."""
        values, W = falling_eigh(self.core)
        positive = values > EPS * (len(values) * values.max(initial=0) + self.noise_variance)
        return values[positive], self.basis @ W[:, positive]

    def dense(self) -> Array:
        """Return K, n × n."""
        n = len(self.basis)
        require_memory(
            n**2, f"A dense K for {n:,} samples", "Use its low-rank form, fit.kernel, which solves with K."
        )
        values, vectors = self.eigenpairs
        root = vectors * np.sqrt(values)
        K = root @ root.T
        K.flat[:: n + 1] += self.noise_variance
        return K

    def solve(self, V: Array) -> Array:
        """Return K⁻¹V for a vector or a matrix."""
        values, vectors = self.eigenpairs
        shrunk = vectors * (values / (values + self.noise_variance))
        return (V - shrunk @ (vectors.T @ V)) / self.noise_variance

    def log_determinant(self) -> float:
        """Return log det K."""
        extra = np.log1p(self.eigenpairs[0] / self.noise_variance).sum()
        return float(len(self.basis) * np.log(self.noise_variance) + extra)


def log_likelihood(K: MatrixLike | LowRankCovariance, C: MatrixLike) -> float:
    """Return L = −log det K − tr(K⁻¹C) over all n dimensions. Higher is better.

    A fit with ``center="both"`` leaves out the constant direction, so its own ``log_likelihood`` is this
    value plus log σ².

    Parameters
    ----------
    K : (n, n) array or LowRankCovariance
        The model's covariance, positive definite.
    C : (n, n) array
        The sample covariance. It may be singular.

    Examples
    --------
    >>> log_likelihood([[1, 0], [0, 1]], [[2, 0], [0, 1]])
    -3.0
    """
    if hasattr(K, "iloc") and hasattr(C, "iloc"):
        C = _in_order_of(K, C)
    C = as_symmetric(C, "C")
    K = K if isinstance(K, LowRankCovariance) else as_symmetric(K, "K")
    n = len(K.basis if isinstance(K, LowRankCovariance) else K)
    if n != len(C):
        raise InputError(f"K has {n} samples and C has {len(C)}. Pass matrices for the same samples.")
    if isinstance(K, LowRankCovariance):
        values, vectors = K.eigenpairs
        along = np.einsum("ij,ij->j", vectors, C @ vectors)
        fit = (along / (values + K.noise_variance)).sum()
        return float(-K.log_determinant() - fit - (np.trace(C) - along.sum()) / K.noise_variance)
    try:
        factor = scipy.linalg.cho_factor(K, check_finite=False)
    except np.linalg.LinAlgError:
        raise InputError("K is not positive definite. Include its noise term, σ²I.") from None
    solved = scipy.linalg.cho_solve(factor, C, check_finite=False)
    return float(-2 * np.log(np.diagonal(factor[0])).sum() - np.trace(solved))


def _in_order_of(K: object, C: object) -> Array:
    """Return the values of a labelled C with its samples as a labelled K has them."""
    wanted, given = unwrap(K, "K").samples or (), unwrap(C, "C")
    require_unique(wanted, "K")
    if sorted(wanted) != sorted(given.samples or ()):
        raise InputError("K and C have different sample labels. Pass matrices for the same samples.")
    rows = positions(wanted, given.samples or ())
    return as_symmetric(given.values, "C")[np.ix_(rows, rows)]
