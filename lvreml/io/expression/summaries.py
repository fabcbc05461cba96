"""One number for each gene or sample of an expression matrix, whether it is in memory or in blocks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from typing import TypeVar

import numpy as np

from lvreml.base.types import Array, Matrix
from lvreml.data.back_ends import open_data
from lvreml.data.bands import squares_about
from lvreml.data.blocks import Blocks
from lvreml.io.expression.outliers import sample_sums

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Survey:
    low: Array
    high: Array
    sums: Array
    """Of each gene, as are `low` and `high`. A missing value shows here."""
    totals: Array
    """Of each sample."""


def survey(Y: Matrix | Blocks) -> Survey:
    with np.errstate(invalid="ignore", over="ignore"):
        return reduce(_joined, _each(Y, "Checking the genes", _survey))


def sample_sizes(Y: Matrix | Blocks, gene_means: Array) -> Array:
    """Return the two rows of `outliers.sample_sums`."""
    return np.hstack(list(_each(Y, "Checking the samples", partial(sample_sums, gene_means=gene_means))))


def gene_variances(Y: Matrix | Blocks) -> Array:
    if not isinstance(Y, Blocks):
        return open_data(Y, "both", False).gene_variances()
    n, _, squares = reduce(_pooled, Y.each("Ranking the genes", _moments))
    return squares / n


def _each(Y: Matrix | Blocks, label: str, work: Callable[[Matrix], _Result]) -> Iterator[_Result]:
    return Y.each(label, work) if isinstance(Y, Blocks) else iter([work(Y)])


def _survey(Y: Matrix) -> Survey:
    by_gene = Y if isinstance(Y, np.ndarray) else Y.tocsc()
    with np.errstate(invalid="ignore", over="ignore"):
        exact = Y if isinstance(Y, np.ndarray) else Y.astype(float, copy=False)  # SciPy sums in Y's own type
        parts = by_gene.min(axis=0), by_gene.max(axis=0), exact.sum(0, float), exact.sum(1, float)
    return Survey(
        *(np.ravel(one.toarray() if hasattr(one, "toarray") else one).astype(float) for one in parts)
    )


def _joined(a: Survey, b: Survey) -> Survey:
    return Survey(
        np.minimum(a.low, b.low), np.maximum(a.high, b.high), a.sums + b.sums, np.r_[a.totals, b.totals]
    )


def _moments(block: Matrix) -> tuple[int, Array, Array]:
    """Return the number of samples, the genes' means, and their sums of squares about those."""
    n = block.shape[0]
    if isinstance(block, np.ndarray):
        return n, block.mean(axis=0, dtype=float), n * block.var(axis=0, dtype=float)
    means = np.ones(n) @ block / n
    return n, means, squares_about(block, means)


def _pooled(a: tuple[int, Array, Array], b: tuple[int, Array, Array]) -> tuple[int, Array, Array]:
    n, step = a[0] + b[0], b[1] - a[1]
    return n, a[1] + step * b[0] / n, a[2] + b[2] + step**2 * a[0] * b[0] / n
