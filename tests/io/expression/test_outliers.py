"""The checks of sense speak up about one odd sample or gene, and are silent on sound data."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

from lvreml import LvremlWarning
from lvreml.io.expression.outliers import sample_sums
from lvreml.io.inputs import Request, load_inputs
from lvreml.pipeline.fitting import FitSettings, run_fit

_RNG = np.random.default_rng(0)
Y = pd.DataFrame(_RNG.normal(size=(30, 2)) @ _RNG.normal(size=(2, 200)) + _RNG.normal(size=(30, 200)))
Y = Y.add_prefix("g").add_prefix("s", axis=0)


@pytest.fixture
def fit(tmp_path):
    def run(frame, **settings):
        frame.T.to_csv(tmp_path / "y.csv")
        return run_fit(load_inputs(Request(tmp_path / "y.csv")), FitSettings(3, **settings))

    return run


def messages(caught):
    return " ".join(str(one.message) for one in caught)


@pytest.mark.parametrize(
    "values", [_RNG.integers(500, 9000, 200), _RNG.uniform(0.3, 0.6, 200), [1, -1] * 100]
)
def test_a_sample_on_another_scale_is_named_whatever_its_heading(fit, values):
    with pytest.warns(LvremlWarning) as caught:
        fit((Y + 10).T.assign(s99=values).T)
    assert "on another scale in s99 (" in messages(caught) and "Remove any" in messages(caught)


def test_a_sample_of_the_usual_size_that_is_most_of_the_variance_is_named(fit):
    levels = np.linspace(100, 900, 200)
    with pytest.warns(LvremlWarning, match="s99 makes up") as caught:
        fit((Y + levels).T.assign(s99=levels[::-1]).T)
    assert "% of the variance" in messages(caught)


@pytest.mark.parametrize(
    ("times", "message"), [(40, "% of the variance and"), (12, r"makes up \d+% of factor")]
)
def test_one_gene_is_named_though_values_are_negative_and_its_remedy_works(fit, times, message):
    odd = Y.assign(**{"MT-CO1": times * np.random.default_rng(1).normal(size=30)})
    with pytest.warns(LvremlWarning, match=f"MT-CO1.*{message}.*--scale"):
        fit(odd, noise="shared")
    fit(odd, scale=True)
    fit(odd)


def test_compare_and_map_name_the_gene_too(lvreml_command, tmp_path):
    genes = Y.assign(g7=100 * Y["g7"]).T.reset_index(names="gene")
    bed = pd.DataFrame({"#chr": 1, "start": 10**6 * genes.index, "end": 10**6 * genes.index + 1}).join(genes)
    bed.to_csv(tmp_path / "y.bed", sep="\t", index=False)
    calls = pd.DataFrame([[1, 5, *[0, 1, 2] * 10]], ["v"], ["chr", "pos", *Y.index])
    calls.to_csv(tmp_path / "g.csv", index_label="snp")
    compare = (
        "compare",
        "--expression",
        tmp_path / "y.bed",
        "--methods",
        "ppca",
        "--n-factors",
        1,
        "--no-claims",
        "--no-page",
        "--metrics",
        "log_likelihood",
    )
    mapping = "map", tmp_path / "y.bed", "--genotypes", tmp_path / "g.csv", "--noise", "shared", "--no-page"
    assert all("g7 makes up 9" in lvreml_command(*command).err for command in (compare, mapping))
    assert "g7" not in lvreml_command(*compare, "--scale").err


@pytest.mark.filterwarnings("error")
def test_sound_data_draw_no_warning(fit, brem):
    assert fit(Y).model.n_samples == 30
    assert fit(pd.DataFrame(brem[0][:, :1500]).add_prefix("g")).model.n_samples == 109


@pytest.mark.parametrize("store", [np.ascontiguousarray, np.asfortranarray, scipy.sparse.csr_array])
def test_the_sums_are_the_same_in_every_storage(store, monkeypatch):
    monkeypatch.setattr("lvreml.io.expression.outliers._BLOCK_VALUES", 500)
    values = Y.to_numpy().clip(0)
    sizes, squares = sample_sums(store(values), values.mean(axis=0))
    assert_allclose(sizes, np.sqrt(values).mean(axis=1) ** 2)
    assert_allclose(squares, 200 * (values - values.mean(axis=0)).var(axis=1))
