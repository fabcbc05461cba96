"""Refuse a kinship matrix that cannot be that of these samples."""

from collections.abc import Iterable

import numpy as np

from lvreml.base.errors import InputError
from lvreml.base.types import Array, Names
from lvreml.base.wording import listing

_MOST_NEGATIVE = 0.15  # the sum of the negative eigenvalues over that of the positive ones
_MOST_EXCESS = 0.25  # by which a pair may seem closer than a sample is to itself
_MOST_APART = 0.35  # for one donor. Siblings are at 0.5.


def require_kinship(R: Array, samples: Names, same_donor: Iterable[tuple[int, int]] = ()) -> None:
    """Check that R is about positive semi-definite, and has the pairs of samples from one donor as alike.

    Missing calls and KING's estimates leave some negative eigenvalues, so a few are allowed. Adding a
    constant to R, or multiplying it by one, changes nothing.
    """
    centred = R - R.mean(axis=0) - R.mean(axis=1, keepdims=True) + R.mean()
    values = np.linalg.eigvalsh(centred)
    apart = R.diagonal()[:, None] + R.diagonal() - 2 * R
    usual = apart.sum() / (len(R) * (len(R) - 1))  # two unrelated samples are about so far apart
    rounding = 1e-9 * np.abs(R).sum()
    if -values[values < 0].sum() > _MOST_NEGATIVE * values[values > 0].sum() + rounding:
        raise InputError(
            "The kinship matrix is far from positive semi-definite, as a matrix of distances would be. "
            "Pass relationships, such as those of `plink2 --make-rel`."
        )
    if apart.min() < -_MOST_EXCESS * usual - rounding:
        i, j = np.unravel_index(apart.argmin(), apart.shape)
        raise InputError(
            f"The kinship matrix is not positive semi-definite: it has {samples[i]} and {samples[j]} closer "
            "to each other than to themselves. Check its diagonal, or leave the kinship to the genotypes."
        )
    if split := [
        f"{samples[i]} and {samples[j]}" for i, j in same_donor if apart[i, j] > _MOST_APART * usual
    ]:
        raise InputError(
            f"The kinship matrix takes samples with the same genotypes for different people: "
            f"{listing(split, 3)}. Check its order and its IDs, or leave the kinship to the genotypes."
        )
