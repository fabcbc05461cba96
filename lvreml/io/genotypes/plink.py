"""PLINK 1 and PLINK 2 file sets. The tables of variants are streamed, like the genotypes."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path

import numpy as np
import pandas as pd

from lvreml.base.errors import InputError
from lvreml.base.types import Array, Names
from lvreml.genome import Regions
from lvreml.io.files import lines_of, optional, reading
from lvreml.io.genotypes.sites import positions, require_room
from lvreml.io.genotypes.stream import BLOCK, Blocks, Genotypes, Stream, variant_frame

_PACKED = ("", ".zst", ".gz")
_SITE = ("ID", "CHROM", "POS", "ALT", "REF")
# The columns of a table without a header, by their number.
_BIM = {5: ("CHROM", "ID", "POS", "ALT", "REF"), 6: ("CHROM", "ID", "CM", "POS", "ALT", "REF")}
_FAM = {n: ("FID", "IID", "PAT", "MAT", "SEX", "PHENO")[:n] for n in (5, 6)}

_Reader = Callable[[], AbstractContextManager[Callable[[Array], Array]]]
"""Opens a file, for a function from variants' numbers to their dosages."""


def main_file(path: Path) -> Path:
    """Resolve a PLINK prefix, or one of its side files, to the file with the genotypes."""
    side = path.with_suffix("") if path.suffix in _PACKED[1:] else path
    mains = {".bim": (".bed", ".pgen"), ".fam": (".bed", ".pgen"), ".pvar": (".pgen",), ".psam": (".pgen",)}
    if side.suffix in mains:
        files = [side.with_suffix(suffix) for suffix in mains[side.suffix]]
    else:
        files = [path, Path(f"{path}.pgen"), Path(f"{path}.bed")]
    return next((file for file in files if file.is_file()), files[0])


def open_plink1(path: Path) -> Genotypes:
    people, bim = _people(_beside(path, ".fam")), _beside(path, ".bim")
    counts = Counter(chain.from_iterable(chromosomes for _, chromosomes, *_ in _sites(bim)))
    n, v = len(people[0]), counts.total()
    if path.stat().st_size != 3 + (n + 3) // 4 * v:
        raise InputError(
            f"{path} is not the size of {n:,} samples by {v:,} variants, which its .fam and .bim files list. "
            "Copy the three files again, or export them together."
        )

    @contextmanager
    def reader() -> Iterator[Callable[[Array], Array]]:
        from bed_reader import open_bed

        with open_bed(path.absolute(), n, v) as bed:
            yield lambda chosen: bed.read(np.s_[:, chosen], dtype="float32", num_threads=1)

    return _genotypes(path, people, bim, counts, reader)


def open_plink2(path: Path) -> Genotypes:
    people, pvar = _people(_beside(path, ".psam", ".fam")), _beside(path, ".pvar", ".bim")
    counts: Counter[str] = Counter()
    further_alleles: dict[int, int] = {}
    for _, chromosomes, _, alts, _ in _sites(pvar):
        further_alleles |= {i: alt.count(",") for i, alt in enumerate(alts, counts.total()) if "," in alt}
        counts.update(chromosomes)
    n, v = len(people[0]), counts.total()

    @contextmanager
    def reader() -> Iterator[Callable[[Array], Array]]:
        alleles = np.full(v, 2)
        alleles[list(further_alleles)] += np.array(list(further_alleles.values()), int)
        offsets = np.r_[0, np.cumsum(alleles)].astype(np.uintp)
        with optional("pgenlib", path).PgenReader(bytes(path), n, v, allele_idx_offsets=offsets) as pgen:

            def dosages(chosen: Array) -> Array:
                of_reference = np.empty((len(chosen), n), np.float32)  # which holds any of its dosages
                pgen.read_dosages_list(chosen.astype(np.uint32), of_reference, allele_idx=0)
                return np.where(of_reference < 0, np.nan, 2 - of_reference).T

            yield dosages

    return _genotypes(path, people, pvar, counts, reader)


def _genotypes(
    path: Path, people: tuple[Names, Names | None], table: Path, counts: Counter[str], reader: _Reader
) -> Genotypes:
    if not counts:
        raise InputError(f"{table} lists no variants. Check that the file is complete.")

    def read(regions: Regions | None) -> Blocks:
        with reading(path, "PLINK genotypes"), reader() as dosages:
            for i, variants in enumerate(variants_in(table)):
                rows = (
                    np.arange(len(variants)) if regions is None else np.flatnonzero(regions.holds(variants))
                )
                if rows.size:
                    yield variants.iloc[rows], dosages(i * BLOCK + rows)

    samples, families = people
    stream = Stream(read, partial(variants_in, table), counts.copy)
    return Genotypes(path, samples, len(samples), stream, counts.total(), families)


def _beside(path: Path, *suffixes: str) -> Path:
    sides = [path.with_suffix(suffix + packed) for suffix in suffixes for packed in _PACKED]
    if not (found := [side for side in sides if side.is_file()]):
        raise InputError(f"{sides[0]} is missing. Keep it beside {path.name}.")
    return found[0]


def _people(path: Path) -> tuple[Names, Names | None]:
    """Return the samples' IDs, and those of their families if the file has them."""
    require_room(path, 2)
    rows = [cells for _, cells in _rows(path, ("IID", "FID"), _FAM)]
    if not rows:
        raise InputError(f"{path} lists no samples. Check that the file is complete.")
    samples, families = zip(*rows, strict=True)
    return samples, families if all(families) else None


def _sites(path: Path) -> Iterator[tuple[Names, Names, Array, Names, Names]]:
    """Yield the columns of each block of variants."""
    rows = _rows(path, _SITE, _BIM)
    while block := list(islice(rows, BLOCK)):
        lines, cells = zip(*block, strict=True)
        names, chromosomes, at, alt, ref = zip(*cells, strict=True)
        yield names, chromosomes, positions(at, path, lines), alt, ref


def variants_in(path: Path) -> Iterator[pd.DataFrame]:
    """Yield the variants of a .bim or a .pvar file, or of a VCF, which is a valid .pvar."""
    return (variant_frame(*sites) for sites in _sites(path))


def _rows(path: Path, wanted: Names, headless: dict[int, Names]) -> Iterator[tuple[int, Names]]:
    """Yield each line's number and wanted cells. The header, if any, is the line with a single #."""
    names: Names = ()
    pick = None
    for number, line in lines_of(path):
        cells = line.split()
        if not cells or (line.startswith("#") and not pick):
            names = tuple(line[1:].split()) if line.startswith(("#CHROM", "#FID", "#IID")) else names
            continue
        if not pick:
            names = names or headless[min(max(len(cells), min(headless)), max(headless))]
            if lacking := [name for name in wanted if name not in (*names, "FID")]:
                raise InputError(f"{path} has no column {lacking[0]}. Export the file set again.")
            pick = itemgetter(*(names.index(name) if name in names else -1 for name in wanted))
        if len(cells) < len(names):
            raise InputError(
                f"{path}, line {number}: {len(cells)} fields, where {' '.join(names[:8])} are needed. "
                "Export the file set again."
            )
        cells.append("")  # for a column that the file lacks
        yield number, pick(cells)
