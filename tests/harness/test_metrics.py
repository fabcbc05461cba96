from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lvreml
from lvreml.harness import Estimate
from lvreml.harness.datasets import Dataset, Truth, prepare
from lvreml.harness.datasets.simulation import Simulation
from lvreml.harness.methods import Skip, resolve
from lvreml.harness.metrics import (
    METRICS,
    Metric,
    discovery_rates,
    evaluate,
    span_recovery,
)
from tests.helpers import score


def scores(data, name, p):
    method = resolve(name, {}, Path())
    names = [name for name, metric in METRICS.items() if metric.default_on == "all data"]
    return score(data, method(data, p), names, lambda some: method(some, p))


def evaluated(data, *metrics, method="lvreml"):
    method = resolve(method, {}, Path())
    return evaluate(data, method(data, 3), metrics, lambda some: method(some, 3))


@pytest.fixture(scope="module")
def cross():
    return prepare(Simulation("cross", samples=100, genes=500, markers=100, factors=3).draw(0), "both", False)


def test_the_controls_anchor_each_metric(cross):
    worst, ours, best = (scores(cross, name, 3) for name in ("known-only", "lvreml", "truth"))
    assert (worst["span_recovery"], best["span_recovery"], best["covariance_error"]) == (
        0,
        pytest.approx(1),
        0,
    )
    for name in ("log_likelihood", "held_out_likelihood", "covariance_error", "span_recovery", "cis_power"):
        assert METRICS[name].sign * (ours[name] - worst[name]) > 0
    assert ours["log_likelihood"] == pytest.approx(
        lvreml.fit(cross.source.Y, cross.source.Z, n_factors=3).log_likelihood
    )


def test_held_out_likelihood_punishes_overfitting(cross):
    few, many = scores(cross, "lvreml", 4), scores(cross, "lvreml", 50)
    assert (
        many["log_likelihood"] > few["log_likelihood"]
        and many["held_out_likelihood"] < few["held_out_likelihood"]
    )


def test_peer_gets_no_made_up_likelihood(cross):
    found = scores(cross, "peer", 3)
    assert found["span_recovery"] > 0.9 and not [name for name in found if "likelihood" in name]


def test_span_recovery_ignores_what_the_covariates_hold():
    e = np.eye(4)
    assert span_recovery(e[:, [1]] + e[:, [0]], e[:, [1, 2]], e[:, [0]]) == pytest.approx(0.5)


def test_a_hit_is_false_only_off_the_causal_chromosome():
    effects = pd.DataFrame({"gene": [0, 1, 2], "variant": [0, 0, 2], "kind": ["cis", "cis", "trans"]})
    found = pd.DataFrame({"gene": [0, 1, 1, 2], "variant": [0, 1, 2, 2]})
    rates = discovery_rates(found, effects, np.array(["1", "1", "2"]))
    assert rates == {"cis_power": 0.5, "trans_power": 1, "false_discovery_rate": 0.25}


def test_the_precision_recall_area_is_scikit_learn_s(cross):
    average_precision = pytest.importorskip("sklearn.metrics").average_precision_score
    source, effects = cross.source, cross.source.truth.effects
    table = lvreml.eqtl.scan(cross.Y, source.G, source.Z, max_p=1)
    pairs = table[["gene", "variant"]].to_numpy()
    chromosomes = source.variants["chromosome"].to_numpy()
    causal = {*zip(effects["gene"], effects["variant"], strict=True)}
    linked = {(gene, chromosomes[variant]) for gene, variant in causal}
    true = np.array([(gene, variant) in causal for gene, variant in pairs])
    judged = true | [(gene, chromosomes[variant]) not in linked for gene, variant in pairs]
    expected = average_precision(true[judged], table["neg_log10_p"][judged])
    assert scores(cross, "known-only", 0)["pair_auprc"] == pytest.approx(expected)


