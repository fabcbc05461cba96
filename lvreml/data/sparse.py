"""Sparse expression data: products and moments touch the stored values only."""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from lvreml.base.arrays import spans
from lvreml.base.types import Array
from lvreml.data.dense import Data

_SLOWER_THAN_BLAS = 10  # per multiply-add
_CHUNK = 2**20


class SparseData(Data):
    """A SciPy sparse Y. Its index arrays are shared with the caller's, and never written to."""

    Y: scipy.sparse.csr_array

    def __init__(self, Y: scipy.sparse.sparray, center: str | None, scale: bool = False) -> None:
        Y = scipy.sparse.csr_array(Y)
        if not Y.has_canonical_format:
            Y = Y.astype(np.float64, copy=True)
            Y.sum_duplicates()
        self.Y = scipy.sparse.csr_array((Y.data.astype(np.float64, copy=False), Y.indices, Y.indptr), Y.shape)
        self.stored = self._per_gene(lambda values, _: np.ones_like(values))
        if center == "both":
            self._shift_full_genes()
        super().__init__(self.Y, center, scale)

    @property
    def cost(self) -> float:
        return 2.0 * self.Y.nnz * _SLOWER_THAN_BLAS if self.implicit else super().cost

    def _shift_full_genes(self) -> None:
        """Centre the genes that have no zero, the only ones whose mean can dwarf their spread."""
        n = self.Y.shape[0]
        shift = np.where(self.stored == n, self._gene_sums() / n, 0.0)
        if shift.any() and np.isfinite(shift).all():
            self.Y.data = self.Y.data - shift[self.Y.indices]

    def _per_gene(self, term: Callable[[Array, Array], Array]) -> Array:
        """Sum `term(values, their genes)` within each gene."""
        total = np.zeros(self.Y.shape[1])
        for part in spans(self.Y.nnz, _CHUNK):
            genes = self.Y.indices[part]
            total += np.bincount(genes, term(self.Y.data[part], genes), len(total))
        return total

    def _multiplies_in_place(self) -> bool:
        return True

    def _gene_sums(self) -> Array:
        return np.ones(self.Y.shape[0]) @ self.Y

    def _raw(self, rows: slice, genes: slice) -> Array:
        return self.Y[rows, genes].toarray()

    def _sums(self) -> tuple[Array, Array]:
        if not self.implicit:
            return super()._sums()
        offset, weight, r, e = self.offset, self.weight, self.sample_mean, self.emphasis
        about_offset = self._per_gene(lambda values, genes: (values - offset[genes]) ** 2)
        about_offset += (self.n - self.stored) * offset**2
        with_r = weight * (r @ self.Y - offset * r.sum())
        squares = weight**2 * about_offset - 2 * e * with_r + e**2 * (r @ r)
        return squares, self.Y @ (weight * e) - offset @ (weight * e) - r * (e @ e)
