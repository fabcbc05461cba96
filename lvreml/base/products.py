"""The product of a large matrix and a thin one, which is nearly all that an iterative solver does.

BLAS first copies both into a packed layout, which for a few columns takes longer than the arithmetic. On
processors with AVX-512, OpenBLAS skips that for up to a million multiply-adds, so there the product is cut
into pieces of that size.
"""

from functools import cache, partial

import numpy as np

from lvreml.base.arrays import rows_times, spans
from lvreml.base.threads import blas_pools, in_threads, own_threads
from lvreml.base.types import Array

_UNPACKED = 10**6
_PANEL = 32  # rows of a piece
_WIDEST = 64
_BAND = 512  # rows that one thread takes at a time
_WORTH_THREADS = 2**21  # values of the large matrix


def thin_product(A: Array, V: Array) -> Array:
    """Return A @ V, for arrays of one floating type and a V of few columns."""
    width, by_rows = V.shape[1], A.strides[1] == A.itemsize
    if A.size * width <= _UNPACKED // 2:
        return A @ V
    if by_rows and 1 < width <= _WIDEST and _has_unpacked_kernels():
        work = partial(_in_pieces, np.asfortranarray(V) if width <= 4 else np.ascontiguousarray(V))
    else:
        work = partial(_whole, V)
    if A.size < _WORTH_THREADS:
        return work(A)
    with own_threads() as count:
        share = -(-len(A) // (count * _PANEL)) * _PANEL
        bands = [A[rows] for rows in spans(len(A), min(share, _BAND) if by_rows else share)]
        return np.vstack(list(in_threads(work, bands)))


def _whole(V: Array, A: Array) -> Array:
    return rows_times(V.T, A.T).T  # with the thin matrix on the left, OpenBLAS is up to twice as fast


def _in_pieces(V: Array, A: Array) -> Array:
    width, whole = V.shape[1], len(A) // _PANEL * _PANEL
    result, step = np.empty((len(A), width), A.dtype), min(_UNPACKED // (_PANEL * width), 2048)
    panels, sums = A[:whole].reshape(-1, _PANEL, A.shape[1]), result[:whole].reshape(-1, _PANEL, width)
    np.matmul(panels[:, :, :step], V[:step], out=sums)
    np.matmul(A[whole:, :step], V[:step], out=result[whole:])
    for start in range(step, A.shape[1], step):
        inner = slice(start, start + step)
        sums += panels[:, :, inner] @ V[inner]
        result[whole:] += A[whole:, inner] @ V[inner]
    return result


@cache
def _has_unpacked_kernels() -> bool:
    kinds = {pool.get("architecture") for pool in blas_pools().info()}
    return bool(kinds & {"SkylakeX", "Cooperlake", "SapphireRapids"})