@pytest.mark.parametrize(("true", "surplus", "expected"), [(3, 0, 1), (3, 3, 2 / 3), (2, 0, 0.8), (0, 2, 0)])
def test_missing_and_surplus_factors_both_lower_the_net_recovery(true, surplus, expected, rng):
    Q = np.linalg.qr(np.c_[np.ones(12), rng.normal(size=(12, 7))])[0]
    data = prepare(Dataset(rng.normal(size=(12, 30)), Q[:, 1], truth=Truth(factors=Q[:, 2:5])), "both", False)
    X = np.c_[Q[:, 2 : 2 + true], Q[:, 5 : 5 + surplus]] + Q[:, 1:2]
    found = evaluate(data, Estimate(X), [METRICS["net_span_recovery"]], None)
    assert found.values["net_span_recovery"] == pytest.approx(expected)


def test_power_agrees_with_the_scan(cross):
    source, fit = cross.source, lvreml.fit(cross.source.Y, cross.source.Z, n_factors=3)
    Y, covariates = source.Y - source.Y.mean(axis=1, keepdims=True), np.c_[source.Z, fit.factors]
    table = lvreml.eqtl.scan(Y, source.G, covariates=covariates, max_p=1)
    chromosomes = source.variants["chromosome"].to_numpy()
    expected = discovery_rates(table[table["q_value"] <= 0.05], source.truth.effects, chromosomes)
    assert expected.items() <= scores(cross, "lvreml", 3).items()


def test_each_gene_is_held_out_once_and_the_old_column_is_the_first_fold(cross):
    found = evaluated(cross, METRICS["held_out_likelihood"], METRICS["cv_likelihood"], method="truth")
    # The true K is the same in every fold, so the folds' mean is its likelihood on all the genes.
    assert found.values["cv_likelihood"] == pytest.approx(found.values["log_likelihood"])
    assert len(set(found.parts["cv_likelihood"])) == 5
    assert found.values["held_out_likelihood"] == found.parts["cv_likelihood"][0]


def test_methods_that_are_the_same_tie_whether_or_not_they_centre_a_fold(cross):
    bare = prepare(Dataset(cross.Y), "both", False)
    ours, theirs = (evaluated(bare, METRICS["cv_likelihood"], method=name) for name in ("lvreml", "ppca"))
    assert ours.parts["cv_likelihood"] == pytest.approx(theirs.parts["cv_likelihood"], abs=1e-9)


def test_a_crash_on_a_fold_is_a_failure_unless_the_genes_ran_out(cross):
    def fragile(Y, Z, p):
        if Y.shape[1] < 500:
            raise ValueError("too few")
        return lvreml.fit(Y, Z, n_factors=p)

    with pytest.raises(lvreml.InputError, match="cv_likelihood: ValueError: too few"):
        evaluated(cross, METRICS["cv_likelihood"], method=fragile)
    narrow = prepare(Dataset(cross.Y[:, :5]), "both", False)
    assert "too few for this fit" in evaluated(narrow, METRICS["cv_likelihood"]).skipped["cv_likelihood"]


def test_every_metric_has_a_value_or_a_reason(cross):
    bare = prepare(Dataset(cross.Y), "both", False)
    found = evaluated(bare, *METRICS.values(), method="pca")
    assert list(found.values) == ["factor_r_squared", "precision_gain"]
    assert {*found.values, *found.skipped} == {name for name, metric in METRICS.items() if metric.compute}
    assert found.skipped["span_recovery"] == "the true factors are not known"


def test_a_users_metric_sees_the_data_as_given_and_cannot_spoil_them(cross):
    def mischief(data, estimate):
        """The total, before it is wiped."""
        total = data.Y.sum()
        assert estimate.covariance().shape == (100, 100)
        data.Y[:], estimate.factors[:] = 0, 0
        return total

    total, metric = cross.source.Y.sum(), Metric.from_function(mischief, better="lower")
    found = evaluated(cross, metric, METRICS["span_recovery"]).values
    assert found["mischief"] == total == cross.source.Y.sum() and found["span_recovery"] > 0.8
    assert (metric.sign, metric.meaning) == (-1, "The total, before it is wiped.")


