"""Surrogate variable analysis, iteratively reweighted (Leek and Storey).

The factors are the principal components of the genes, each weighted by the chance that it responds to the
factors and not to the variable of interest. That variable is what the design has and the null design lacks.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy import special

from ._arrays import Array

_GRID = 512


@dataclass(frozen=True, eq=False)
class SvaFit:
    """The result of SVA, for n samples, m genes, d covariates and p factors."""

    factors: Array
    """n × p, orthonormal, and orthogonal to the intercept but not to the rest of the design."""
    confounded: Array
    """γ: each gene's chance of responding to the factors."""
    responsive: Array
    """b: its chance of responding to the variable of interest."""


def fit(
    Y: Array, design: Array, null_design: Array | None, p: int, *, iterations: int = 5, tolerance: float = 0.0
) -> SvaFit:
    """Return p surrogate variables.

    Parameters
    ----------
    Y : (n, m) array
    design : (n, a) array
        The full model, with its intercept.
    null_design : (n, a₀) array or None
        The model without the variable of interest. None is the design's first column. The original needs
        a₀ < a; here the two may be the same, and then no gene is held back for responding.
    p : int
    iterations : int
        The original makes five, and has not converged by then.
    tolerance : float
        Stop once a round moves the weights by less than this share of their length. With many iterations,
        that runs SVA to convergence, as SmartSVA does (Chen et al. 2017).

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> Y, Z = rng.normal(size=(30, 100)), rng.normal(size=(30, 2))
    >>> fit(Y, np.c_[np.ones(30), Z], None, 3).factors.shape
    (30, 3)
    """
    Y = np.asarray(Y, dtype=np.float64)
    (n, m), design = Y.shape, _columns(design, len(Y))
    null_design = design[:, :1] if null_design is None else _columns(null_design, n)
    rank = _basis(design).shape[1]
    if _basis(np.hstack([design, null_design])).shape[1] > rank:
        raise ValueError("null_design must lie within design.")
    if not 0 <= p <= min(n - rank - 1, m):
        raise ValueError(f"p must be from 0 to {min(n - rank - 1, m)}, not {p}.")
    if iterations < 1:
        raise ValueError(f"iterations must be at least 1, not {iterations}.")

    varies = np.ptp(Y, axis=0) > 0  # a constant gene has no F test
    Y, confounded, responsive = Y[:, varies], np.zeros(m), np.zeros(m)
    V, centred = _leading(_residuals(Y, design), p), Y - Y.mean(axis=0)
    weights = np.zeros(Y.shape[1])
    for _ in range(iterations if p else 0):
        null_and_V = np.hstack([null_design, V])
        responsive[varies] = _chance_of_response(Y, np.hstack([design, V]), null_and_V)
        confounded[varies] = _chance_of_response(Y, null_and_V, null_design)
        before, weights = weights, (confounded * (1 - responsive))[varies]
        if np.count_nonzero(weights) < p:
            raise ValueError(f"Fewer than {p} genes respond to the factors and not to the design.")
        V = _leading(centred * weights, p)
        if np.linalg.norm(weights - before) < tolerance * np.linalg.norm(weights):
            break
    return SvaFit(V, confounded, responsive)


def count_factors(Y: Array, design: Array, *, permutations: int = 20, seed: int = 0) -> int:
    """Return Buja and Eyuboglu's estimate, at the 10% level.

    A component of the residuals counts while its share of their variance beats that of the same rank in
    copies with each gene shuffled on its own.

    Y is (n, m), and the design is (n, a).

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> Y, Z = rng.normal(size=(30, 100)), rng.normal(size=(30, 2))
    >>> count_factors(Y + np.outer(Z[:, 0], rng.normal(size=100)), np.ones((30, 1)))
    1
    """
    Y = np.asarray(Y, dtype=np.float64)
    design, rng = _columns(design, len(Y)), np.random.default_rng(seed)
    R, length = _residuals(Y, design), max(min(Y.shape) - _basis(design).shape[1], 0)

    def shares(residuals: Array) -> Array:
        gram = residuals @ residuals.T if len(R) <= R.shape[1] else residuals.T @ residuals
        values = np.linalg.eigvalsh(gram)[::-1][:length]
        return values / values.sum()

    shuffled = [shares(_residuals(rng.permuted(R, axis=0), design)) for _ in range(permutations)]
    p_values = np.mean(np.array(shuffled) >= shares(R), axis=0)
    return int(np.sum(np.maximum.accumulate(p_values) <= 0.1))


def local_fdr(p_values: Array) -> Array:
    """Return each test's chance of being null: π₀φ/f on the probit scale, made to rise with p.

    Examples
    --------
    >>> local_fdr(np.linspace(0.001, 0.999, 500)).shape
    (500,)
    """
    null_share = min(np.mean(p_values >= 0.8) / 0.2, 1)
    x = special.ndtri(np.clip(p_values, 1e-8, 1 - 1e-8))
    chance = np.minimum(null_share * _normal(x) / _density(x), 1)
    order = np.argsort(p_values)
    chance[order] = np.maximum.accumulate(chance[order])
    return chance


def _density(x: Array) -> Array:
    """Return a Gaussian kernel estimate at each x, with 1.5 times Silverman's bandwidth, through a grid."""
    deviation, quartiles = x.std(ddof=1), np.percentile(x, [25, 75])
    spread = min(deviation, (quartiles[1] - quartiles[0]) / 1.34) or deviation or abs(x[0]) or 1
    h = 1.5 * 0.9 * spread * len(x) ** -0.2
    nodes, step = np.linspace(x.min() - 7 * h, x.max() + 7 * h, _GRID, retstep=True)
    further, below = np.modf((x - nodes[0]) / step)
    below = below.astype(int)
    mass = np.bincount(below, 1 - further, _GRID) + np.bincount(below + 1, further, _GRID)
    kernel = _normal(np.arange(1 - _GRID, _GRID) * step / h) / (h * len(x))
    return np.interp(x, nodes, np.convolve(kernel, mass, "valid"))


def _normal(x: Array) -> Array:
    return np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)


def _chance_of_response(Y: Array, full: Array, null: Array) -> Array:
    """Return 1 − lfdr of each gene's F test of one design against another within it."""
    rank, null_rank = _basis(full).shape[1], _basis(null).shape[1]
    if rank == null_rank:
        return np.zeros(Y.shape[1])
    left, null_left = (np.sum(_residuals(Y, one) ** 2, axis=0) for one in (full, null))
    unexplained = np.minimum(left / np.maximum(null_left, np.finfo(float).tiny), 1)
    return 1 - local_fdr(special.betainc((len(Y) - rank) / 2, (rank - null_rank) / 2, unexplained))


def _leading(Y: Array, p: int) -> Array:
    """Return the p leading left singular vectors."""
    n, m = Y.shape
    if n > m or p == 0:
        return np.linalg.svd(Y, full_matrices=False)[0][:, :p]
    return scipy.linalg.eigh(Y @ Y.T, subset_by_index=(n - p, n - 1))[1][:, ::-1]


def _residuals(Y: Array, design: Array) -> Array:
    Q = _basis(design)
    return Y - Q @ (Q.T @ Y)


def _basis(design: Array) -> Array:
    norms = np.linalg.norm(design, axis=0)
    return scipy.linalg.orth(design / np.where(norms > 0, norms, 1), rcond=1e-10)


def _columns(design: Array, n: int) -> Array:
    design = np.asarray(design, dtype=np.float64)
    if len(design) != n:
        raise ValueError(f"A design must have a row for each of {n} samples, not the shape {design.shape}.")
    return design.reshape(n, -1)
