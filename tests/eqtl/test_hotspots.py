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
from tests.helpers import assert_same_fit, planted


def rates(data, factors):
    hits = eqtl.scan(data.Y, data.G, covariates=np.c_[data.Z, factors], max_p=0.01).query("q_value <= 0.05")
    found = discovery_rates(hits, data.truth.effects, data.variants["chromosome"].to_numpy())
    return found["trans_power"], found["false_discovery_rate"]


@pytest.mark.parametrize("options", [{}, {"noise_spread": 1.0}, {"genotype_correlation": 0.5}], ids=str)
def test_twice_the_true_factors_keep_the_trans_power_and_the_error_rate(options):
    crosses = [Simulation("cross", samples=200, factors=5, **options).draw(seed) for seed in range(3)]
    truth = np.mean([rates(one, one.truth.factors) for one in crosses], axis=0)
    plain = np.mean([rates(one, lvreml.fit(one.Y, one.Z, n_factors=10).factors) for one in crosses], axis=0)
    found = np.mean(
        [rates(one, protect_hotspots(one.Y, one.G, one.Z, n_factors=10).factors) for one in crosses], axis=0
    )
    assert plain[0] < 0.3 * truth[0]
    assert found[0] >= 0.9 * truth[0]
    assert found[1] <= 0.08


def hotspot_study(kind, rng):
    """Return Y, G, the effects and the factors. Variant 0 acts on 100 of 400 genes."""
    G, B = rng.binomial(2, 0.4, (200, 40)), np.zeros((40, 400))
    X, loadings = rng.normal(size=(200, 3)), rng.normal(0, 0.7, (3, 400))
    B[0, :100] = rng.normal(0, 0.8, 100)
    if kind == "regulator":
        loadings[0] = B[0]
    if kind == "half of a factor's genes":
        loadings[0, 200:], B[0, :100] = 0, 0.9 * loadings[0, :100]
    if kind == "all targets rise":
        B = np.abs(B)
        loadings[0] = np.arange(400) < 160
    return X @ loadings + G @ B + rng.normal(size=(200, 400)), G, B, X


@pytest.mark.filterwarnings("ignore:The samples differ in their mean")
@pytest.mark.parametrize("kind", ["independent", "regulator", "half of a factor's genes", "all targets rise"])
def test_a_hotspot_is_spared_whichever_factor_its_targets_follow(kind, rng):
    Y, G, B, X = hotspot_study(kind, rng)

    def pairs(*fit, **options):
        hits = eqtl.scan(Y, G, *fit, max_p=0.01, **options).query("q_value <= 0.05")
        true = np.count_nonzero(B[hits["variant"], hits["gene"]])
        return true, len(hits) - true

    found = [pairs(covariates=protect_hotspots(Y, G, n_factors=4).factors)]
    for model in "linear", "mixed":
        with pytest.warns(lvreml.LvremlWarning, match=r"1 variant \(0\)"):
            found.append(pairs(lvreml.fit(Y, n_factors=4), model=model))
    # No method can know a regulator's other variation, so there the standard is a scan without factors.
    best = pairs(covariates=None if kind == "regulator" else X)[0]
    assert all(true >= 0.8 * best and false <= 0.15 * true for true, false in found), (found, best)


def test_a_variant_among_the_fit_s_covariates_stays_there(rng):
    Y, G, *_ = hotspot_study("independent", rng)
    assert eqtl.scan(Y, G, lvreml.fit(Y, G[:, :1], n_factors=3), model="mixed").attrs["spared_variants"] == ()


def test_a_few_genes_cannot_spare_a_hotspot_and_a_cis_scan_need_not(rng):
    Y, G, *_ = hotspot_study("independent", rng)
    X = lvreml.fit(Y, n_factors=4).factors
    with pytest.raises(lvreml.InputError, match="Scan all the genes"):
        eqtl.scan(Y[:, :10], G, X)
    places = {
        "gene_positions": pd.DataFrame({"chromosome": 1, "start": np.arange(400) * 1e5}),
        "variant_positions": pd.DataFrame({"chromosome": 1, "position": np.arange(40) * 1e6}),
    }
    assert eqtl.scan(Y, G, X, **places).attrs["spared_variants"] == ()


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
    U, X = basis[:, 3:], lvreml.fit(Y, np.c_[Z, G[:, 4]], n_factors=4).factors
    assert scipy.linalg.subspace_angles(model.factors - U @ (U.T @ model.factors), X).max() < 1e-9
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
