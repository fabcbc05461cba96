import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lvreml

pytestmark = pytest.mark.usefixtures("blank_pictures")


@pytest.fixture(scope="module")
def fitted(lvreml_command, cross):
    return lvreml_command("fit", cross / "expression.tsv", "--covariates", cross / "covariates.tsv").folder


@pytest.fixture(scope="module")
def command(cross, fitted):
    return "scan", cross / "expression.tsv", "--genotypes", cross / "genotypes.tsv", "--fit", fitted


def frames(cross):
    return [
        pd.read_csv(cross / name, sep="\t", index_col=0).T for name in ("expression.tsv", "genotypes.tsv")
    ]


@pytest.mark.filterwarnings("ignore:The factors hold the effects")
@pytest.mark.parametrize("model", ["linear", "mixed"])
def test_the_tables_are_the_library_s(lvreml_command, command, cross, fitted, model, small_pictures):
    finished = lvreml_command(
        *command, "--model", model, "--max-p", 0.05, "--format", "parquet", "--factor-genetics"
    )
    (Y, G), fit = frames(cross), lvreml.load(fitted)
    expected = {
        "associations": lvreml.eqtl.scan(Y, G, fit, model=model, max_p=0.05, ploidy=1),
        "factor_associations": lvreml.eqtl.scan_factors(G, fit, max_p=0.05, ploidy=1),
        "canonical": lvreml.eqtl.canonical_test(G, fit, max_p=0.05, ploidy=1),
    }
    for name, table in expected.items():
        pd.testing.assert_frame_equal(pd.read_parquet(finished.folder / f"{name}.parquet"), table)
    assert finished.json()["n_tests"] == 200 * 64 and "<img" in finished.page


def test_positions_make_it_a_cis_scan_that_finds_the_true_effects(lvreml_command, command, cross):
    places = (
        "--gene-positions",
        cross / "gene_positions.tsv",
        "--variant-positions",
        cross / "variant_positions.tsv",
    )
    finished = lvreml_command(*command, *places, "--window", 0)
    truth = pd.read_csv(cross / "true_effects.tsv", sep="\t")
    truth = truth.groupby(["gene", "variant"], as_index=False)["beta"].sum()
    both = finished.table("associations.tsv").merge(truth, how="left", on=["gene", "variant"])
    assert finished.json()["n_tests"] == 200 and len(both) > 5
    assert ((both["beta_x"] - both["beta_y"]).abs() < 4 * both["se"]).all()
    assert lvreml_command(*command, *places, "--all-pairs").json()["n_tests"] == 200 * 64


def test_samples_without_genotypes_are_left_out_of_the_fit_s_factors(
    lvreml_command, command, cross, fitted, tmp_path
):
    (Y, G), fit = frames(cross), lvreml.load(fitted)
    G[:4:-1].to_csv(tmp_path / "g.csv")
    finished = lvreml_command(*command[:3], tmp_path / "g.csv", *command[4:])
    expected = lvreml.eqtl.scan(Y[5:], G[5:], fit.factors[5:], covariates=fit.covariates[5:])
    assert "55 of the fit's 60 samples" in finished.err
    assert_allclose(finished.table("associations.tsv")["p_value"], expected["p_value"])


def test_several_genotype_files_in_any_order_of_samples_scan_as_one(lvreml_command, command, cross, tmp_path):
    G = frames(cross)[1]
    G.iloc[::-1, :20].T.to_csv(tmp_path / "chr2.csv")
    G.iloc[:, 20:].sample(frac=1, random_state=0).to_csv(tmp_path / "chr10.csv")
    expected = lvreml_command(*command).table("associations.tsv")
    for files in ([tmp_path / "chr2.csv", "--genotypes", tmp_path / "chr10.csv"], [tmp_path / "chr*.csv"]):
        finished = lvreml_command(*command[:3], *files, *command[4:])
        assert finished.json()["n_tests"] == 200 * 64
        pd.testing.assert_frame_equal(finished.table("associations.tsv"), expected)


def test_a_scan_that_finds_nothing_still_writes_its_files(lvreml_command, command, small_pictures):
    finished = lvreml_command(*command, "--max-p", 1e-200)
    assert finished.table("associations.tsv").empty and "0 pairs" in finished.page


def test_refusals(lvreml_command, command, cross, fitted, tmp_path):
    frames(cross)[0].add_prefix("other", axis=0).to_csv(tmp_path / "other.csv")
    other_fit = lvreml_command("fit", tmp_path / "other.csv").folder
    assert "The fit is of other samples" in lvreml_command(*command[:5], other_fit, code=2).err
    assert (
        "Pass --gene-positions and --variant-positions" in lvreml_command(*command, "--nearest", code=2).err
    )
    assert "needs a fit" in lvreml_command(*command[:4], "--model", "mixed", code=2).err
    assert "report.html of `lvreml fit`" in lvreml_command(*command, out=fitted, code=2).err


@pytest.mark.parametrize(("p", "genes"), [(0, 1537), (10, 2049), (20, 2178)])
def test_cis_genes_in_the_data_of_smith_and_kruglyak(lvreml_command, shared, tmp_path, p, genes):
    folder = shared / "data/smith"
    expression = folder / "expression.tsv.gz"
    names = pd.read_csv(expression, sep="\t", index_col=0, nrows=0).columns
    (tmp_path / "map.txt").write_text("".join(f"{name} {name.split('.')[1]}\n" for name in names))
    finished = lvreml_command(
        *(
            "scan",
            expression,
            "--genotypes",
            folder / "genotypes.tsv.gz",
            "--sample-map",
            tmp_path / "map.txt",
        ),
        *(
            "--gene-positions",
            folder / "gene_positions.tsv.gz",
            "--variant-positions",
            folder / "marker_positions.tsv.gz",
        ),
        *(
            "--nearest",
            "--no-page",
            "--fit",
            lvreml_command("fit", expression, "--n-factors", p, "--noise", "shared", "--no-page").folder,
        ),
    )
    assert (finished.json()["n_tests"], finished.json()["n_significant_genes"]) == (4482, genes)


def test_geuvadis_runs_from_bed_to_associations_in_three_formats(lvreml_command, shared):
    folder = shared / "data/geuvadis"
    expression = folder / "expression.bed.gz"
    fit = lvreml_command(
        "fit", expression, "--covariates", folder / "covariates.txt.gz", "--inverse-normal"
    ).folder
    runs = [
        lvreml_command("scan", expression, "--genotypes", folder / f"chr22_2k.{ending}", "--fit", fit)
        for ending in ("vcf.gz", "bed", "pgen")
    ]
    first, *others = (run.table("associations.tsv").drop(columns="chromosome") for run in runs)
    assert len(first) > 500 and "--inverse-normal again" in runs[0].out
    for table in others:
        pd.testing.assert_frame_equal(table, first)
