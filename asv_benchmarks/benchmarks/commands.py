"""Whole commands, start-up included, against other programs. They write to the current folder."""

import gzip
import os
import shutil
import subprocess
import sys
import tarfile
from functools import partial
from itertools import islice
from pathlib import Path

import pandas as pd
from scipy import special

from .cells import write_cells
from .common import QUICK, count, expression, size, skipped
from .genome import write_study
from .racing import Rivals, require_module

_EXAMPLE = Path(os.environ.get("LVREML_QTLTOOLS_EXAMPLE", "/usr/share/doc/qtltools/examples/examples.tar.xz"))
_BED, _VCF, _COVARIATES = (
    "genes.50percent.chr22.bed.gz",
    "genotypes.chr22.vcf.gz",
    "genes.covariates.pc50.txt.gz",
)
_SCANPY = """
import sys, numpy, scanpy
from sklearn.utils.sparsefuncs import mean_variance_axis
cells = scanpy.read_h5ad("cells.h5ad")
cells = cells[:, numpy.sort(numpy.argsort(-mean_variance_axis(cells.X, 0)[1])[: int(sys.argv[1])])].copy()
scanpy.pp.pca(cells, int(sys.argv[2]))
numpy.save("components.npy", cells.obsm["X_pca"])
"""


def run(*command: object) -> float:
    """Run a program quietly, and return its peak memory in MiB."""
    with open("log.txt", "w+") as log:
        process = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            raise RuntimeError(f"{command} failed:\n{log.read()}")
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


lvreml = partial(run, sys.executable, "-m", "lvreml")


def _unpack_example() -> None:
    if not _EXAMPLE.exists():
        raise skipped("The data are absent: apt-get install qtltools-example")
    with tarfile.open(_EXAMPLE) as archive:
        archive.extractall(filter="data")
    if QUICK:
        with gzip.open(_BED) as whole:
            Path("few.bed").write_bytes(b"".join(islice(whole, 13)))


def _on_example(words: str, genotypes: str = _VCF) -> partial[float]:
    """Our command on the full GEUVADIS chr22 example, with its 53 covariates.

    At toy sizes, on a few genes.
    """
    command, *flags = words.split()
    if QUICK and command == "map":
        flags += ["--n-factors", "0"]
    files = "few.bed" if QUICK else _BED, "--genotypes", genotypes, "--covariates", _COVARIATES
    return partial(lvreml, command, *files, *flags)


def _python_with(module: str, advice: str) -> str:
    """Return the interpreter that has a peer: this one, or the one that LVREML_<MODULE> names."""
    if python := os.environ.get(f"LVREML_{module.upper()}"):
        return python
    require_module(module, f"{advice}, or set LVREML_{module.upper()} to a Python that has it")
    return sys.executable


def against_qtltools(ours: str, theirs: str) -> Rivals:
    if not shutil.which("QTLtools"):
        raise skipped("The peer is absent: apt-get install qtltools")
    _unpack_example()
    peer = f"QTLtools cis --vcf {_VCF} --bed {_BED} --cov {_COVARIATES} --out peer.txt {theirs}"
    return Rivals(_on_example(ours), partial(run, *peer.split(), *["--chunk", 1, 300] * QUICK))


def against_own_null() -> Rivals:
    _unpack_example()
    return Rivals(_on_example("map"), _on_example("map --null own"))


def against_tensorqtl() -> Rivals:
    """Both read PLINK 2 files. tensorQTL gets its phenotypes transformed, as its users prepare them."""
    python = _python_with("tensorqtl", "--no-deps tensorqtl qtl pandas_plink==2.2.9 pgenlib, beside torch")
    if not shutil.which("plink2"):
        raise skipped("The peer's converter is absent: apt-get install plink2")
    _unpack_example()
    run(*f"plink2 --vcf {_VCF} dosage=DS --make-pgen --output-chr chrM --out variants".split())
    table = pd.read_csv("few.bed" if QUICK else _BED, sep="\t")
    ranks = table.iloc[:, 6:].rank(axis=1)
    table.iloc[:, :4].join(special.ndtri(ranks / (ranks.shape[1] + 1))).to_csv(
        "ranked.bed", sep="\t", index=False
    )
    pd.read_csv(_COVARIATES, sep=r"\s+", index_col=0)[ranks.columns].to_csv("known.txt", sep="\t")
    peer = (
        "variants ranked.bed peer --covariates known.txt --mode cis --permutations 1000 --maf_threshold 0.01"
    )
    return Rivals(_on_example("map", "variants.pgen"), partial(run, python, "-m", "tensorqtl", *peer.split()))


def dense_map(genotyped: int) -> partial[float]:
    """Write 500 samples and 20,000 genes on 20 chromosomes of 100 Mb, and return `map` of the first few."""
    write_study(size(500), count(20), 10 if QUICK else 1000, genotyped=min(genotyped, count(20)))
    return partial(lvreml, "map", "genes.bed", "--genotypes", "variants.bed", "--inverse-normal")


def at_gtex_density(chromosomes: int) -> Rivals:
    default = dense_map(chromosomes)
    return Rivals(default, partial(default, "--null", "own"))


def with_residuals() -> Rivals:
    Y, _ = expression(size(700), size(25_000))
    places = pd.DataFrame({"#chr": 1, "start": range(Y.shape[1]), "end": range(1, Y.shape[1] + 1)})
    places["gene_id"] = "gene" + places["end"].astype(str)
    places.join(pd.DataFrame(Y.T.round(5)).add_prefix("s")).to_csv("genes.bed", sep="\t", index=False)
    plain = partial(lvreml, "fit", "genes.bed", "--noise", "shared", "--n-factors", count(60))
    return Rivals(partial(plain, "--residuals", "--out", "residuals"), plain)


def start_up() -> Rivals:
    return Rivals(partial(lvreml, "--help"), partial(run, sys.executable, "-c", "import numpy"))


def cell_fit(n: int, peer: bool = False) -> partial[float]:
    """Return our fit of n cells × 20,000 genes, or scanpy's PCA. Both work in single precision."""
    python = _python_with("scanpy", "scanpy") if peer else None
    require_module("anndata", "anndata")
    if not (file := Path("cells.h5ad")).exists():
        write_cells(file, size(n), size(20_000))
    genes, p = size(2000), count(50)
    if python:
        return partial(run, python, "-c", _SCANPY, genes, p)
    flags = "--noise", "shared", "--precision", "single", "--format", "parquet", "--no-page"
    return partial(lvreml, "fit", file, "--top-genes", genes, "--n-factors", p, *flags)


def against_scanpy() -> Rivals:
    theirs = cell_fit(100_000, peer=True)
    return Rivals(cell_fit(100_000), theirs)
