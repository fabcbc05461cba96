"""`lvreml.compare` and its results, as a user's own code meets them."""

import copy
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lvreml
from lvreml import Comparison, InputError, RegressionError
from lvreml.harness import Dataset, Metric, Simulation
from lvreml.harness.study.execution.data_loading import steady_digest
from tests.helpers import compare_here

ROOT = Path(__file__).parents[2]
LABEL = "<script>$\\x$ | *b*"
SMALL = Simulation(samples=30, genes=120, covariates=2, factors=2)
LOCK = threading.Lock()


def svd(Y, Z, p=None):
    return np.linalg.svd(Y)[0][:, : 3 if p is None else p]


@pytest.fixture(scope="module")
def results():
    methods = {"svd": svd, LABEL: lambda Y, Z, p: Y[:, :p], "=broken": lambda Y, Z, p: 1 / 0}
    data = {"drawn": lambda seed: SMALL.draw(seed), "fixed": Dataset(SMALL.draw(9).Y)}
    size = Metric.from_function(lambda data, estimate: estimate.n_factors, name="size", better="lower")
    metrics = ["span_recovery", size]
    return lvreml.compare(
        methods, data, n_factors=[1, 2, "auto"], seeds=range(4), metrics=metrics, rank_by="span_recovery"
    )


def edited(results, change):
    """Return the results without their failed runs, after a change to their JSON."""
    stored = copy.deepcopy(results.results)
    stored["runs"] = [run for run in stored["runs"] if run["status"] == "ok"]
    change(stored)
    return Comparison(stored)


def test_each_run_is_a_row_and_a_crash_is_no_exception(results):
    given = results.runs.dropna(subset="n_factors")
    assert given.groupby("data").size().to_dict() == {"drawn": 3 * 2 * 4, "fixed": 3 * 2}
    assert ((given["status"] == "failed") == (given["method"] == "=broken")).all()
    _, frame, *_, error = given["traceback"].max().splitlines()
    assert frame.endswith("in <lambda>") and "harness" not in frame and error.startswith("ZeroDivisionError")
    done = given[given["status"] == "ok"]
    assert (done["size"] == done["n_factors"]).all()
    assert done.loc[done["data"] == "fixed", "skipped"].str.contains("span_recovery: the true factors").all()


def test_the_leaderboard_has_hindsight_and_own_choice(results):
    board = results.leaderboard.query("data == 'drawn'")
    assert board[["method", "choice", "n_factors", "seeds", "verdict"]].to_numpy().tolist() == [
        ["svd", "hindsight", 2, 4, "best"],
        [LABEL, "hindsight", 2, 4, "trails"],
        ["svd", "own", 3, 4, ""],
    ]
    assert (
        "Choose svd with its own number of factors." in results.summary()
        and "ZeroDivisionError" in results.summary()
    )


def test_results_are_saved_and_loaded_and_labels_stay_text(results, tmp_path):
    page = results.save(tmp_path).read_text()
    assert "<script" not in page and "&lt;script&gt;" in page
    assert all(
        words in page
        for words in ("best of the numbers", "chooses its number", "number of factors: &lt;", "10 of 10")
    )
    assert ",=broken" not in (tmp_path / "runs.csv").read_text()
    assert "\\<script>\\$\\\\x\\$ \\| \\*b\\*" in results._repr_markdown_()
    again = Comparison.load(tmp_path)
    pd.testing.assert_frame_equal(again.runs, results.runs)
    assert again.summary() == results.summary()


def test_a_plot_has_a_panel_for_each_metric_named(results):
    assert [axes.get_title("left") for axes in results.plot("drawn", "size").axes] == ["size ↓"]
    with pytest.raises(InputError, match="metrics"):
        results.plot("fixed", "span_recovery")


@pytest.fixture(scope="module")
def grid():
    def some_genes(Y, Z, p, genes):
        return svd(Y[:, :genes], Z, p)

    def choosy(Y, Z, p):
        return svd(Y, Z, p) if len(Y) == 12 else 1 / 0

    data = [
        Simulation(samples=n, genes=60, covariates=0, factors=2, strength=s) for s in (1, 4) for n in (20, 12)
    ]
    methods = {f"some (genes={genes})": partial(some_genes, genes=genes) for genes in (3, 30)}
    return compare_here(
        methods | {"choosy": choosy}, data, n_factors=2, seeds=range(3), metrics="span_recovery"
    )


