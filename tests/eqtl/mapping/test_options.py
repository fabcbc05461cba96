"""Weights, Storey's q-values, groups and the shared null."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.stats

from lvreml import InputError
from lvreml.eqtl import MapSettings, map_cis, scan
from lvreml.eqtl.mapping.weights import Bins
from lvreml.harness.datasets.cohorts import CohortDesign
from tests.eqtl.mapping.test_map_genes import assert_close, genes_of


def mapped(data, groups=None, **settings):
    places = {"gene_positions": data.genes, "variant_positions": data.variants}
    chosen = MapSettings(**{"permutations": 100} | settings)
    return map_cis(data.Y, data.G, data.Z, **places, settings=chosen, groups=groups)


def test_weights_are_means_within_bins_and_the_largest_is_one():
    bins = Bins.by_distance(np.array([-900_000, -12_000, 18_000, 800_000]))
    assert bins.of.tolist() == [1, 0, 0, 1]
    assert bins.weights == pytest.approx([1, (1 / 910 + 1 / 810) / (1 / 22 + 1 / 28)])


def test_the_least_weighted_p_value_is_exact(rng):
    bins, r2 = Bins(np.arange(5), np.geomspace(1, 0.01, 5)), rng.beta(1, 15, (5, 500))
    expected = (scipy.stats.beta.sf(r2, 0.5, 50) / bins.weights[:, None]).min(axis=0)
    np.testing.assert_allclose(bins.least(r2, 100), expected, rtol=1e-4)


@pytest.mark.parametrize("q_values", ["bh", "storey"])
def test_under_weights_the_lead_and_the_pairs_follow_the_weighted_p_value(cohort, q_values):
    found = mapped(cohort, model="linear", n_factors=0, weights="distance", q_values=q_values, fdr=0.2)
    places = {"gene_positions": cohort.genes, "variant_positions": cohort.variants}
    every = scan(cohort.Y, cohort.G, covariates=cohort.Z, max_p=1, **places).sort_values(["gene", "variant"])
    expected = []
    for j, pairs in every.groupby("gene"):
        bins, row = (
            Bins.by_distance(pairs["position"].to_numpy() - cohort.genes["start"][j]),
            found.genes.iloc[j],
        )
        weighted = pairs["p_value"] / bins.weights[bins.of]
        assert row["variant"] == pairs["variant"][weighted.idxmin()]
        assert (row["q_value"] <= 0.2) == (row["p_value"] <= row["p_threshold"])
        expected += [[j, v] for v in pairs["variant"][weighted <= row["p_threshold"] / row["weight"]]]
    assert found.pairs[["gene", "variant"]].values.tolist() == expected != []


def test_storey_scales_by_the_share_of_null_genes(cohort):
    plain, storey = genes_of(cohort), genes_of(cohort, q_values="storey")
    share, small = (1 + (plain["gene_p_value"] > 0.5).sum()) / 18, plain["gene_p_value"] <= 0.5
    assert storey.attrs["null_share"] == pytest.approx(share) and share < 1
    np.testing.assert_allclose(storey["q_value"][small], share * plain["q_value"][small])


def test_where_every_gene_has_an_effect_a_poor_p_value_is_still_not_significant():
    data = CohortDesign(60, (100,), effect_share=1, effect_size=30).draw()
    data.Y[:, :4] = np.random.default_rng(0).normal(size=(60, 4))
    table = genes_of(data, q_values="storey", n_factors=0, fdr=0.2, as_is=True)
    poor = table["gene_p_value"] > 0.5
    assert table.attrs["null_share"] == 0.1 and poor.any() and (table["q_value"][poor] > 0.5).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "options"),
    [
        ({}, {"weights": "distance"}),
        ({"frequencies": (0.01, 0.05)}, {"weights": "distance"}),
        ({"noise": "heavy"}, {"as_is": True}),
        ({}, {"groups": np.arange(1800) // 3}),
    ],
    ids=["weights", "rare and shared", "heavy and shared", "groups"],
)
def test_null_genes_keep_their_rate(design, options):
    p = genes_of(CohortDesign(60, (450,) * 4, **design).draw(), n_factors=10, **options)["gene_p_value"]
    assert scipy.stats.binomtest(int((p < 0.05).sum()), len(p), 0.05, "greater").pvalue > 0.05
    assert 0.44 <= (p < 0.5).mean() <= 0.56


@pytest.mark.parametrize("weights", ["equal", "distance"])
def test_a_shared_null_is_close_to_a_gene_s_own_and_odd_genes_keep_theirs(cohort, weights, rng):
    Y = cohort.Y.copy()
    Y[:, 3] = rng.lognormal(0, 2, 60)
    own, shared = (
        genes_of(replace(cohort, Y=Y), null=null, weights=weights, permutations=2000)
        for null in ("own", "shared")
    )
    kept = shared["null"] == "own"
    assert kept[3] and 0 < kept.sum() < 12
    np.testing.assert_allclose(shared["gene_p_value"][kept], own["gene_p_value"][kept], rtol=1e-3)
    np.testing.assert_allclose(shared["p_value"], own["p_value"], rtol=1e-9)
    assert (
        np.abs(np.log(shared["gene_p_value"] / own["gene_p_value"]))[own["gene_p_value"] > 0.01].max() < 0.35
    )


def test_copies_in_a_group_cost_nothing_and_other_members_do(cohort, rng):
    alone = genes_of(cohort, n_factors=0, null="own")
    twice = replace(
        cohort, Y=np.c_[cohort.Y, -cohort.Y], genes=pd.concat([cohort.genes] * 2, ignore_index=True)
    )
    labels = [f"g{j}" for j in range(36)] * 2
    grouped = genes_of(twice, n_factors=0, groups=labels)
    assert grouped["gene"].tolist() == labels[:36] and (grouped["n_phenotypes"] == 2).all()
    assert_close(grouped.assign(beta=grouped["beta"].abs()), alone.assign(beta=alone["beta"].abs()))

    twice.Y[:, 36:] = rng.normal(size=(60, 36))
    found = mapped(twice, labels, n_factors=0)
    first = found.genes["phenotype"] < 36
    assert (
        0 < first.sum() < 36
        and (found.genes["gene_p_value"] >= alone["gene_p_value"])[
            first & (alone["gene_p_value"] > 0.01)
        ].all()
    )
    assert set(found.pairs["gene"]) == set(found.genes["gene"][found.genes["q_value"] <= 0.05])


def test_a_group_has_one_window_and_one_region_though_a_member_has_no_result():
    data = CohortDesign(40, (40,)).draw()
    data.Y[:, 0], genes = 1, data.genes.astype({"start": float})
    genes.loc[3, "start"] = np.nan
    table = genes_of(replace(data, genes=genes), groups=pd.Series(np.arange(40) // 3), window=0)
    assert table["n_phenotypes"].tolist() == [2, 2, *[3] * 11, 1]
    assert table["n_variants"].tolist() == [9, 5, *[9] * 11, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": [0] * 36}, "several chromosomes"),
        ({"groups": [0] * 35}, "each of the 36"),
        ({"groups": range(36), "window": "nearest"}, "needs permutations"),
        ({"weights": "distance", "window": "nearest"}, "needs a window"),
        ({"q_values": "by"}, "q_values"),
    ],
)
def test_options_that_cannot_hold_are_refused(cohort, options, message):
    with pytest.raises(InputError, match=message):
        genes_of(cohort, **options)


@pytest.mark.parametrize("settings", [{"weights": "distance"}, {"model": "linear", "n_factors": 3}], ids=str)
def test_neither_the_kind_of_null_nor_the_blocks_change_a_nominal_test(cohort, monkeypatch, settings):
    own = mapped(cohort, **settings).genes
    monkeypatch.setattr("lvreml.eqtl.mapping.nominal._AT_ONCE", 7)
    shared = mapped(cohort, null="shared", **settings).genes
    nominal = ["variant", "beta", "se", "p_value", "best_unadjusted", "p_best_unadjusted"]
    pd.testing.assert_frame_equal(own[nominal], shared[nominal], rtol=1e-9, atol=0)
