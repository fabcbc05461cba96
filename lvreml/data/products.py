"""The product of a large matrix and a thin one, which is nearly all that an iterative solver does.

BLAS first copies both into a packed layout, which for a few columns takes longer than the arithmetic. On
processors with AVX-512, OpenBLAS skips that for up to a million multiply-adds, so there the product is cut
into pieces of that size. A piece spans few enough lines of memory that the processor reads ahead in all.
"""

from functools import cache, partial

import numpy as np

from lvreml.base.arrays import rows_times, spans
from lvreml.base.types import Array
from lvreml.parallel.blas import blas_pools, has_spare_threads, own_threads
from lvreml.parallel.threads import in_threads

_UNPACKED = 10**6
_ROWS, _COLUMNS = 32, 16  # of a piece, where the matrix is stored by those
_WIDEST = 64
_BAND = 512  # rows that one thread takes at a time
_CACHED_SUMS = 2**20  # bytes
_WORTH_THREADS = 2**25  # multiply-adds, with a product of fewer than 16 columns bound by memory


def thin_product(A: Array, V: Array) -> Array:
    """Return A @ V, for arrays of one floating type and a V of few columns."""
    width = V.shape[1]
    if A.size * width <= _UNPACKED // 2:
        return A @ V
    small = A.size * max(width, 16) < _WORTH_THREADS
    if small and width <= 2 and has_spare_threads():
        return _whole(V, A)
    by_rows, unpacked = A.strides[1] == A.itemsize, 1 < width <= _WIDEST and _has_unpacked_kernels()
    work, band = partial(_whole, V), _BAND if by_rows else len(A)
    if unpacked and by_rows:
        work = partial(_in_row_pieces, np.asfortranarray(V) if width <= 4 else np.ascontiguousarray(V))
    if small:
        return work(A)
    if unpacked and not by_rows and width == _COLUMNS:  # at other widths, the sums cost what packing does
        work, band = partial(_in_column_pieces, np.ascontiguousarray(V)), _CACHED_SUMS // V[0].nbytes
    with own_threads() as count:
        bands = count * -(-len(A) // (count * band))
        rows = spans(len(A), -(-len(A) // (bands * _ROWS)) * _ROWS)
        return np.vstack(list(in_threads(work, [A[one] for one in rows])))


def _whole(V: Array, A: Array) -> Array:
    return rows_times(V.T, A.T).T  # with the thin matrix on the left, OpenBLAS is up to twice as fast


def _in_row_pieces(V: Array, A: Array) -> Array:
    """Return A @ V for an A that is stored by rows, in pieces that BLAS does not repack."""
    width, whole = V.shape[1], len(A) // _ROWS * _ROWS
    result, step = np.empty((len(A), width), A.dtype), min(_UNPACKED // (_ROWS * width), 2048)
    panels, sums = A[:whole].reshape(-1, _ROWS, A.shape[1]), result[:whole].reshape(-1, _ROWS, width)
    np.matmul(panels[:, :, :step], V[:step], out=sums)
    np.matmul(A[whole:, :step], V[:step], out=result[whole:])
    for start in range(step, A.shape[1], step):
        inner = slice(start, start + step)
        sums += panels[:, :, inner] @ V[inner]
        result[whole:] += A[whole:, inner] @ V[inner]
    return result


def _in_column_pieces(V: Array, A: Array) -> Array:
    """The same for an A that is stored by columns, such as Yᵀ. It takes an eighth off a fit from float32.

    The cache is filled with partial sums, so that each call does much: threads queue between calls.
    """
    width = V.shape[1]
    panels, depth = len(A) * _COLUMNS * width // _UNPACKED + 1, max(_CACHED_SUMS // (len(A) * V[0].nbytes), 1)
    rows, steps = len(A) // panels, len(V) // (depth * _COLUMNS)
    whole, inner = panels * rows, steps * depth * _COLUMNS
    pieces = A[:whole, :inner].reshape(panels, rows, steps, depth, _COLUMNS).transpose(2, 3, 0, 1, 4)
    sums, term = np.zeros((2, depth, panels, rows, width), A.dtype)
    for piece, factor in zip(pieces, V[:inner].reshape(steps, depth, 1, _COLUMNS, width), strict=True):
        sums += np.matmul(piece, factor, out=term)
    return np.vstack([sums.sum(axis=0).reshape(whole, width) + A[:whole, inner:] @ V[inner:], A[whole:] @ V])


@cache
def _has_unpacked_kernels() -> bool:
    kinds = {pool.get("architecture") for pool in blas_pools().info()}
    return bool(kinds & {"SkylakeX", "Cooperlake", "SapphireRapids"})
