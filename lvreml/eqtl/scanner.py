"""Test every gene against a stream of variants, with two matrix products a block.

The linear and the mixed test both rise with the r² of `least_squares`, so only the pairs above one threshold
get a p-value.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from numbers import Real

import numpy as np
import pandas as pd
from scipy import special

from lvreml.base.arrays import EPS, column_squares, spans
from lvreml.base.checks import require_choice
from lvreml.base.errors import InputError
from lvreml.base.memory import require_memory
from lvreml.base.types import Array
from lvreml.eqtl.background import Background, explained
from lvreml.eqtl.least_squares import NullGenes, SplitVariants, effects_of
from lvreml.eqtl.p_values import log_beta_tail, log_chi2_tail, probability_columns
from lvreml.eqtl.pairs import Selector
from lvreml.eqtl.scan_model import ScanModel
from lvreml.eqtl.sparse_genes import mostly_tied
from lvreml.eqtl.strong_pairs import Correlations
from lvreml.eqtl.structure import GenomicKinship
from lvreml.genome import DosageBlock, chromosome_names
from lvreml.model.genotype_pcs import mean_filled

MIN_MAF = 0.01
"""The p-values of rarer variants rest on a few samples."""
_TILE_PAIRS = 2**22
_SAMPLE_PAIRS = 2**14  # of each tile, for the QQ plot
_HELD_VALUES = 2**25  # of genes fitted for other chromosomes, which an unsorted file comes back to
_QQ_EDGES = np.linspace(0, 12, 241)  # in −log₁₀ p


@dataclass(frozen=True)
class ScanSettings:
    """See `lvreml.eqtl.scan`."""

    model: str = "linear"
    max_p: float = 1e-5
    min_maf: float = MIN_MAF
    ploidy: int = 2
    method: str = "ml"
    refit_scale: bool = False
    as_is: bool = False

    def __post_init__(self) -> None:
        require_choice(self.model, ("linear", "mixed"), "model")
        require_choice(self.method, ("ml", "reml"), "method")
        if not (isinstance(self.max_p, Real) and 0 < self.max_p <= 1):
            raise InputError(f"max_p must be above 0 and at most 1, not {self.max_p!r}.")
        if not (isinstance(self.min_maf, Real) and 0 <= self.min_maf <= 0.5):
            raise InputError(f"min_maf must be from 0 to 0.5, not {self.min_maf!r}.")
        if self.ploidy not in range(1, 33):
            raise InputError(f"ploidy must be a whole number from 1 to 32, not {self.ploidy!r}.")


@dataclass(frozen=True)
class ScanResult:
    table: pd.DataFrame
    """The kept pairs, strongest first. `gene` is the gene's position in Y."""
    n_tests: int
    n_variants: int
    skipped: dict[str, int]
    quantiles: tuple[Array, Array]
    """Expected and observed −log₁₀ p, from an even sample of all tests."""
    tests_per_gene: Array = field(default_factory=lambda: np.empty(0, int))


def usable_variants(
    dosages: Array, base: Background, min_maf: float, ploidy: int, skipped: Counter[str]
) -> tuple[Array, Array, Array, Array]:
    """Fill and filter a block. Returns the kept positions, their frequencies, and `base.split` of them."""
    G, means = mean_filled(dosages)
    frequency = means / ploidy
    if min_maf and (G.min() < 0 or G.max() > ploidy):
        raise InputError(
            f"min_maf needs dosages from 0 to {ploidy}. Recode G (NaN if missing), or pass min_maf=0."
        )
    along, rest = base.split(G)
    constant = np.ptp(G, axis=0) <= len(G) * EPS * np.abs(means)
    rare = ~constant & (np.minimum(frequency, 1 - frequency) < min_maf - EPS) & (min_maf > 0)
    redundant = ~constant & ~rare & explained(G, column_squares(rest) + column_squares(along))
    skipped.update(constant=int(constant.sum()), rare=int(rare.sum()), explained=int(redundant.sum()))
    kept = np.flatnonzero(~(constant | rare | redundant))
    if len(kept) < len(means):
        along, rest = along[:, kept], rest[:, kept]
    return kept, frequency[kept], along, rest


class _FittedGenes:
    """Some columns of Y, fitted under one background."""

    def __init__(self, Y: Array, genes: Array, base: Background, method: str, least: float) -> None:
        self.genes, self.base = genes, base
        self.null = NullGenes(Y if len(genes) == Y.shape[1] else Y[:, genes], base, method)
        self.correlations = Correlations(self.null.residuals, self.null.weights, least)


