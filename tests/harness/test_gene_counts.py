from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import lvreml
from lvreml.harness.datasets import load_named, prepare
from lvreml.harness.datasets.simulation import Simulation
from lvreml.harness.methods import Estimate, resolve
from lvreml.harness.methods.t_tests import linear_test
from lvreml.harness.metrics import METRICS, evaluate

CROSS = Simulation(
    "cross", samples=80, genes=600, markers=160, covariates=1, factors=4, strength=4, hotspots=0
)

FIELD_METRICS = [name for name, metric in METRICS.items() if metric.default_on == "real data"]


@pytest.fixture(scope="module")
def cross():
    return CROSS.draw(0)


def scored(dataset, method, p=4, metrics=FIELD_METRICS):
    data, method = prepare(dataset, "both", False), resolve(method, {}, Path())
    return evaluate(data, method(data, p), map(METRICS.get, metrics), lambda some: method(some, p))


def inflated(times):
    def method(Y, Z, p):
        X = lvreml.fit(Y, Z, n_factors=p).factors
        honest = linear_test(Y, np.c_[Z, X])
        return {"factors": X, "test": lambda G, genes: (times * honest(G, genes)[0], len(Y) - p - 3)}

    return method


def test_the_controls_anchor_the_count_and_all_are_calibrated(cross):
    found = {name: scored(cross, name) for name in ("random", "known-only", "lvreml", "truth")}
    counts = {name: one.values["eqtl_genes"] for name, one in found.items()}
    assert 1.5 * max(counts["random"], counts["known-only"]) < counts["lvreml"]
    assert counts["lvreml"] == pytest.approx(counts["truth"], rel=0.1)
    assert counts["truth"] < len(cross.truth.effects)
    for one in found.values():
        assert one.values["null_rate"] == pytest.approx(0.05, abs=0.015)
        assert (len(one.parts["eqtl_genes"]), len(one.parts["null_rate"])) == (10, 20)
        assert one.skipped == {"replicated_genes": "the data have no second condition"}


@pytest.mark.parametrize("window", ["nearest", 100_000, 1_000_000])
def test_nothing_is_found_where_there_is_nothing(window):
    barren = replace(replace(CROSS, cis_share=0).draw(0), window=window)
    assert scored(barren, "lvreml").values["eqtl_genes"] <= 1


def test_a_window_finds_effects_that_are_not_at_the_nearest_marker(cross):
    moved = replace(cross, genes=cross.genes.assign(start=(cross.genes["start"] + 400_000) % 800_000))
    near, wide = (scored(replace(moved, window=w), "lvreml").values["eqtl_genes"] for w in ("nearest", 2e6))
    assert 2 * near < wide < scored(cross, "lvreml").values["eqtl_genes"]


def test_inflating_a_test_shows_and_gains_nothing(cross):
    blind, metrics = replace(cross, truth=None), (*FIELD_METRICS, "cis_genes")
    honest, liberal = (scored(blind, inflated(times), metrics=metrics).values for times in (1, 1.5))
    assert liberal["cis_genes"] > 1.3 * honest["cis_genes"] and liberal["null_rate"] > 0.15
    assert liberal["eqtl_genes"] == honest["eqtl_genes"]


def test_a_method_that_uses_the_genotypes_gets_the_shuffled_ones():
    """Factors that mix a marker with the expression make every gene look associated with that marker."""

    def colluding(Y, Z, p, genotypes):
        marker, leading = genotypes[:, 0] - genotypes[:, 0].mean(), np.linalg.svd(Y)[0][:, 0]
        return marker / np.linalg.norm(marker) + leading

    barren = replace(CROSS, cis_share=0, genes=100).draw(0)
    barren = replace(barren, truth=None, genes=barren.genes.assign(chromosome="1", start=0))
    found = scored(barren, colluding, metrics=(*FIELD_METRICS, "cis_genes")).values
    assert found["cis_genes"] > 50 and found["null_rate"] > 0.5 and found["eqtl_genes"] < 10


def test_only_effects_that_recur_with_their_sign_replicate(cross, rng):
    def replicated(second):
        values = scored(replace(cross, replicate=second), "lvreml").values
        return values["replicated_genes"] / values["eqtl_genes"]

    assert replicated(cross.Y + 0.1 * rng.normal(size=cross.Y.shape)) > 0.95
    assert replicated(-cross.Y) == 0
    assert replicated(rng.permutation(cross.Y)) < 0.02


