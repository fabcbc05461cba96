"""Expression data in blocks on disk. Only results with a side of m or a few columns are held."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from lvreml.base.arrays import total
from lvreml.base.types import Array, Matrix
from lvreml.data.bands import Band, canonical
from lvreml.data.blocks import Blocks
from lvreml.data.centred import Data

_SLOWER_THAN_BLAS = 30  # per multiply-add, with the reading
_Result = TypeVar("_Result")


class StreamedData(Data):
    Y: Blocks
    _gram: tuple[Array, Array] | None = None
    """ỸᵀỸ, after the genes' weights that it holds for. It serves any covariates."""

    @property
    def cost(self) -> float:
        return 2.0 * self.Y.size * _SLOWER_THAN_BLAS

    def gene_times(self, W: Array) -> Array:
        return total(self._each(lambda band: band.project(band.combine(W)))) / self.m

    def _gene_gram(self, U: Array, effects: Array) -> Array:
        if self._gram is None or self._gram[0] is not self.weight:
            nothing = np.empty((0, self.width))
            self._gram = self.weight, total(self._each(lambda band, U: band.gene_gram(U, nothing), U[:, :0]))
        return self._gram[1] - effects.T @ effects

    def _spans(self) -> list[slice]:
        return self.Y.spans

    def _rows(self, rows: slice) -> Matrix:
        return _usable(self.Y[np.arange(rows.start, rows.stop)].in_memory())

    def _gene(self, gene: int) -> Array:
        column = self.Y[:, np.array([gene])].in_memory()
        return column if isinstance(column, np.ndarray) else column.toarray()

    def _each(self, work: Callable[..., _Result], *by_sample: Array) -> Iterator[_Result]:
        return self.Y.each(
            "Fitting", partial(_on_band, self._band_maker(), work), self.sample_mean, *by_sample
        )


def _usable(block: Matrix) -> Matrix:
    return block if isinstance(block, np.ndarray) else canonical(block)


def _on_band(
    band: Callable[[Matrix, Array], Band],
    work: Callable[..., _Result],
    block: Matrix,
    sample_mean: Array,
    *parts: Array,
) -> _Result:
    return work(band(_usable(block), sample_mean), *parts)
