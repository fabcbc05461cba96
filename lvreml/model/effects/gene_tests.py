"""Test each gene for a covariate beside some factors, much as limma would."""

import numpy as np
import scipy

from lvreml.base.arrays import column_squares
from lvreml.base.types import Array
from lvreml.data.centred import Data
from lvreml.model.effects.overlap import along

FALSE_DISCOVERY_RATE = 0.05
"""At which discoveries are counted."""


def p_values(data: Data, known: Array, tested: Array, factors: Array, shift: Array) -> Array:
    """Return a moderated F test (Smyth 2004) for each gene in use, of directions within the known ones."""
    used, k = data.used > 0, tested.shape[1]
    others = known @ scipy.linalg.null_space(tested.T @ known)
    basis = np.linalg.qr(np.hstack([others, factors, tested]))[0]
    squares, freedom = data.gene_squares()[used], data.n - basis.shape[1]
    left = np.maximum(squares - column_squares(data.project(basis)[used].T), 1e-12 * squares)
    units = data.weight[used] ** 2
    variances, gained = _moderated(left / freedom / units, freedom)
    effects = column_squares(along(data, basis[:, -k:], shift).T) / units
    return scipy.special.fdtrc(k, freedom + gained, effects / k / variances)


def _moderated(variances: Array, freedom: int) -> tuple[Array, float]:
    """Shrink the variances towards a prior that is fitted to them, and return its degrees of freedom too."""
    half = freedom / 2
    logs = np.log(variances) - scipy.special.digamma(half) + np.log(half)
    prior_half = 0.5 + 1 / max(logs.var() - scipy.special.polygamma(1, half), 1e-3)  # inverts the trigamma
    prior = np.exp(logs.mean() + scipy.special.digamma(prior_half) - np.log(prior_half))
    return (prior_half * prior + half * variances) / (prior_half + half), 2 * prior_half


def q_values(p: Array, n_tests: int) -> Array:
    """Return Benjamini-Hochberg adjusted values, where `p` are the smallest of `n_tests` p-values.

    The tests that were not kept could only lower these, so they are exact or conservative.
    """
    order = slice(None) if (p[:-1] <= p[1:]).all() else np.argsort(p, kind="stable")
    scaled = p[order] * n_tests / np.arange(1, len(p) + 1)
    q = np.empty(len(p))
    q[order] = np.minimum(np.minimum.accumulate(scaled[::-1])[::-1], 1)
    return q


def discoveries(p: Array) -> Array:
    """Return a mask of the genes that are found."""
    return q_values(p, len(p)) <= FALSE_DISCOVERY_RATE
