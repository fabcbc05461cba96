from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lvreml
from lvreml import reference
from lvreml.harness import Treated
from lvreml.harness.datasets import Dataset, prepare
from lvreml.harness.datasets.simulation import Simulation
from lvreml.harness.methods import CATALOGUE, Estimate, Skip, resolve
from lvreml.harness.metrics import span_recovery
from tests.helpers import score

LIKELIHOODS = ("log_likelihood", "held_out_likelihood", "cv_likelihood", "covariance_error")


@pytest.fixture(scope="module")
def data():
    cross = Simulation("cross", samples=60, genes=400, markers=64, covariates=2, factors=3, hotspots=0)
    return prepare(cross.draw(0), "both", False)


def suited(name, data):
    """Return the data, with a treatment if the method needs one."""
    try:
        run(name, data, 1)
    except Skip:
        return prepare(Treated(data.source, confounding=0).draw(0), "both", False)
    return data


def run(function, data, p=3, seed=0, **options):
    return resolve(function, options, Path(), seed)(data, p)


def scores(function, data, p=3):
    return score(data, run(function, data, p), LIKELIHOODS, lambda some: run(function, some, p))


def leading(Y, p):
    return np.linalg.svd(Y, full_matrices=False)[0][:, :p]


def as_in_the_paper(Y, Z, p):
    X, *_, K = reference.fit(Y @ Y.T / Y.shape[1], Z, p)
    return X, K


def through_the_library(Y, Z, p, center):
    return lvreml.fit(Y, Z, n_factors=p, center=center)


@pytest.mark.parametrize("name", [name for name in CATALOGUE if not CATALOGUE[name].control])
def test_each_method_finds_strong_factors(data, name):
    data = suited(name, data)
    estimate = run(name, data, 5)
    assert estimate.n_factors == 5
    assert span_recovery(*map(data.reduce, (estimate.factors, data.source.truth.factors, data.Z))) > 0.8


@pytest.mark.parametrize("name", CATALOGUE)
def test_a_method_chooses_p_only_if_it_has_a_rule(data, name):
    if not CATALOGUE[name].rule:
        with pytest.raises(Skip, match="no rule"):
            run(name, data, None)
    else:
        least, most = {"known-only": (0, 0), "peer": (15, 15), "lvreml-leave-out": (28, 29)}.get(name, (3, 6))
        assert least <= run(name, suited(name, data), None).n_factors <= most


def test_a_user_offers_a_choice_of_p_by_its_default(data):
    assert run(lambda Y, Z, p=None: leading(Y, p or 7), data, None).n_factors == 7
    with pytest.raises(Skip):
        run(lambda Y, Z, p: leading(Y, p), data, None)


@pytest.mark.parametrize("seed", range(3))
def test_random_factors_are_not_the_simulations_own(seed):
    data = prepare(Simulation(samples=100, genes=20, factors=3).draw(seed), "both", False)
    X = run("random", data, seed=seed).factors
    assert span_recovery(X, data.source.truth.factors, data.Z) < 0.15
    assert not np.array_equal(X, run("random", data, seed=seed + 1).factors)


@pytest.mark.parametrize("center", ["both", "samples"])
@pytest.mark.parametrize("theirs", [as_in_the_paper, through_the_library])
@pytest.mark.parametrize("p", [0, 3, 20])
@pytest.mark.parametrize("useless_covariates", [0, 4])  # these put the fit on the boundary
def test_a_users_correct_lvreml_scores_as_the_built_in_one(rng, center, theirs, p, useless_covariates):
    drawn = Simulation(samples=40, genes=300, covariates=2, factors=3).draw(1)
    Z = np.c_[drawn.Z, rng.normal(size=(40, useless_covariates))]
    data = prepare(Dataset(drawn.Y, Z, truth=drawn.truth), center, False)
    assert scores(theirs, data, p) == pytest.approx(scores("lvreml", data, p), abs=1e-9)


