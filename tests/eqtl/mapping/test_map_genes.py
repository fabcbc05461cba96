from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.sparse
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import lvreml
from lvreml.eqtl import MapSettings, map_cis, map_genes, scan
from lvreml.eqtl.mapping import LeaveOutKernel

NUMBERS = ["n_variants", "beta", "se", "p_value", "gene_p_value", "q_value", "p_threshold"]


def genes_of(data, **options):
    places = {"gene_positions": data.genes, "variant_positions": data.variants}
    return map_genes(data.Y, data.G, data.Z, **places, **{"permutations": 100} | options)


def assert_close(one, other):
    """Permutations are in single precision."""
    np.testing.assert_allclose(one[NUMBERS].astype(float), other[NUMBERS].astype(float), rtol=2e-3)


def test_the_test_is_generalised_least_squares_at_the_reml_ratio(cohort):
    sm = pytest.importorskip("statsmodels.api")
    table, kernel = genes_of(cohort, window=300_000), LeaveOutKernel(cohort.Y, cohort.Z, cohort.genes)
    known = np.c_[np.ones(60), cohort.Z]
    for j in (0, 17, 35):
        base, y = kernel.background(kernel.regions[j]), cohort.Y[:, j]

        def covariance(log_ratio, base=base):
            return np.eye(60) + np.exp(log_ratio) * base.axes * base.spectrum @ base.axes.T

        def deviance(log_ratio, y=y):
            null = sm.GLS(y, known, covariance(log_ratio)).fit()
            logs = np.linalg.slogdet(covariance(log_ratio))[1]
            return 58 * np.log(null.ssr) + logs - np.linalg.slogdet(null.normalized_cov_params)[1]

        K = covariance(scipy.optimize.minimize_scalar(deviance, bounds=(-12, 8), options={"xatol": 1e-8}).x)
        near = (cohort.variants["chromosome"] == cohort.genes["chromosome"][j]) & (
            abs(cohort.variants["position"] - cohort.genes["start"][j]) <= 300_000
        )
        fits = {v: sm.GLS(y, np.c_[cohort.G[:, v], known], K).fit() for v in np.flatnonzero(near)}
        best = min(fits, key=lambda v: fits[v].pvalues[0])
        assert (table["variant"][j], table["n_variants"][j]) == (best, near.sum())
        expected = fits[best].params[0], fits[best].bse[0], fits[best].pvalues[0]
        np.testing.assert_allclose(table.loc[j, ["beta", "se", "p_value"]].astype(float), expected, rtol=1e-4)


@pytest.mark.parametrize("n_factors", [0, 3])
def test_the_linear_model_gives_the_pairs_of_a_scan_that_reach_their_thresholds(cohort, n_factors):
    places = {"gene_positions": cohort.genes, "variant_positions": cohort.variants}
    linear = MapSettings(permutations=100, model="linear", n_factors=n_factors, fdr=0.3)
    found = map_cis(cohort.Y, cohort.G, cohort.Z, **places, settings=linear)
    fit = lvreml.fit(cohort.Y, cohort.Z, n_factors=n_factors, noise="gene")
    every = scan(cohort.Y, cohort.G, fit, max_p=1, window=1e6, **places).sort_values(["gene", "variant"])
    np.testing.assert_allclose(found.genes["p_value"], every.groupby("gene")["p_value"].min(), rtol=1e-8)

    own = found.genes.iloc[every["gene"]]
    expected = every[(own["q_value"] <= 0.3).to_numpy() & (every["p_value"] <= own["p_threshold"].to_numpy())]
    assert len(expected) > expected["gene"].nunique() == (found.genes["q_value"] <= 0.3).sum() > 0
    columns = ["gene", "variant", "beta", "se", "p_value"]
    np.testing.assert_allclose(found.pairs[columns].astype(float), expected[columns].astype(float), rtol=1e-8)


