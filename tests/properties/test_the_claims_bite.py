from functools import partial

import numpy as np
import pytest

from lvreml.harness.claims import CLAIMS, Implementation, assert_claim, replay, validate
from tests.properties.wrong_solvers import FAULTS, solve

BY_NAME = {claim.name: claim for claim in CLAIMS}


def test_an_independent_dense_solver_passes_at_default_settings():
    assert [one.claim.name for one in validate([Implementation("dense", solve)]) if not one.passed] == []


@pytest.mark.parametrize("fault", FAULTS)
def test_a_wrong_solver_is_caught_at_default_settings(fault):
    wrong = Implementation(fault, partial(solve, fault=fault))
    outcomes = (one for claim in CLAIMS for one in validate([wrong], [claim], shrink=False))
    caught = next(outcome for outcome in outcomes if outcome.failed)
    if fault not in ("one factor too many", "input overwritten", "crash without factors"):
        assert caught.failed > caught.unanswered, "it must be caught by a measurement, not by a crash"


def test_signs_are_free():
    def flipped(C, Z, p):
        X, alpha2, B, D, sigma2, K = solve(C, Z, p)
        signs = (-1) ** np.arange(1, p + 1)
        return X * signs, alpha2, B, D * signs, sigma2, K

    assert all(outcome.passed for outcome in validate([Implementation("flipped", flipped)], examples=40))


def test_the_closed_form_fails_the_claim_about_the_full_maximum():
    with pytest.raises(AssertionError, match="below an optimiser's"):
        assert_claim(BY_NAME["full-maximum"], solve, examples=20)


def test_a_failure_shrinks_to_a_small_case_that_replays():
    wrong, claim = Implementation("sign", partial(solve, fault="sign of D")), BY_NAME["covariance-maximum"]
    [outcome] = validate([wrong], [claim], examples=60)
    assert len(outcome.counterexample.C) <= 4
    assert replay(wrong, claim, outcome.counterexample).failure == outcome.failure
    assert replay(Implementation("right", solve), claim, outcome.counterexample).passed


def test_a_claim_that_never_applied_does_not_pass():
    [outcome] = validate([Implementation("dense", solve)], [BY_NAME["orthogonality"]], examples=1)
    assert (outcome.applied, outcome.verdict, outcome.passed) == (0, "never applied", False)
