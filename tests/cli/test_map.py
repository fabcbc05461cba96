import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import typer.main

from lvreml.cli.main import app
from lvreml.eqtl import MapSettings, map_cis
from lvreml.eqtl.mapping.checkpoints import Checkpoints
from lvreml.harness.datasets.cohorts import CohortDesign

pytestmark = pytest.mark.usefixtures("blank_pictures")
COHORT = CohortDesign(60, (12, 12, 12, 12), n_factors=3, populations=2, effect_share=0.5, effect_size=7).draw(
    1
)
SAMPLES, GENES = [f"s{i}" for i in range(60)], ["<b>$g0", *(f"g{j}" for j in range(1, 48))]
KILLED_AFTER_TWO_BATCHES = """
import os, signal
from lvreml.cli.main import main
from lvreml.eqtl.mapping.checkpoints import Checkpoints

def save(self, path, tested, save=Checkpoints.save):
    save(self, path, tested)
    if len(os.listdir(self.folder)) == 2:
        os.kill(os.getpid(), signal.SIGKILL)

Checkpoints.save = save
main()
"""


def write_vcf(path, G, variants):
    calls = pd.DataFrame(G.T, columns=SAMPLES).map({0: "0/0", 1: "0/1", 2: "1/1"}.get).fillna("./.")
    sites = {
        "#CHROM": variants["chromosome"],
        "POS": variants["position"],
        "ID": variants.index.map("v{}".format),
    }
    sites |= {"REF": "A", "ALT": "G", "QUAL": ".", "FILTER": ".", "INFO": ".", "FORMAT": "GT"}
    table = pd.DataFrame(sites).reset_index(drop=True).join(calls[SAMPLES[::-1]])
    header = '##fileformat=VCFv4.2\n##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
    path.write_text(header + table.to_csv(sep="\t", index=False))


def write_files(folder, Y=COHORT.Y, G=COHORT.G, genes=COHORT.genes):
    """Return the command for these numbers."""
    bed = {"#chr": genes["chromosome"], "start": genes["start"] - 1, "end": genes["start"], "gene_id": GENES}
    pd.DataFrame(bed).join(pd.DataFrame(Y.T, columns=SAMPLES)).to_csv(folder / "Y.bed", sep="\t", index=False)
    pd.DataFrame(COHORT.Z, SAMPLES, ["population"]).to_csv(folder / "Z.csv")
    write_vcf(folder / "G.vcf", G, COHORT.variants)
    return ["map", folder / "Y.bed", "--covariates", folder / "Z.csv", "--genotypes", folder / "G.vcf"]


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    return write_files(tmp_path_factory.mktemp("cohort"))


@pytest.fixture(scope="module")
def plain(lvreml_command, command):
    return lvreml_command(*command, "--threads", 1)


def tables(run):
    return [(run.folder / name).read_bytes() for name in ("genes.tsv", "pairs.tsv")]


def test_the_files_give_the_tables_of_the_library(plain):
    places = {"gene_positions": COHORT.genes, "variant_positions": COHORT.variants}
    expected = map_cis(COHORT.Y, COHORT.G, COHORT.Z, **places, settings=MapSettings(min_maf=0.01))
    for name, table in (("genes.tsv", expected.genes), ("pairs.tsv", expected.pairs)):
        found, numbers = plain.table(name), table.select_dtypes(float).columns
        assert found["gene"].tolist() == [GENES[j] for j in table["gene"]]
        assert found["variant"].tolist() == [f"v{v}" for v in table["variant"]]
        np.testing.assert_allclose(found[numbers], table[numbers], rtol=1e-3)
    results, count = plain.json(), (expected.genes["q_value"] <= 0.05).sum()
    assert (results["format"], results["seed"], results["n_significant_genes"]) == (1, 0, count)
    assert f"{count} of 48 genes tested have a cis eQTL" in plain.out
    assert "48/48" in plain.err and not results["warnings"]
    assert {path.name for path in plain.folder.iterdir()} == {
        "genes.tsv",
        "pairs.tsv",
        "results.json",
        "report.html",
    }


@pytest.mark.parametrize("flags", [(), ("--nearest",), ("--window", 0, "--fdr", 1e-300)], ids=str)
def test_the_page_is_drawn_and_keeps_names_as_text(lvreml_command, tmp_path, small_pictures, flags):
    Y = COHORT.Y.copy()
    Y[:, 0] += 3 * Y[:, 0].std() * COHORT.G[:, 0] / COHORT.G[:, 0].std()
    run = lvreml_command(*write_files(tmp_path, Y), *flags, "--min-maf", 0)
    assert run.page.count("base64,iVBOR") == 2 and "genes tested" in run.page
    assert "&lt;b&gt;$g0" in run.page and "<b>$g0" not in run.page
    assert ("beta distribution" in run.page) == ("--nearest" not in flags)


def test_it_takes_the_flags_by_which_scan_reads_files():
    def flags(name):
        options = typer.main.get_command(app).commands[name].params
        panels = ("Input", "Preparation")
        return {flag for one in options if one.rich_help_panel in panels for flag in one.opts}

    assert flags("scan") - flags("map") == {"--fit"}


def test_threads_and_a_file_for_each_chromosome_change_no_byte(lvreml_command, command, plain, tmp_path):
    for name, variants in COHORT.variants.groupby("chromosome"):
        write_vcf(tmp_path / f"chr{name}.vcf", COHORT.G[:, variants.index], variants)
    files = sorted(tmp_path.iterdir(), reverse=True)
    assert tables(lvreml_command(*command[:-1], *files, "--threads", 3)) == tables(plain)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGKILL")
