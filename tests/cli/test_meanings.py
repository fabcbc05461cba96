"""What the numbers in a file mean: ploidy, missing calls, units, chromosomes and layouts."""

import gzip
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import lvreml
from lvreml.cli.options import bases
from lvreml.harness import Simulation
from tests.helpers import plain_strings
from tests.io.genotypes.files import vcf_text

pytestmark = pytest.mark.usefixtures("blank_pictures")
N = 40
SAMPLES = [f"s{i}" for i in range(N)]
QUICK = "--n-factors", 0, "--permutations", 20, "--no-page"


class Study:
    """Gene j lies at 3 Mb on chromosome j + 1, and variant j beside it acts on it."""

    def __init__(self, folder, m=6, ploidy=2):
        rng = np.random.default_rng(0)
        self.folder, self.ploidy, self.G = folder, ploidy, rng.binomial(ploidy, 0.4, (N, m)).astype(float)
        self.Y = 3 * self.G + rng.normal(size=(N, m))
        self.genes = pd.DataFrame({"chromosome": np.arange(m) + 1, "start": 3_000_000}).rename(
            index="g{}".format
        )
        self.variants = pd.DataFrame({"chr": np.arange(m) + 1, "pos": 3_000_050}).rename(index="v{}".format)

    def file(self, name, table, **options):
        table.rename_axis("id").to_csv(self.folder / name, sep="\t", **options)
        return self.folder / name

    def expression(self):
        table = self.file("Y.tsv", pd.DataFrame(self.Y.T, self.genes.index, SAMPLES))
        return table, "--gene-positions", self.file("genes.tsv", self.genes), "--samples-in", "columns"

    def table(self):
        dosages = self.file("G.tsv", pd.DataFrame(self.G.T, self.variants.index, SAMPLES), na_rep="NA")
        return (
            *self.expression(),
            "--genotypes",
            dosages,
            "--variant-positions",
            self.file("at.tsv", self.variants),
        )

    def vcf(self, alt="G"):
        def call(x):
            return "/".join("." * self.ploidy if np.isnan(x) else "1" * int(x) + "0" * (self.ploidy - int(x)))

        sites = zip(self.variants.itertuples(), self.G.T, strict=True)
        records = [f"{v.chr} {v.pos} {v.Index} A {alt} . . . GT {' '.join(map(call, g))}" for v, g in sites]
        (self.folder / "G.vcf").write_text(vcf_text(SAMPLES, records))
        return *self.expression(), "--genotypes", self.folder / "G.vcf"

    def slopes(self):
        return [scipy.stats.linregress(g, y).slope for g, y in zip(self.G.T, self.Y.T, strict=True)]


@pytest.mark.parametrize(
    ("ploidy", "form", "flags"),
    [(4, "vcf", ()), (6, "vcf", ()), (4, "table", ()), (3, "table", ("--ploidy", 3))],
)
def test_a_polyploid_s_effect_is_per_copy(lvreml_command, tmp_path, ploidy, form, flags):
    pytest.importorskip("cyvcf2")
    study = Study(tmp_path, ploidy=ploidy)
    files = *getattr(study, form)(), *flags
    mapped = lvreml_command("map", *files, *QUICK).table("genes.tsv")
    scanned = lvreml_command("scan", *files, "--max-p", 1, "--no-page").table("associations.tsv")
    for table in mapped, scanned.sort_values("gene"):
        np.testing.assert_allclose(table["beta"], study.slopes())
        np.testing.assert_allclose(table["allele_frequency"], study.G.mean(axis=0) / ploidy)


def test_a_lone_code_above_two_is_no_ploidy(lvreml_command, tmp_path):
    study = Study(tmp_path)
    study.G[0, 0] = 4
    assert "is 4 for sample s0" in lvreml_command("map", *study.table(), *QUICK, code=2).err


def test_filled_calls_are_counted_and_can_be_filtered(lvreml_command, tmp_path):
    study = Study(tmp_path)
    study.G[:2, 0] = np.nan
    few = lvreml_command("map", *study.vcf(), *QUICK)
    assert "Filled in 2 of 240 genotype calls" in few.out and not few.json()["warnings"]
    study.G[:30, 1] = np.nan
    assert "--min-call-rate" in lvreml_command("scan", *study.vcf(), "--no-page").err
    filtered = lvreml_command("map", *study.vcf(), *QUICK, "--min-call-rate", 0.95)
    assert filtered.table("genes.tsv")["n_variants"].tolist() == [1, 0, 1, 1, 1, 1]
    assert "1 variant below --min-call-rate" in filtered.out and "constant" not in filtered.out


def test_copy_number_and_multi_allelic_records_are_counted(lvreml_command, tmp_path):
    told = lvreml_command("map", *Study(tmp_path).vcf("<CN0>,<CN2>"), *QUICK).out
    assert "6 multi-allelic variants" in told and "6 copy-number variants" in told


