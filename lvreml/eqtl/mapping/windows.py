"""Cut a stream of genotypes into batches: a few neighbouring genes with the variants that they test.

The genes' positions alone decide the batches. How the stream is cut into blocks changes none of them.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lvreml.base.types import Array
from lvreml.eqtl.mapping.kernel import Adjustment
from lvreml.eqtl.mapping.settings import MapSettings
from lvreml.eqtl.pairs import nearest_rows
from lvreml.eqtl.scanner import usable_variants
from lvreml.genome import DosageBlock, GenotypePass, chromosome_names, tss, window_edges

_MOST_GENES = 32
_STRETCH = 4_000_000  # bases: the genes of a batch lie within one, which bounds the variants held
_SHARING = 4, 2  # a shared null multiplies these two limits, so that fewer variants are in two batches


@dataclass(frozen=True)
class Batch:
    """Gene `genes[j]` tests the variants from `first[j]` up to `last[j]`, of which there may be none."""

    number: int
    genes: Array
    variants: pd.DataFrame
    dosages: Array
    first: Array
    last: Array

    def of(self, some: Array) -> "Batch":
        """Keep the flagged genes, and the stretch of variants that they test."""
        first, last = self.first[some], self.last[some]
        span = slice(first.min(), last.max())
        variants, dosages = self.variants.iloc[span], self.dosages[:, span]
        return Batch(self.number, self.genes[some], variants, dosages, first - span.start, last - span.start)


class Windows:
    """The batches of a map. `counts` has the variants read, and those that were skipped, by reason.

    Genes of one of the `units` stay together, and `only` flags the genes that are wanted.
    """

    def __init__(
        self,
        positions: pd.DataFrame,
        adjustment: Adjustment,
        settings: MapSettings,
        units: Array | None = None,
        only: Array | None = None,
    ) -> None:
        self.positions, self.fixed, self.settings = positions, adjustment.fixed, settings
        self.chromosomes, self.tss = chromosome_names(positions["chromosome"]), tss(positions)
        self.counts: Counter[str] = Counter()
        genes = pd.DataFrame({"region": adjustment.regions, "chromosome": self.chromosomes, "at": self.tss})
        genes["unit"] = genes.index if units is None else units
        wanted = adjustment.testable & (adjustment.regions >= 0) & (True if only is None else only)
        genes = genes[wanted].sort_values(["at", "unit"], kind="stable")
        more, wider = _SHARING if settings.null == "shared" and only is None else (1, 1)
        self.members = [
            near.index[near["unit"].isin(some)].to_numpy()
            for _, near in genes.groupby(["chromosome", "region", genes["at"] // (wider * _STRETCH)])
            for some in np.array_split(near["unit"].unique(), -(-len(near) // (more * _MOST_GENES)))
            if some.size
        ]

    def batches(self, stream: GenotypePass) -> Iterator[Batch]:
        """Yield the batches that have variants. If one comes twice, the second replaces the first."""
        if not self.members:
            return iter(())
        return self._nearest(stream) if self.settings.nearest else self._within_window(stream)

    def _within_window(self, stream: GenotypePass) -> Iterator[Batch]:
        """In a sorted file, a batch is whole at the first block that adds nothing to it.

        Batches that prove otherwise are gathered in a second pass, which knows the last block of each.
        """
        low, high = window_edges(self.positions, float(self.settings.window))
        held: dict[int, list[DosageBlock]] = defaultdict(list)
        last_block: dict[int, int] = {}
        scattered: set[int] = set()

        def joined(number: int) -> Batch:
            frames, dosages = zip(*held.pop(number), strict=True)
            variants, genes = pd.concat(frames), self.members[number]
            order = np.argsort(variants["position"].to_numpy(float), kind="stable")
            at = variants["position"].to_numpy(float)[order]
            first, last = np.searchsorted(at, low[genes]), np.searchsorted(at, high[genes], "right")
            by_variant = np.concatenate([part.T for part in dosages])[order]
            return Batch(number, genes, variants.iloc[order], by_variant.T, first, last)

        for index, parts in enumerate(self._dealt(stream, low, high, self.counts)):
            yield from map(joined, sorted(held.keys() - parts.keys()))
            scattered |= (parts.keys() & last_block.keys()) - held.keys()
            last_block |= dict.fromkeys(parts, index)
            for number in parts.keys() - scattered:
                held[number].append(parts[number])
        yield from map(joined, sorted(held))

        for index, parts in enumerate(self._dealt(stream, low, high, Counter()) if scattered else ()):
            for number in sorted(parts.keys() & scattered):
                held[number].append(parts[number])
                if last_block[number] == index:
                    yield joined(number)

    def _dealt(
        self, stream: GenotypePass, low: Array, high: Array, counts: Counter[str]
    ) -> Iterator[dict[int, DosageBlock]]:
        """Yield each block's usable variants, under the number of every batch whose span holds them."""
        chromosomes = self.chromosomes[[genes[0] for genes in self.members]]
        starts = np.array([low[genes].min() for genes in self.members])
        ends = np.array([high[genes].max() for genes in self.members])
        for variants, dosages in self._usable(stream, counts):
            where, at = chromosome_names(variants["chromosome"]), variants["position"].to_numpy(float)
            parts = {}
            for number in np.flatnonzero(np.isin(chromosomes, np.unique(where))).tolist():
                inside = (starts[number] <= at) & (at <= ends[number])
                if inside.any() and (rows := np.flatnonzero(inside & (where == chromosomes[number]))).size:
                    parts[number] = _taken((variants, dosages), rows)
            yield parts

    def _nearest(self, stream: GenotypePass) -> Iterator[Batch]:
        """Keep each gene's nearest usable variant so far. Of two as near, the lower position wins."""
        m = len(self.tss)
        place, dosages = np.full(m, np.inf), np.empty((m, len(self.fixed.fixed)))
        chosen = pd.DataFrame()
        for variants, values in self._usable(stream, self.counts):
            here = np.flatnonzero(
                np.isin(self.chromosomes, np.unique(chromosome_names(variants["chromosome"])))
            )
            rows = nearest_rows(self.positions.iloc[here], variants)
            genes, rows = here[rows >= 0], rows[rows >= 0]
            at = variants["position"].to_numpy(float)[rows]
            gain = np.abs(place[genes] - self.tss[genes]) - np.abs(at - self.tss[genes])
            nearer = (gain > 0) | ((gain == 0) & (at < place[genes]))
            genes, rows = genes[nearer], rows[nearer]
            place[genes], dosages[genes] = at[nearer], values[:, rows].T
            chosen = pd.concat([chosen.drop(genes, errors="ignore"), variants.iloc[rows].set_axis(genes)])
        for number, members in enumerate(self.members):
            if (genes := members[np.isfinite(place[members])]).size:
                own = np.arange(len(genes))
                yield Batch(number, genes, chosen.loc[genes], dosages[genes].T, own, own + 1)

    def _usable(self, stream: GenotypePass, counts: Counter[str]) -> Iterator[DosageBlock]:
        for variants, dosages in stream():
            counts["read"] += len(variants)
            kept, frequency, *_ = usable_variants(
                dosages, self.fixed, self.settings.min_maf, self.settings.ploidy, counts
            )
            if kept.size:
                variants, dosages = _taken((variants, dosages), kept)
                yield variants.assign(allele_frequency=frequency), dosages


def _taken(block: DosageBlock, rows: Array) -> DosageBlock:
    return block if len(rows) == len(block[0]) else (block[0].iloc[rows], block[1][:, rows])
