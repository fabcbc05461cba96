"""Wrong solvers fail a default run, and right ones pass. The thorough profile tries more seeds."""

import hypothesis
import numpy as np
import pytest

from lvreml import reference
from lvreml.harness.claims import CLAIMS, Implementation, assert_claim, plan, validate
from lvreml.harness.claims.cases import SMALL, Case
from lvreml.harness.claims.trial import Facts, Trial
from lvreml.harness.validation.own_solvers import own_solver
from tests.properties.right_solvers import RIGHT
from tests.properties.wrong_solvers import (
    HIDING_PLACES,
    NO_MODEL,
    ONCE_OVERLOOKED,
    REUSING,
    WITH_STATE,
    WRONG_NUMBERS,
    only,
)

BY_NAME = {claim.name: claim for claim in CLAIMS}
DEFINING = [BY_NAME[name] for name in ("model-form", "orthogonality", "minimal-noise", "covariance-maximum")]
THOROUGH = hypothesis.settings().max_examples > 100
SEEDS = range(3 if THOROUGH else 1)


@pytest.fixture(scope="module", params=SEEDS)
def default_run(request):
    """The cases of a default run, built once for all the solvers."""
    return [Facts(recipe.build()) for recipe in plan(seed=request.param)]


def first_failure(solver, cases, claims=CLAIMS, **traits):
    """Stop at the first. Derived cases are asked only about small ones, which is less than a run does."""
    tested = Implementation("wrong", solver, **traits)
    for facts in cases:
        trial = Trial(tested, facts)
        for claim in claims:
            if claim.concerns(tested) and (facts.small or not claim.refits):
                measure = claim.check(trial)
                if measure and measure.ratio > 1:
                    return measure
    pytest.fail("the solver passed")


@pytest.mark.parametrize("fault", WRONG_NUMBERS)
def test_a_fault_is_caught_by_a_measurement_even_if_it_shows_only_at_real_sizes(default_run, fault):
    large = [facts for facts in default_run if facts.n > 150]
    assert first_failure(WRONG_NUMBERS[fault], large).answered


@pytest.mark.parametrize("place", HIDING_PLACES)
def test_single_precision_is_caught_wherever_it_hides(default_run, place):
    there = (one for one in default_run if HIDING_PLACES[place](one.case.C, one.case.Z, one.case.p))
    assert first_failure(WRONG_NUMBERS["single K"], there).answered


@pytest.mark.parametrize("fault", NO_MODEL)
def test_what_is_no_model_fails(default_run, fault):
    assert not first_failure(NO_MODEL[fault], default_run, CLAIMS[:1]).answered


@pytest.mark.parametrize("fault", WITH_STATE)
def test_an_answer_that_depends_on_earlier_calls_is_caught(default_run, fault):
    assert first_failure(WITH_STATE[fault](), default_run).answered


@pytest.mark.parametrize("fault", ONCE_OVERLOOKED)
def test_every_call_output_and_region_is_judged(default_run, fault):
    solver, traits = ONCE_OVERLOOKED[fault]
    cases = [facts for facts in default_run if facts.n > 200] if "large" in fault else default_run
    cases = [facts for facts in cases if 1e6 < facts.size < 1e9] if "units" in fault else cases
    assert first_failure(solver, cases, **traits).wrong


@pytest.mark.parametrize("share", [1e-6, 1e-8])
def test_a_floor_under_the_noise_is_caught(default_run, share):
    def floored(C, Z, p):
        *parts, sigma2, K = reference.fit(C, Z, p)
        floor = max(sigma2, share * np.trace(C) / len(C))
        return *parts, floor, K + (floor - sigma2) * np.eye(len(C))

    quiet = [facts for facts in default_run if facts.noise < 1e-7 * facts.size]
    assert first_failure(floored, quiet, DEFINING).answered


@pytest.mark.parametrize("output", REUSING)
def test_an_answer_must_stay_as_it_was(default_run, output):
    assert f"a later call changed the {output} " in first_failure(REUSING[output](), default_run).what