class Scanner:
    """The genes, prepared once, or once for each chromosome if the kinship leaves the tested one out.

    For a cis scan, the genes' `chromosomes` save fitting those that lie elsewhere.
    """

    def __init__(
        self, Y: Array, model: ScanModel, settings: ScanSettings, chromosomes: Array | None = None
    ) -> None:
        self.settings, self._by_chromosome = settings, isinstance(model.kinship, GenomicKinship)
        fixed = model.fixed()
        self.mostly_tied = np.zeros(Y.shape[1], bool) if settings.as_is else mostly_tied(Y)
        self.testable = ~explained(Y, column_squares(fixed.split(Y)[1])) & ~self.mostly_tied
        method = "reml" if model.kinship is not None else settings.method
        self.N = fixed.degrees_of_freedom - 1
        if settings.model == "mixed":
            self.N = len(Y) if method == "ml" else fixed.degrees_of_freedom
        self._sample_edges = self._r2_for(10**-_QQ_EDGES)
        least = float(self._r2_for(np.array(settings.max_p))) * (1 - 1e-9)

        def fitted(chromosome: str) -> _FittedGenes:
            genes = np.arange(Y.shape[1])
            if self._by_chromosome and chromosomes is not None:
                genes = np.flatnonzero(chromosomes == chromosome)
            return _FittedGenes(Y, genes, model.background(chromosome), method, least)

        self._fitted = lru_cache(max(_HELD_VALUES // (len(Y) * (len(Y) + Y.shape[1])), 1))(fitted)

    def run(
        self,
        blocks: Iterable[DosageBlock],
        select: Selector | None = None,
        compact: bool = False,
    ) -> ScanResult:
        """Scan blocks of (variants, samples × variants dosages). `compact` makes text columns categorical."""
        skipped = Counter(constant=0, rare=0, explained=0, genes=int((~self.testable).sum()))
        histogram = np.zeros(len(_QQ_EDGES) + 1)
        per_gene, kept_pairs, n_variants = np.zeros(len(self.testable), int), _Kept(), 0
        for variants, dosages in blocks:
            chosen, mask = select(variants, n_variants) if select else (None, None)
            n_variants += len(variants)
            for chromosome, part in self._parts(variants):
                fitted, rows = self._fitted(chromosome), np.arange(len(variants))[part]
                kept, frequency, along, rest = usable_variants(
                    dosages[:, part], fitted.base, self.settings.min_maf, self.settings.ploidy, skipped
                )
                block, rows = SplitVariants(along, rest, fitted.base.axes), rows[kept]
                near = None if mask is None else mask[rows]
                for genes, allowed in self._tiles(fitted, len(rows), chosen, near):
                    per_gene[fitted.genes[genes]] += len(rows) if allowed is None else allowed.sum(axis=0)
                    passed, pairs = self._test(fitted, block, genes, allowed, histogram)
                    kept_pairs.add(variants, rows[passed], {"allele_frequency": frequency[passed], **pairs})
        n_tests = int(per_gene.sum())
        table = self._table(kept_pairs, n_tests, compact)
        return ScanResult(table, n_tests, n_variants, dict(skipped), _quantiles(histogram), per_gene)

    def _parts(self, variants: pd.DataFrame) -> list[tuple[str, Array | slice]]:
        """Return the rows of a block that share a background, after the chromosome that it is for."""
        if not self._by_chromosome:
            return [("", slice(None))]
        where = chromosome_names(variants["chromosome"])
        return [(name, where == name) for name in dict.fromkeys(where.tolist())]

    def _tiles(
        self, fitted: _FittedGenes, size: int, chosen: Array | None, mask: Array | None
    ) -> Iterator[tuple[Array, Array | None]]:
        """Yield a few of the fitted genes at a time, with the mask of their pairs if not all are tested."""
        genes = fitted.genes if chosen is None else chosen
        usable = np.flatnonzero(self.testable[genes] & np.isin(genes, fitted.genes))
        for part in spans(len(usable), _TILE_PAIRS // size) if size else ():
            places = np.searchsorted(fitted.genes, genes[usable[part]])
            yield places, None if mask is None else mask[:, usable[part]]

    def _test(
        self,
        fitted: _FittedGenes,
        block: SplitVariants,
        genes: Array,
        allowed: Array | None,
        histogram: Array,
    ) -> tuple[Array, dict[str, Array]]:
        """Return the variant rows and the statistics of the pairs that pass, and sample all tests."""
        i, j, products, lengths, r2_tested = fitted.correlations.passing(block, genes, allowed)
        sample = r2_tested[:: _stride(len(r2_tested), len(genes))]
        if sample.size:
            bins = np.searchsorted(self._sample_edges, sample, "right")
            histogram += np.bincount(bins, minlength=len(histogram)) * len(r2_tested) / len(sample)

        r2 = products**2 / lengths
        unexplained = np.maximum(1 - r2, EPS**2)
        if self.settings.model == "linear" and not block.along.size:
            for k in np.flatnonzero(unexplained < 1e-5):  # 1 − r² has cancelled, so take the residual itself
                residual = (
                    fitted.null.residuals[:, genes[j[k]]] - products[k] / lengths[k] * block.rest[:, i[k]]
                )
                unexplained[k] = max(residual @ residual, EPS**2)
        left = unexplained if self.settings.model == "linear" or self.settings.refit_scale else 1.0
        beta, se = effects_of(fitted.null.sizes[genes[j]], products, lengths, left, self.N)
        return i, {"gene": fitted.genes[genes[j]], "beta": beta, "se": se} | self._significance(
            r2, unexplained
        )

    def _significance(self, r2: Array, unexplained: Array) -> dict[str, Array]:
        if self.settings.model == "linear":
            return {"log_p": log_beta_tail(np.minimum(unexplained, 1), self.N / 2, 0.5)}
        lrt = -self.N * np.log(unexplained) if self.settings.refit_scale else self.N * r2
        return {"log_p": log_chi2_tail(lrt), "lrt": lrt, "lod": lrt / (2 * np.log(10))}

    def _r2_for(self, p: Array) -> Array:
        if self.settings.model == "linear":
            return 1 - special.betaincinv(self.N / 2, 0.5, p)
        share = special.chdtri(1, p) / self.N
        return -np.expm1(-share) if self.settings.refit_scale else share

    def _table(self, kept: "_Kept", n_tests: int, compact: bool) -> pd.DataFrame:
        if not kept.variants:
            nothing = np.empty(0)
            pairs = dict.fromkeys(("allele_frequency", "beta", "se"), nothing) | {"gene": np.empty(0, int)}
            pairs |= self._significance(nothing, nothing)
            kept.add(pd.DataFrame({"variant": nothing}), np.empty(0, int), pairs)
        pairs = {name: np.concatenate(kept.pairs.pop(name)) for name in list(kept.pairs)}
        order = np.lexsort((pairs["gene"], pairs["log_p"]))
        order = order[: np.count_nonzero(pairs["log_p"] <= np.log(self.settings.max_p))]
        ordered = {name: pairs.pop(name).take(order) for name in list(pairs)}
        variants, rows = pd.concat(kept.variants), ordered.pop("row")
        columns = {name: _repeated(variants[name], rows, compact) for name in variants}
        probabilities = probability_columns(ordered.pop("log_p"), n_tests)
        columns |= ordered | probabilities
        first = ["gene", "variant", "beta", "se", "p_value", "neg_log10_p", "q_value"]
        return pd.DataFrame({name: columns[name] for name in first} | columns, copy=False)


class _Kept:
    """The pairs that passed so far. A variant's description is held once a tile, not once a pair."""

    def __init__(self) -> None:
        self.variants: list[pd.DataFrame] = []
        self.pairs: dict[str, list[Array]] = defaultdict(list)
        self.n_variants = self.n_pairs = 0

    def add(self, variants: pd.DataFrame, rows: Array, pairs: dict[str, Array]) -> None:
        if self.variants and not len(rows):
            return
        used = np.bincount(rows, minlength=len(variants)) > 0
        self.variants.append(variants[used])
        for name, values in {"row": self.n_variants + np.cumsum(used)[rows] - 1, **pairs}.items():
            self.pairs[name].append(values)
        self.n_variants, self.n_pairs = self.n_variants + int(used.sum()), self.n_pairs + len(rows)
        require_memory(40 * self.n_pairs, f"Keeping {self.n_pairs:,} associations", "Lower max_p (--max-p).")


def _repeated(column: pd.Series, rows: Array, compact: bool) -> object:
    if compact and column.dtype.kind == "O":
        codes, distinct = pd.factorize(column)
        return pd.Categorical.from_codes(codes[rows], distinct, validate=False)
    return column.array.take(rows)


def _stride(n_pairs: int, n_genes: int) -> int:
    """Return a step through a tile that visits all of its genes alike."""
    step = max(n_pairs // _SAMPLE_PAIRS, 1)
    while np.gcd(step, n_genes) > 1:
        step += 1
    return step


def _quantiles(histogram: Array) -> tuple[Array, Array]:
    above = np.cumsum(histogram[::-1])[::-1][1:]
    seen = above > 0
    return -np.log10(above[seen] / max(histogram.sum(), 1)), _QQ_EDGES[seen]