@pytest.mark.parametrize(
    "right", [as_in_the_paper, lambda Y, Z, p: (None, lvreml.fit(Y, Z, n_factors=p).covariance())]
)
@pytest.mark.parametrize("error", [-0.05, 0.05])
def test_a_wrong_noise_variance_is_not_mended(data, right, error):
    def wrong(Y, Z, p):
        return leading(Y, p), right(Y, Z, p)[1] + error * np.eye(len(Y))

    assert scores(wrong, data)["log_likelihood"] < scores("lvreml", data)["log_likelihood"] - 0.01


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda Y, Z, p: leading(Y, p + 1), "4 factors, more than the 3"),
        (lambda Y, Z, p: (leading(Y, p), as_in_the_paper(Y, Z, p + 1)[1]), "K holds 4 factors"),
        (lambda Y, Z, p: leading(Y, p) * np.nan, "NaN or infinity"),
        (lambda Y, Z, p: leading(Y, p).T, "Transpose"),
        (lambda Y, Z, p: None, "returned None"),
        (lambda Y, Z, p: {"factors": leading(Y, p), "covarience": 1}, "covarience"),
        (lambda Y, Z, p: (leading(Y, p), np.full((60, 60), np.inf)), "NaN or infinity"),
        (lambda Y, Z, p: (leading(Y, p), np.eye(59)), "60 × 60"),
        (lambda Y, Z, p: (leading(Y, p), -np.eye(60)), "not positive definite"),
        (lambda Y, Z, p: (leading(Y, p), 1e-320 * np.eye(60)), "not finite"),
    ],
)
def test_a_wrong_result_is_refused(data, method, message):
    with pytest.raises(lvreml.InputError, match=message):
        scores(method, data)


def test_fewer_factors_than_asked_are_counted(data):
    assert run(lambda Y, Z, p: leading(Y, 1), data).n_factors == 1


def test_a_function_gets_only_the_keywords_that_it_names(data):
    seen = []

    def naming(Y, Z, p, seed=0, center=None, **options):
        seen.append((seed, center, options))
        return leading(Y, p)

    def switching(Y, Z, p, center=False, **options):
        return naming(Y, Z, p, None, center, **options)

    run(naming, data, seed=4, depth=2)
    resolve(naming, {"seed": 9}, Path(), 4)(data, 3)
    run(partial(naming, seed=8), data, seed=4)
    run(switching, data, seed=4)
    assert seen == [(4, "both", {"depth": 2}), (9, "both", {}), (8, "both", {}), (None, False, {})]


def test_a_method_that_wants_genotypes_is_skipped_without_them(data):
    def method(Y, Z, p, genotypes):
        return genotypes[:, :p]

    assert run(method, data).uses_genotypes
    with pytest.raises(Skip, match="genotypes"):
        run(method, prepare(Dataset(data.Y), "both", False))


def test_a_method_that_can_do_without_genotypes_runs_without_them(data):
    def method(Y, Z, p, genotypes=None):
        return leading(Y, 1 if genotypes is None else 2)

    assert [run(method, one).n_factors for one in (prepare(Dataset(data.Y), "both", False), data)] == [1, 2]


def test_a_method_gets_the_positions_of_the_genes_that_it_is_given(data):
    seen = []

    def method(Y, Z, p, gene_positions, variant_positions):
        seen.append((gene_positions["start"].tolist(), len(variant_positions)))
        return leading(Y, p)

    run(method, data.with_genes(np.arange(400) % 2 == 1).with_genes(np.arange(200) >= 100))
    assert seen == [(data.source.genes["start"][201::2].tolist(), 64)]
    with pytest.raises(Skip, match="gene positions"):
        run(method, prepare(Dataset(data.Y), "both", False))


@pytest.mark.parametrize("kind", [dict, Estimate, SimpleNamespace])
def test_a_user_reports_convergence_and_details(data, kind):
    def method(Y, Z, p):
        return kind(factors=leading(Y, p), converged=np.False_, details={"steps": np.int64(7)})

    estimate = run(method, data)
    assert estimate.converged is False and type(estimate.details["steps"]) is int


def test_a_user_may_change_its_arguments(data):
    def method(Y, Z, p):
        Y[:], Z[:] = 0, 0
        return np.eye(60, p)

    before = np.c_[data.Y, data.Z]
    run(method, data)
    assert_array_equal(np.c_[data.Y, data.Z], before)


def test_the_users_factors_are_kept_as_they_were_returned(data):
    reused = np.eye(60, 3)
    estimate = run(lambda Y, Z, p: reused, data)
    reused[:] = 0
    assert_allclose(estimate.factors, np.eye(60, 3))