def test_q_values_and_thresholds_tell_one_story(cohort):
    table = genes_of(cohort, fdr=0.1)
    np.testing.assert_allclose(table["q_value"], scipy.stats.false_discovery_control(table["gene_p_value"]))
    assert (table["q_value"] <= 0.1).equals(table["p_value"] <= table["p_threshold"])


def test_the_nearest_usable_variant_is_one_test(cohort):
    G = cohort.G.copy()
    G[:, 0] = 1
    table = genes_of(replace(cohort, G=G), window="nearest", permutations=0)
    assert table["variant"].tolist() == [1, *range(4, 144, 4)]
    assert (table["n_variants"] == 1).all() and table["gene_p_value"].equals(table["p_value"])


def test_distances_run_along_the_gene(cohort):
    genes = cohort.genes.assign(start=cohort.genes["start"] + 10, strand=["+", "-"] * 18)
    table = genes_of(replace(cohort, genes=genes), window="nearest")
    assert table["tss_distance"].tolist() == [-10, 10] * 18


def test_each_gene_without_a_result_has_its_reason(cohort):
    Y, genes = cohort.Y.copy(), cohort.genes.astype({"start": float})
    Y[:, 0], Y[:, 1] = 3, 2 * cohort.Z[:, 0] + 1
    genes.loc[2, "start"], genes.loc[3, "start"], genes.loc[4, "chromosome"] = np.nan, 1e9, 7
    table = genes_of(replace(cohort, Y=Y, genes=genes))
    reasons = ["constant", "explained", "no position", "no variant", "no variant"]
    assert table["status"].tolist() == reasons + ["tested"] * 31
    assert (table["n_variants"][:5] == 0).all() and table["q_value"].isna().tolist() == [True] * 5 + [
        False
    ] * 31


def test_unusable_variants_are_counted_and_missing_calls_take_the_mean(cohort):
    G = cohort.G.copy()
    G[:, 0], G[:, 1], G[:, 2], G[:, 3] = 2, np.nan, cohort.Z[:, 0], np.eye(60)[0]
    filled, common = G.copy(), 4 + np.flatnonzero(G[:, 4:].mean(axis=0) > 0.4)
    G[:6, common], filled[:6, common] = np.nan, G[6:, common].mean(axis=0)
    table = genes_of(replace(cohort, G=G), min_maf=0.009)
    assert table.attrs["skipped"] == {"constant": 2, "rare": (G.sum(axis=0) == 1).sum(), "explained": 1}
    assert_close(table, genes_of(replace(cohort, G=filled), min_maf=0.009))


def test_tables_are_joined_by_their_labels(cohort, rng):
    samples, ids = [f"s{i}" for i in range(60)], [f"rs{i}" for i in range(144)]
    Y = pd.DataFrame(cohort.Y, samples, [f"g{j}" for j in range(36)])
    labelled = replace(
        cohort,
        Y=Y,
        G=pd.DataFrame(cohort.G, samples, ids).sample(frac=1, random_state=1),
        Z=pd.DataFrame(cohort.Z, samples).sample(frac=1, random_state=2),
        genes=cohort.genes.set_axis(Y.columns)[::-1],
        variants=cohort.variants.set_axis(ids)[::-1],
    )
    table, plain = genes_of(labelled), genes_of(cohort)
    assert_close(table, plain)
    assert table["gene"].tolist() == list(Y) and table["variant"].tolist() == [
        ids[v] for v in plain["variant"]
    ]


def test_sparse_matrices_give_the_same_table(cohort):
    sparse = replace(cohort, Y=scipy.sparse.csr_array(cohort.Y), G=scipy.sparse.csr_array(cohort.G))
    pd.testing.assert_frame_equal(genes_of(sparse), genes_of(cohort), check_exact=True)


def test_the_seed_alone_decides_the_table(cohort):
    one = genes_of(cohort, threads=1)
    pd.testing.assert_frame_equal(genes_of(cohort, threads=3), one, check_exact=True)
    other = genes_of(cohort, seed=1)
    assert other["p_value"].equals(one["p_value"]) and not other["gene_p_value"].equals(one["gene_p_value"])


