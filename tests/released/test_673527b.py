"""What commit 673527b stored, from simulated data, still loads. Never remake it."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lvreml
from tests.helpers import BARE
from tests.released.comparisons import assert_refused, assert_same_scores, loaded_whole

FITS = {
    "gene_noise": ["--noise", "gene"],
    "hotspots": ["--protect-hotspots", "--genotypes", "genotypes.tsv", "--noise", "shared"],
    "exact": ["--exact"],
}
PLACES = "--gene-positions", "gene_positions.tsv", "--variant-positions", "variant_positions.tsv"


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("673527b"), tmp_path / "stored"))


def table(path, **options):
    return pd.read_csv(path, sep="\t", float_precision="round_trip", **options)


def assert_has(found, expected):
    pd.testing.assert_frame_equal(found[expected.columns], expected, rtol=1e-5)


@pytest.mark.parametrize("name", FITS)
def test_a_model_loads_whole_and_the_same_command_gives_it_again(lvreml_command, name):
    model, summary = lvreml.load(name), json.loads(Path(name, "summary.json").read_text())
    for key in (
        "n_samples",
        "n_genes",
        "n_covariates",
        "n_factors",
        "noise_variance",
        "log_likelihood",
        "noise",
    ):
        assert getattr(model, key) == summary[key]
    assert_array_equal(model.factors, table(f"{name}/factors.tsv", index_col=0))
    for key, value in (summary["convergence"] or {}).items():
        assert getattr(model.convergence, key) == value

    again = lvreml_command(
        "fit", "expression.tsv", "--covariates", "covariates.tsv", "--n-factors", 3, *FITS[name]
    )
    assert summary.keys() <= again.json("summary.json").keys()
    assert again.json("summary.json")["protected_variants"] == pytest.approx(summary["protected_variants"])
    if name == "exact":  # the changelog says why the others now differ
        assert_allclose(lvreml.load(again.folder).covariance(), model.covariance(), atol=1e-6)
    if name == "gene_noise":
        Y, Z = table("expression.tsv", index_col=0).T, table("covariates.tsv", index_col=0)
        assert_allclose(lvreml.fit(Y, Z, n_factors=3, noise="gene").gene_scales, model.gene_scales, rtol=1e-6)


@pytest.mark.parametrize("name", FITS)
def test_a_fit_folder_scans_its_cis_pairs_as_it_did(lvreml_command, name):
    """A scan of all pairs now takes the hotspots out of the fit first."""
    files = "expression.tsv", "--genotypes", "genotypes.tsv", "--fit", name, *PLACES
    found = lvreml_command("scan", *files, "--model", "mixed", "--max-p", 1e-4).table("associations.tsv")
    expected = table(f"{name}/associations.tsv").drop(columns="q_value").merge(found[["gene", "variant"]])
    assert len(found) > 3
    assert_has(found, expected)


def test_a_map_gives_the_same_genes(lvreml_command):
    files = "expression.tsv", "--genotypes", "genotypes.tsv", "--covariates", "covariates.tsv", *PLACES
    found = lvreml_command("map", *files, "--permutations", 100, "--null", "own")
    assert json.loads(Path("map/results.json").read_text()).keys() <= found.json().keys()
    for name in ("genes.tsv", "pairs.tsv"):
        expected = table(f"map/{name}")
        pd.testing.assert_frame_equal(found.table(name)[expected.columns], expected, rtol=1e-3)


@pytest.mark.filterwarnings("ignore:This process wrote")
def test_a_saved_comparison_loads_whole():
    saved = loaded_whole("comparison")
    assert saved.save("again").is_file() and saved.gate("again") is not None


@pytest.mark.slow
def test_a_study_file_still_runs_and_its_record_of_seeded_methods_is_refused(lvreml_command):
    record, methods = "comparison/results.json", ["lvreml", "hcp", "mine"]
    found = lvreml_command("compare", "study.toml", *BARE, "--methods", ",".join(methods)).json()
    assert_same_scores(found, record, methods, ["cv_likelihood", "span_recovery"], 1e-6)
    assert_refused(lvreml_command, "study.toml", record, "sva had other seeds")
