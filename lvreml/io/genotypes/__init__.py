"""Genotypes from PLINK 1, PLINK 2, VCF and plain tables, in blocks of variants.

A dosage counts alleles other than the reference: A1 in PLINK 1, and any ALT in PLINK 2 and VCF.
"""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lvreml.base.arrays import spans
from lvreml.base.errors import InputError
from lvreml.base.labels import as_names
from lvreml.base.types import Array, Names
from lvreml.io.files import kind_of, lines_of, open_bytes, optional, reading

Blocks = Iterator[tuple[pd.DataFrame, Array]]
"""Each block's variants (variant, and its place and alleles where known) and samples × variants dosages."""

BLOCK = 1024
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")


@dataclass(frozen=True)
class Genotypes:
    path: Path
    samples: Names | None
    n_samples: int
    blocks: Callable[[], Blocks]
    n_variants: int | None = None
    families: Names | None = None
    ploidy: int = 2
    has_positions: bool = True

    def take(self, rows: Array) -> "Genotypes":
        """Keep these samples, in this order."""
        return replace(
            self,
            samples=self.samples and tuple(self.samples[i] for i in rows),
            families=self.families and tuple(self.families[i] for i in rows),
            n_samples=len(rows),
            blocks=lambda: ((variants, dosages[rows]) for variants, dosages in self.blocks()),
        )


def main_file(path: Path) -> Path:
    """Resolve a PLINK prefix, or one of its side files, to the file with the genotypes."""
    sides = {".bim": ".bed", ".fam": ".bed", ".pvar": ".pgen", ".psam": ".pgen"}
    if path.suffix in sides:
        return path.with_suffix(sides[path.suffix])
    found = [file for file in (path, Path(f"{path}.pgen"), Path(f"{path}.bed")) if file.is_file()]
    return found[0] if found else path


def open_standard(path: Path) -> Genotypes | None:
    """Open PLINK or VCF genotypes. Returns None for any other format."""
    readers = {"plink1": _plink1, "plink2": _plink2, "vcf": _vcf}
    kind = kind_of(path)
    return readers[kind](path) if kind in readers else None


def _variants(ids: Any, chromosomes: Any, positions: Any, counted: Any, other: Any) -> pd.DataFrame:
    names = [
        f"{c}:{p}" if i in (None, ".") else i for i, c, p in zip(ids, chromosomes, positions, strict=True)
    ]
    places = {"variant": names, "chromosome": list(chromosomes), "position": np.array(positions, int)}
    return pd.DataFrame(places | {"effect_allele": list(counted), "other_allele": list(other)})


def _beside(path: Path, suffix: str) -> Path:
    side = path.with_suffix(suffix)
    if not side.is_file():
        raise InputError(f"{side} is missing. Keep it, uncompressed, beside {path.name}.")
    return side


def _plink1(path: Path) -> Genotypes:
    from bed_reader import open_bed

    with reading(path, "PLINK 1 genotypes"):
        bed = open_bed(
            path.absolute(), fam_location=_beside(path, ".fam"), bim_location=_beside(path, ".bim")
        )
        samples, families, n_variants = as_names(bed.iid), as_names(bed.fid), int(bed.sid_count)

    def blocks() -> Blocks:
        with reading(path, "PLINK 1 genotypes"):
            for part in spans(n_variants, BLOCK):
                columns = bed.sid, bed.chromosome, bed.bp_position, bed.allele_1, bed.allele_2
                variants = _variants(*(column[part].tolist() for column in columns))
                yield variants, bed.read(np.s_[:, part], dtype="float32")

    return Genotypes(path, samples, len(samples), blocks, n_variants, families)


def _plink2_table(path: Path, default: list[str]) -> pd.DataFrame:
    """Read a .psam or .pvar file, whose header is its last line with a #."""
    names, rows = default, []
    for _, line in lines_of(path):
        if line.startswith("#"):
            names = names if line.startswith("##") else line[1:].split()
        elif line.strip():
            rows.append(line.split(None, 6)[:6])
    return pd.DataFrame(rows, columns=names[:6])


