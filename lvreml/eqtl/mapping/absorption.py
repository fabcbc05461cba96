"""Mark the genes whose cis effect the hidden factors have changed. They are then tested without factors.

Leaving out a gene's region does not leave out its targets, nor its paralogues. Their expression holds the
gene's own, so the factors absorb its effect, or invent one. The estimates with and without the factors
then differ by more than chance: Hausman's test.
"""

import numpy as np
from scipy import special

from lvreml.base.arrays import column_squares
from lvreml.base.types import Array

FALSE_MARKS = 0.0025
"""The share of ordinary genes that may be marked."""
SECOND_LOOK = 5
"""What the p-value of a marked gene is multiplied by. A gene that looks good by chance without the factors is
often marked for that very reason, so that the smallest p-values would be twice as common as they should."""
_LEAST_NOISE = 0.02
_HIGHEST_LEVEL = 0.3


def disagreement(beta: Array, se: Array, plain_beta: Array, plain_se: Array, freedom: Array) -> Array:
    """Return the p-value of β − β₀. The efficient estimate β is independent of that difference."""
    doubt = 2 * np.sqrt(2 / freedom)  # a difference of variances that is smaller may be all sampling error
    variance = np.maximum(plain_se**2 - se**2, doubt * plain_se**2)
    return 2 * special.stdtr(freedom, -np.abs(beta - plain_beta) / np.sqrt(variance))


def disagreement_p(p: Array, rival_weight: Array, shapes: Array, n_variants: Array) -> Array:
    """Return a gene's p-value from those at its best variant, and at its best without factors.

    The second was chosen for a large β₀, so it is corrected for the window, as the gene's own test is.
    The `shapes` are those of the least p/w, so its p-value is divided by its weight too.
    """
    at_best, at_rival = p
    window = np.maximum(special.betainc(*shapes.T, np.minimum(at_rival / rival_weight, 1)), at_rival)
    return np.where(n_variants > 1, 2 * np.minimum(at_best, window), at_best)


def marking_levels(noise_share: Array) -> Array:
    """Share out `FALSE_MARKS` in favour of the genes that the factors predict best, as regulators are.

    `noise_share` is each gene's residual variance with the factors, over that without.
    """
    suspicion = np.maximum(noise_share, _LEAST_NOISE) ** -2.0
    return np.minimum(FALSE_MARKS * (0.25 + 0.75 * suspicion / suspicion.mean()), _HIGHEST_LEVEL)


def most_similar(residuals: Array, regions: Array, genes: Array) -> tuple[Array, Array]:
    """Return, for these genes, the gene of another region that correlates most with each, and how much."""
    lengths = np.sqrt(column_squares(residuals))
    lengths[lengths == 0] = np.inf
    found, r = np.zeros(len(genes), np.intp), np.zeros(len(genes))
    for i, j in enumerate(genes):
        correlations = residuals[:, j] @ residuals / (lengths * lengths[j])
        correlations[(regions == regions[j]) if np.ptp(regions) else j] = 0
        found[i] = np.argmax(np.abs(correlations))
        r[i] = correlations[found[i]]
    return found, r
