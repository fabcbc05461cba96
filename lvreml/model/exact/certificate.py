"""An upper bound on L among all valid models with p factors, built from one fit (docs/certificate.md).

It goes beyond the paper. Any orthonormal factors give a true bound, and those of the maximum usually give
their own L. Everything here is dense, in a basis whose first d vectors span the covariates.

The derivation
--------------
The letters are those of docs/theory.md, with τ = 1/σ², N = n − d and S = C₂₂ − C₂₁C₁₁⁻¹C₁₂. Block 1 is the
span of Z, and block 2 the rest. M ⪯ M' means that M' − M is positive semi-definite.

1. A sum over the factors. L = L(y₁) + L(y₂ | y₁), and the first term is at most L₁ = −log det C₁₁ − d. In the
   second, the regression on y₁ lies within the span of X, and at best leaves the variance S. The precision is
   τ outside X, and diag(a) inside it once X is turned, with 0 < aᵢ ≤ τ. So

       L ≤ L₁ + (N − p) log τ − τ tr C₂₂ + Σ xᵢᵀ(τC₂₂ + (log aᵢ)I − aᵢS)xᵢ.

2. The boundary. Every valid K has K⁻¹ ⪯ τI, so L(K; C) ≤ L(K; C + Λ) + τ tr Λ for any Λ ⪰ 0. We take the Λ
   that raises to σ² every direction that the fit pooled with the noise. That costs the fit nothing, and makes
   C₁₁ invertible.

3. One matrix for all a. If G ⪰ (log a)I − aS for every a in (0, τ], the sum in step 1 is at most the sum of
   the p largest eigenvalues of τC₂₂ + G (Ky Fan). The simplest G is φ(S), where φ(s) is the maximum of
   log a − as.

   A sharper one comes from the fit. Turn its X so that XᵀSX = diag(1/bᵢ). Let rᵢ be the part of Sxᵢ outside
   X, and S̃ be S outside X less (4/3) Σ bᵢrᵢrᵢᵀ. Then

       G = [ diag(log bᵢ − 1)   −(bᵢrᵢ)ᵀ                ]
           [ −(bᵢrᵢ)            φ(S̃) + (2/3) Σ bᵢ²rᵢrᵢᵀ ].

   With uᵢ = a/bᵢ, the Schur complement of G − (log a)I + aS subtracts Σ bᵢ²rᵢrᵢᵀ(uᵢ − 1)²/(uᵢ − 1 − log uᵢ)
   from its second block. As log u ≤ (u − 1)(u + 5)/(4u + 2), that fraction is at most (4uᵢ + 2)/3. This is
   linear in a, so φ absorbs it. At a maximum, X spans eigenvectors of τC₂₂ + G. If they lead, the bound is
   the fit's own L. A poor X makes it loose, but never wrong.

4. A search over a. Where both are loose, put (log a)I − aS̃ for φ(S̃), and find μ, the largest eigenvalue of
   the second block of τC₂₂ + G at any a. Then μI may replace that block.

5. A search over τ. Both searches maximise a logarithm plus a convex function, which lies below its chords.
   The interval with the highest bound is split until that is close enough. On an interval of τ, a may range
   up to its right end. The best σ² is at most tr C/n, and at least the mean of C's N − p least eigenvalues,
   and their sum for C₂₂ over n.

6. Round-off. The bound includes (16nε + 2θ)·τ·tr C. The first term covers the error of C. θ = 4ε√(nd)/s
   covers the turning of Z's span, where s is the least singular value of Z with unit columns.

7. Where it fails, the climb starts again from the leading eigenvectors of τC₂₂ + G, for as long as that leads
   higher.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from lvreml.base.arrays import EPS, eigh, symmetrised
from lvreml.base.types import Array
from lvreml.model.closed_form import span_maximum
from lvreml.model.exact.chords import highest
from lvreml.model.exact.envelopes import FactorSums

CERTIFIED = 1e-6
"""A fit counts as the maximum if the bound lies at most this far above its L."""
_AIM = CERTIFIED / 10


@dataclass(frozen=True)
class Certificate:
    bound: float
    suggestion: Array
    """Factors that would attain the bound, if it were sharp. They are the fit's own where it is."""
    allowance: float
    """The most that round-off moves the L of any model that could be the maximum."""
    obstacle: str = "loose"
    """What is to blame if the bound lies too far above the fit: "round-off", "collinear" or "loose"."""


