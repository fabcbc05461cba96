"""Genes that are nearly all zeros, so that all that is known of them rests on a few samples."""

import numpy as np

from lvreml.base.arrays import column_squares
from lvreml.base.types import Array

_MOST_EXPRESSED = 0.2  # of the samples
_FEW = 10
_CLUSTERED = 1.5  # samples to a donor, in effect


def mostly_tied(Y: Array) -> Array:
    """Flag the genes that vary, but are at their least or greatest value in over 80% of the samples.

    No transform helps them. With rarer variants, a t test gives them p < 1e-5 from 6 to 600 times too often.
    """
    tied = np.maximum(*(np.count_nonzero(end == Y, axis=0) for end in (Y.min(axis=0), Y.max(axis=0))))
    return (tied < len(Y)) & (len(Y) - tied < _MOST_EXPRESSED * len(Y))


def in_few_samples(Y: Array) -> Array:
    """Flag the genes that nearly all samples are tied in, and fewer than ten are not."""
    counts = _untied(Y).sum(axis=0)
    return (counts > 0) & (counts < _FEW) & (counts <= _MOST_EXPRESSED * len(Y))


def in_few_donors(Y: Array, axes: Array, values: Array) -> Array:
    """Flag the genes that nearly all samples are tied in, but for those of fewer than ten donors or families.

    Whitening cannot make such samples fit to shuffle. A shuffle parts them, so a rare variant of one of those
    donors would beat every permutation. `axes` and `values` are the kinship's eigenpairs.
    """
    untied = _untied(Y)
    counts = untied.sum(axis=0)
    sparse = np.flatnonzero((counts > 1) & (counts <= _MOST_EXPRESSED * len(Y)))
    coordinates = axes.T @ untied[:, sparse]
    cluster_sizes = values @ coordinates**2 / np.maximum(column_squares(coordinates), 1e-6)
    flagged = np.zeros(Y.shape[1], bool)
    flagged[sparse] = (cluster_sizes > _CLUSTERED) & (counts[sparse] < _FEW * cluster_sizes)
    return flagged


def _untied(Y: Array) -> Array:
    """Flag the values that differ from their gene's median, which is the tied value if most are tied."""
    return np.not_equal(Y, np.median(Y, axis=0))