@pytest.mark.parametrize("command", [("map", *QUICK), ("scan", "--nearest"), ("compare", "--expression")])
def test_markers_in_megabases_are_refused(lvreml_command, tmp_path, command):
    study = Study(tmp_path)
    study.variants["pos"] /= 1e6
    assert "look like Mbp or cM" in lvreml_command(*command, *study.table(), code=2).err


def test_both_in_megabases_serve_for_the_nearest_marker_but_not_for_a_window(lvreml_command, tmp_path):
    study = Study(tmp_path)
    study.variants["pos"], study.genes["start"] = 3.25, 3.5
    assert not lvreml_command("map", *study.table(), *QUICK, "--nearest").json()["warnings"]
    assert "whole chromosome" in lvreml_command("map", *study.table(), *QUICK).err


@pytest.mark.parametrize("m", [25, 26, 29])
def test_plink_s_names_for_autosomes_23_to_26_are_undone(lvreml_command, tmp_path, m):
    study = Study(tmp_path, m)
    study.variants["chr"] = [{23: "X", 24: "Y", 25: "XY", 26: "MT"}.get(c, c) for c in range(1, m + 1)]
    run = lvreml_command("map", *study.vcf(), *QUICK)
    assert "XY for 25" in run.err and (run.table("genes.tsv")["n_variants"] == 1).all()
    np.testing.assert_allclose(run.table("genes.tsv")["beta"], study.slopes())


def test_a_real_x_beside_the_autosomes_of_cattle_stays(lvreml_command, tmp_path):
    study = Study(tmp_path, 30)
    study.variants["chr"], study.genes["chromosome"] = [*range(1, 30), "X"], [*range(1, 30), 1]
    assert (lvreml_command("map", *study.vcf(), *QUICK).table("genes.tsv")["n_variants"] == 1).all()


def test_a_gene_spans_its_exons_and_one_without_a_start_is_not_tested(lvreml_command, tmp_path):
    study = Study(tmp_path, 3)
    exons = {"Chr": ["1;1;Y", "2;2", "3"], "Start": ["3000900;3000000;5", "2999000;2999500", ""]}
    exons |= {"End": ["3001100;3000200;9", "2999100;3000000", "3000000"], "Strand": ["+;+;+", "-;-", "+"]}
    study.genes = pd.DataFrame(exons, study.genes.index)
    run = lvreml_command("map", *study.vcf(), *QUICK)
    assert run.table("genes.tsv")["tss_distance"][:2].tolist() == [50, -50]
    assert run.table("genes.tsv")["status"][2] == "no position"


def test_without_strands_the_distance_is_explained(lvreml_command, tmp_path):
    assert "does not mean upstream" in lvreml_command("map", *Study(tmp_path).vcf(), *QUICK).out


@pytest.mark.parametrize(
    "text", ["1000000", "1e6", "1,000,000", "1.000.000", "1Mb", "1 Mbp", "1000kb", "1M", "1_000_000"]
)
def test_a_window_in_any_spelling(text):
    assert bases(text) == 1_000_000


@pytest.mark.parametrize("text", ["1.5", "-5", "cis", "inf", "", "1cM"])
def test_what_is_no_window_is_refused(lvreml_command, tmp_path, text):
    assert (
        "no number of bases" in lvreml_command("map", *Study(tmp_path).vcf(), f"--window={text}", code=2).err
    )


@pytest.mark.parametrize("form", ["tidy.csv", "numbered.csv", "olink.csv", "tidy.parquet"])
def test_a_long_table_is_refused_by_name(lvreml_command, tmp_path, rng, form):
    wide = pd.DataFrame(rng.normal(size=(N, 8)), SAMPLES).add_prefix("g").rename_axis("sample")
    long = wide.reset_index().melt("sample", var_name="gene").iloc[3:]
    if form == "olink.csv":
        long = long.assign(LOD=0.3, Index=1, MissingFreq=0.5, QC_Warning="Pass")
    path = tmp_path / form
    long.to_parquet(path) if path.suffix == ".parquet" else long.to_csv(path, index=form == "numbered.csv")
    assert (
        "long table, with a row for each of 40 values of sample and 8"
        in lvreml_command("fit", path, code=2).err
    )


def test_a_matrix_of_donors_and_times_is_no_long_table(lvreml_command, tmp_path, rng):
    wide = pd.DataFrame(rng.normal(size=(N, 8)), SAMPLES).add_prefix("g").rename_axis("sample")
    wide.assign(person=[f"p{i // 4}" for i in range(N)], visit=[*"abcd"] * 10).to_csv(tmp_path / "Y.csv")
    run = lvreml_command("fit", tmp_path / "Y.csv", "--samples-in", "rows", "--n-factors", 1)
    assert run.json("summary.json")["n_samples"] == N


