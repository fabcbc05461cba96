import shutil

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import lvreml
from lvreml.io.tables import read_table
from tests.helpers import plain_strings

pytestmark = pytest.mark.usefixtures("blank_pictures")


@pytest.fixture(scope="module")
def frames(cross):
    Y, Z = (pd.read_csv(cross / name, sep="\t", index_col=0) for name in ("expression.tsv", "covariates.tsv"))
    return Y.T, Z


def test_the_files_hold_what_the_library_computes(lvreml_command, cross, frames, small_pictures):
    finished = lvreml_command(
        "fit", cross / "expression.tsv", "--covariates", cross / "covariates.tsv", "--covariance"
    )
    (Y, Z), summary = frames, finished.json("summary.json")
    expected = lvreml.protect_effects(Y, Z)
    assert "60 samples in columns (by matching IDs)" in finished.out
    assert [summary[f"n_{name}"] for name in ("samples", "genes", "covariates", "factors")] == [60, 200, 2, 3]
    assert summary["log_likelihood"] == pytest.approx(expected.log_likelihood)
    assert_allclose(finished.table("factors.tsv", index_col=0), expected.factors, atol=1e-10)
    assert_allclose(finished.table("covariance.tsv", index_col=0), lvreml.load(finished.folder).covariance())
    covariates = finished.table("covariates.tsv", index_col=0).T
    assert list(covariates.index) == list(Y.index)
    assert_allclose(covariates, np.c_[Z, expected.factors], atol=1e-10)
    assert set(summary["rules"]) == {"auto", "elbow", "permutation", "gtex"}
    weighted = (Y - Y.mean()) / expected.gene_scales
    shares = lvreml.screen(weighted @ weighted.T / 200, Z.to_numpy(), center=True).shares
    assert f"{shares[0]:.2%}" in finished.page and finished.page.count("<img") == 2


def test_genotype_pcs_are_screened(lvreml_command, cross, frames):
    G, Y = pd.read_csv(cross / "genotypes.tsv", sep="\t", index_col=0).T, frames[0]
    found = lvreml.screen(np.cov(Y - Y.mean(), bias=True), lvreml.genotype_pcs(G), center=True)
    command = "fit", cross / "expression.tsv", "--genotypes", cross / "genotypes.tsv", "--noise", "shared"
    for choice in (["--genotype-pcs", 3], ["--theta", found.shares[found.selected[2:4]].mean()]):
        names = lvreml_command(*command, *choice).json("summary.json")["covariates"]
        assert names == [f"genotype_PC{j + 1}" for j in found.selected[:3]]


def write_bed(Y, path):
    Y.T.reset_index(names="gene").assign(**{"#chr": 1, "start": 5, "end": 6})[
        ["#chr", "start", "end", "gene", *Y.index]
    ].to_csv(path, sep="\t", index=False)


WRITERS = {
    "a.csv": lambda Y, path: Y.to_csv(path),
    "a.tsv.gz": lambda Y, path: Y.T.to_csv(path, sep="\t"),
    "a.bed": write_bed,
    "a.gct": lambda Y, path: path.write_text("#1.3\n200\t60\t0\t0\n" + Y.T.to_csv(sep="\t")),
    "a.parquet": lambda Y, path: Y.T.to_parquet(path),
    "a.npy": lambda Y, path: np.save(path, Y.to_numpy().T),
}


@pytest.mark.parametrize("name", WRITERS)
def test_residuals_keep_the_input_s_layout(lvreml_command, frames, tmp_path, name):
    Y = frames[0]
    WRITERS[name](Y, tmp_path / name)
    side = "--samples-in", "rows" if name == "a.csv" else "columns"
    folder, model = (
        lvreml_command("fit", tmp_path / name, *side, "--n-factors", 2, "--residuals").folder,
        lvreml.protect_effects(Y, n_factors=2),
    )
    given = read_table(tmp_path / name)
    for stem, correct in (
        ("residuals", lvreml.eqtl.corrected_expression),
        ("residuals_linear", lvreml.eqtl.regression_residuals),
    ):
        table = read_table(folder / (stem + name[1:]))
        assert (table.kind, table.labels, table.columns) == (given.kind, given.labels, given.columns)
        assert_allclose(table.values if name == "a.csv" else table.values.T, correct(Y, model), atol=1e-8)


def test_sparse_cells_with_obs_covariates(lvreml_command, frames, tmp_path):
    anndata = pytest.importorskip("anndata")
    counts = np.exp(frames[0]).round()
    with plain_strings():
        obs = pd.DataFrame({"donor": ["a", "b", "c"] * 20}, list(counts.index))
        anndata.AnnData(scipy.sparse.csr_matrix(counts), obs).write_h5ad(tmp_path / "cells.h5ad")
    model = lvreml.load(
        lvreml_command("fit", tmp_path / "cells.h5ad", "--obs", "donor", "--log-cpm", "--residuals").folder
    )
    expected = lvreml.protect_effects(np.log2(1e6 * counts.div(counts.sum(axis=1), axis=0) + 1), obs)
    assert model.covariate_names == ("donor_b", "donor_c") and model.log_likelihood == pytest.approx(
        expected.log_likelihood
    )


