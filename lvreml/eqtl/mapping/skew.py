"""Whether the genes are too skewed to be mapped as they are."""

import numpy as np

from lvreml.base.arrays import column_squares
from lvreml.base.errors import warn
from lvreml.base.types import Array

_SKEWED = 1.0  # a gene's skewness, beyond which its p-values lean on a few samples
_SHARE = 0.25


def note_skew(Y: Array, remedy: str) -> None:
    """Warn if many genes lean one way, beyond what chance and symmetric heavy tails would give."""
    centred = Y[:, np.ptp(Y, axis=0) > 0]
    centred -= centred.mean(axis=0)
    centred /= np.sqrt(column_squares(centred) / len(Y))
    skewness = np.einsum("ij,ij,ij->j", centred, centred, centred) / len(Y)
    right, left = int((skewness > _SKEWED).sum()), int((skewness < -_SKEWED).sum())
    if abs(right - left) > max(_SHARE * len(skewness), 3 * np.sqrt(right + left)):
        warn(
            f"{max(right, left) / len(skewness):.0%} of the genes are strongly skewed, which costs "
            f"discoveries and makes the smallest p-values unreliable. {remedy}"
        )
