"""The generalised least-squares t test of variants against genes. With no kernel it is the linear test."""

from collections.abc import Iterable

import numpy as np

from lvreml.base.arrays import column_squares
from lvreml.base.types import Array
from lvreml.eqtl.background import Background, background, explained
from lvreml.eqtl.variances import NullFit, fit_null
from lvreml.harness.methods.estimate import PairTest


def linear_test(Y: Array, design: Array) -> PairTest:
    """Test with an intercept and the design as covariates."""
    return grouped_test(Y, [(np.arange(Y.shape[1]), background(design, np.empty((len(Y), 0))))])


def grouped_test(Y: Array, groups: Iterable[tuple[Array, Background]]) -> PairTest:
    """Test each group of genes against a background of its own. All have the same fixed effects."""
    group_of, place = np.full((2, Y.shape[1]), -1)
    fits: list[tuple[Background, NullFit]] = []
    for members, base in groups:
        group_of[members], place[members] = len(fits), np.arange(len(members))
        fits.append((base, fit_null(Y[:, members].astype(float, copy=False), base, "reml")))
    freedom = fits[0][0].degrees_of_freedom - 1

    def test(dosages: Array, genes: Array) -> tuple[Array, float]:
        r = np.full((dosages.shape[1], len(genes)), np.nan)
        for group in np.setdiff1d(group_of[genes], -1):
            (base, null), mine = fits[group], group_of[genes] == group
            r[:, mine] = _correlations(dosages, base, null, place[genes[mine]])
        return r * np.sqrt(freedom / np.maximum(1 - r**2, 1e-30)), freedom

    return test


def _correlations(G: Array, base: Background, null: NullFit, genes: Array) -> Array:
    """Return gᵀPy / √(gᵀPg yᵀPy), variants × genes. It is NaN where the fixed effects explain g or y."""
    along, rest = base.split(G)
    outside = column_squares(rest)
    outside[explained(G, outside + column_squares(along))] = np.nan
    squares = np.where(null.squares[genes] > 0, null.squares[genes], np.nan)
    spread = (outside[:, None] + along.T**2 @ null.weights[:, genes]) * squares
    return G.T @ null.residuals[:, genes] / np.sqrt(spread)
