"""Find the pairs of a tile whose r² reaches a threshold.

Where few pairs pass, the tile is multiplied in single precision, which is twice as fast, against a threshold
lowered by a strict bound on its error. Those pairs are then computed again in double precision, so that no
pair is lost and no result is rounded.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lvreml.base.arrays import column_squares, spans
from lvreml.base.types import Array

_FEW = 1 / 400  # of a tile's pairs: beyond this, one product in double precision beats picking them out
_SINGLE = float(np.finfo(np.float32).eps)


@dataclass(frozen=True)
class SplitVariants:
    """Variants after the fixed effects: their coordinates on the kernel's axes, and the rest."""

    along: Array
    rest: Array
    axes: Array

    @cached_property
    def whole(self) -> Array:
        """Variants × samples."""
        if not self.along.size:
            return self.rest.T
        whole = self.along.T @ self.axes.T
        whole += self.rest.T
        return whole

    @cached_property
    def squares(self) -> Array:
        """Each variant's squared coordinates, then the sum of squares of its rest."""
        return np.c_[self.along.T**2, column_squares(self.rest)]

    @cached_property
    def single(self) -> tuple[Array, Array]:
        """`whole` and `squares` in single precision, for variants of unit length."""
        total = self.squares.sum(axis=1, keepdims=True)
        whole = np.multiply(self.whole, total**-0.5, out=np.empty_like(self.whole, np.float32))
        return whole, (self.squares / total).astype(np.float32)


class Correlations:
    """`genes` holds Py/√(yᵀPy), of length at most 1, and `weights` each gene's P on the kernel's axes."""

    def __init__(self, genes: Array, weights: Array, least: float) -> None:
        self.genes, self.least = genes, least
        self.weights = np.vstack([weights, np.ones(genes.shape[1])])
        self._few_pass = False

    def passing(
        self, block: SplitVariants, genes: Array, allowed: Array | None
    ) -> tuple[Array, Array, Array, Array, Array]:
        """Return the passing pairs' rows, columns, gᵀPy and gᵀPg, then a rough r² of every pair tested."""
        in_a_run = genes[-1] - genes[0] + 1 == len(genes)
        columns = slice(genes[0], genes[-1] + 1) if in_a_run else genes  # a slice makes no copy
        if self._few_pass and allowed is None and (found := self._screened(block, genes, columns)):
            return found
        products = block.whole @ self.genes[:, columns]
        lengths = _lengths(block.squares, self.weights[:, columns])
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
        return np.ascontiguousarray(self.genes.T), np.ascontiguousarray(self.weights.T)

    def _screened(
        self, block: SplitVariants, genes: Array, columns: Array | slice
    ) -> tuple[Array, Array, Array, Array, Array] | None:
        whole, squares = block.single
        r2 = whole @ self._single[0][:, columns]
        np.square(r2, out=r2)
        r2 /= _lengths(squares, self._single[1][:, columns])
        # A product of unit vectors errs by less than `error`, and gᵀPg is at least the square of g's rest.
        error = (whole.shape[1] + 8) * _SINGLE
        least = np.maximum(np.sqrt(self.least) - error / np.sqrt(np.maximum(squares[:, -1:], 1e-30)), 0) ** 2
        i, j = np.divmod(np.flatnonzero(r2 >= (least * (1 - error)).astype(np.float32)), len(genes))
        if len(i) > _FEW * r2.size:
            return None
        products, lengths = np.empty((2, len(i)))
        for part in spans(len(i), 128):
            rows, chosen = i[part], genes[j[part]]
            products[part] = np.vecdot(block.whole[rows], self._by_gene[0][chosen])
            lengths[part] = np.vecdot(block.squares[rows], self._by_gene[1][chosen])
        return i, j, products, lengths, r2.ravel()


def _lengths(squares: Array, weights: Array) -> Array:
    """Return gᵀPg, variants × genes. Without a kernel it is the same for every gene."""
    shape = len(squares), weights.shape[1]
    return squares @ weights if len(weights) > 1 else np.broadcast_to(squares, shape)