def _plink2(path: Path) -> Genotypes:
    pgenlib = optional("pgenlib", path)
    with reading(path, "PLINK 2 genotypes"):
        people = _plink2_table(_beside(path, ".psam"), ["FID", "IID", "PAT", "MAT", "SEX", "PHENO"])
        sites = _plink2_table(_beside(path, ".pvar"), ["CHROM", "ID", "CM", "POS", "ALT", "REF"])
        samples, variants = (
            as_names(people["IID"]),
            _variants(sites["ID"], sites["CHROM"], sites["POS"], sites["ALT"], sites["REF"]),
        )
        offsets = np.r_[0, np.cumsum(sites["ALT"].str.count(",") + 2)].astype(np.uintp)

    def blocks() -> Blocks:
        with (
            reading(path, "PLINK 2 genotypes"),
            pgenlib.PgenReader(
                bytes(path), len(samples), len(variants), allele_idx_offsets=offsets
            ) as reader,
        ):
            for part in spans(len(variants), BLOCK):
                dosages = np.empty((part.stop - part.start, len(samples)))
                reader.read_dosages_range(part.start, part.stop, dosages, allele_idx=0)
                yield variants.iloc[part], np.where(dosages < 0, np.nan, 2 - dosages).T

    families = as_names(people["FID"]) if "FID" in people else None
    return Genotypes(path, samples, len(samples), blocks, len(variants), families)


def _vcf(path: Path) -> Genotypes:
    cyvcf2 = optional("cyvcf2", path)
    _require_whole(path)
    with reading(path, "VCF"):
        header = cyvcf2.VCF(str(path.absolute()))
        samples = as_names(header.samples)
        header.close()
    if not samples:
        raise InputError(f"{path} lists sites but no samples. Pass a VCF with genotypes.")

    def blocks() -> Blocks:
        with reading(path, "VCF"):
            vcf = cyvcf2.VCF(str(path.absolute()))
            try:
                rows = (
                    (site.ID, site.CHROM, site.POS, ",".join(site.ALT) or ".", site.REF, _dosages(site, path))
                    for site in vcf
                )
                while batch := list(islice(rows, BLOCK)):
                    *columns, dosages = zip(*batch, strict=True)
                    yield _variants(*columns), np.array(dosages).T
            finally:
                vcf.close()

    return Genotypes(path, samples, len(samples), blocks)


def _require_whole(path: Path) -> None:
    """htslib only warns about a BGZF file that was cut short between two blocks."""
    with open_bytes(path), open(path, "rb") as file:
        if file.read(16)[12:14] == b"BC":
            file.seek(-len(_BGZF_END), io.SEEK_END)
            if file.read() != _BGZF_END:
                raise InputError(
                    f"{path} is cut short: it lacks BGZF's end marker. Copy or download it again."
                )


def _dosages(site: Any, path: Path) -> Array:
    """Take DS where it is given, and GT elsewhere. A haploid call counts twice, as in PLINK."""
    if "DS" not in site.FORMAT and "GT" not in site.FORMAT:
        raise InputError(f"{path}: {site.CHROM}:{site.POS} has neither GT nor DS. Export one of them.")
    dosages = None
    if "DS" in site.FORMAT:
        given = site.format("DS")
        if given.dtype.kind not in "fi":
            raise InputError(f"{path} does not declare DS. Add ##FORMAT=<ID=DS,Number=A,Type=Float> to it.")
        dosages = np.where(given >= 0, given, np.nan).sum(axis=1, dtype=float)
        if "GT" not in site.FORMAT or not np.isnan(dosages).any():
            return dosages
    alleles = site.genotype.array()[:, :-1]  # −1 is missing, and −2 pads a shorter call
    called = 2 * (alleles > 0).sum(axis=1) / np.maximum((alleles >= 0).sum(axis=1), 1)
    called[(alleles == -1).any(axis=1) | (alleles[:, 0] < 0)] = np.nan
    return called if dosages is None else np.where(np.isnan(dosages), called, dosages)
