"""Expression data as a Dask array: every pass runs chunk by chunk on the current scheduler."""

import dask
import dask.array as da
import numpy as np

from lvreml.base.types import Array
from lvreml.data.centred import Data

_SLOWER_THAN_MEMORY = 20  # a pass reads and decodes every chunk again
_STRIP_BYTES = 2**25


class DaskData(Data):
    """A Dask array Y. Only results with a side of n, m or a few columns reach the client."""

    Y: da.Array

    @property
    def cost(self) -> float:
        return super().cost * _SLOWER_THAN_MEMORY

    def project(self, V: Array) -> Array:
        return da.tensordot(self._lazy(), self._chunked(V, 0), axes=(0, 0)).compute()

    def combine(self, W: Array) -> Array:
        return da.tensordot(self._lazy(), self._chunked(W, 1), axes=(1, 0)).compute()

    def _chunked(self, values: Array, axis: int) -> da.Array:
        """Cut an array's rows as Y is cut along `axis`."""
        return da.from_array(values, chunks=(self.Y.chunks[axis], *values.shape[1:]))

    def _lazy(self) -> da.Array:
        genes = self._chunked(np.c_[self.offset, self.weight, self.emphasis], 1)
        operands = self.Y, "ij", genes, "jk", self._chunked(self.sample_mean, 0), "i"
        return da.blockwise(_prepare, "ij", *operands, concatenate=True, dtype=float)

    def _gene_sums(self) -> Array:
        return self.Y.sum(axis=0, dtype=np.float64).compute()

    def _rows(self, rows: slice) -> Array:
        return self.Y[rows].compute()

    def _gene(self, gene: int) -> Array:
        return self.Y[:, gene].compute()

    def _sums(self) -> tuple[Array, Array]:
        Y = self._lazy()
        return dask.compute((Y**2).sum(axis=0), (Y * self._chunked(self.emphasis, 1)).sum(axis=1))

    def _sample_gram(self) -> Array:
        return _gram_of_rows(self._lazy())

    def _gene_gram(self, U: Array, effects: Array) -> Array:
        Y = self._lazy()
        if U.shape[1]:
            Y = Y - da.tensordot(self._chunked(U, 0), self._chunked(effects.T, 1), axes=(1, 1))
        return _gram_of_rows(Y.T)


def _prepare(chunk: Array, genes: Array, sample_mean: Array) -> Array:
    offset, weight, emphasis = genes.T
    block = np.subtract(chunk, offset, dtype=np.float64)
    block *= weight
    block -= np.outer(sample_mean, emphasis)
    return block


def _gram_of_rows(M: da.Array) -> Array:
    """Return MMᵀ as a sum over strips of whole columns."""
    n = M.shape[0]
    width = min(M.chunksize[1], max(_STRIP_BYTES // (8 * n), 64))
    strips = M.rechunk((n, width))
    products = strips.map_blocks(
        _outer, new_axis=2, chunks=((n,), (1,) * strips.numblocks[1], (n,)), dtype=float
    )
    return products.sum(axis=1, split_every=2).compute()


def _outer(strip: Array) -> Array:
    return (strip @ strip.T)[:, None, :]