def declining(data, estimate):
    raise Skip("no labels")


@pytest.mark.parametrize(
    ("function", "needs", "truth", "reason"),
    [
        (lambda data, _: data.truth.factors.size, (), None, "the truth is not known"),
        (lambda data, _: data.truth.factors.size, "truth.factors", Truth(), "true factors are not known"),
        (lambda data, _: data.G.size, ["G"], None, "no genotypes"),
        (lambda data, _: np.linalg.norm(data.truth.covariance), (), Truth(), "true covariance is not known"),
        (lambda data, _: data.G[:, 0].sum(), (), None, "no genotypes"),
        (lambda data, _: data.extras["cell_types"].size, (), None, "no extras['cell_types']"),
        (lambda data, _: None, (), None, "returned None"),
        (declining, (), None, "no labels"),
    ],
)
def test_a_users_metric_that_lacks_its_truth_is_skipped(cross, function, needs, truth, reason):
    data = prepare(Dataset(cross.Y, truth=truth), "both", False)
    assert (
        reason
        in evaluated(data, Metric.from_function(function, name="mine", better="higher", needs=needs)).skipped[
            "mine"
        ]
    )


def test_a_users_metric_is_skipped_only_for_the_methods_that_lack_what_it_reads(cross):
    metric = Metric.from_function(
        lambda data, estimate: np.trace(estimate.covariance()), name="trace", better="higher"
    )
    assert evaluated(cross, metric).values["trace"] > 100
    assert "no covariance" in evaluated(cross, metric, method="pca").skipped["trace"]


def test_without_positions_a_hit_is_false_only_if_its_gene_has_no_effect(cross):
    unplaced = prepare(replace(cross.source, variants=None, genes=None), "both", False)
    found = evaluated(unplaced, METRICS["cis_power"], METRICS["false_discovery_rate"])
    placed = scores(cross, "lvreml", 3)
    assert found.values["cis_power"] == placed["cis_power"] > 0
    assert 0 < found.values["false_discovery_rate"] < placed["false_discovery_rate"]


@pytest.mark.parametrize(
    "function", [lambda *_: np.nan, lambda *_: [1, np.inf], lambda *_: "1", lambda data, _: data.typo]
)
def test_a_users_metric_that_breaks_fails_the_run(cross, function):
    with pytest.raises(lvreml.InputError, match="Cannot score mine"):
        evaluated(cross, Metric.from_function(function, name="mine", better="higher"))


@pytest.mark.parametrize(
    "wrong",
    [
        {"name": None},
        {"better": "up"},
        {"better": None},
        {"needs": "truht"},
        {"tolerance": np.nan},
        {"tolerance": None},
    ],
)
def test_a_metric_is_checked_when_it_is_made(wrong):
    with pytest.raises(lvreml.InputError):
        Metric.from_function(lambda data, estimate: 1, **{"name": "mine", "better": "higher", **wrong})


def test_protected_hotspots_outlast_surplus_factors(cross):
    plain, protected, truth = (scores(cross, name, 10) for name in ("lvreml", "lvreml-hotspots", "truth"))
    assert protected["trans_power"] > 0.8 * truth["trans_power"] > 4 * plain["trans_power"]
    assert protected["false_discovery_rate"] < 0.1


def test_gene_noise_recovers_more_where_genes_differ_in_noise():
    data = prepare(Simulation(samples=60, genes=300, factors=3, noise_spread=2).draw(0), "both", False)
    plain, by_gene = (scores(data, name, 3)["span_recovery"] for name in ("lvreml", "lvreml-gene-noise"))
    assert by_gene > 0.95 > plain