def precision_range(C: Array, d: int, p: int) -> tuple[float, float]:
    """Return limits on τ = 1/σ² of the best model on any p factors."""
    n = len(C)
    spare = n - d - p
    weakest, outside = (np.linalg.eigvalsh(M)[:spare].sum() for M in (C, C[d:, d:]))
    return n / np.trace(C), 1 / max(weakest / spare, outside / n)


def lifted(C: Array, Q: Array) -> Array:
    """Return C + Λ, in which no direction of the span of Q has a variance below 1."""
    values, W = eigh(Q.T @ C @ Q)
    axes = Q @ W
    return C + (axes * np.maximum(1 - values, 0)) @ axes.T


def conditioned(C: Array, d: int) -> tuple[float, Array]:
    """Return L₁, the most that the covariates' block can add to L, and the Schur complement S."""
    root = np.linalg.cholesky(C[:d, :d])
    explained = np.linalg.solve(root, C[:d, d:])
    return -2 * np.log(np.diagonal(root)).sum() - d, C[d:, d:] - explained.T @ explained


def certificate(C: Array, X: Array, roundoff: float = 1.0, turn: float = 0.0) -> Certificate:
    """Bound L for the n × n covariance C, from orthonormal factors X in its last n − d coordinates.

    `roundoff` says how many times larger the error of C is than that of its own rounding. `turn` is the most
    that the first d coordinates may be off the true span of the covariates, as an angle.
    """
    n, (size, p) = len(C), X.shape
    d = n - size
    Q = scipy.linalg.block_diag(np.eye(d), X)
    fit = span_maximum(symmetrised(Q.T @ C @ Q), np.trace(C), n)
    C = symmetrised(C) / fit.noise_variance  # the fit now has τ = 1
    units = n * np.log(fit.noise_variance)
    errors = {"round-off": 16 * n * EPS * roundoff * np.trace(C), "collinear": 2 * turn * np.trace(C)}
    error = sum(errors.values())  # of L at τ = 1, and in proportion at any other τ
    obstacle = max(errors, key=errors.__getitem__)
    least, most = precision_range(C, d, p)
    if error * most > 1:
        return Certificate(np.inf, X, np.inf, obstacle)

    raised = lifted(C, Q)
    first, S = conditioned(raised, d)
    slope = np.trace(raised[d:, d:]) - np.trace(raised - C) - error
    rounding = 4 * EPS * abs(units)
    constant = first - units + rounding
    goal = fit.log_likelihood + error + _AIM - constant
    sums = FactorSums(raised[d:, d:], S, X)
    gap = max(sums.bound(1, 1, goal + slope) - slope - goal, 0)  # no search over τ can close it

    @cache
    def convex(tau: float, limit: float) -> float:
        enough = goal + gap + tau * slope - (size - p) * np.log(tau)
        return sums.bound(tau, limit, enough) - tau * slope

    nearest = np.sqrt(max(_AIM, gap / 100) / n)
    cuts = _first_cuts(least * (1 - error * least), most * (1 + error * most), nearest)
    bound = float(constant + highest(size - p, convex, cuts, goal))
    if error + _AIM <= CERTIFIED:
        obstacle = "loose"
    suggestion = X if bound <= fit.log_likelihood + CERTIFIED else sums.suggestion()
    return Certificate(bound, suggestion, float(error * most + rounding), obstacle)


def _first_cuts(least: float, most: float, nearest: float) -> list[float]:
    """Cut ever more finely towards τ = 1, where the bound touches the fit's L."""
    steps = nearest * 8.0 ** np.arange(5)
    return sorted(
        {least, most, *(float(tau) for tau in np.exp(np.r_[0, steps, -steps]) if least < tau < most)}
    )
