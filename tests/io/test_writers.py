"""What a fit writes is what the next tool reads. QTLtools and plink2 are run where they are installed."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lvreml.io.tables import read_table
from lvreml.io.tables.cells import as_text, clean

SAMPLES = ["-80C_1", "+IFN_1", "007", "GTEX-1117F", *(f"s{i}" for i in range(20))]
_RNG = np.random.default_rng(0)
G = _RNG.integers(0, 3, (3, 24))
Y = pd.DataFrame(
    _RNG.normal(size=(40, 24)) + np.outer(_RNG.normal(size=40), _RNG.normal(size=24)), None, SAMPLES
)
PLACES = pd.DataFrame({"#chr": 1, "start": 100_000 + np.arange(40), "end": 100_001 + np.arange(40)})
BED = PLACES.assign(pid=[f"g{j}" for j in range(40)], gid=".", strand="+").join(Y)


def run(*command, cwd):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=True).stdout


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    BED.to_csv(folder / "e.bed.gz", sep="\t", index=False)
    pd.DataFrame({"site": ["New York", "Bern"] * 12}, SAMPLES).to_csv(folder / "z.csv")
    lines = [
        "##fileformat=VCFv4.2",
        "##contig=<ID=1>",
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="">',
    ]
    lines.append("\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *SAMPLES]))
    for j, calls in enumerate(np.array(["0/0", "0/1", "1/1"])[G]):
        lines.append("\t".join([f"1\t{90_000 + j}\tv{j}\tA\tG\t.\t.\t.\tGT", *calls]))
    (folder / "g.vcf").write_text("\n".join(lines) + "\n")
    return folder


@pytest.fixture(scope="module")
def fit(lvreml_command, files):
    command = "fit", files / "e.bed.gz", "--covariates", files / "z.csv", "--n-factors", 2
    return lambda *more: lvreml_command(*command, *more)


def slope(y, columns):
    return np.linalg.lstsq(np.column_stack([*columns, np.ones(24)]), y, rcond=None)[0][0]


def test_qtltools_reads_the_covariates_and_the_residuals(fit, files):
    finished = fit("--residuals")
    covariates = finished.table("covariates.tsv", index_col=0)
    assert list(covariates) == SAMPLES and "apostrophe" not in finished.err
    run("bcftools", "view", "-Oz", "-o", "g.vcf.gz", files / "g.vcf", cwd=finished.folder)
    for name in ("g.vcf.gz", "residuals_linear.bed.gz"):
        run("tabix", name, cwd=finished.folder)
    inputs = "--vcf", "g.vcf.gz", "--bed", "residuals_linear.bed.gz", "--cov", "covariates.tsv"
    log = run("QTLtools", "cis", *inputs, "--nominal", "1", "--out", "q.txt", cwd=finished.folder)
    assert "#samples in all files = 24" in log and "3 covariates included" in log
    found = pd.read_csv(finished.folder / "q.txt", sep=" ", header=None)
    residuals = read_table(finished.folder / "residuals_linear.bed.gz").values
    assert len(found) == 120 and found.iloc[0, 13] == pytest.approx(slope(residuals[0], G[:1]), rel=1e-4)


def test_plink_reads_every_sample_s_covariates(fit, files):
    finished = fit("--format", "plink", "--genotypes", files / "g.vcf")
    Y.iloc[0].rename("y").rename_axis("#IID").to_csv(finished.folder / "y.txt", sep="\t")
    inputs = "--vcf", files / "g.vcf", "--pheno", "y.txt", "--covar", "covariates.tsv"
    run("plink2", *inputs, "--glm", "hide-covar", "omit-ref", "--memory", "700", cwd=finished.folder)
    found, covariates = finished.table("plink2.y.glm.linear"), finished.table("covariates.tsv").iloc[:, 2:]
    assert found["OBS_CT"].tolist() == [24] * 3
    assert_allclose(found["BETA"], [slope(Y.iloc[0], [g, covariates]) for g in G], rtol=1e-4)


def test_a_bed_in_parquet_keeps_the_ending_and_the_types_that_tensorqtl_needs(lvreml_command, tmp_path):
    BED.drop(columns=["gid", "strand"])[3:].to_parquet(tmp_path / "e.bed.parquet", index=True)
    folder = lvreml_command("fit", tmp_path / "e.bed.parquet", "--n-factors", 1, "--residuals").folder
    written = pd.read_parquet(folder / "residuals.bed.parquet")
    assert list(written) == ["#chr", "start", "end", "pid", *SAMPLES]
    assert written["start"].dtype.kind == "i" and written["start"].tolist() == list(BED["start"][3:])


def test_an_id_that_had_to_change_is_named_with_what_follows(lvreml_command, tmp_path):
    BED.rename(columns={"s0": "=cmd|x"}).to_csv(tmp_path / "e.bed", sep="\t", index=False)
    finished = lvreml_command("fit", tmp_path / "e.bed", "--n-factors", 1)
    assert list(finished.table("covariates.tsv"))[1:6] == [*SAMPLES[:4], "'=cmd|x"]
    assert "=cmd|x as a formula" in finished.err and "will not match" in finished.err


@pytest.mark.parametrize(
    "text", ["=A1", "@SUM(A1)", "+SUM(A1)", "-2+3", "-2+cmd|' /C calc'!A0", " =1", "+a!A1"]
)
def test_what_a_spreadsheet_could_act_on_is_guarded_and_reads_back(text):
    assert as_text(text) == f"'{text}" and clean(as_text(text)) == text


@pytest.mark.parametrize("text", ["-80C_1", "+IFN", "-", "+", "-1.5e+03", "a=b", "-ctrl.2"])
def test_a_signed_name_stays_as_it_is(text):
    assert as_text(text) == text


def test_a_covariate_s_name_opens_no_quotation_in_r(lvreml_command, files, tmp_path):
    sheet = pd.DataFrame({"cause": ["Control", "Parkinson's"] * 12, '5" disc': G[0], "=x": G[1]}, SAMPLES)
    sheet.to_csv(tmp_path / "z.csv")
    finished = lvreml_command("fit", files / "e.bed.gz", "--covariates", tmp_path / "z.csv", "--no-page")
    lines = (finished.folder / "covariates.tsv").read_text().splitlines()
    assert [line.split("\t")[0] for line in lines[1:4]] == ["cause_Parkinson_s", "5_disc", "_=x"]


@pytest.mark.parametrize(
    "awkward",
    [
        {"a": np.arange(24), "b": np.arange(24) + _RNG.normal(0, 0.1, 24)},
        {"reads": _RNG.normal(3e7, 5e6, 24)},
        {"born": 1970 + _RNG.normal(size=24)},
        {"cold": np.arange(24) - 12},
    ],
    ids=["collinear", "large", "far from zero", "minus nine"],
)
def test_plink_accepts_awkward_covariates_and_tests_the_same(lvreml_command, files, tmp_path, awkward):
    pd.DataFrame(awkward, SAMPLES).to_csv(tmp_path / "z.csv")
    flags = "--covariates", tmp_path / "z.csv", "--n-factors", 2, "--format", "plink", "--no-page"
    finished = lvreml_command("fit", files / "e.bed.gz", *flags)
    Y.iloc[0].rename("y").rename_axis("#IID").to_csv(finished.folder / "y.txt", sep="\t")
    inputs = "--vcf", files / "g.vcf", "--pheno", "y.txt", "--covar", "covariates.tsv"
    run("plink2", *inputs, "--glm", "hide-covar", "omit-ref", "--memory", "700", cwd=finished.folder)
    known = [*awkward.values(), finished.table("factors.tsv", index_col=0)]
    expected = [slope(Y.iloc[0], [g, *known]) for g in G]
    assert_allclose(finished.table("plink2.y.glm.linear")["BETA"], expected, rtol=1e-4)


def test_qtltools_keeps_the_factors_beside_a_covariate_in_millions(lvreml_command, files, tmp_path):
    reads = np.random.default_rng(1).normal(3e8, 5e7, 24)
    pd.DataFrame({"reads": reads}, SAMPLES).to_csv(tmp_path / "z.csv")
    flags = "--covariates", tmp_path / "z.csv", "--n-factors", 2, "--no-page"
    finished = lvreml_command("fit", files / "e.bed.gz", *flags, out=tmp_path)
    BED.to_csv(tmp_path / "e.bed", sep="\t", index=False)
    run("bgzip", "e.bed", cwd=tmp_path)
    run("bcftools", "view", "-Oz", "-o", "g.vcf.gz", files / "g.vcf", cwd=tmp_path)
    for name in ("g.vcf.gz", "e.bed.gz"):
        run("tabix", name, cwd=tmp_path)
    inputs = "--vcf", "g.vcf.gz", "--bed", "e.bed.gz", "--cov", "covariates.tsv"
    run("QTLtools", "cis", *inputs, "--nominal", "1", "--out", "q.txt", cwd=tmp_path)
    known = np.c_[np.ones(24), reads / 1e8, finished.table("factors.tsv", index_col=0)]
    residual = Y.iloc[0] - known @ np.linalg.lstsq(known, Y.iloc[0])[0]
    found = pd.read_csv(tmp_path / "q.txt", sep=" ", header=None)
    assert found.iloc[0, 13] == pytest.approx(slope(residual, G[:1]), rel=1e-3)
