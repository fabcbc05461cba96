"""The paper's fit removes each sample's mean over the genes first, so no factor holds that mean.

A test of the uncentred genes then has it in its noise, unless it is a covariate.
"""

from lvreml.base.arrays import column_squares
from lvreml.base.types import Array

_MATTERS = 0.1
_BY_CHANCE = 5  # times the share 1/m that the mean of m independent genes has
_FEWEST_GENES = 50  # the mean of a few chosen genes holds their eQTLs, and is a poor covariate


def mean_matters(residuals: Array) -> bool:
    """Say whether the samples' mean is much of the variance in the genes' residuals."""
    if (m := residuals.shape[1]) < _FEWEST_GENES:
        return False
    mean = residuals.mean(axis=1)
    least = (_MATTERS + _BY_CHANCE / m) * column_squares(residuals).sum()
    return bool(m * (mean @ mean) > least)