def test_plink_s_layout_takes_fid_from_the_genotypes(lvreml_command, cross, frames, tmp_path):
    from bed_reader import to_bed

    ids = list(frames[0].index)
    to_bed(
        tmp_path / "g.bed",
        np.ones((60, 2)),
        {"iid": ids[::-1], "fid": [f"family_{name}" for name in ids[::-1]]},
    )
    table = lvreml_command(
        "fit", cross / "expression.tsv", "--genotypes", tmp_path / "g", "--format", "plink"
    ).table("covariates.tsv")
    assert list(table.columns[:3]) == ["FID", "IID", "factor1"] and list(table["IID"]) == ids
    assert (table["FID"] == "family_" + table["IID"]).all()


def test_users_text_stays_text(lvreml_command, cross, frames, tmp_path, small_pictures):
    Z = frames[1].set_axis(["<script>$a^$[/b]", "=1+1"], axis=1)
    Z.assign(copy=Z["=1+1"]).to_csv(tmp_path / "z.csv")
    finished = lvreml_command("fit", cross / "expression.tsv", "--covariates", tmp_path / "z.csv")
    assert "<script>" not in finished.page and "&lt;script&gt;" in finished.page
    assert list(finished.table("covariates.tsv")["id"][:3]) == ["<script>$a^$[/b]", "_=1+1", "factor1"]
    assert all("collinear with earlier ones: copy" in text for text in (finished.err, finished.page))


def test_an_interrupted_run_leaves_earlier_outputs_whole(lvreml_command, cross, monkeypatch):
    folder = lvreml_command("fit", cross / "expression.tsv").folder
    before = {path: path.read_bytes() for path in folder.iterdir()}

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("lvreml.report.html.write_html", interrupt)
    lvreml_command("fit", cross / "expression.tsv", "--n-factors", 1, out=folder, code=130)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_an_input_is_never_overwritten(lvreml_command, cross, tmp_path):
    covariates = shutil.copy(cross / "covariates.tsv", tmp_path)
    finished = lvreml_command(
        "fit", cross / "expression.tsv", "--covariates", covariates, out=tmp_path, code=2
    )
    assert "would be overwritten" in finished.err and len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--n-factors", "0.5"], "A share is --rho"),
        (["--n-factors", "2", "--rho", "0.5"], "Pass only one"),
        (["--rho", "50"], "between 0 and 1"),
        (["--n-factors", "100"], "largest usable"),
        (["--theta", "0.01"], "Pass --genotypes"),
        (["--obs", "donor"], "Use --covariates"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(lvreml_command, cross, arguments, message):
    finished = lvreml_command("fit", cross / "expression.tsv", *arguments, code=2)
    assert message in finished.err and not list(finished.folder.iterdir())


def test_r_s_files(lvreml_command, shared):
    folder = shared / "data/formats/r"
    sheet = "--covariates", folder / "samples_default.txt", "--columns", "sex,age"
    assert "--impute mean" in lvreml_command("fit", folder / "expr_write_csv2.csv", *sheet, code=2).err
    assert "R's X prefix" in lvreml_command("fit", folder / "expr_mangled_names.tsv", *sheet, code=2).err
    model = lvreml.load(
        lvreml_command("fit", folder / "expr_write_csv2.csv", *sheet, "--impute", "mean").folder
    )
    assert (model.sample_ids[0], model.n_samples, model.covariate_names) == ("01005", 128, ("sex_M", "age"))


def test_what_was_left_out_is_counted_and_the_sample_map_is_kept(lvreml_command, frames, tmp_path):
    Y, Z = frames
    Y.assign(flat=1.0, __no_feature=Y.iloc[:, 0]).T.to_csv(tmp_path / "y.csv")
    Z[2:].add_prefix("donor_", axis=0).to_csv(tmp_path / "z.csv")
    (tmp_path / "map.txt").write_text("".join(f"donor_{name} {name}\n" for name in [*Y.index, "other"]))
    command = "fit", tmp_path / "y.csv", "--covariates", tmp_path / "z.csv", "--n-factors", 1, "--sample-map"
    finished = lvreml_command(*command, tmp_path / "map.txt")
    assert [(one["what"], one["names"]) for one in finished.json("summary.json")["left_out"]] == [
        ("row", ["__no_feature"]),
        ("sample", list(Y.index[:2])),
        ("gene", ["flat"]),
    ]
    assert all("Left out 2 samples (not in z.csv)" in text for text in (finished.out, finished.page))
    assert finished.table("sample_map.tsv").to_numpy().tolist() == [[s, f"donor_{s}"] for s in Y.index]
    again = lvreml_command(*command, finished.folder / "sample_map.tsv", out=finished.folder)
    assert again.json("summary.json")["n_samples"] == 58
