"""Grids of settings, and their columns in the table of runs."""

from functools import partial

import pandas as pd
import pytest

import lvreml
from lvreml.harness import Simulation, Treated
from lvreml.harness.study.record import Record
from lvreml.harness.study.varied import varied_settings
from tests.helpers import BARE, compare_here

SMALL = Simulation(samples=20, genes=60, covariates=1, factors=2)
compare = partial(compare_here, n_factors=1, metrics="factor_r_squared")


def gene(Y, Z, p, first=0):
    return Y[:, first : first + p]


def settings(runs):
    return runs.loc[:, "n_factors":"status"].iloc[:, 1:-1].to_dict("list")


def test_a_grid_from_python_is_the_study_file_s_and_only_what_varies_is_a_column(tmp_path, lvreml_command):
    (study := tmp_path / "study.toml").write_text(
        'methods = [{ function = "hcp", options = { lambda1 = [1.0, 2.0] } }]\nn_factors = 1\n'
        'metrics = "factor_r_squared"\n[[data]]\nsimulate = "model"\nsamples = [20, 24]\ngenes = 60'
    )
    written = pd.read_csv(lvreml_command("compare", study, *BARE).folder / "runs.csv")
    runs = compare(("hcp", {"lambda1": [1.0, 2.0]}), (Simulation(genes=60), {"samples": [20, 24]})).runs
    assert settings(runs) == settings(written) == {"samples": [20, 20, 24, 24], "lambda1": [1, 2, 1, 2]}
    columns = ["data", "method", "factor_r_squared"]
    pd.testing.assert_frame_equal(runs[columns], written[columns])
    assert runs["factor_r_squared"].nunique() == 4


def test_settings_reach_a_treatment_and_the_user_s_simulator_beneath_it():
    def draw(seed, n):
        return Simulation(samples=n, genes=60).draw(seed)

    results = compare(gene, (Treated(draw), {"n": [20, 24], "size": [0.5, 2]}))
    assert settings(results.runs) == {"n": [20, 20, 24, 24], "size": [0.5, 2, 0.5, 2]}
    assert [data["n_samples"] for data in results.results["data"]] == [20, 20, 24, 24]


def test_entries_that_are_listed_one_by_one_have_columns_too():
    data = [SMALL, Simulation(**vars(SMALL) | {"strength": 2})]
    methods = [partial(gene, first=1), partial(gene, first=2), "hcp", ("hcp", {"lambda2": 3.0})]
    found = settings(compare(methods, data).runs.fillna({"first": 0, "lambda2": 0}))
    assert found == {"strength": [1] * 4 + [2] * 4, "first": [1, 2, 0, 0] * 2, "lambda2": [0, 0, 1, 3] * 2}


def test_entries_that_differ_in_settings_alone_are_a_family():
    data = {
        "few": SMALL,
        "more": (SMALL, {"samples": 24}),
        "own": (lambda seed, k: SMALL.draw(k), {"k": [1]}),
    }
    results = compare([(gene, {"first": [0, 1]}), "pca"], data, preparations="scaled")
    varied = varied_settings(Record.from_results(results.results))
    assert varied.data_families == {"few": "model", "more": "model", "own (k=1)": "own"}
    assert list(varied.method_families.values()) == ["gene", "gene", "pca"]


def test_a_setting_displaces_no_other_column():
    def method(Y, Z, p, status, samples):
        return Y[:, :p]

    options = {"status": ["a", "b"], "samples": [(1, 2)]}
    runs = compare((method, options), SMALL, preparations=["given", "scaled"]).runs
    assert settings(runs) == {"preparation": ["given", "scaled"] * 2, "option_status": list("aabb")}
    assert set(runs["status"]) == {"ok"}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ((SMALL, {"sample": [20]}), "Did you mean 'samples'"),
        ((SMALL, {"samples": []}), "empty list"),
        ((SMALL.draw(0), {"samples": 9}), "unknown setting"),
        ((SMALL, {key: list(range(5, 104)) for key in ("samples", "genes", "factors")}), "970,299 runs"),
    ],
)
def test_a_grid_that_cannot_run_is_refused(data, message):
    with pytest.raises(lvreml.LvremlError, match=message):
        compare(gene, data)


def test_seeds_may_be_ranges(lvreml_command):
    command = "compare", "--methods", "known-only", "--n-factors", 1, "--metrics", "seconds", *BARE
    assert lvreml_command(*command, "--seeds", "2-4,3,7").json()["settings"]["seeds"] == [2, 3, 4, 7]
    for seeds, message in (("9-0", "rising"), ("1-", "rising"), ("0-999999999", "the limit")):
        assert message in " ".join(lvreml_command(*command, "--seeds", seeds, code=2).err.split())
