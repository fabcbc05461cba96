"""A fit removes each sample's mean over the genes before it looks for factors, so no factor holds that mean.

A test of the uncentred genes then has it in its noise, unless it is a covariate.
"""

from lvreml.base.arrays import column_squares
from lvreml.base.errors import warn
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


def note_sample_mean(mean: Array, squares: float, n_genes: int) -> None:
    """Warn if the samples' mean is much of the variance that the covariates and factors leave.

    `mean` is that of the genes' residuals, for each sample, and `squares` is the sum of all their squares.
    """
    share = n_genes * (mean @ mean) / squares if squares else 0.0
    if n_genes >= _FEWEST_GENES and share > _MATTERS + _BY_CHANCE / n_genes:
        warn(
            f"The samples differ in their mean over all genes, which no factor holds. That is {share:.0%} of "
            "the variance left for an eQTL test, and costs discoveries. Pass --sample-mean to make it a "
            "covariate (sample_mean=True in lvreml.eqtl.scan)."
        )
