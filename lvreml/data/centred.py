"""Expression data, centred and scaled without a copy, as the covariance C = ỸỸᵀ/m. `bands` defines Ỹ."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Self, TypeVar

import numpy as np

from lvreml.base.arrays import EPS, spans, total
from lvreml.base.checks import not_finite
from lvreml.base.errors import EXPRESSION_FILE, InputError, warn
from lvreml.base.memory import fits_in_memory, require_memory
from lvreml.base.types import Array, Matrix
from lvreml.base.wording import counted
from lvreml.data.bands import ALL, Band, band_of
from lvreml.data.covariance import Downdated
from lvreml.parallel.threads import in_threads

CENTRINGS = ("both", "samples")
_BAND_VALUES, _STRIP_VALUES = 2**21, 5 * 2**20
_LEAST_STRIP = 256  # genes; fewer would be read from each row in pieces too short
# Centring after a product, not before it, loses as many digits as the means exceed the spread.
_MOST_ROUNDOFF = 100.0
_MOST_CANCELLED = 3  # in single precision, means and covariates that outweigh the rest more would swamp it
_MATRIX_FREE = "Use solver='matrix-free'.", "Use --solver matrix-free."
_Result = TypeVar("_Result")


def refusal_of_y(fault: str) -> InputError:
    """Build an error about the expression, which is Y to a program and a file to a command."""
    return InputError(f"Y {fault}", command=f"{EXPRESSION_FILE} {fault}")


class Data:
    """A dense or memory-mapped Y of any real dtype, and the base of the other back ends.

    `center=None` takes Y as it is.
    """

    single = False
    """Whether factors in single precision will do."""

    def __init__(self, Y: Matrix, center: str | None, scale: bool = False) -> None:
        self.Y, self.center = Y, center
        self.n, self.width = map(int, Y.shape)
        self.offset = np.zeros(self.width)
        self.weight = np.ones(self.width)
        self.emphasis = np.ones(self.width)
        self.sample_mean = np.zeros(self.n)
        self.implicit = True
        self.precision: type[np.floating] = np.float64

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
        other.sample_mean, other.implicit = np.zeros(self.n), True
        other._centre()
        return other

    def among(self, genes: Array) -> Self:
        """Return these data with only the genes of a mask in use."""
        other = copy.copy(self)
        other.used = self.used * genes
        other.m = int(other.used.sum())
        return other.emphasised(other.used)

    def in_single_precision(self) -> Self | None:
        """Return these data with rough products at a lower cost, if they can be had."""
        if not self._suits_single():
            return None
        other = copy.copy(self)
        other.precision = np.float32
        return other if other._make_single() else None

    @property
    def cost(self) -> float:
        return 2.0 * self.n * self.width

    @property
    def gene_side_cost(self) -> float:
        """The `cost` to plan with when iteration is on the genes' side."""
        return self.cost

    def times(self, V: Array) -> Array:
        step = min(_STRIP_VALUES // self.n, self.width // 16)  # so that the strips in use are less than Y
        in_memory = isinstance(self.Y, np.ndarray) and fits_in_memory(self.Y.size)
        if in_memory and self.implicit and step >= _LEAST_STRIP and not self._one_product():
            return self._whole().times_by_strips(V, list(spans(self.width, step))) / self.m
        return self.combine(self.project(V)) / self.m

    def project(self, V: Array) -> Array:
        """Return ỸᵀV, genes × k."""
        return self._whole().project(V) if self._one_product() else total(self._each(Band.project, V))

    def combine(self, W: Array) -> Array:
        """Return ỸW, samples × k."""
        if self._one_product():
            return self._whole().combine(W)
        result = np.empty((self.n, W.shape[1]))
        for part, rows in zip(
            self._each(partial(Band.combine, W=np.ascontiguousarray(W))), self._spans(), strict=True
        ):
            result[rows] = part
        return result

    def gene_times(self, W: Array) -> Array:
        """Return ỸᵀỸW/m, genes × k."""
        return self.project(self.combine(W)) / self.m

    def dense(self) -> Array:
        require_memory(2 * self.n**2, f"Forming C for {self.n:,} samples", *_MATRIX_FREE)
        gram = self._sample_gram()
        gram /= self.m
        return gram

    def gene_gram(self, U: Array) -> Array:
        """Return RᵀR/m, genes × genes, for R = Ỹ with the orthonormal columns U projected out."""
        require_memory(2 * self.width**2, f"The Gram matrix of {self.width:,} genes", *_MATRIX_FREE)
        return self._gene_gram(U, self.project(U).T) / self.m

    def prepared(self) -> Array:
        """Return all of Ỹ, without the genes that scaling left out."""
        require_memory(
            2 * self.n * self.width, "A dense copy of the expression", "Keep fewer genes or samples."
        )
        Y = self._whole().block(ALL, ALL)
        return Y if self.m == self.width else Y[:, self.used > 0]

    def gene_squares(self) -> Array:
        """Return each prepared gene's sum of squares."""
        return self._sums()[0]

    def gene_variances(self) -> Array:
        """Return each gene's mean square about its offset, as it is before the samples are centred."""
        r, e = self.sample_mean, self.emphasis
        return (self.gene_squares() + 2 * e * self.project(r[:, None])[:, 0] + e**2 * (r @ r)) / self.n

    def _suits_single(self) -> bool:
        sizes = np.r_[self.weight[self.used > 0], np.sqrt(self.trace)]
        return bool(self.implicit and np.abs(np.log10(sizes)).max() < 9)

    def _finite_means(self) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            means = self._gene_sums() / self.n
        if not np.isfinite(means).all():
            gene = int(np.argmin(np.isfinite(means)))
            raise not_finite("Y", int(np.argmin(np.isfinite(self._gene(gene)))), gene)
        return means

    def _scale_genes(self, means: Array) -> None:
        self.offset = means
        spread = np.sqrt(self._sums()[0] / self.n)
        varies = spread > self.n * EPS * np.abs(means)
        if not varies.any():
            raise refusal_of_y("has only constant genes, which cannot be scaled. Pass genes that vary.")
        if not varies.all():
            warn(f"Left out {counted(int((~varies).sum()), 'constant gene')}, which cannot be scaled.")
        self.weight = np.divide(1, spread, out=np.zeros(self.width), where=varies)

    def _centre(self) -> None:
        gene_squares, sample_sums = self._sums()
        squares, mass = gene_squares.sum(), self.emphasis @ self.emphasis
        if self.center is not None:
            self.sample_mean = sample_sums / mass
        centred = squares - mass * (self.sample_mean @ self.sample_mean)
        if not np.isfinite(centred):
            raise refusal_of_y("has values whose squares overflow. Divide it by a constant.")
        raw_total = squares + self.n * np.sum((self.offset * self.weight) ** 2)
        self.implicit = bool(raw_total < _MOST_ROUNDOFF**2 * centred)
        if centred < squares / _MOST_ROUNDOFF:  # the subtraction above cancelled
            self.implicit = False
            centred = self._sums()[0].sum()
        if centred <= (8 * EPS) ** 2 * raw_total:
            raise refusal_of_y("has no variation left after centring. Pass genes that differ among samples.")
        self.trace = float(centred / self.m)
        self.roundoff = float(np.sqrt(raw_total / centred)) if self.implicit else 1.0

    def _unweighted(self) -> bool:
        return bool((self.weight == 1).all() and (self.emphasis == 1).all())

    def _one_product(self) -> bool:
        return isinstance(self.Y, np.ndarray) and self.implicit and self._whole().in_place

    def _gene_sums(self) -> Array:
        return total(self._each(Band.gene_sums))

    def _sums(self) -> tuple[Array, Array]:
        squares, sample_sums = np.zeros(self.width), []
        for part, sums in self._each(lambda band: band.sums()):
            squares += part
            sample_sums.append(sums)
        return squares, np.concatenate(sample_sums)

    def _sample_gram(self) -> Array:
        """Where the means are small, centring the product spares a copy of Y, and a tenth of a fit's time."""
        if not (self._one_product() and self._unweighted() and self.roundoff < 2):
            return self._whole().sample_gram()
        shift = self.Y @ self.offset - self.offset @ self.offset / 2
        ones, r = np.ones(self.n), np.sqrt(self.m) * self.sample_mean
        gram = self.Y @ self.Y.T
        gram -= np.c_[shift, ones, r] @ np.c_[ones, shift, r].T
        return gram

    def _gene_gram(self, U: Array, effects: Array) -> Array:
        return self._whole().gene_gram(U, effects)

    # How the rows are stored. The other kinds of data override these.

    def _make_single(self) -> bool:
        """Get ready for products in single precision, and say whether they can be had."""
        return isinstance(self.Y, np.ndarray) and self._whole().in_place

    def _spans(self) -> list[slice]:
        return list(spans(self.n, max(_BAND_VALUES // self.width, 512)))

    def _rows(self, rows: slice) -> Matrix:
        return self.Y[rows]

    def _gene(self, gene: int) -> Array:
        return self.Y[:, gene]

    def _whole(self) -> Band:
        return self._band_maker()(self._rows(slice(0, self.n)), self.sample_mean)

    def _band_maker(self) -> Callable[[Matrix, Array], Band]:
        return partial(band_of, (self.offset, self.weight, self.emphasis), self.implicit, self.precision)

    def _each(self, work: Callable[..., _Result], *by_sample: Array) -> Iterator[_Result]:
        """Yield `work` of each band in order, with that band's rows of some arrays."""
        band = self._band_maker()

        def run(rows: slice) -> _Result:
            return work(band(self._rows(rows), self.sample_mean[rows]), *(array[rows] for array in by_sample))

        return in_threads(run, self._spans())


@dataclass(frozen=True)
class GeneCovariance:
    """ỸᵀỸ/m, which has the eigenvalues of C. With more samples than genes, its vectors are the shorter."""

    data: Data

    @property
    def n(self) -> int:
        return self.data.width

    @property
    def trace(self) -> float:
        return self.data.trace

    @property
    def cost(self) -> float:
        return self.data.cost

    @property
    def roundoff(self) -> float:
        return self.data.roundoff * (self.data.n / self.n) ** 0.5  # the sums run over the samples

    def times(self, V: Array) -> Array:
        return self.data.gene_times(V)

    def dense(self) -> Array:
        return self.data.gene_gram(np.empty((self.data.n, 0)))

    def in_single_precision(self) -> "GeneCovariance | None":
        rough = self.data.in_single_precision()
        return GeneCovariance(rough) if rough else None


@dataclass(frozen=True)
class ResidualGeneCovariance(Downdated):
    """The genes' covariance after the covariates, whose effects are F."""

    whole: GeneCovariance

    def in_single_precision(self) -> "ResidualGeneCovariance | None":
        if self.whole.data.roundoff * self.whole.trace >= _MOST_CANCELLED * self.trace:
            return None
        rough = self.whole.in_single_precision()
        return ResidualGeneCovariance(rough, self.F) if rough else None
