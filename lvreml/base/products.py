"""The product of a large matrix and a thin one, which is nearly all that an iterative solver does.

BLAS first copies both into a packed layout, which for a few columns takes longer than the arithmetic. On
processors with AVX-512, OpenBLAS skips that for up to a million multiply-adds, so there the product is cut
into pieces of that size.
"""

from functools import cache, partial

import numpy as np

from lvreml.base.arrays import rows_times, spans
from lvreml.base.threads import blas_pools, in_threads
from lvreml.base.types import Array

_UNPACKED = 10**6
_PANEL = 32  # rows of a piece
_WIDEST = 64
_BAND = 512  # rows that one thread takes at a time
_WORTH_THREADS = 2**22  # values of the large matrix


def thin_product(A: Array, V: Array) -> Array:
    """Return A @ V, for arrays of one floating type and a V of few columns."""
    width = V.shape[1]
    if width < 2 or A.size * width <= _UNPACKED // 8:
        return A @ V
    if A.strides[1] != A.itemsize or width > _WIDEST or not _has_unpacked_kernels():
        return rows_times(V.T, A.T).T  # with the thin matrix on the left, OpenBLAS is up to twice as fast
    V = np.asfortranarray(V) if width <= 4 else np.ascontiguousarray(V)
    if A.size < _WORTH_THREADS:
        return _in_pieces(V, A)
    return np.vstack(list(in_threads(partial(_in_pieces, V), [A[rows] for rows in spans(len(A), _BAND)])))


def _in_pieces(V: Array, A: Array) -> Array:
    width, whole = V.shape[1], len(A) // _PANEL * _PANEL
    result = np.zeros((len(A), width), A.dtype)
    panels, sums = A[:whole].reshape(-1, _PANEL, A.shape[1]), result[:whole].reshape(-1, _PANEL, width)
    for inner in spans(A.shape[1], min(_UNPACKED // (_PANEL * width), 2048)):
        sums += panels[:, :, inner] @ V[inner]
        result[whole:] += A[whole:, inner] @ V[inner]
    return result


@cache
def _has_unpacked_kernels() -> bool:
    kinds = {pool.get("architecture") for pool in blas_pools().info()}
    return bool(kinds & {"SkylakeX", "Cooperlake", "SapphireRapids"})