def test_a_killed_run_resumes_to_the_same_bytes(lvreml_command, command, plain, tmp_path):
    arguments = map(str, [*command, "--out", tmp_path])
    killed = subprocess.run([sys.executable, "-c", KILLED_AFTER_TWO_BATCHES, *arguments], capture_output=True)
    assert killed.returncode == -signal.SIGKILL and not (tmp_path / "genes.tsv").exists()
    resumed = lvreml_command(*command, out=tmp_path)
    assert tables(resumed) == tables(plain)
    assert resumed.json()["n_resumed_batches"] == 2 and "Resumed" in resumed.out
    assert not (tmp_path / "checkpoints").exists()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_bytes(
    lvreml_command, command, plain, cluster, monkeypatch
):
    path, jobs = Checkpoints.path, []

    def kill_a_worker_at_the_third_batch(self, job):
        jobs.append(job)
        if len(jobs) == 3:
            cluster.workers[0].process.process._process.kill()
        return path(self, job)

    monkeypatch.setattr(Checkpoints, "path", kill_a_worker_at_the_third_batch)
    monkeypatch.setattr("lvreml.eqtl.mapping.workers.run_job", None)  # so that none can run in this process
    assert tables(lvreml_command(*command, "--scheduler", cluster.scheduler_address)) == tables(plain)
    assert len(jobs) == 4

    monkeypatch.setattr("lvreml.__version__", "0.0")
    assert (
        "lack lvreml-harness 0.0"
        in lvreml_command(*command, "--scheduler", cluster.scheduler_address, code=2).err
    )


def test_what_takes_no_part_is_counted_with_its_reason(lvreml_command, tmp_path):
    Y, G, genes = COHORT.Y.copy(), COHORT.G.copy(), COHORT.genes.copy()
    Y[:, 1], Y[:, 2], G[:, 0], G[:5, 9] = 4, COHORT.Z[:, 0], 2, np.nan
    genes.loc[3, "start"], genes.loc[4, "chromosome"] = 10**8, 9
    run = lvreml_command(*write_files(tmp_path, Y, G, genes), "--min-maf", 0, "--format", "parquet")
    results, table = run.json(), pd.read_parquet(run.folder / "genes.parquet").set_index("gene")
    reasons = {name: one["reason"] for one in results["left_out"] for name in one["names"]}
    for gene, words in {
        "g1": "constant",
        "g2": "explained",
        "g3": "in reach",
        "g4": "on the chromosome",
    }.items():
        assert words in reasons[gene]
    assert table["status"][["g2", "g3", "g4"]].tolist() == ["explained", "no variant", "no variant"]
    assert results["n_tested_genes"] == table["q_value"].count() == 44
    assert results["skipped"]["constant"] == 1 and "Variants skipped: 1 constant" in run.out


def test_skewed_genes_are_ranked(lvreml_command, tmp_path):
    scores = (COHORT.Y - COHORT.Y.mean(axis=0)) / COHORT.Y.std(axis=0)
    skewed = [*write_files(tmp_path, np.exp(scores)), "--nearest"]
    unasked, asked = (lvreml_command(*skewed, *flags, "--no-page") for flags in ([], ["--inverse-normal"]))
    assert "ranks" in unasked.out and not unasked.json()["warnings"]
    assert unasked.table("genes.tsv").equals(asked.table("genes.tsv"))
    mostly_zero = [*write_files(tmp_path, np.maximum(scores - 1, 0)), "--nearest", "--inverse-normal"]
    assert "mostly zero" in set(lvreml_command(*mostly_zero, "--no-page").table("genes.tsv")["status"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--nearest --window 5", "Pass only one"),
        ("--threads 2 --scheduler here", "Pass only one"),
        ("--permutations 0", "at least 20"),
        ("--fdr 1.5", "fdr"),
        ("--n-factors 59", "at most 56"),
    ],
)
def test_flags_that_cannot_hold_are_refused(lvreml_command, command, flags, message):
    run = lvreml_command(*command, *flags.split(), code=2)
    assert message in run.err and not list(run.folder.iterdir())


def test_files_without_positions_or_on_other_chromosomes_are_refused(lvreml_command, cross, tmp_path):
    bare = "map", cross / "expression.tsv", "--genotypes", cross / "genotypes.tsv"
    assert "Pass --gene-positions and --variant-positions" in lvreml_command(*bare, code=2).err
    elsewhere = write_files(tmp_path, genes=COHORT.genes.assign(chromosome="IV"))
    assert "The genes are on the chromosomes IV" in lvreml_command(*elsewhere, code=2).err


def test_the_linear_model_agrees_with_tensorqtl(lvreml_command, shared):
    data = shared / "data/geuvadis"
    files = "--genotypes", data / "chr22_2k.bed", "--covariates", data / "covariates.txt.gz"
    flags = "--model", "linear", "--n-factors", 0, "--as-is", "--no-page"
    run = lvreml_command("map", data / "expression.bed.gz", *files, *flags)
    theirs = pd.read_csv(shared / "reference/tensorqtl/permutation.tsv", sep="\t", index_col=0)
    ours = run.table("genes.tsv", index_col=0).loc[theirs.index]
    assert ours["n_variants"].tolist() == theirs["num_var"].tolist()
    np.testing.assert_allclose(ours[["beta", "se"]], theirs[["slope", "slope_se"]], rtol=1e-5)
    np.testing.assert_allclose(np.log(ours["p_value"]), np.log(theirs["pval_nominal"]), rtol=1e-5)
    assert ours["gene_p_value"].corr(theirs["pval_beta"], method="spearman") > 0.99

    qtltools = pd.read_csv(shared / "reference/qtltools/permutation.tsv", sep="\t", index_col=0).loc[
        ours.index
    ]
    same = ours["variant"] == qtltools["variant"]
    assert same.sum() > 400 and ours["tss_distance"][same].tolist() == qtltools["distance"][same].tolist()