def test_the_nominal_count_is_the_scans_with_gaps_and_constant_columns(cross, rng):
    Y, G = cross.Y.copy(), np.where(rng.random(cross.G.shape) < 0.05, np.nan, cross.G)
    Y[:, :100], G[:, -40:] = 1, 0
    where = {"gene_positions": cross.genes, "variant_positions": cross.variants, "window": "nearest"}
    fitted = Y - Y.mean(axis=1, keepdims=True)
    fitted[:, :100] = 1
    table = lvreml.eqtl.scan(fitted, G, cross.Z, max_p=1, **where)
    found = scored(replace(cross, Y=Y, G=G, truth=None), "known-only", metrics=["cis_genes"])
    assert found.values["cis_genes"] == np.sum(table["q_value"] <= 0.05) > 10


def test_the_leave_out_method_has_the_statistics_of_the_map(cross):
    where = {"gene_positions": cross.genes, "variant_positions": cross.variants, "window": "nearest"}
    table = lvreml.eqtl.map_genes(cross.Y, cross.G, cross.Z, **where)
    estimate = resolve("lvreml-leave-out", {}, Path())(prepare(cross, "both", False), None)
    t, _ = estimate.test(cross.G[:, table["variant"].to_numpy(int)].astype(float), np.arange(600))
    others = ~table["absorbed"]  # the map tests the absorbed genes without factors
    assert np.diagonal(t)[others] == pytest.approx((table["beta"] / table["se"])[others].to_numpy(), abs=1e-6)
    blind = scored(replace(cross, truth=None), "lvreml-leave-out", None, ["cis_genes"])
    assert blind.values["cis_genes"] == np.sum(table["q_value"] <= 0.05)


def test_surplus_factors_cost_the_leave_out_kernel_little(cross):
    kernel, plain = (scored(cross, name, 60).values for name in ("lvreml-leave-out", "lvreml"))
    best = scored(cross, "truth").values["eqtl_genes"]
    assert kernel["eqtl_genes"] > 0.8 * best > 4 * plain["eqtl_genes"]
    assert kernel["null_rate"] == pytest.approx(0.05, abs=0.015)


@pytest.mark.parametrize(
    "t",
    [lambda shape: np.full(shape, np.nan), lambda shape: np.full(shape, np.inf), lambda shape: np.zeros(3)],
)
def test_a_broken_test_fails_the_run(cross, t):
    def method(Y, Z, p):
        return {"factors": Z, "test": lambda G, genes: (t((G.shape[1], len(genes))), 10)}

    with pytest.raises(lvreml.InputError, match="Cannot score"):
        scored(cross, method)


@pytest.fixture(scope="module")
def glucose(shared):
    return load_named("smith-glucose", shared / "data/upstream")


def test_the_counts_on_real_data_are_those_of_an_independent_trial(glucose):
    """The trial was in plain NumPy. Neither its PCA nor its test centred the samples."""
    data = prepare(glucose, "both", False)
    vars(data)["tested"] = glucose.Y
    scaled = (glucose.Y - glucose.Y.mean(0)) / glucose.Y.std(0)
    components = np.linalg.eigh(scaled @ scaled.T)[1][:, ::-1]
    for p, count in ((20, 2306), (100, 119)):
        found = evaluate(data, Estimate(components[:, :p]), [METRICS["cis_genes"]], None)
        assert found.values["cis_genes"] == count
    counts = [METRICS["cis_genes"], METRICS["eqtl_genes"]]
    plain = evaluate(data, Estimate(lvreml.fit(glucose.Y).factors), counts, None).values
    assert plain["cis_genes"] == 2112 == pytest.approx(plain["eqtl_genes"], rel=0.01)
    assert scored(glucose, "lvreml-leave-out", None, ["eqtl_genes"]).values["eqtl_genes"] >= 2400


def test_a_liberal_method_does_not_win_on_real_data(glucose):
    honest, liberal = (
        scored(glucose, inflated(times), 11, (*FIELD_METRICS, "cis_genes")).values for times in (1, 1.5)
    )
    assert liberal["cis_genes"] > 2600 and liberal["null_rate"] > 0.15
    for name in ("eqtl_genes", "replicated_genes"):
        assert liberal[name] == honest[name] < 2200


def test_linked_markers_are_not_taken_for_far_ones():
    data = Simulation("cross", samples=150, genes=1600, markers=320, cis_share=0.8, hotspots=0).draw(0)
    names = data.genes["chromosome"].unique()

    def on(count):
        kept = data.genes["chromosome"].isin(names[:count]).to_numpy()
        some = replace(data, Y=data.Y[:, kept], genes=data.genes[kept].reset_index(drop=True), truth=None)
        return scored(replace(some, window="nearest"), "lvreml", 10, ["false_gene_share"])

    assert on(2).values["false_gene_share"] < 0.15
    assert "close together" in on(1).skipped["false_gene_share"]
