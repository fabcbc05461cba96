"""What htslib reads, through cyvcf2: BCF files, and the VCF records that are not plain."""

import tempfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lvreml.base.errors import InputError, LvremlError
from lvreml.base.labels import as_names
from lvreml.base.types import Array
from lvreml.genome import Regions
from lvreml.io.files import open_bytes, optional, reading
from lvreml.io.genotypes.calls import combined
from lvreml.io.genotypes.stream import BLOCK, Blocks, Genotypes, Stream, count_chromosomes, variant_frame
from lvreml.io.genotypes.tabix import require_whole

_HEADER = (
    b"##fileformat=VCFv4.2\n##contig=<ID=1>\n"
    b'##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
    b'##FORMAT=<ID=DS,Number=A,Type=Float,Description="">\n'
    b"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT"
)


def open_bcf(path: Path) -> Genotypes | None:
    """Open a BCF file. Returns None for any other."""
    with open_bytes(path) as stream:
        if stream.read(3) != b"BCF":
            return None
    require_whole(path)
    with reading(path, "BCF"), _opened(path, path) as file:
        samples = as_names(file.samples)
    if not samples:
        raise InputError(f"{path} lists sites but no samples. Pass a file with genotypes.")

    def batches() -> Iterator[tuple[pd.DataFrame, list[Any]]]:
        with reading(path, "BCF"), _opened(path, path) as file:
            while sites := list(islice(file, BLOCK)):
                rows = [(s.ID or ".", s.CHROM, s.POS, ",".join(s.ALT) or ".", s.REF) for s in sites]
                yield variant_frame(*zip(*rows, strict=True)), sites

    def read(regions: Regions | None) -> Blocks:
        for variants, sites in batches():
            rows = np.arange(len(sites)) if regions is None else np.flatnonzero(regions.holds(variants))
            if rows.size:
                with reading(path, "BCF"):
                    dosages = np.array([site_dosages(sites[i], len(samples), path) for i in rows])
                yield variants.iloc[rows], dosages.T

    def variants() -> Iterator[pd.DataFrame]:
        return (frame for frame, _ in batches())

    return Genotypes(
        path, samples, len(samples), Stream(read, variants, lambda: count_chromosomes(variants()))
    )


def parsed_dosages(records: list[tuple[bytes, bytes]], n: int, path: Path) -> list[Array]:
    """Return the dosages of records' (FORMAT, sample columns), up to the first that htslib refuses."""
    found = []
    with tempfile.TemporaryDirectory() as folder:
        names = b"".join(b"\t%d" % i for i in range(n))
        lines = (b"1\t1\t.\tA\tC\t.\t.\t.\t%b\t%b" % record for record in records)
        (scratch := Path(folder, "records.vcf")).write_bytes(b"".join([_HEADER, names, b"\n", *lines]))
        with _opened(scratch, path) as file:
            try:
                for site in file:
                    found.append(site_dosages(site, n, path))
            except (LvremlError, MemoryError):
                raise
            except Exception:  # cyvcf2 raises nothing narrower
                pass
    return found


def site_dosages(site: Any, n: int, path: Path) -> Array:
    """Return the dosages of one of cyvcf2's records."""
    keys = site.FORMAT
    if "DS" not in keys and "GT" not in keys:
        raise InputError(f"{path}: {site.CHROM}:{site.POS} has neither GT nor DS. Export one of them.")
    calls, haploid = np.full(n, np.nan), np.zeros(n, bool)
    if "GT" in keys:
        alleles = site.genotype.array()[:, :-1]  # −1 is missing, and −2 pads a shorter call
        calls = 2 * (alleles > 0).sum(axis=1) / np.maximum((alleles >= 0).sum(axis=1), 1)
        calls[(alleles == -1).any(axis=1) | (alleles[:, 0] < 0)] = np.nan
        haploid = (alleles[:, 1:] == -2).all(axis=1)
    if "DS" not in keys:
        return calls
    given = site.format("DS")
    if given.dtype.kind not in "fi":
        raise InputError(f"{path} does not declare DS. Add ##FORMAT=<ID=DS,Number=A,Type=Float> to it.")
    total = np.where(given >= 0, given, np.nan).sum(axis=1, dtype=float)
    return combined(calls[None], haploid[None], total[None])[0]


def _opened(file: Path, path: Path) -> closing[Any]:
    cyvcf2 = optional("cyvcf2", path)
    cyvcf2.cyvcf2.set_htslib_log_level(0)  # a refusal says it better, and once
    return closing(cyvcf2.VCF(str(file.absolute())))
