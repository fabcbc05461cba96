import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.stats
from numpy.testing import assert_allclose

import lvreml
from lvreml import eqtl
from lvreml.eqtl.hotspots import protect_hotspots
from lvreml.harness.datasets.simulation import Simulation
from lvreml.harness.metrics import discovery_rates
from tests.helpers import assert_same_fit, covariance_of, planted


def rates(data, fit, covariates=None):
    hits = eqtl.scan(data.Y, data.G, fit, covariates=covariates, max_p=0.01).query("q_value <= 0.05")
    found = discovery_rates(hits, data.truth.effects, data.variants["chromosome"].to_numpy())
    return found["trans_power"], found["false_discovery_rate"]


@pytest.mark.parametrize("options", [{}, {"noise_spread": 1.0}, {"genotype_correlation": 0.5}], ids=str)
def test_twice_the_true_factors_keep_the_trans_power_and_the_error_rate(options):
    crosses = [Simulation("cross", samples=200, factors=5, **options).draw(seed) for seed in range(3)]
    truth = np.mean([rates(one, one.truth.factors, one.Z) for one in crosses], axis=0)
    plain = np.mean([rates(one, lvreml.fit(one.Y, one.Z, n_factors=10)) for one in crosses], axis=0)
    found = np.mean(
        [rates(one, protect_hotspots(one.Y, one.G, one.Z, n_factors=10)) for one in crosses], axis=0
    )
    assert plain[0] < 0.3 * truth[0]
    assert found[0] >= 0.9 * truth[0]
    assert found[1] <= 0.08


@pytest.fixture
def one_hotspot(rng):
    """Y, G and Z, where variant 4 acts on a third of the genes."""
    (Y, Z), G = planted(80, 300, 2, 3), rng.binomial(2, 0.4, (80, 30)).astype(float)
    Y[:, :100] += 2 * G[:, [4]] * rng.normal(size=100)
    return Y, G, Z


def test_the_factors_and_the_p_value_follow_the_formulas(one_hotspot):
    Y, G, Z = one_hotspot
    model = protect_hotspots(Y, G, Z, n_factors=4)
    assert model.variants == (4,)

    basis = np.linalg.qr(np.c_[np.ones(80), Z, G[:, 4]])[0]
    U, X, C = basis[:, 3:], lvreml.fit(Y, np.c_[Z, G[:, 4]], n_factors=4).factors, covariance_of(Y, "both")
    expected = X + U @ (U.T @ C @ X) / np.diag(X.T @ C @ X)
    assert scipy.linalg.subspace_angles(model.factors, expected).max() < 1e-9
    assert_allclose(model.factors.T @ np.c_[model.factors, Z], np.eye(4, 6), atol=1e-12)
    assert_allclose(model.covariates, Z - Z.mean(axis=0))

    r_squared = np.sum((U.T @ lvreml.fit(Y, Z, n_factors=4).factors) ** 2)
    assert np.log(model.variant_p_values) == pytest.approx(scipy.stats.beta.logsf(r_squared, 2, (77 - 4) / 2))


def test_without_a_hotspot_it_is_the_plain_fit(rng):
    Y, Z = planted()
    G = np.c_[rng.binomial(2, 0.3, (60, 200)), np.ones(60), np.full(60, np.nan), Z[:, 0]]
    for options in ({}, {"noise": "gene"}, {"scale": True}):
        model = protect_hotspots(Y, G, Z, **options)
        assert model.variants == ()
        assert_same_fit(model, lvreml.fit(Y, Z, **options))
    assert protect_hotspots(Y, G, Z, n_factors=0).factors.shape == (60, 0)


def test_labels_decide_the_order_and_name_the_variants(one_hotspot, rng):
    Y, G, Z = (pd.DataFrame(one).add_prefix("s", axis=0).add_prefix("v") for one in one_hotspot)
    G.iloc[:3, 4] = np.nan
    expected = protect_hotspots(Y[1:], G[1:], Z[1:], n_factors=4)
    for genotypes, name in ((G.sample(frac=1, random_state=0), "v4"), (G.to_numpy(), 4)):
        with pytest.warns(lvreml.LvremlWarning, match="Dropped 1 sample"):
            model = protect_hotspots(Y, genotypes, Z[:0:-1], n_factors=4)
        assert model.variants == (name,)
        assert_same_fit(model, expected)


def test_the_variants_are_limited_by_request_and_by_the_room_for_noise(rng):
    G = rng.binomial(1, 0.5, (30, 6))
    Y = G @ rng.normal(size=(6, 200)) + 1e-3 * rng.normal(size=(30, 200))
    assert len(protect_hotspots(Y, G, n_factors=6, most=2).variants) == 2
    assert protect_hotspots(Y, G, n_factors=28).variants == ()


def test_it_is_stored_as_a_plain_model(one_hotspot, tmp_path):
    model = protect_hotspots(*one_hotspot, noise="gene")
    lvreml.save(model, tmp_path / "model.npz")
    assert_same_fit(lvreml.load(tmp_path), model)
