"""What every genotype reader returns: samples, and variants that are read only when asked for."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lvreml.base.arrays import spans
from lvreml.base.errors import InputError
from lvreml.base.types import Array, Names
from lvreml.genome import DosageBlock, Regions
from lvreml.io.genotypes.sites import place

Blocks = Iterator[DosageBlock]
"""Each block's variants (variant, and its place and alleles where known) and samples × variants dosages."""

BLOCK = 1024


@dataclass(frozen=True)
class Stream:
    """The ways to pass over a file's variants. Calling it yields all blocks."""

    read: Callable[[Regions | None], Blocks]
    """Yields at least the variants in the regions, and may save the work of the others."""
    variants: Callable[[], Iterator[pd.DataFrame]]
    chromosomes: Callable[[], Counter[str]]

    def __call__(self) -> Blocks:
        return self.read(None)


def sequential(blocks: Callable[[], Blocks]) -> Stream:
    """Return the stream of a source that has no index, so that every pass reads all of its blocks."""

    def variants() -> Iterator[pd.DataFrame]:
        return (frame for frame, _ in blocks())

    return Stream(lambda regions: blocks(), variants, lambda: count_chromosomes(variants()))


@dataclass(frozen=True)
class Genotypes:
    path: Path
    samples: Names | None
    n_samples: int
    blocks: Stream
    n_variants: int | None = None
    families: Names | None = None
    ploidy: int = 2
    has_positions: bool = True
    notes: Names = ()
    """How the file was understood, where its format leaves a choice."""
    parts: tuple["Genotypes", ...] = ()
    """Each file, if there are several. `path` is then the first."""
    written: Names | None = None
    """The samples' IDs as the file has them, where `samples` are another spelling."""
    in_file_order: bool = True
    """False if several files list different samples, or the same ones in different orders."""

    @property
    def paths(self) -> list[Path]:
        return [part.path for part in self.parts or (self,)]

    def within(self, regions: Regions) -> Blocks:
        """Yield the variants in the regions, in the file's order. An index is used if there is one."""
        for variants, dosages in self.blocks.read(regions):
            inside = regions.holds(variants)
            if inside.any():
                yield (variants, dosages) if inside.all() else (variants[inside], dosages[:, inside])

    def variants(self) -> Iterator[pd.DataFrame]:
        """Yield the blocks' variants without the work of their dosages."""
        return self.blocks.variants()

    def chromosomes(self) -> Counter[str]:
        """Count the variants on each chromosome. Those without a position are under ""."""
        return self.blocks.chromosomes()

    def with_dosages(self, change: Callable[[pd.DataFrame, Array], Array]) -> "Genotypes":
        """Pass each block's dosages through a function."""
        stream = self.blocks

        def read(regions: Regions | None) -> Blocks:
            return ((variants, change(variants, dosages)) for variants, dosages in stream.read(regions))

        return replace(self, blocks=replace(stream, read=read))

    def take(self, rows: Array) -> "Genotypes":
        """Keep these samples, in this order."""
        if np.array_equal(rows, np.arange(self.n_samples)):
            return self
        return replace(
            self.with_dosages(lambda _, dosages: dosages.T.take(rows, axis=1).T),
            samples=self.samples and tuple(self.samples[i] for i in rows),
            families=self.families and tuple(self.families[i] for i in rows),
            written=self.written and tuple(self.written[i] for i in rows),
            n_samples=len(rows),
        )


def variant_frame(
    ids: Sequence[str],
    chromosomes: Sequence[str],
    places: ArrayLike,
    counted: Sequence[str],
    other: Sequence[str],
) -> pd.DataFrame:
    """Tabulate variants with their effect allele and their other one. No ID means chromosome:position."""
    at = np.asarray(places, np.int64)
    if "." in ids or "" in ids:
        ids = [
            f"{c}:{p}" if i in ("", ".") else i for i, c, p in zip(ids, chromosomes, at.tolist(), strict=True)
        ]
    where = {"variant": ids, "chromosome": chromosomes, "position": at}
    return pd.DataFrame(where | {"effect_allele": counted, "other_allele": other})


def on_lines(variants: pd.DataFrame, lines: ArrayLike) -> pd.DataFrame:
    """Let the variants remember their lines in the file, for a refusal."""
    return variants.set_axis(pd.Index(lines, name="line"))


def count_chromosomes(frames: Iterable[pd.DataFrame]) -> Counter[str]:
    counts: Counter[str] = Counter()
    for frame in frames:
        placed = frame["chromosome"][frame["position"].notna()].tolist() if "position" in frame else []
        counts.update([*placed, *[""] * (len(frame) - len(placed))])
    return counts


def in_memory(path: Path, samples: Names | None, variants: pd.DataFrame, dosages: Array) -> Genotypes:
    """Offer a samples × variants matrix that was read whole."""

    def blocks() -> Blocks:
        return ((variants.iloc[part], dosages[:, part]) for part in spans(len(variants), BLOCK))

    return Genotypes(
        path, samples, len(dosages), sequential(blocks), len(variants), has_positions="position" in variants
    )


def require_dosages(
    variants: pd.DataFrame, values: Array, path: Path, samples: Names | None, ploidy: int = 2
) -> Array:
    """Return a table's samples × variants values if all are from 0 to the ploidy, or missing."""
    if (wrong := (values < 0) | (values > ploidy)).any():
        sample, variant = np.argwhere(wrong)[0]
        who = samples[sample] if samples else sample + 1
        where = place(path, variants.index[variant] if variants.index.name == "line" else None)
        raise InputError(
            f"{where}: variant {variants['variant'].iloc[variant]} is {values[sample, variant]:g} for sample "
            f"{who}. Dosages run from 0 to {ploidy}; write NA for a missing one. For a polyploid, pass "
            "--ploidy."
        )
    return values