CAUGHT_BY = {
    "model-form": "K without the cross terms",
    "valid-psi": "weak condition",
    "trace-identity": "off by one in sigma2",
    "orthogonality": "factors overlap Z",
    "rewriting": "right K, wrong D",
    "uncorrelated-effects": "weak condition",
    "minimal-noise": "last factor skipped",
    "shifted-likelihood": "sigma2 divided by n - p",
    "no-factors": "noise left in B",
    "one-covariate": "Z taken for unit norm",
    "no-covariates": "noise left in A",
    "restricted-maximum": "variances swapped",
    "likelihood-split": "right K, wrong X",
    "covariance-maximum": "negative variances clipped",
    "profile-likelihood": "B made diagonal",
    "smallest-count": "first factor skipped",
    "trace-inequality": "K of other factors",
    "association": "PCs projected afterwards",
    "covariate-mixing": "Z taken for orthogonal",
    "sample-order": "first sample down-weighted",
    "scaling": "absolute ridge",
}
OTHERWISE_CAUGHT = {
    "centring": {"from_data": lambda Y, Z, p: reference.fit(Y @ Y.T / Y.shape[1], Z, p)},
    "gene-order": {"from_data": lambda Y, Z, p: reference.fit(np.cov(Y[:, 1:], bias=True), Z, p)},
    "full-maximum": {"exact": True},
}


@pytest.mark.parametrize("claim", CLAIMS, ids=str)
def test_each_claim_alone_catches_a_wrong_solver(default_run, claim):
    traits = OTHERWISE_CAUGHT.get(claim.name, {})
    solver = reference.fit if traits else WRONG_NUMBERS[CAUGHT_BY[claim.name]]
    assert first_failure(solver, default_run, [claim], **traits).answered


@pytest.mark.parametrize(("D", "in_K", "holds"), [(0, 0, True), (1e-3, 1e-3, False), (0, 1e-3, False)])
def test_a_factor_without_variance_can_have_no_cross_covariance(D, in_K, holds):
    C, (Z, X) = np.diag([3.0, 1, 1, 1]), np.eye(4)[:2, :, None]
    model = X, np.zeros(1), np.array([[2.0]]), np.array([[D]]), 1.0, C + in_K * (Z @ X.T + X @ Z.T)
    trial = Trial(Implementation("boundary", lambda C, Z, p: model), Facts(Case(C, Z, 1, 0)))
    measure = BY_NAME["uncorrelated-effects"].check(trial)
    assert measure.answered and (measure.ratio <= 1) == holds


def test_a_wrong_choice_of_p_is_caught(default_run):
    right = own_solver("dense").function

    def hasty(C, Z, target):
        return right(C, Z, 0.9 * target if isinstance(target, float) else target)

    failure = first_failure(hasty, default_run, [BY_NAME["smallest-count"]], takes_rho=True)
    assert failure.what == "p chosen for ρ"


def test_the_closed_form_is_not_taken_for_the_maximum_at_real_sizes(default_run):
    large = [facts for facts in default_run if not facts.small]
    assert "below an optimiser's" in first_failure(reference.fit, large, CLAIMS[-1:], exact=True).what


def test_random_numbers_pass_no_claim():
    def junk(C, Z, p):
        (n, d), rng = Z.shape, np.random.default_rng(1)
        X, B, D, root = map(rng.standard_normal, [(n, p), (d, d), (d, p), (n, n)])
        return X, rng.random(p), B, D, 1.0, root @ root.T + np.eye(n)

    outcomes = validate([Implementation("junk", junk)], examples=15, shrink=False, max_n=SMALL)
    assert [one.claim.name for one in outcomes if one.failed] == list(CAUGHT_BY)


def test_a_run_reaches_a_fault_that_only_the_largest_cases_show():
    wrong = only(HIDING_PLACES["n > 500"], WRONG_NUMBERS["single eigenvectors"])
    [outcome] = validate(
        [Implementation("wrong", wrong)], [BY_NAME["minimal-noise"]], examples=2, shrink=False
    )
    assert (outcome.failed, outcome.largest) == (1, (600, 30, 100))


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "name"), list(enumerate(RIGHT)))
def test_a_right_solver_passes_however_it_rounds(seed, name):
    sizes = {} if THOROUGH else {"examples": 10, "max_n": 80}
    outcomes = validate([Implementation(name, RIGHT[name])], seed=seed, **sizes)
    assert [f"{one.claim}: {one.explanation}" for one in outcomes if one.failed] == []


def test_assert_claim_names_the_fault_and_a_small_case():
    with pytest.raises(AssertionError, match=r"(?s)below an optimiser's.*n=3, d=1, p=1.*'C': "):
        assert_claim(BY_NAME["full-maximum"], reference.fit, examples=10, max_n=SMALL)
