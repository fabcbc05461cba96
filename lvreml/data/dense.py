"""Expression data, centred and scaled without a copy, as the covariance C = ỸỸᵀ/m.

The prepared matrix is Ỹᵢⱼ = (Yᵢⱼ − offsetⱼ) · weightⱼ − sample_meanᵢ · emphasisⱼ. It exists only a tile at a
time. A gene's emphasis is 1, or 0 if it is left out, until `Data.emphasised` changes it.
"""

import copy
from collections.abc import Iterator
from typing import Self

import numpy as np

from lvreml.base.arrays import EPS, column_squares, spans
from lvreml.base.checks import not_finite
from lvreml.base.errors import InputError, warn
from lvreml.base.memory import require_memory
from lvreml.base.types import Array, Matrix
from lvreml.base.wording import counted

CENTRINGS = ("both", "samples")
_TILE = (256, 1024)  # 2 MiB, which stays in cache while it is prepared and used
_STRIP_VALUES = 2**22
# Centring after a product, not before it, loses as many digits as the means exceed the spread.
_MOST_ROUNDOFF = 100.0
_ALL = slice(None)


class Data:
    """A dense or memory-mapped Y of any real dtype. `center=None` takes Y as it is."""

    def __init__(self, Y: Matrix, center: str | None, scale: bool = False) -> None:
        self.Y, self.center = Y, center
        self.n, self.width = map(int, Y.shape)
        self.offset = np.zeros(self.width)
        self.weight = np.ones(self.width)
        self.emphasis = np.ones(self.width)
        self.sample_mean = np.zeros(self.n)
        self.implicit = self._multiplies_in_place()

        means = self._finite_means()
        if scale:
            self._scale_genes(means)
        self.used = self.emphasis = (self.weight > 0).astype(np.float64)
        self.m = int(self.used.sum())
        self.offset = means if center == "both" else np.zeros(self.width)
        self._centre()

    def emphasised(self, factors: Array) -> Self:
        """Return these data with each gene multiplied by a factor, and the samples' means weighted alike."""
        other = copy.copy(self)
        other.weight, other.emphasis = self.weight * factors, self.emphasis * factors
        other.sample_mean, other.implicit = np.zeros(self.n), self._multiplies_in_place()
        other._centre()
        return other

    @property
    def cost(self) -> float:
        return 2.0 * self.n * self.width

    def times(self, V: Array) -> Array:
        return self.combine(self.project(V)) / self.m

    def project(self, V: Array) -> Array:
        """Return ỸᵀV, genes × k."""
        if self.implicit:
            raw = (V.T @ self.Y).T - np.outer(self.offset, V.sum(axis=0))
            return raw * self.weight[:, None] - np.outer(self.emphasis, self.sample_mean @ V)
        result = np.zeros((self.width, V.shape[1]))
        for rows, genes, tile in self._tiles():
            result[genes] += tile.T @ V[rows]
        return result

    def combine(self, W: Array) -> Array:
        """Return ỸW, samples × k."""
        if self.implicit:
            weighted = W * self.weight[:, None]
            return self.Y @ weighted - self.offset @ weighted - np.outer(self.sample_mean, self.emphasis @ W)
        result = np.zeros((self.n, W.shape[1]))
        for rows, genes, tile in self._tiles():
            result[rows] += tile @ W[genes]
        return result

    def dense(self) -> Array:
        require_memory(2 * self.n**2, f"Forming C for {self.n:,} samples", "Use solver='matrix-free'.")
        return self._sample_gram() / self.m

    def gene_gram(self, U: Array) -> Array:
        """Return RᵀR/m, genes × genes, for R = Ỹ with the orthonormal columns U projected out."""
        require_memory(
            2 * self.width**2, f"The Gram matrix of {self.width:,} genes", "Use solver='matrix-free'."
        )
        return self._gene_gram(U, self.project(U).T) / self.m

    def prepared(self) -> Array:
        """Return all of Ỹ, without the genes that scaling left out."""
        require_memory(2 * self.n * self.width, "A dense copy of Y", "Keep fewer genes or samples.")
        Y = self._block(_ALL, _ALL)
        return Y if self.m == self.width else Y[:, self.used > 0]

    def gene_squares(self) -> Array:
        """Return each prepared gene's sum of squares."""
        return self._sums()[0]

    def gene_variances(self) -> Array:
        """Return each gene's mean square about its offset, as it is before the samples are centred."""
        r, e = self.sample_mean, self.emphasis
        return (self.gene_squares() + 2 * e * self.project(r[:, None])[:, 0] + e**2 * (r @ r)) / self.n

    def _finite_means(self) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            means = self._gene_sums() / self.n
        if not np.isfinite(means).all():
            gene = int(np.argmin(np.isfinite(means)))
            values = self._raw(_ALL, slice(gene, gene + 1))
            raise not_finite("Y", int(np.argmin(np.isfinite(values))), gene)
        return means

    def _scale_genes(self, means: Array) -> None:
        self.offset = means
        spread = np.sqrt(self._sums()[0] / self.n)
        varies = spread > self.n * EPS * np.abs(means)
        if not varies.any():
            raise InputError("Y has only constant genes, which cannot be scaled. Pass genes that vary.")
        if not varies.all():
            warn(f"Left out {counted(int((~varies).sum()), 'constant gene')}, which cannot be scaled.")
        self.weight = np.divide(1, spread, out=np.zeros(self.width), where=varies)

    def _centre(self) -> None:
        (squares, sample_sums), mass = self._sums(), self.emphasis @ self.emphasis
        if self.center is not None:
            self.sample_mean = sample_sums / mass
        total = squares.sum() - mass * (self.sample_mean @ self.sample_mean)
        if not np.isfinite(total):
            raise InputError("Y has values whose squares overflow. Divide it by a constant.")
        raw_total = squares.sum() + self.n * np.sum((self.offset * self.weight) ** 2)
        self.implicit &= raw_total < _MOST_ROUNDOFF**2 * total
        if total < squares.sum() / _MOST_ROUNDOFF:  # the subtraction above cancelled
            self.implicit = False
            total = self._sums()[0].sum()
        if total <= (8 * EPS) ** 2 * raw_total:
            raise InputError("Y has no variation left after centring. Pass genes that differ among samples.")
        self.trace = float(total / self.m)
        self.roundoff = float(np.sqrt(raw_total / total)) if self.implicit else 1.0

    def _multiplies_in_place(self) -> bool:
        return self.Y.dtype == np.float64 and (self.Y.flags.c_contiguous or self.Y.flags.f_contiguous)

    def _gene_sums(self) -> Array:
        return np.ones(self.n) @ self.Y if self.implicit else self.Y.sum(axis=0, dtype=np.float64)

    def _raw(self, rows: slice, genes: slice) -> Array:
        return self.Y[rows, genes]

    def _block(self, rows: slice, genes: slice) -> Array:
        block = np.subtract(self._raw(rows, genes), self.offset[genes], dtype=np.float64)
        weight = self.weight[genes]
        if (weight != 1).any():
            block *= weight
        if self.sample_mean.any():
            emphasis = self.emphasis[genes]
            block -= self.sample_mean[rows, None] * (1 if (emphasis == 1).all() else emphasis)
        return block

    def _tiles(self) -> Iterator[tuple[slice, slice, Array]]:
        for rows in spans(self.n, _TILE[0]):
            for genes in spans(self.width, _TILE[1]):
                yield rows, genes, self._block(rows, genes)

    def _sums(self) -> tuple[Array, Array]:
        """Return the genes' sums of squares and the samples' emphasised sums, of Ỹ as it stands."""
        squares, sample_sums = np.zeros(self.width), np.zeros(self.n)
        with np.errstate(over="ignore"):
            for rows, genes, tile in self._tiles():
                squares[genes] += column_squares(tile)
                sample_sums[rows] += tile @ self.emphasis[genes]
        return squares, sample_sums

    def _sample_gram(self) -> Array:
        if (
            self.implicit
            and self.roundoff < 2
            and isinstance(self.Y, np.ndarray)
            and (self.weight == 1).all()
            and (self.emphasis == 1).all()
        ):
            shift = (
                self.Y @ self.offset - self.offset @ self.offset / 2
            )  # the means are small: centre afterwards
            ones, r = np.ones(self.n), np.sqrt(self.m) * self.sample_mean
            gram = self.Y @ self.Y.T
            gram -= np.c_[shift, ones, r] @ np.c_[ones, shift, r].T
            return gram
        gram = np.zeros((self.n, self.n))
        for genes in spans(self.width, max(_STRIP_VALUES // self.n, self.n // 2)):
            strip = self._block(_ALL, genes)
            gram += strip @ strip.T
        return gram

    def _gene_gram(self, U: Array, effects: Array) -> Array:
        gram = np.zeros((self.width, self.width))
        for rows in spans(self.n, max(_STRIP_VALUES // self.width, self.width // 2)):
            strip = self._block(rows, _ALL)
            strip -= U[rows] @ effects
            gram += strip.T @ strip
        return gram
