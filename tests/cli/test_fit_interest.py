import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lvreml
from tests.helpers import planted


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The folder of e.tsv, c.tsv and g.tsv, and the first two as tables."""
    folder, (Y, Z) = tmp_path_factory.mktemp("study"), planted(42, 300, 2, 3)
    samples = pd.Index([f"s{i}" for i in range(42)], name="id")
    diet = np.resize(["a", "b", "c"], 42)
    Y[:, :30] += 3 * (diet == "b")[:, None]
    Y = pd.DataFrame(Y, samples).add_prefix("g")
    sheet = pd.DataFrame({"diet_weeks": Z[:, 1], "diet": diet, "fed": diet != "a"}, samples)
    G = pd.DataFrame(np.random.default_rng(0).binomial(2, 0.4, (42, 20)), samples).add_prefix("v")
    for name, table in (("e", Y.T), ("c", sheet[["diet_weeks", "diet"]]), ("g", G.T), ("fed", sheet.fed + 0)):
        table.to_csv(folder / f"{name}.tsv", sep="\t", index_label="id")
    return folder, Y, sheet.drop(columns="fed")


@pytest.fixture
def fit(lvreml_command, study):
    command = "fit", study[0] / "e.tsv", "--covariates", study[0] / "c.tsv"
    return lambda *flags, **options: lvreml_command(*command, *flags, **options)


def test_the_factors_are_the_library_s_and_the_overlap_is_told(fit, study):
    finished, expected = fit("--interest", "diet"), lvreml.protect_effects(*study[1:], "diet")
    assert_allclose(finished.table("factors.tsv", index_col=0), expected.to_frame(), atol=1e-6)
    summary = finished.json("summary.json")
    assert summary["interest"] == ["diet_b", "diet_c"] == list(lvreml.load(finished.folder).interest)
    assert summary["overlap"] == pytest.approx(expected.overlap)
    for told in (finished.out, finished.page):
        assert f"explain up to {expected.overlap:.0%} of diet_b, diet_c" in told
        without, within = expected.genes_found["diet"]
        assert f"{within} with the factors, and {without} without" in told


def test_the_paper_s_fit_with_covariates_says_what_its_factors_are_not_for(fit):
    finished = fit("--noise", "shared")
    for told in (finished.out, finished.page):
        assert "use --interest" in told
    assert "false" not in fit("--no-page").out


@pytest.mark.parametrize("model", ["linear", "mixed"])
def test_a_scan_takes_the_stored_fit_and_adjusts_for_the_treatment(fit, lvreml_command, study, model):
    folder, genotypes = study[0], ("--genotypes", study[0] / "g.tsv")
    fitted = fit("--interest", "diet,diet_weeks", *genotypes, "--genotype-pcs", 1, "--no-page")
    flags = "--fit", fitted.folder, "--model", model, "--all-pairs", "--max-p", 0.01, "--no-page"
    scanned = lvreml_command("scan", folder / "e.tsv", *genotypes, *flags)
    G = pd.read_csv(folder / "g.tsv", sep="\t", index_col=0).T
    stored = lvreml.load(fitted.folder)
    expected = lvreml.eqtl.scan(study[1], G, stored, model=model, max_p=0.01)
    assert stored.interest == ("diet_weeks", "diet_b", "diet_c") and stored.n_covariates == 4
    assert_allclose(sorted(scanned.table("associations.tsv").p_value), sorted(expected.p_value), rtol=1e-4)


@pytest.mark.parametrize(
    "flags",
    [
        "--exact",
        "--certify",
        "--noise shared",
        "--center samples",
        "--sample-mean",
        "--residuals",
        "--protect-hotspots",
    ],
)
def test_options_that_would_spoil_the_test_are_refused(fit, study, flags):
    finished = fit("--interest", "diet", "--genotypes", study[0] / "g.tsv", *flags.split(), code=2)
    assert f"--interest does not go with {flags}:" in finished.err


def test_a_treatment_that_cannot_be_tested_is_refused(fit, lvreml_command, study):
    assert "Did you mean diet?" in fit("--interest", "Diet", code=2).err
    assert "in use" in fit("--interest", "diet", "--columns", "diet_weeks", code=2).err
    assert "determined" in fit("--interest", "fed", "--covariates", study[0] / "fed.tsv", code=2).err
    assert "Pass --covariates" in lvreml_command("fit", study[0] / "e.tsv", "--interest", "x", code=2).err


def test_counts_get_corrected_library_sizes_unless_they_are_ranked(lvreml_command, study, tmp_path):
    folder, Y, sheet = study
    counts = np.round(np.exp(5 + Y / 5))
    counts.T.to_csv(tmp_path / "counts.tsv", sep="\t", index_label="id")
    flags = "--covariates", folder / "c.tsv", "--interest", "diet", "--no-page"
    finished = lvreml_command("fit", tmp_path / "counts.tsv", *flags)
    cpm = counts.div(counts.sum(axis=1), axis=0) * 1e6
    expected = lvreml.protect_effects(np.log2(cpm + 1), sheet, "diet", log_cpm=True).norm_factors
    assert_allclose(finished.table("norm_factors.tsv").norm_factor, expected, rtol=1e-5)
    assert_allclose(lvreml.load(finished.folder).norm_factors, expected, rtol=1e-5)
    assert_allclose(
        finished.table("library_sizes.tsv").library_size, expected * counts.sum(axis=1), rtol=1e-5
    )
    ranked = lvreml_command("fit", tmp_path / "counts.tsv", *flags, "--inverse-normal")
    assert not (ranked.folder / "norm_factors.tsv").exists()


def test_with_no_option_the_fit_is_the_library_s_and_the_paper_s_options_imply_its_model(fit, study):
    Y, sheet = study[1:]
    expected = {
        "": lvreml.protect_effects(Y, sheet),
        "--noise shared": lvreml.fit(Y, sheet),
        "--rho 0.7": lvreml.fit(Y, sheet, rho=0.7),
        "--scale": lvreml.fit(Y, sheet, scale=True),
        "--exact --noise gene": lvreml.fit(Y, sheet, exact=True, noise="gene"),
    }
    for flags, model in expected.items():
        assert_allclose(
            fit(*flags.split(), "--no-page").table("factors.tsv", index_col=0), model.factors, atol=1e-5
        )


def test_the_design_has_the_fitted_covariates_under_names_that_r_keeps(lvreml_command, study, tmp_path):
    folder, _, sheet = study
    awkward = sheet.assign(
        **{"if": np.arange(42) % 5, "2 µg/é": np.arange(42) % 2, "factor1": np.arange(42) % 7}
    )
    awkward.to_csv(tmp_path / "sheet.tsv", sep="\t")
    flags = "--covariates", tmp_path / "sheet.tsv", "--interest", "diet:2 µg/é", "--assume", "confounded"
    finished = lvreml_command("fit", folder / "e.tsv", *flags, "--no-page")
    design, factors = (finished.table(name, index_col=0) for name in ("design.tsv", "factors.tsv"))
    crossed = ["diet_b.2_g_e", "diet_c.2_g_e"]
    known = ["Intercept", "diet_weeks", "diet_b", "diet_c", "Xif", "X2_g_e", "factor1.1", *crossed]
    assert list(design) == known + list(factors) and f"Test {', '.join(crossed)} in" in finished.out
    assert_allclose(design[crossed[0]], (sheet.diet == "b") * awkward["2 µg/é"])
    assert_allclose(design[list(factors)], factors / factors.std(), rtol=1e-6)


def test_a_question_leaves_only_the_page_and_either_answer_gives_factors(lvreml_command, tmp_path):
    rng, treated = np.random.default_rng(0), np.arange(30) % 2
    Y = np.outer(rng.normal(4 * treated), rng.normal(size=400)) + rng.normal(size=(30, 400))
    pd.DataFrame(Y).add_prefix("s", axis=0).add_prefix("<g>").T.to_csv(tmp_path / "e.csv", index_label="gene")
    sheet = pd.DataFrame({"arm": np.where(treated, "drug", "control")}).add_prefix("s", axis=0)
    sheet.to_csv(tmp_path / "c.csv", index_label="id")
    command = "fit", tmp_path / "e.csv", "--covariates", tmp_path / "c.csv"
    asked = lvreml_command(*command, "--interest", "arm", code=2)
    assert [path.name for path in asked.folder.iterdir()] == ["report.html"]
    assert "&lt;g&gt;" in (asked.folder / "report.html").read_text("utf-8")
    for answer in ("balanced", "confounded"):
        summary = lvreml_command(*command, "--interest", "arm", "--assume", answer, "--no-page").json(
            "summary.json"
        )
        for told in (asked.err, asked.page):
            assert (
                f"--assume {answer}" in told and f" {summary['genes_found']['arm']['with_factors']}" in told
            )
    assert "--interest" in lvreml_command(*command, "--assume", "balanced", code=2).err
