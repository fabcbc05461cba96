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

from .cells import write_cells
from .common import QUICK, count, expression, size, skipped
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


def against_qtltools(ours: str, theirs: str) -> Rivals:
    """The full GEUVADIS chr22 example, with its 53 covariates. At toy sizes, a few of its genes."""
    if not shutil.which("QTLtools") or not _EXAMPLE.exists():
        raise skipped("The peer is absent: apt-get install qtltools qtltools-example")
    with tarfile.open(_EXAMPLE) as archive:
        archive.extractall(filter="data")
    if QUICK:
        with gzip.open(_BED) as whole:
            Path("few.bed").write_bytes(b"".join(islice(whole, 13)))
    command, *flags = ours.split()
    files = "few.bed" if QUICK else _BED, "--genotypes", _VCF, "--covariates", _COVARIATES
    peer = f"QTLtools cis --vcf {_VCF} --bed {_BED} --cov {_COVARIATES} --out peer.txt {theirs}"
    if QUICK:
        peer += " --chunk 1 300"
    if QUICK and command == "map":
        flags += ["--n-factors", "0"]
    return Rivals(partial(lvreml, command, *files, *flags), partial(run, *peer.split()))


def with_residuals() -> Rivals:
    Y, _ = expression(size(700), size(25_000))
    places = pd.DataFrame({"#chr": 1, "start": range(Y.shape[1]), "end": range(1, Y.shape[1] + 1)})
    places["gene_id"] = "gene" + places["end"].astype(str)
    places.join(pd.DataFrame(Y.T.round(5)).add_prefix("s")).to_csv("genes.bed", sep="\t", index=False)
    plain = partial(lvreml, "fit", "genes.bed", "--n-factors", count(60))
    return Rivals(partial(plain, "--residuals", "--out", "residuals"), plain)


def start_up() -> Rivals:
    return Rivals(partial(lvreml, "--help"), partial(run, sys.executable, "-c", "import numpy"))


def cell_fits(n: int) -> tuple[partial[float], partial[float]]:
    """Write n cells × 20,000 genes, and return our fit of them and scanpy's PCA."""
    require_module("anndata", "anndata")
    write_cells(Path("cells.h5ad"), size(n), size(20_000))
    genes, p = size(2000), count(50)
    return (
        partial(lvreml, "fit", "cells.h5ad", "--top-genes", genes, "--n-factors", p),
        partial(run, sys.executable, "-c", _SCANPY, genes, p),
    )


def against_scanpy() -> Rivals:
    """scanpy works in single precision, and writes one binary array."""
    require_module("scanpy", "scanpy")
    return Rivals(*cell_fits(100_000))
