"""The nominal test of a batch's genes against its variants.

It is the t test of `least_squares`, with the variances from REML, on N − 1 degrees of freedom.
Few of a batch's pairs are ever reported, so the rest may be screened in single precision, at half the cost.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lvreml.base.arrays import EPS, column_squares, spans
from lvreml.base.types import Array
from lvreml.eqtl.background import Background
from lvreml.eqtl.least_squares import NullGenes
from lvreml.eqtl.mapping.kinship import GeneModels, Kinship
from lvreml.eqtl.p_values import log_beta_tail
from lvreml.model.genotype_pcs import mean_filled

_AT_ONCE = 512  # variants
_LEAST_LEFT = 0.05  # of a variant, outside fixed effects and kernel: with less, single precision cancels
_LEAST_SQUARES = 1e-20  # far above where single precision underflows
SCREENING_ERROR = 1e-3
"""A wide bound on the error of a screened |r|, which is about 10⁻⁷."""


class Alike:
    """The genes of one level of kinship, whitened and fitted without any variant."""

    def __init__(self, Y: Array, models: GeneModels, level: int) -> None:
        self.genes, self.level = np.flatnonzero(models.levels == level), level
        self.base, self.kinship = models.bases[level], models.kinship
        self.Y = np.asfortranarray(models.whitened(Y[:, self.genes], level))
        self.null = NullGenes(self.Y, self.base, "reml")
        self.weights = np.c_[self.null.weights, np.median(self.null.weights, axis=1)]
        """Each gene's P on the kernel's axes, and last that of a typical one."""
        # W is symmetric, so it can act on these in place of the many variants.
        self._axes, self._residuals = (
            models.whitened(M, level) for M in (self.base.axes, self.null.residuals)
        )

    def against(self, variants: "Block", some: Array) -> tuple[Array, Array]:
        """Return gᵀPy for the flagged genes, and gᵀPg for those and then a typical one."""
        residuals, weights = self._residuals[:, some], self.weights[:, np.append(some, True)]
        along = (variants.rest.T @ variants.alike(self._axes)) ** 2
        total = (
            variants.turned_squares @ self.kinship.scales(self.level) ** 2
            if self.kinship
            else variants.squares
        )
        outside = np.maximum(total - along.sum(axis=1), EPS * total)
        outside[outside < variants.least] = np.nan
        return variants.rest.T @ variants.alike(residuals), outside[:, None] + along @ variants.alike(weights)

    def whitened(self, single: Array) -> Array:
        """Apply W to variants × samples in single precision."""
        if not (self.kinship and self.level):
            return single
        axes = self.kinship.axes.astype(np.float32)
        scaled = axes * self.kinship.scales(self.level).astype(np.float32)
        return single @ (scaled @ axes.T) if len(single) > len(axes) else (single @ scaled) @ axes.T


@dataclass(frozen=True)
class Block:
    """Variants outside some fixed effects, samples × variants."""

    rest: Array
    kinship: Kinship | None
    least: Array | float
    """A variant gets no result if its sum of squares outside the kernel is less."""

    def alike(self, M: Array) -> Array:
        """Return a matrix in the variants' precision."""
        return M.astype(self.rest.dtype, copy=False)

    @cached_property
    def squares(self) -> Array:
        return column_squares(self.rest)

    @cached_property
    def turned_squares(self) -> Array:
        assert self.kinship is not None
        return (self.rest.T @ self.alike(self.kinship.axes)) ** 2


class Tests:
    """Every pair of some genes and some variants, under one kind of model. `fill` computes them."""

    def __init__(self, Y: Array, models: GeneModels, n_variants: int) -> None:
        self.groups, self.kinship = [Alike(Y, models, level) for level in models.bases], models.kinship
        self.fixed, self.freedom = self.groups[0].base.fixed, self.groups[0].base.degrees_of_freedom - 1
        self.sizes = np.empty(Y.shape[1])
        """√(yᵀPy). The products are of genes that are divided by it."""
        for group in self.groups:
            self.sizes[group.genes] = group.null.sizes
        self.products, self.lengths = np.empty((2, Y.shape[1], n_variants))
        self.typical_lengths = {group.level: np.empty(n_variants) for group in self.groups}

    def outside_fixed(self, G: Array) -> Array:
        fixed = self.fixed.astype(G.dtype, copy=False)
        return Background(fixed, fixed[:, :0], np.empty(0), np.empty(0)).split(G)[1]

    def r2(self, genes: Array | int, rows: Array) -> Array:
        return np.minimum(self.products[genes, rows] ** 2 / self.lengths[genes, rows], 1 - EPS)

    def effects(self, genes: Array, rows: Array) -> tuple[Array, Array, Array]:
        """Return β, its standard error and the log p-value of these pairs."""
        lengths, sizes, left = self.lengths[genes, rows], self.sizes[genes], 1 - self.r2(genes, rows)
        beta, se = (
            self.products[genes, rows] / lengths * sizes,
            sizes * np.sqrt(left / self.freedom / lengths),
        )
        return beta, se, log_beta_tail(left, self.freedom / 2, 0.5)


def fill(kinds: Sequence[Tests], dosages: Array, chosen: Array, rows: Array | None = None) -> Array:
    """Test the chosen variants, or some `rows` of them again.

    Returns them outside the first kind's fixed effects, in single precision.
    """
    single = np.empty((len(chosen if rows is None else rows), len(dosages)), np.float32)
    every_gene = np.ones(len(kinds[0].sizes), bool)
    for part in spans(len(single), _AT_ONCE):
        some = part if rows is None else rows[part]
        single[part] = _test(kinds, mean_filled(dosages[:, chosen[some]])[0], some, every_gene, least=0)
    return single


def screen(kinds: Sequence[Tests], dosages: Array, chosen: Array, wanted: Sequence[Array]) -> Array:
    """Do as `fill` does for the rows that each gene wants, in single precision wherever that is safe."""
    first, last = np.array([(rows.min(), rows.max()) for rows in wanted]).T
    single = np.empty((len(chosen), len(dosages)), np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        for part in spans(len(chosen), _AT_ONCE):
            G, means = mean_filled(dosages[:, chosen[part]])
            G = np.subtract(G, means, out=single[part].T)
            least = np.maximum(_LEAST_LEFT * column_squares(G), _LEAST_SQUARES)
            single[part] = _test(kinds, G, part, (first < part.stop) & (part.start <= last), least)
    lengths = [one for tests in kinds for one in tests.typical_lengths.values()]
    doubtful = np.flatnonzero(~np.isfinite(lengths).all(axis=0))
    single[doubtful] = fill(kinds, dosages, chosen, doubtful)
    return single


def _test(kinds: Sequence[Tests], G: Array, rows: Array | slice, genes: Array, least: Array | float) -> Array:
    blocks: dict[int, Block] = {}  # the fixed effects of one kind hold those of the next
    for tests in kinds:
        if tests.freedom not in blocks:
            blocks[tests.freedom] = Block(tests.outside_fixed(G), tests.kinship, least)
        for group in tests.groups:
            some = genes[group.genes]
            products, lengths = group.against(blocks[tests.freedom], some)
            pairs = group.genes[some] if isinstance(rows, slice) else group.genes[some, None], rows
            tests.products[pairs], tests.lengths[pairs] = products.T, lengths.T[:-1]
            tests.typical_lengths[group.level][rows] = lengths[:, -1]
    return blocks[kinds[0].freedom].rest.T
