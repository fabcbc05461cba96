"""Regression across the genes that ignores those that respond, by Tukey's biweight."""

import numpy as np
import scipy

from lvreml.base.arrays import column_squares
from lvreml.base.types import Array

WIDTH = 4.685  # standard deviations, beyond which a gene has no weight
_NARROW = 2.5
_MOST_STEPS, _SETTLED = 200, 1e-7


def biweights(residuals: Array, width: float = WIDTH) -> Array:
    """Return a weight from 0 to 1 for each row of residuals, genes × k, as a column.

    It comes from the row's length. So with several groups it does not depend on which is the reference. The
    cut leaves the same tail of a normal distribution for every k.
    """
    k, squares = residuals.shape[1], column_squares(residuals.T)[:, None]
    tail = scipy.special.chdtrc(1, width**2)
    cut = np.median(squares) * scipy.special.chdtri(k, tail) / scipy.special.chdtri(k, 0.5)
    return np.maximum(1 - squares / cut, 0) ** 2 if cut else (squares == 0).astype(float)


def biweight_slopes(
    loadings: Array, effects: Array, width: float = WIDTH, noise: Array | float = 0.0
) -> Array:
    """Regress the effects, genes × k, on the loadings, genes × p, starting from least squares.

    Noise in the loadings would flatten the slopes (McKennan and Nicolae 2019), and the genes with the largest
    loadings would then look like outliers. Given its variance in each column, every step undoes that.
    """
    (m, p), k = loadings.shape, effects.shape[1]
    weights, noise_gram, slopes = np.ones((m, 1)), noise * np.eye(p), np.zeros((p, k))
    for _ in range(_MOST_STEPS):
        roots, weighted = np.sqrt(weights), loadings * weights
        sensitivity = np.sum(weights - 4 / k * roots * (1 - roots))  # of weight × residual to the residual
        gram = weighted.T @ loadings - sensitivity * noise_gram
        before, slopes = slopes, np.linalg.lstsq(gram, weighted.T @ effects)[0]
        if np.linalg.norm(slopes - before) < _SETTLED:
            break
        weights = biweights(effects - loadings @ slopes, width)
    return slopes


def biweight_residuals(loadings: Array, effects: Array) -> Array:
    """Return what is left of the effects beside that regression."""
    return effects - loadings @ biweight_slopes(loadings, effects)


def is_narrow(effects: Array) -> bool:
    """Say whether a few genes hold most of the effects, genes × k: far more than the median gene implies."""
    k, squares = effects.shape[1], column_squares(effects.T)
    return bool(squares.mean() / k > _NARROW * np.median(squares) / scipy.special.chdtri(k, 0.5))
