"""Find the pairs of a tile whose r² reaches a threshold.

Where few pairs pass, the tile is multiplied in single precision, which is twice as fast, against a threshold
lowered by a strict bound on its error. Those pairs are then computed again in double precision, so that no
pair is lost and no result is rounded.
"""

from functools import cached_property

import numpy as np

from lvreml.base.arrays import spans
from lvreml.base.types import Array
from lvreml.eqtl.least_squares import SplitVariants, lengths_of

_FEW = 1 / 400  # of a tile's pairs: beyond this, one product in double precision beats picking them out
_SINGLE = float(np.finfo(np.float32).eps)


class Correlations:
    """`genes` holds Py/√(yᵀPy), of length at most 1, and `weights` each gene's P on the kernel's axes."""

    def __init__(self, genes: Array, weights: Array, least: float) -> None:
        self.genes, self.weights, self.least = genes, weights, least
        self._few_pass = False

    def passing(
        self, block: SplitVariants, genes: Array, allowed: Array | None
    ) -> tuple[Array, Array, Array, Array, Array]:
        """Return the passing pairs' rows, columns, gᵀPy and gᵀPg, then a rough r² of every pair tested."""
        in_a_run = genes[-1] - genes[0] + 1 == len(genes)
        columns = slice(genes[0], genes[-1] + 1) if in_a_run else genes  # a slice makes no copy
        if self._few_pass and allowed is None and (found := self._screened(block, genes, columns)):
            return found
        products, lengths = block.against(self.genes[:, columns], self.weights[:, columns])
        r2 = np.square(products)
        r2 /= lengths
        passes = r2 >= self.least
        i, j = np.divmod(np.flatnonzero(passes if allowed is None else passes & allowed), len(genes))
        self._few_pass = len(i) < _FEW / 2 * r2.size
        return i, j, products[i, j], lengths[i, j], r2.ravel() if allowed is None else r2[allowed]

    @cached_property
    def _single(self) -> tuple[Array, Array]:
        return self.genes.astype(np.float32), self.weights.astype(np.float32)

    @cached_property
    def _by_gene(self) -> tuple[Array, Array]:
        return np.ascontiguousarray(self.genes.T), np.c_[self.weights.T, np.ones(self.genes.shape[1])].copy(
            order="C"
        )

    def _screened(
        self, block: SplitVariants, genes: Array, columns: Array | slice
    ) -> tuple[Array, Array, Array, Array, Array] | None:
        whole, squares = block.single
        r2 = whole @ self._single[0][:, columns]
        np.square(r2, out=r2)
        r2 /= lengths_of(squares, self._single[1][:, columns])
        # A product of unit vectors errs by less than `error`, and gᵀPg is at least `shortest`.
        error = (whole.shape[1] + 8) * _SINGLE
        shortest = lengths_of(squares, self._single[1][:, columns].min(axis=1, keepdims=True))
        least = np.maximum(np.sqrt(self.least) - error / np.sqrt(np.maximum(shortest, 1e-30)), 0) ** 2
        i, j = np.divmod(np.flatnonzero(r2 >= (least * (1 - error)).astype(np.float32)), len(genes))
        if len(i) > _FEW * r2.size:
            return None
        products, lengths = np.empty((2, len(i)))
        for part in spans(len(i), 128):
            rows, chosen = i[part], genes[j[part]]
            products[part] = np.vecdot(block.whole[rows], self._by_gene[0][chosen])
            lengths[part] = np.vecdot(block.squares[rows], self._by_gene[1][chosen])
        return i, j, products, lengths, r2.ravel()
