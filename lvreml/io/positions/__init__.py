"""Where genes and variants lie on the genome, counted from 1."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lvreml.base.errors import InputError, warn
from lvreml.base.wording import counted, listing
from lvreml.genome import DosageBlock, Regions, chromosome_names
from lvreml.io.files import kind_of
from lvreml.io.genotypes.plink import variants_in
from lvreml.io.genotypes.sites import require_room
from lvreml.io.genotypes.stream import Blocks, Genotypes, Stream, count_chromosomes
from lvreml.io.positions.annotation import is_annotation, read_annotation
from lvreml.io.positions.roles import without_version
from lvreml.io.positions.table import read_position_table
from lvreml.io.tables.table import NumericTable

_LONGEST_NAME = 5  # of a chromosome proper, as against a patch or another haplotype


def read_positions(path: Path, wanted: Collection[str] = ()) -> pd.DataFrame:
    """Read chromosome, start and end by ID, and strand or tss where the file has them.

    Of several kinds of ID, the file's is that with most of the `wanted`. ``attrs["notes"]`` says which
    columns were taken as what.
    """
    if kind_of(path) == "vcf":
        known, note = _read_sites(path), f"{path}: ID, CHROM and POS of a VCF."
    else:
        read = read_annotation if is_annotation(path) else read_position_table
        known, note = read(path, frozenset(wanted))
    known.attrs["notes"] = [note]
    return known.rename_axis(None)


def _read_sites(path: Path) -> pd.DataFrame:
    require_room(path, 3)
    blocks = [variants[["variant", "chromosome", "position"]] for variants in variants_in(path)]
    if not blocks:
        raise InputError(f"{path} lists no variants. Check that the file is complete.")
    sites = pd.concat(blocks).set_index("variant")
    at = sites.pop("position").astype(float)
    return sites.assign(start=at.to_numpy(), end=at.to_numpy())


def bed_positions(table: NumericTable) -> pd.DataFrame | None:
    """Return a phenotype BED's positions, a row for each gene."""
    if (places := table.places) is None:
        return None
    return places.assign(start=np.minimum(places["start"] + 1, places["end"]))


def placed_genes(ids: Sequence[str], path: Path) -> pd.DataFrame:
    """Return a row for each gene, NaN if it has none. The k-th repeat of an ID takes its k-th position."""
    known, wanted = read_positions(path, ids), pd.Index(list(ids), dtype=object)
    notes = known.attrs.pop("notes")
    if without_version(wanted).isin(without_version(known.index)).sum() > wanted.isin(known.index).sum():
        known.index, wanted = without_version(known.index), without_version(wanted)
        notes.append(f"{path}: matched the gene IDs without their versions.")
    places = _Places(_off_patches(known), path, "gene")
    found = places.find(wanted, repeats := Counter[str]())
    places.report(wanted[found["start"].isna()].tolist(), len(wanted), repeats)
    found.attrs["notes"] = notes
    return found


def placed_variants(genotypes: Genotypes, path: Path | None) -> Genotypes:
    """Give the variants the positions of a file, as for genes. One that it lacks is in no cis window."""
    if path is None:
        return genotypes
    known = read_positions(path, next(genotypes.variants())["variant"])
    notes = known.attrs.pop("notes")
    places, stream = _Places(known[["chromosome", "start"]], path, "variant"), genotypes.blocks
    counts: Counter[str] = Counter()

    def placed(blocks: Iterable[DosageBlock]) -> Blocks:
        absent: list[str] = []
        repeats, seen = Counter[str](), Counter[str]()
        for variants, dosages in blocks:
            found = places.find(pd.Index(variants["variant"]), repeats)
            absent += variants["variant"][found["start"].isna().to_numpy()].tolist()
            variants = variants.assign(
                chromosome=found["chromosome"].to_numpy(), position=found["start"].to_numpy()
            )
            seen += count_chromosomes([variants])
            yield variants, dosages
        if not counts:  # the first whole pass
            places.report(absent, seen.total(), repeats)
            counts.update(seen)

    def read(_: Regions | None) -> Blocks:
        return placed(stream())  # the genotype file's own positions no longer tell what to skip

    def variants() -> Iterator[pd.DataFrame]:
        return (frame for frame, _ in placed((frame, np.empty(0)) for frame in stream.variants()))

    blocks = Stream(read, variants, lambda: counts.copy() or count_chromosomes(variants()))
    return replace(genotypes, blocks=blocks, has_positions=True, notes=(*genotypes.notes, *notes))


class _Places:
    """Positions to look up by ID, where an ID may have several."""

    def __init__(self, known: pd.DataFrame, path: Path, what: str) -> None:
        self.path, self.what = path, what
        codes, self.ids = known.index.factorize()
        self.sizes = np.bincount(codes)
        self.firsts = np.cumsum(self.sizes) - self.sizes
        self.table = known.iloc[np.argsort(codes, kind="stable")].reset_index(drop=True)

    def find(self, wanted: pd.Index, repeats: Counter[str]) -> pd.DataFrame:
        """Return a row for each ID. `repeats` counts how often those with several were asked for."""
        codes = self.ids.get_indexer(wanted)
        rows = np.where(codes < 0, -1, self.firsts[codes])
        for i in np.flatnonzero((codes >= 0) & (self.sizes[codes] > 1)):
            rows[i] += min(repeats[wanted[i]], self.sizes[codes[i]] - 1)
            repeats[wanted[i]] += 1
        return self.table.reindex(rows).reset_index(drop=True)

    def report(self, absent: list[str], total: int, repeats: Counter[str]) -> None:
        if len(absent) == total:
            raise InputError(
                f"{self.path} places no {self.what}: it has {listing(self.ids, 3)}, and the data have "
                f"{listing(absent, 3)}. Use the same IDs in both."
            )
        if absent:
            warn(f"{self.path} has no position for {counted(len(absent), self.what)}: {listing(absent)}.")
        if doubtful := [name for name, times in repeats.items() if self._is_doubtful(name, times)]:
            warn(
                f"{self.path} gives {counted(len(doubtful), self.what)} several positions, which were taken "
                f"in its order: {listing(doubtful)}. Keep one line for each to choose."
            )

    def _is_doubtful(self, name: str, times: int) -> bool:
        code = self.ids.get_loc(name)
        rows = slice(self.firsts[code], self.firsts[code] + self.sizes[code])
        places = set(zip(*(self.table[key].to_numpy()[rows] for key in ("chromosome", "start")), strict=True))
        return times != self.sizes[code] and len(places) > 1


def _off_patches(known: pd.DataFrame) -> pd.DataFrame:
    """Drop a gene's copies on patches and other haplotypes, if it is on a chromosome proper too."""
    proper = np.strings.str_len(chromosome_names(known["chromosome"])) <= _LONGEST_NAME
    return known[proper | ~known.index.isin(known.index[proper])]
