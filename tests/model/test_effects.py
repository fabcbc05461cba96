import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import subspace_angles

import lvreml
from lvreml import protect_effects
from lvreml.model.effects.robust import biweight_slopes
from tests.helpers import with_spectrum

pytestmark = pytest.mark.filterwarnings("error", "ignore:Dropped 1 covariate")
SOME = settings(max_examples=settings().max_examples // 5)
designs = st.tuples(st.integers(0, 2**32), st.sampled_from([1, 2, 3]))


def study(seed, k=1, n=48, m=300, lean=1.0, share=0.1, upwards=False):
    """Return Y, Z and the hidden factors. Z is age, then k dummies that go with the factors."""
    rng = np.random.default_rng(seed)
    groups, age = np.eye(k + 1)[np.arange(n) % (k + 1), 1:], rng.normal(size=n)
    hidden = rng.normal(size=(n, 3)) + lean * groups @ rng.choice([-1, 1], (k, 3))
    Y = np.c_[hidden, age] @ rng.normal(size=(4, m)) + rng.normal(size=(n, m)) * rng.uniform(0.7, 1.4, m)
    effects = rng.normal(0, 3, (k, int(share * m)))
    Y[:, : effects.shape[1]] += groups @ (abs(effects) if upwards else effects)
    return Y, np.c_[age, groups], hidden


def p_values(Y, Z, factors):
    """F tests of the columns of Z after the first."""
    null = np.c_[np.ones(len(Y)), Z[:, 0], factors]
    without, within = (np.linalg.lstsq(design, Y)[1] for design in (null, np.c_[null, Z[:, 1:]]))
    k = Z.shape[1] - 1
    freedom = len(Y) - null.shape[1] - k
    return scipy.stats.f.sf((without / within - 1) * freedom / k, k, freedom)


def assert_same_span(found, expected, angle=1e-5):
    assert subspace_angles(found.factors, expected.factors).max() < angle


@pytest.mark.parametrize(
    "design", [{}, {"lean": 0}, {"k": 2}, {"share": 0.4, "upwards": True}, {"share": 0}], ids=str
)
def test_unaffected_genes_are_rejected_at_the_stated_rate_where_the_plain_factors_fail(design):
    rates = []
    for seed in range(4):
        Y, Z, _ = study(seed, m=1000, **design)
        fits = protect_effects(Y, Z, range(1, Z.shape[1])), lvreml.fit(Y, Z)
        rates.append([np.mean(p_values(Y[:, 400:], Z, fit.factors) < 0.05) for fit in fits])
    protected, plain = np.mean(rates, axis=0)
    assert 0.03 < protected < 0.07 and plain > 0.2


def test_the_overlap_and_the_inflation_are_what_a_regression_finds():
    Y, Z, hidden = study(0, m=2000)
    found = protect_effects(Y, Z, 1, n_factors=3)

    def explained(factors):
        known = np.c_[np.ones(48), Z[:, 0]]
        return 1 - np.linalg.lstsq(np.c_[known, factors], Z[:, 1])[1] / np.linalg.lstsq(known, Z[:, 1])[1]

    assert found.overlap == pytest.approx(explained(found.factors))
    assert found.overlap == pytest.approx(explained(hidden), abs=0.02)
    p = p_values(Y, Z, found.factors)
    assert found.inflation == pytest.approx(
        np.divide(*scipy.stats.norm.isf([np.median(p) / 2, 0.25])), rel=0.03
    )
    plain = [
        np.sum(scipy.stats.false_discovery_control(one) <= 0.05) for one in (p_values(Y, Z, Y[:, :0]), p)
    ]
    assert found.genes_found["column 1"] == pytest.approx(plain, rel=0.05)


def test_a_weak_confounder_is_measured_at_its_true_size(rng):
    x = np.arange(40) % 2
    hidden = rng.normal(size=40) + 2 * x
    Y = 0.15 * np.outer(hidden, rng.normal(size=20_000)) + rng.normal(size=(40, 20_000))
    expected = np.corrcoef(hidden, x)[0, 1] ** 2
    assert protect_effects(Y, x, 0, n_factors=1, assume="confounded").overlap == pytest.approx(
        expected, abs=0.04
    )


@pytest.mark.parametrize("n_factors", [0, 2])
def test_reads_that_rising_genes_take_from_the_others_are_given_back(rng, n_factors):
    treated, rises = np.arange(40) % 2, np.arange(1000) < 300
    hidden = (rng.normal(size=(40, n_factors)) + treated[:, None]) @ rng.normal(0, 0.2, (n_factors, 1000))
    means = np.exp(rng.normal(5, 0.5, 1000) + hidden + rng.normal(0, 0.2, (40, 1000)))
    counts = rng.poisson(means * np.exp(np.outer(treated, rises * rng.exponential(0.5, 1000))))
    totals, Z = counts.sum(axis=1, keepdims=True), np.c_[rng.normal(size=40), treated]
    Y = np.log2(1e6 * counts / totals + 1)
    plain, found = (
        protect_effects(Y, Z, 1, n_factors=n_factors, log_cpm=flag, assume="confounded")
        for flag in (False, True)
    )
    corrected = np.log2(1e6 * counts / totals / found.norm_factors[:, None] + 1)
    tests = p_values(Y, Z, plain.factors), p_values(corrected, Z, found.factors)
    assert np.mean(tests[0][~rises] < 0.05) > 0.5 and np.mean(tests[1][~rises] < 0.05) < 0.08
    z = scipy.stats.norm.isf(np.r_[np.median(tests[1]), 0.5] / 2)
    assert found.inflation == pytest.approx(z[0] / z[1], rel=0.03)
    assert plain.norm_factors is None and np.prod(found.norm_factors) == pytest.approx(1)
    with pytest.raises(lvreml.InputError, match="negative values"):
        protect_effects(Y - 20, Z, 1, log_cpm=True)


@SOME
@given(designs, st.sampled_from([0.0, 0.1]))
def test_the_leaning_factors_give_the_same_model(design, share):
    Y, Z, _ = study(*design, share=share, lean=share * 10)
    found = protect_effects(Y, Z, n_factors=3)
    weighted = (Y - Y.mean(axis=0)) / found.gene_scales
    plain = lvreml.fit_covariance(weighted @ weighted.T / 300, np.c_[np.ones(48), Z], n_factors=3)
    assert subspace_angles(*(np.c_[found.covariates, fit.factors] for fit in (found, plain))).max() < 1e-8
    assert_allclose(found.factors.sum(axis=0), 0, atol=1e-10)

    B, D, A = found.covariate_covariance, found.cross_covariance, np.diag(found.factor_variances)
    both = np.c_[found.covariates, found.factors]
    K = both @ np.block([[B, D], [D.T, A]]) @ both.T + found.noise_variance * np.eye(48)
    assert_allclose(K, found.covariance(), atol=1e-9)
    L = lvreml.log_likelihood(K, weighted @ weighted.T / 300) + np.log(found.noise_variance)
    assert found.log_likelihood == pytest.approx(L)


@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(1, 5))
def test_factors_moved_by_z_d_over_a_give_the_same_k_with_no_cross_covariance(seed, d, p):
    """The covariates are random directions, so most of these fits are on the boundary."""
    rng = np.random.default_rng(seed)
    Z = rng.normal(size=(12, d))
    fit = lvreml.fit_covariance(with_spectrum(np.exp(rng.normal(0, 1.5, 12)), seed), Z, n_factors=p)
    varies = fit.factor_variances > 1e-12  # where A is 0 so is D, since Ψ is semi-definite
    A, D = fit.factor_variances[varies], fit.cross_covariance[:, varies]
    moved, B = fit.factors[:, varies] + Z @ (D / A), fit.covariate_covariance - (D / A) @ D.T
    K = Z @ B @ Z.T + (moved * A) @ moved.T + fit.noise_variance * np.eye(12)
    assert_allclose(K, fit.covariance(), atol=1e-9)
    assert np.linalg.eigvalsh(B).min() > -1e-9