def test_scores_are_drawn_against_a_setting_with_a_panel_for_each_value_of_another(grid):
    weak, strong = grid.plot(x="samples").axes
    assert "strength=1" in weak.get_title("left") and "strength=4" in strong.get_title("left")
    runs = grid.runs.query("strength == 4 and method == 'some (genes=3)'")
    means = runs.groupby("samples")["span_recovery"].mean()
    np.testing.assert_allclose(strong.lines[0].get_xydata(), means.reset_index())
    [(_, low), (_, high)] = strong.collections[0].get_segments()[0]
    assert (high - low) / 2 == pytest.approx(
        4.3027 * runs.query("samples == 12")["span_recovery"].sem(), 1e-4
    )
    with pytest.raises(InputError, match="samples"):
        grid.plot(x="sample")


def test_an_option_is_drawn_across_each_data_set_beside_the_methods_that_lack_it():
    methods = [("panama", {"restarts": 0}), ("panama", {"restarts": 1}), "pca"]
    results = compare_here(methods, Simulation(samples=12, genes=30), n_factors=1, metrics="span_recovery")
    [axes] = results.plot(x="restarts").axes
    scores = results.runs["span_recovery"].tolist()
    assert [line.get_ydata().tolist() for line in axes.lines] == [scores[:2], scores[2:] * 2]


def test_several_data_sets_open_with_one_table_and_avoiding_some_gains_no_rank(grid):
    title, _, header, _, *rows = grid._repr_markdown_().splitlines()
    assert title == "## Methods by data set" and header.count("samples=") == 4
    ranks = dict(row.strip("| ").split(" | ")[:2] for row in rows[:3])
    assert ranks == {"some (genes=30)": "1", "choosy": "2", "some (genes=3)": "3"}


def test_the_gate_holds_a_users_metric_to_its_direction(results):
    record = edited(results, lambda stored: None)
    edited(results, lambda stored: stored["runs"][0].update(size=0)).gate(record)
    with pytest.raises(RegressionError, match=r"svd on drawn \(p = 1, seed 0\): size went from 1 to 2"):
        edited(results, lambda stored: stored["runs"][0].update(size=2)).gate(record)
    with pytest.raises(RegressionError, match="ZeroDivisionError"):
        results.gate(record)
    with pytest.raises(InputError, match="fixed: the data have other values"):
        edited(results, lambda stored: stored["data"][1].update(digests={0: "other"})).gate(record)


def test_a_digest_ignores_the_last_bits_and_nothing_more(rng):
    Y = rng.standard_normal((20, 30))
    nudged = Y.copy()
    nudged[3, 4] += 1e-5
    digests = [steady_digest(Dataset(one)) for one in (Y, Y * (1 + 1e-15), nudged, Y[::-1])]
    assert digests[0] == digests[1] and len(set(digests)) == 3


def test_results_of_the_first_release_load_and_make_a_page(tmp_path):
    old = Comparison.load(ROOT / "tests/released/format1/results.json")
    assert len(old.runs) == len(old.results["runs"]) and "Leaderboard" in old.save(tmp_path).read_text()
    assert "predates digests" in old.gate(old)[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"methods": []}, "methods is empty"),
        ({"methods": [3]}, "A method is a name"),
        ({"methods": [("panama", {"restart": 1})]}, "Did you mean 'restarts'"),
        ({"methods": lambda Y, Z, p: LOCK}, "cannot be sent to a child"),
        ({"data": np.eye(5)}, "Wrap arrays"),
        ({"data": lambda seed: np.eye(5)}, "returned a ndarray"),
        ({"data": lambda seed: 1 / seed}, "failed on seed 0: ZeroDivisionError"),
        ({"metrics": [len]}, "Metric.from_function"),
        ({"n_factors": [2.5]}, "n_factors must be a whole number"),
        ({"seeds": [-1]}, "seeds must be at least 0"),
        ({"seeds": range(10**9)}, "1,000,000,000 entries"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(change, message):
    with pytest.raises(lvreml.LvremlError, match=message):
        lvreml.compare(**{"methods": "ppca", "data": SMALL, "n_factors": 2} | change)
