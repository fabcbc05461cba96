"""`lvreml fit` for pipelines: binary factors, single precision and no page."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lvreml
from tests.helpers import planted

SAMPLES = ["=1+1", "007", *(f"s{i}" for i in range(38))]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, (Y, Z) = tmp_path_factory.mktemp("binary"), planted(40, 90)[:2]
    pd.DataFrame(Y, SAMPLES).add_prefix("g").to_parquet(folder / "Y.parquet")
    pd.DataFrame(Z, SAMPLES).add_prefix("z").to_parquet(folder / "Z.parquet")
    return folder / "Y.parquet", "--covariates", folder / "Z.parquet", "--n-factors", 3, "--no-page"


def test_parquet_holds_the_covariates_and_the_factors_once(lvreml_command, files):
    run = lvreml_command("fit", *files, "--format", "parquet", "--precision", "single")
    assert {path.name for path in run.folder.iterdir()} == {"factors.parquet", "model.npz", "summary.json"}
    table, model = pd.read_parquet(run.folder / "factors.parquet"), lvreml.load(run.folder / "model.npz")
    assert list(table.index) == SAMPLES and tuple(table) == model.covariate_names + model.factor_names
    assert (table[list(model.factor_names)].to_numpy() == model.factors).all()
    assert run.json("summary.json")["settings"]["precision"] == "single" and not run.err


def test_single_precision_skips_the_rules_that_need_a_costly_spectrum(lvreml_command, files, monkeypatch):
    monkeypatch.setattr("lvreml.pipeline.diagnostics._SINGLE_WORK", 0)
    rough, exact = (
        lvreml_command("fit", *files, "--precision", one).json("summary.json") for one in ("single", "double")
    )
    assert set(rough["rules"]) == {"gtex"} and "elbow" in exact["rules"]
    assert_allclose(rough["factor_variances"], exact["factor_variances"], rtol=1e-5)


def test_obsm_holds_scores_as_those_of_a_pca(lvreml_command, files):
    anndata = pytest.importorskip("anndata")
    run = lvreml_command("fit", files[0], *files[3:], "--format", "h5ad", "--noise", "shared")
    cells, Y = anndata.read_h5ad(run.folder / "factors.h5ad"), pd.read_parquet(files[0]).to_numpy()
    Y = Y - Y.mean(axis=0)
    U, sizes, _ = np.linalg.svd(Y - Y.mean(axis=1, keepdims=True))
    assert list(cells.obs_names) == SAMPLES
    assert_allclose(np.abs(cells.obsm["X_lvreml"]), np.abs(U[:, :3] * sizes[:3]), rtol=1e-5, atol=1e-6)


@pytest.mark.slow
def test_our_single_precision_passes_its_validation_and_not_that_of_double(lvreml_command):
    quick = "--examples", 20, "--max-n", 40
    run = lvreml_command("validate", "--precision", "single", *quick)
    assert [verdict["implementation"] for verdict in run.json()["verdicts"]] == ["single"]
    lvreml_command("validate", "--method", "single", "--claim", "minimal-noise", *quick, code=1)
