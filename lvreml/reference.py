"""LVREML whole, in dense linear algebra. Letters and equation numbers are those of the paper's supplement.

The model for n samples is K = [Z X] Ψ [Z X]ᵀ + σ²I, with Ψ = [[B, D], [Dᵀ, A]]. The d covariates Z are known,
and the p factors X are not. This file imports nothing from `lvreml`; the fast solvers are tested against it.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import eigh

Array = NDArray[np.float64]


def fit(C: ArrayLike, Z: ArrayLike | None, p: int) -> tuple[Array, Array, Array, Array, float, Array]:
    """Return ``(X, alpha2, B, D, sigma2, K)`` for the sample covariance C = YYᵀ/m. A is diag(alpha2).

    >>> X, alpha2, B, D, sigma2, K = fit([[4, 3, 0], [3, 4, 0], [0, 0, 2]], [1, 0, 0], 1)
    >>> round(sigma2, 12)  # the paper's formulas give 2, and a Ψ with the eigenvalue −1
    1.5
    """
    C = np.asarray(C, dtype=float)
    Z = np.empty((len(C), 0)) if Z is None else np.column_stack([Z]).astype(float)
    n, d = Z.shape
    norms = np.linalg.norm(Z, axis=0)
    if not (0 <= p < n - d and norms.all() and (not d or np.linalg.matrix_rank(Z / norms) == d)):
        raise ValueError(f"Z needs independent columns, and p must lie between 0 and {n - d - 1}.")

    # Split the samples' space into the span of Z, U₁, and the rest, U₂ (S7). Z = U₁ΓVᵀ at unit norm.
    U, gamma, Vt = np.linalg.svd(Z / norms)
    U1, U2 = U[:, :d], U[:, d:]

    # Theorem 3: the factors are the leading eigenvectors of C₂₂ (S9, S23); σ² is the others' mean (S25).
    lambdas, W = eigh(U2.T @ C @ U2)
    X, noise = U2 @ W[:, n - d - p :], list(lambdas[: n - d - p])

    # Theorem 4: on the basis Q = [U₁ X], Ψ = QᵀCQ − σ²I (S24, S27, S28). The paper's condition (S26) does
    # not keep that semi-definite. The correction: a direction with less variance than σ² is noise too.
    Q = np.hstack([U1, X])
    mus, E = eigh(Q.T @ C @ Q)
    for mu in mus:  # rising
        if mu < np.mean(noise):
            noise.append(mu)
    sigma2 = float(np.mean(noise))
    Psi = (E * np.maximum(mus - sigma2, 0)) @ E.T
    K = Q @ Psi @ Q.T + sigma2 * np.eye(n)

    # Turn X so that A is diagonal and falling, and take B and D from U₁ to the units of Z (S27, S28).
    alpha2, R = (part[..., ::-1] for part in eigh(Psi[d:, d:]))
    T = Vt.T / gamma / norms[:, None]  # U₁ = ZT
    return X @ R, np.maximum(alpha2, 0), T @ Psi[:d, :d] @ T.T, T @ Psi[:d, d:] @ R, sigma2, K
