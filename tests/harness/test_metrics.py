from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lvreml
from lvreml.harness.datasets import prepare
from lvreml.harness.methods import resolve
from lvreml.harness.metrics import METRICS, discovery_rates, score, span_recovery
from lvreml.harness.simulate import Simulation


def scores(data, name, p):
    method = resolve(name, {}, Path())
    return score(data, method(data, p), METRICS, lambda some: method(some, p))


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