def test_skewed_genes_are_ranked_unless_they_are_wanted_as_they_are(cohort):
    skewed = replace(cohort, Y=np.exp(scipy.stats.zscore(cohort.Y)))
    ranked = replace(cohort, Y=scipy.stats.norm.ppf(scipy.stats.rankdata(cohort.Y, axis=0) / 61))
    with pytest.warns(lvreml.LvremlWarning, match="ranks"):
        assert_close(genes_of(skewed, window="nearest"), genes_of(ranked, window="nearest"))
    as_is = genes_of(skewed, window="nearest", n_factors=0, as_is=True)
    design = np.c_[cohort.G[:, as_is["variant"][0]], np.ones(60), cohort.Z]
    assert as_is["beta"][0] == pytest.approx(np.linalg.lstsq(design, skewed.Y[:, 0])[0][0])


def test_a_gene_that_is_mostly_zero_is_tested_only_with_permutations(cohort):
    data = replace(cohort, Y=cohort.Y.copy())
    data.Y[:, 0] = np.maximum(np.arange(60) - 50, 0)
    assert [genes_of(data, window=window)["status"][0] for window in ("nearest", 1e6)] == [
        "mostly zero",
        "tested",
    ]
    with pytest.warns(lvreml.LvremlWarning, match="Left out 1 gene"):
        assert 0 not in scan(data.Y, data.G, covariates=data.Z, max_p=1)["gene"].tolist()
    assert 0 in scan(data.Y, data.G, covariates=data.Z, max_p=1, as_is=True)["gene"].tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"permutations": 5}, "at least 20"),
        ({"permutations": 10**12}, "Use fewer"),
        ({"window": -1}, "number of bases"),
        ({"window": "cis"}, "number of bases"),
        ({"window": np.nan}, "number of bases"),
        ({"model": "ridge"}, "model"),
        ({"noise": "sample"}, "noise"),
        ({"fdr": 0}, "fdr"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "at least 1"),
        ({"ploidy": 3}, "ploidy"),
    ],
)
def test_bad_options_are_refused(cohort, options, message):
    with pytest.raises(lvreml.LvremlError, match=message):
        genes_of(cohort, **options)


def test_variants_that_never_vary_are_refused(cohort):
    with pytest.raises(lvreml.InputError, match="None of the 144 variants"):
        genes_of(replace(cohort, G=0 * cohort.G))


def test_chromosomes_that_never_meet_are_refused(cohort):
    with pytest.raises(lvreml.InputError, match="No variant lies near a gene"):
        genes_of(replace(cohort, variants=cohort.variants.assign(chromosome="X")))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::lvreml.LvremlWarning")
@given(
    st.integers(3, 12),
    st.integers(1, 14),
    st.integers(0, 2),
    st.booleans(),
    st.sampled_from([None, "genotypes"]),
    st.integers(0, 2**32),
)
def test_tiny_and_tied_data_give_probabilities_or_a_refusal(n, m, d, nearest, kinship, seed):
    rng = np.random.default_rng(seed)
    Y, G, Z = rng.poisson(0.7, (n, m)), rng.integers(3, size=(n, 6)), rng.integers(2, size=(n, d))
    places = {
        "gene_positions": pd.DataFrame({"chromosome": rng.integers(2, size=m), "start": np.arange(m)}),
        "variant_positions": pd.DataFrame({"chromosome": np.arange(6) // 3, "position": np.arange(6)}),
    }
    try:
        table = map_genes(
            Y, G, Z, **places, window="nearest" if nearest else 5, permutations=20, kinship=kinship
        )
    except lvreml.InputError as error:
        assert any(cause in str(error) for cause in ("too few of", "can be tested", "No variant lies near"))
        return
    tested = table[table["status"] == "tested"]
    assert np.isfinite(tested[NUMBERS].to_numpy(float)).all()
    assert tested[["p_value", "gene_p_value", "q_value"]].stack().between(0, 1, "right").all()
