"""Genotypes from PLINK 1, PLINK 2, VCF and plain tables, in blocks of variants.

A dosage counts the effect allele: A1 in PLINK 1, and any ALT in PLINK 2 and VCF.
"""

from collections.abc import Collection
from itertools import islice
from pathlib import Path

from lvreml.io.files import kind_of, lines_of
from lvreml.io.genotypes.bcf import open_bcf
from lvreml.io.genotypes.exports import open_export
from lvreml.io.genotypes.plink import main_file, open_plink1, open_plink2
from lvreml.io.genotypes.stream import BLOCK, Blocks, Genotypes
from lvreml.io.genotypes.vcf import open_vcf

__all__ = ["BLOCK", "Blocks", "Genotypes", "main_file", "open_standard"]


def open_standard(path: Path, known: Collection[str] = ()) -> Genotypes | None:
    """Open PLINK or VCF genotypes. Returns None for any other format.

    `known` are sample IDs from elsewhere, by which the FID_IID of a .traw file is taken apart.
    """
    readers = {"plink1": open_plink1, "plink2": open_plink2}
    kind = kind_of(path)
    if kind in readers:
        return readers[kind](path)
    if kind == "vcf":
        return open_bcf(path) or open_vcf(path)
    if kind != "text":
        return None
    if any(line.startswith(("##fileformat=VCF", "#CHROM\tPOS")) for _, line in islice(lines_of(path), 1)):
        return open_vcf(path)
    return open_export(path, known)
