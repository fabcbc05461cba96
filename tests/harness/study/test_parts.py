"""A method or a metric describes itself, and a study is analysed once and gated in one way."""

import copy
import time
from collections import Counter

import numpy as np
import pytest

import lvreml
from lvreml.harness import Described, Metric, Simulation
from lvreml.harness.methods import CATALOGUE, Estimate
from lvreml.harness.metrics import METRICS
from lvreml.harness.study.design.study_file import read_study
from lvreml.harness.study.summary import analysis
from lvreml.report import compare_page
from tests.helpers import compare_here

DATA = Simulation(samples=20, genes=60, covariates=1, factors=2)


def svd(Y, Z, p):
    return np.linalg.svd(Y, full_matrices=False)[0][:, :p]


def test_a_new_metric_needs_only_its_entry(monkeypatch):
    def negated(evaluation):
        return -evaluation.estimate.n_factors

    entry = Metric(
        "new", "New", "higher", 0.1, "", negated, kind="quality", priority=99, style=".1f", printed=True
    )
    monkeypatch.setitem(METRICS, "new", entry)
    results = compare_here(["pca", "ppca"], DATA, n_factors=2, metrics=["span_recovery", "new"])
    assert set(results.leaderboard["metric"]) == {"new"}
    table = list(compare_page.StudyReport(results.results).brief(tables=True))[1]
    assert table.rows[0][table.header.index("New")] == "-2.0"


def test_a_new_method_needs_only_its_entry(monkeypatch):
    def three_genes(data, p):
        return Estimate(data.Y[:, :3])

    monkeypatch.setitem(
        CATALOGUE, "new", Described(three_genes, control="negative", rule="three", ignores_p=True)
    )
    board = compare_here(["pca", "new"], DATA, n_factors=[1, "auto"], metrics="span_recovery").leaderboard
    assert (
        board.query("method == 'new'")[["n_factors", "verdict"]].to_numpy().tolist() == [[3, "control"]] * 2
    )


def test_a_score_is_no_measure_of_quality_unless_it_says_so():
    assert Metric("new", "New", "higher", 0.1, "").kind == "check"
    size = Metric.from_function(lambda data, fit: fit.n_factors, "size", "lower", kind="check")
    results = compare_here(svd, DATA, n_factors=2, metrics=size)
    with pytest.warns(UserWarning, match="No measure of quality"):
        lvreml.Comparison(results.results).gate(results)


def test_a_users_method_carries_its_traits_into_the_stored_results(tmp_path):
    control = Described(
        lambda Y, Z, p=None: Y[::-1, :4], control="negative", rule="always four", ignores_p=True
    )
    results = compare_here(
        {"svd": svd, "flipped": control}, DATA, n_factors=[2, "auto"], metrics="span_recovery"
    )
    loaded = lvreml.Comparison.load(results.save(tmp_path / "out", page=False))
    assert set(loaded.leaderboard.query("method == 'flipped'")["verdict"]) == {"control"}
    (study := tmp_path / "study.toml").write_text(
        'data = "model"\nmethods = [{function = "pca", control = "negative"}]'
    )
    assert read_study(study).methods[0].traits.control == "negative"


def test_the_command_analyses_once(lvreml_command, monkeypatch):
    calls, rank, summarise = Counter(), analysis.rank, compare_page.summarise
    monkeypatch.setattr(analysis, "rank", lambda sheet, *how: calls.update([how]) or rank(sheet, *how))
    monkeypatch.setattr(
        compare_page, "summarise", lambda results: calls.update(["all"]) or summarise(results)
    )
    flags = "--n-factors", "2,auto", "--metrics", "span_recovery,seconds", "--no-claims", "--no-isolate"
    lvreml_command("compare", "--methods", "lvreml,ppca", *flags)
    assert len(calls) > 2 and set(calls.values()) == {1}


@pytest.mark.usefixtures("sleep_alone_takes_time")
def test_python_times_a_suspected_slowdown_again_with_the_method_as_it_was(tmp_path):
    (busy := tmp_path / "busy").touch()
    first = [0]

    def method(Y, Z, p):
        time.sleep(0.11 if busy.exists() else 0)
        return svd(Y, Z, first[0] + p)[:, first[0] :]

    results = compare_here(method, DATA, n_factors=2, metrics="span_recovery")
    record = copy.deepcopy(results.results)
    record["runs"][0]["seconds"] = 0.01
    with pytest.raises(lvreml.RegressionError, match="slower"):
        results.gate(lvreml.Comparison(record), max_slowdown=2)
    busy.unlink()
    first[0] = "no longer a number"
    assert results.gate(lvreml.Comparison(record), max_slowdown=2) == []


def test_runs_in_this_process_score_the_same_and_leave_its_random_state():
    np.random.seed(5)  # noqa: NPY002
    here, there = (
        lvreml.compare([svd, "random"], DATA, n_factors=2, metrics="span_recovery", isolate=isolate).runs
        for isolate in (False, True)
    )
    assert here["span_recovery"].tolist() == pytest.approx(there["span_recovery"].tolist())
    assert np.random.rand() == np.random.RandomState(5).rand()  # noqa: NPY002


@pytest.mark.parametrize(
    ("option", "shown"),
    [(svd, "svd"), (lambda x: x, "<lambda>"), (object(), "object"), ({"b", "a"}, "['a', 'b']")],
)
def test_a_methods_name_is_the_same_in_every_process(option, shown):
    runs = compare_here(
        (lambda Y, Z, p, how: Y[:, :p], {"how": option}), DATA, n_factors=1, metrics="seconds"
    ).runs
    assert runs["method"].tolist() == [f"lambda (how={shown})"]


def test_declared_traits_add_to_a_built_in_methods_and_ignoring_p_gains_nothing():
    methods = {"pca": Described("pca", control="negative"), "lvreml": "lvreml"}
    assert len(compare_here(methods, DATA, n_factors="auto", metrics="span_recovery").runs) == 2
    methods = {"all": Described(lambda Y, Z, p: np.eye(len(Y)), ignores_p=True), "lvreml": "lvreml"}
    assert (
        compare_here(methods, DATA, n_factors=2, metrics="span_recovery").leaderboard["method"][0] == "lvreml"
    )
