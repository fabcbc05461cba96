"""The sums that centring needs, from one pass over an array of any real type.

The general way takes a pass for the means and another for the rest, and an eighth longer at the paper's size.
"""

from dataclasses import dataclass

import numpy as np

from lvreml.base.arrays import spans
from lvreml.base.types import Array
from lvreml.parallel.threads import in_threads

_CACHED_VALUES, _BAND_VALUES = 2**18, 2**21


@dataclass(frozen=True)
class RawSums:
    genes: Array
    samples: Array
    squares: float


def raw_sums(Y: Array) -> RawSums:
    """Sum a contiguous Y in double precision. What is not finite shows in the sums."""
    if not Y.flags.c_contiguous:
        turned = raw_sums(Y.T)
        return RawSums(turned.samples, turned.genes, turned.squares)
    genes, samples, squares = np.zeros(Y.shape[1]), [], 0.0
    with np.errstate(invalid="ignore", over="ignore"):
        for band in in_threads(_of_band, [Y[rows] for rows in spans(len(Y), _BAND_VALUES // Y.shape[1])]):
            genes += band.genes
            samples.append(band.samples)
            squares += band.squares
    return RawSums(genes, np.concatenate(samples), squares)


def _of_band(Y: Array) -> RawSums:
    (n, m), squares = Y.shape, 0.0
    genes, samples, ones = np.zeros(m), np.empty(n), np.ones(max(n, m))
    with np.errstate(invalid="ignore", over="ignore"):
        for rows in spans(n, _CACHED_VALUES // m):
            part = Y[rows].astype(np.float64, copy=False)
            squares += float(np.vdot(part, part))
            genes += ones[: len(part)] @ part
            samples[rows] = part @ ones[:m]
    return RawSums(genes, samples, squares)