@SOME
@given(designs)
def test_units_orders_and_the_coding_of_the_treatment_change_nothing(design):
    (Y, Z, _), k, rng = study(*design), design[1], np.random.default_rng(design[0])
    sheet = pd.DataFrame({"age": Z[:, 0], "diet": (Z[:, 1:] @ np.arange(1, k + 1)).astype(str)})
    expected = protect_effects(Y, sheet, "diet", n_factors=3, assume="confounded")
    levels = dict(zip(sheet.diet.unique(), rng.permutation(list("abcd")), strict=False))
    recoded = pd.DataFrame({"diet": sheet.diet.map(levels), "age": 1e6 * sheet.age + 5})
    genes, samples = rng.permutation(300), rng.permutation(48)
    Y = Y[:, genes] * rng.choice([-1e3, 1e-3, 1], 300) + rng.normal(size=300)
    found = protect_effects(
        Y[samples], recoded.iloc[samples], 0, n_factors=3, assume="confounded", as_is=True
    )
    assert subspace_angles(found.factors, expected.factors[samples]).max() < 1e-5
    assert found.overlap == pytest.approx(expected.overlap, 1e-4)


@SOME
@given(designs)
def test_a_tenth_of_the_genes_cannot_drag_the_slopes(design):
    rng = np.random.default_rng(design[0])
    loadings, slopes = rng.normal(size=(500, 3)), rng.normal(size=(3, design[1]))
    effects = loadings @ slopes + 0.1 * rng.normal(size=(500, design[1]))
    effects[:50] += 10 * loadings[:50, :1]
    start = np.linalg.lstsq(loadings, effects)[0]
    assert abs(biweight_slopes(loadings, effects) - slopes).max() < 0.05 < abs(start - slopes).max()


