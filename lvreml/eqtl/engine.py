"""Test every gene against a stream of variants, with two matrix products a block.

With P from the null fit, a variant g has β = gᵀPy / gᵀPg and the squared partial correlation
r² = (gᵀPy)² / (gᵀPg · yᵀPy). Py is computed once. For the linear model gᵀPg is the same for all genes; for
the mixed one it is ‖g outside the axes‖² + Σ aₖ²/(1 + λsₖ), a product as thin as the kernel. Both tests
rise with r², so only the pairs above one threshold get a p-value.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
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
from lvreml.eqtl.correlations import Block, Correlations
from lvreml.eqtl.p_values import log_beta_tail, log_chi2_tail, probability_columns
from lvreml.eqtl.pairs import Selector
from lvreml.eqtl.variances import fit_null
from lvreml.model.genotype_pcs import mean_filled

_TILE_PAIRS = 2**22
_SAMPLE_PAIRS = 2**14  # of each tile, for the QQ plot
_QQ_EDGES = np.linspace(0, 12, 241)  # in −log₁₀ p


@dataclass(frozen=True)
class ScanSettings:
    """See `lvreml.eqtl.scan`."""

    model: str = "linear"
    max_p: float = 1e-5
    min_maf: float = 0.0
    ploidy: int = 2
    method: str = "ml"
    refit_scale: bool = False

    def __post_init__(self) -> None:
        require_choice(self.model, ("linear", "mixed"), "model")
        require_choice(self.method, ("ml", "reml"), "method")
        if not (isinstance(self.max_p, Real) and 0 < self.max_p <= 1):
            raise InputError(f"max_p must be above 0 and at most 1, not {self.max_p!r}.")
        if not (isinstance(self.min_maf, Real) and 0 <= self.min_maf <= 0.5):
            raise InputError(f"min_maf must be from 0 to 0.5, not {self.min_maf!r}.")
        if self.ploidy not in (1, 2):
            raise InputError(f"ploidy must be 1 or 2, not {self.ploidy!r}.")


@dataclass(frozen=True)
class ScanResult:
    table: pd.DataFrame
    """The kept pairs, strongest first. `gene` is the gene's position in Y."""
    n_tests: int
    n_variants: int
    skipped: dict[str, int]
    quantiles: tuple[Array, Array]
    """Expected and observed −log₁₀ p, from an even sample of all tests."""


def usable_variants(
    dosages: Array, base: Background, min_maf: float, ploidy: int, skipped: Counter[str]
) -> tuple[Array, Array, Array, Array]:
    """Fill and filter a block. Returns the kept positions, their frequencies, and `base.split` of them."""
    G, means = mean_filled(dosages)
    frequency = means / ploidy
    if min_maf and (G.min() < 0 or G.max() > ploidy):
        raise InputError(f"min_maf needs dosages from 0 to {ploidy}. Recode G, with NaN for missing ones.")
    along, rest = base.split(G)
    constant = np.ptp(G, axis=0) <= len(G) * EPS * np.abs(means)
    rare = ~constant & (np.minimum(frequency, 1 - frequency) < min_maf - EPS) & (min_maf > 0)
    redundant = ~constant & ~rare & explained(G, column_squares(rest) + column_squares(along))
    skipped.update(constant=int(constant.sum()), rare=int(rare.sum()), explained=int(redundant.sum()))
    kept = np.flatnonzero(~(constant | rare | redundant))
    if len(kept) < len(means):
        along, rest = along[:, kept], rest[:, kept]
    return kept, frequency[kept], along, rest


