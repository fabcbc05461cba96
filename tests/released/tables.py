"""The files that the importable lvreml writes and the tables that it returns, with their columns or keys."""

import contextlib
import io
import json
import tempfile
import warnings
from functools import cache
from pathlib import Path

import pandas as pd

import lvreml
from lvreml.cli.main import main
from lvreml.harness import Simulation

_TABLES = "cross/expression.tsv --covariates cross/covariates.tsv"
_FILES = f"{_TABLES} --genotypes cross/genotypes.tsv"
_PLACES = "--gene-positions cross/gene_positions.tsv --variant-positions cross/variant_positions.tsv"
_VCF = "cross/expression.tsv --genotypes cross/calls.vcf --gene-positions cross/gene_positions.tsv"
_COMMANDS = {
    "fit": f"fit {_FILES} --n-factors 2 --format plink",
    "treatment fit": f"fit {_TABLES} --interest covariate1 --n-factors 1",
    "scan": f"scan {_VCF} --fit fit --max-p 1 --factor-genetics",
    "mixed scan": f"scan {_FILES} {_PLACES} --fit fit --max-p 1 --model mixed",
    "map": f"map {_VCF} --permutations 20",
    "nearest map": f"map {_FILES} {_PLACES} --nearest",
    "fine map": f"map {_VCF} --permutations 20 --fdr 0.9 --fine-map --weights distance --null shared",
}


@cache
def columns():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _run("simulate --kind cross --samples 12 --genes 40 --markers 32 --covariates 1 --factors 2", "cross")
        _write_vcf(Path("cross"))
        for out, line in _COMMANDS.items():
            _run(line, out)
        frames = dict(_returned())
        frames |= {path.as_posix(): pd.read_csv(path, sep=None, engine="python") for path in _written()}
        keys = {
            path.as_posix(): list(json.loads(path.read_text())) for path in sorted(Path().glob("*/*.json"))
        }
        others = {path.as_posix(): [] for path in sorted(Path().glob("*/*"))}
    return others | keys | {name: list(frame.columns) for name, frame in frames.items()}


def _run(line, out):
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as complaints:
        try:
            main([*line.split(), "--out", out, *([] if line.startswith("simulate") else ["--no-page"])])
        except SystemExit as ending:
            assert not ending.code, complaints.getvalue()


def _write_vcf(folder):
    """Alleles have columns only where the genotype file names them."""
    G, places = (pd.read_csv(folder / f"{name}.tsv", sep="\t") for name in ("genotypes", "variant_positions"))
    fixed = {"#CHROM": places["chromosome"], "POS": places["position"], "ID": places["id"], "REF": "A"}
    fixed |= {"ALT": "C", "QUAL": ".", "FILTER": ".", "INFO": ".", "FORMAT": "GT"}
    table = pd.DataFrame(fixed).join(G.iloc[:, 1:].map({0: "0/0", 1: "0/1"}.get))
    (folder / "calls.vcf").write_text("##fileformat=VCFv4.2\n" + table.to_csv(sep="\t", index=False))


def _written():
    return sorted(Path().glob("*/*.[tc]sv"))


def _returned():
    data = Simulation("cross", samples=12, genes=40, markers=32, covariates=1, factors=2).draw(0)
    fit = lvreml.fit(data.Y, data.Z, n_factors=2)
    places = {"gene_positions": data.genes, "variant_positions": data.variants}
    yield "eqtl.scan", lvreml.eqtl.scan(data.Y, data.G, fit, max_p=1)
    yield "eqtl.scan_factors", lvreml.eqtl.scan_factors(data.G, fit, max_p=1)
    yield "eqtl.canonical_test", lvreml.eqtl.canonical_test(data.G, fit)
    yield "eqtl.map_genes", lvreml.eqtl.map_genes(data.Y, data.G, data.Z, **places, permutations=20)
    results = lvreml.compare(["lvreml", "ppca"], data, n_factors=2, metrics="span_recovery", isolate=False)
    results.save("compare", page=False)
    for name in ("runs", "means", "differences", "leaderboard"):
        yield f"Comparison.{name}", getattr(results, name)