@pytest.fixture(scope="module")
def labelled():
    Y, Z, _ = study(0, k=2)
    samples = [f"s{i}" for i in range(48)]
    sheet = pd.DataFrame({"diet": np.tile(["a", "b", "c"], 16), "diet_weeks": Z[:, 0]}, samples)
    return pd.DataFrame(Y, samples).add_prefix("g"), sheet, protect_effects(Y, Z, [1, 2])


@pytest.mark.parametrize("interest", ["diet", 0, -2, ["diet_b", "diet_c"], np.array([0])], ids=str)
def test_labels_join_the_samples_and_a_text_column_means_all_its_levels(labelled, interest):
    Y, sheet, expected = labelled
    found = protect_effects(Y, sheet[::-1], interest=interest)
    assert_same_span(found, expected)
    assert found.interest == ("diet_b", "diet_c") and found.gene_ids == tuple(Y.columns)
    assert found.to_frame().index.equals(Y.index)


def test_a_level_that_no_measured_sample_has_is_no_column(labelled):
    Y, sheet, _ = labelled
    assert protect_effects(Y[sheet.diet != "a"], sheet, "diet", n_factors=3).interest == ("diet_c",)


def test_sparse_and_annotated_data_and_constant_genes_give_the_same(labelled):
    Y, sheet, expected = labelled
    with pytest.warns(lvreml.LvremlWarning, match="400 constant genes"):
        padded = protect_effects(scipy.sparse.csr_array(np.c_[Y, np.zeros((48, 400))]), sheet, "diet")
    assert_same_span(padded, expected)
    cells = pytest.importorskip("anndata").AnnData(Y, obs=sheet)
    assert_same_span(protect_effects(cells, ["diet_weeks", "diet"], "diet"), expected)


def test_it_is_stored_whole(labelled, tmp_path):
    found = protect_effects(*labelled[:2], "diet", assume="balanced")
    lvreml.save(found, tmp_path / "model.npz")
    again = lvreml.load(tmp_path)
    for name in ("interest", "overlap", "inflation", "assume", "genes_found", "responses"):
        assert getattr(again, name) == getattr(found, name)
    assert_allclose(again.factors, found.factors)


@pytest.mark.parametrize(
    ("more", "interest", "fault"),
    [
        ({}, "deit", "Did you mean diet"),
        ({}, 2, "last column is 1"),
        ({}, [], "interest is empty"),
        ({}, [True, False], "labels or positions"),
        ({"0": np.arange(48)}, 0, "one column's position and another's label"),
        ({"site": "here"}, "site", "same in every sample"),
        ({"batch": np.tile(["x", "x", "y"], 16)}, "diet", "diet is determined.* by batch,"),
    ],
)
def test_a_treatment_that_cannot_be_tested_is_refused(labelled, more, interest, fault):
    with pytest.raises(lvreml.InputError, match=fault):
        protect_effects(labelled[0], labelled[1].assign(**more), interest)