def test_leafcutter_and_bimbam_are_named(lvreml_command, tmp_path):
    (tmp_path / "counts").write_text("chrom a b c\n" + "chr1:10:20:clu_1_+ 1/9 0/0 4/12\n" * 5)
    assert "LeafCutter" in lvreml_command("fit", tmp_path / "counts", code=2).err
    (tmp_path / "mean").write_text(
        "".join(f"rs{j}, A, T, {', '.join(['0.02', '1'] * 20)}\n" for j in range(5))
    )
    assert (
        "BIMBAM"
        in lvreml_command("scan", *Study(tmp_path).expression(), "--genotypes", tmp_path / "mean", code=2).err
    )


@pytest.mark.parametrize(
    ("slip", "words"), [("names", "took the next name"), ("build", "typically 5,000,050 bases"), ("none", "")]
)
@pytest.mark.parametrize("command", [("map", *QUICK), ("scan", "--no-page")], ids=["map", "scan"])
def test_when_nothing_is_found_the_data_point_to_the_cause(
    lvreml_command, tmp_path, command, slip, words, rng
):
    study = Study(tmp_path)
    unrelated = rng.permutation(study.G)
    study.G = {"names": np.roll(study.G, 1, axis=0), "build": np.c_[unrelated, study.G], "none": unrelated}[
        slip
    ]
    if slip == "build":
        study.variants = pd.concat(
            [study.variants, study.variants.add_prefix("far", axis=0).assign(pos=8_000_050)]
        )
    run = lvreml_command(*command, *study.vcf())
    assert "The usual causes" in run.out and words in run.out and len(run.json()["hints"]) == bool(words)


def test_a_sample_s_mean_is_missed_and_can_be_carried(lvreml_command, tmp_path, rng):
    data = Simulation("cross", samples=80, genes=300, markers=40, covariates=2, factors=3).draw(0)
    shifted = replace(data, Y=data.Y + 2 * rng.normal(size=(80, 1)))
    fit = lvreml.fit(shifted.Y, data.Z, n_factors=4)
    places = {"gene_positions": data.genes, "variant_positions": data.variants}
    scan, known = partial(lvreml.eqtl.scan, shifted.Y, data.G, **places), np.c_[data.Z, fit.factors]
    with pytest.warns(lvreml.LvremlWarning, match="mean over all genes"):
        carried = scan(fit)
    lost, by_hand = scan(covariates=known), scan(fit, sample_mean=True)
    np.testing.assert_allclose(carried["p_value"], by_hand["p_value"], rtol=1e-6)
    assert len(carried) > 2 * len(lost)

    for name, values in ("Y", shifted.Y), ("G", data.G):
        pd.DataFrame(values).add_prefix(name).add_prefix("s", axis=0).to_csv(tmp_path / f"{name}.csv")
    command = "fit", tmp_path / "Y.csv", "--n-factors", 6
    fitted = lvreml_command(*command, "--sample-mean")
    np.testing.assert_allclose(
        fitted.table("covariates.tsv", index_col=0).loc["sample_mean"], shifted.Y.mean(axis=1)
    )
    for model in "linear", "mixed":
        flags = "--genotypes", tmp_path / "G.csv", "--fit", fitted.folder, "--model", model, "--no-page"
        run = lvreml_command("scan", tmp_path / "Y.csv", *flags)
        assert (
            run.json()["n_kept"] > 2 * len(lost)
            and not run.json()["warnings"] + fitted.json("summary.json")["warnings"]
        )


def test_too_many_positions_are_refused_by_name(lvreml_command, tmp_path):
    study = Study(tmp_path)
    files = study.vcf()
    (tmp_path / "genes.tsv").write_bytes(
        gzip.compress(b"id\tchr\tpos\n") + gzip.compress(b"g\t1\t2\n" * 10**6, 1) * 21
    )
    assert "genes.tsv has more than 20,000,000 rows" in lvreml_command("map", *files, code=2).err


@plain_strings()
def test_residuals_keep_the_text_columns_of_an_h5ad(lvreml_command, tmp_path, rng):
    anndata = pytest.importorskip("anndata")
    barcodes = pd.array([f"b{i}" for i in range(N)], "string")
    obs = pd.DataFrame({"barcode": barcodes, "note": pd.array([None, *SAMPLES[1:]], "string")}, SAMPLES)
    with anndata.settings.override(allow_write_nullable_strings=True):
        anndata.AnnData(rng.normal(size=(N, 60)), obs).write_h5ad(tmp_path / "Y.h5ad")
    run = lvreml_command("fit", tmp_path / "Y.h5ad", "--n-factors", 1, "--residuals")
    found = anndata.read_h5ad(run.folder / "residuals.h5ad").obs
    assert (
        found["barcode"].tolist() == list(barcodes) and found["note"].isna().tolist() == [True] + [False] * 39
    )