class Scanner:
    """The genes, prepared once."""

    def __init__(self, Y: Array, base: Background, settings: ScanSettings) -> None:
        self.base, self.settings = base, settings
        null = fit_null(Y, base, settings.method)
        self.testable = null.squares > 0
        self.lengths = np.sqrt(np.where(self.testable, null.squares, 1))
        self.genes = np.divide(null.residuals, self.lengths, out=null.residuals)
        self.N = base.degrees_of_freedom - 1 if settings.model == "linear" else null.n_effective
        self._sample_edges = self._r2_for(10**-_QQ_EDGES)
        least = float(self._r2_for(np.array(settings.max_p))) * (1 - 1e-9)
        self.correlations = Correlations(self.genes, null.weights, least)

    def run(self, blocks: Iterable[tuple[pd.DataFrame, Array]], select: Selector | None = None) -> ScanResult:
        """Scan blocks of (variants, samples × variants dosages)."""
        skipped = Counter(constant=0, rare=0, explained=0, genes=int((~self.testable).sum()))
        histogram = np.zeros(len(_QQ_EDGES) + 1)
        found: list[pd.DataFrame] = []
        n_variants = n_tests = n_kept = 0
        for variants, dosages in blocks:
            kept, frequency, along, rest = usable_variants(
                dosages, self.base, self.settings.min_maf, self.settings.ploidy, skipped
            )
            chosen, mask = select(variants, n_variants) if select else (None, None)
            n_variants += len(variants)
            block = Block(along, rest, self.base.axes)
            for genes, allowed in self._tiles(len(kept), chosen, None if mask is None else mask[kept]):
                rows, pairs, tested = self._test(block, genes, allowed, histogram)
                n_tests, n_kept = n_tests + tested, n_kept + len(rows)
                require_memory(60 * n_kept, f"Keeping {n_kept:,} associations", "Lower max_p.")
                found.append(variants.iloc[kept[rows]].assign(allele_frequency=frequency[rows], **pairs))
        return ScanResult(
            self._table(found, n_tests), n_tests, n_variants, dict(skipped), _quantiles(histogram)
        )

    def _tiles(
        self, size: int, chosen: Array | None, mask: Array | None
    ) -> Iterator[tuple[Array, Array | None]]:
        """Yield a few genes at a time, with the mask of their pairs if not all are tested."""
        genes = np.arange(len(self.testable)) if chosen is None else chosen
        usable = np.flatnonzero(self.testable[genes]) if size else np.empty(0, int)
        for part in spans(len(usable), _TILE_PAIRS // max(size, 1)):
            yield genes[usable[part]], None if mask is None else mask[:, usable[part]]

    def _test(
        self, block: Block, genes: Array, allowed: Array | None, histogram: Array
    ) -> tuple[Array, dict[str, Array], int]:
        """Return the variant rows and the statistics of the pairs that pass, and the number tested."""
        i, j, products, lengths, r2_tested = self.correlations.passing(block, genes, allowed)
        sample = r2_tested[:: _stride(len(r2_tested), len(genes))]
        if sample.size:
            bins = np.searchsorted(self._sample_edges, sample, "right")
            histogram += np.bincount(bins, minlength=len(histogram)) * len(r2_tested) / len(sample)

        slope, r2 = products / lengths, products**2 / lengths
        unexplained = np.maximum(1 - r2, EPS**2)
        if self.settings.model == "linear":
            for k in np.flatnonzero(unexplained < 1e-5):  # 1 − r² has cancelled, so take the residual itself
                residual = self.genes[:, genes[j[k]]] - slope[k] * block.rest[:, i[k]]
                unexplained[k] = max(residual @ residual, EPS**2)
        left = unexplained if self.settings.model == "linear" or self.settings.refit_scale else 1.0
        size = self.lengths[genes[j]]
        pairs = {"gene": genes[j], "beta": slope * size, "se": size * np.sqrt(left / self.N / lengths)}
        return i, pairs | self._significance(r2, unexplained), len(r2_tested)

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

    def _table(self, found: list[pd.DataFrame], n_tests: int) -> pd.DataFrame:
        nothing = np.empty(0)
        names = ["variant", "allele_frequency", "gene", "beta", "se", *self._significance(nothing, nothing)]
        table = (
            pd.concat(found) if found else pd.DataFrame(dict.fromkeys(names, nothing)).astype({"gene": int})
        )
        table = table[table["log_p"] <= np.log(self.settings.max_p)]
        table = table.sort_values(["log_p", "gene"], kind="stable", ignore_index=True)
        table = table.assign(**probability_columns(table.pop("log_p").to_numpy(), n_tests))
        first = ["gene", "variant", "beta", "se", "p_value", "neg_log10_p", "q_value"]
        return table[first + [name for name in table.columns if name not in first]]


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
