"""Solvers as people write them: of Y, in single precision, refusing some inputs, or with bad habits."""

from dataclasses import replace

import numpy as np
import pytest

from lvreml import InputError, compat, reference
from lvreml.harness.claims import ALL_CLAIMS, CLAIMS, PAPER_N, Case, Implementation, examine, plan, replay
from lvreml.harness.claims.cases import SMALL
from lvreml.harness.claims.companions import COMPANIONS
from lvreml.harness.claims.facts import Facts
from lvreml.harness.claims.ordinary import ordinary_recipes
from lvreml.harness.claims.trial import Trial
from lvreml.harness.validation.own_solvers import maximum, own_solver
from tests.helpers import several_maxima
from tests.properties.right_solvers import (
    as_floats,
    in_single,
    of_centred_genes,
    of_centred_samples,
    of_share,
)
from tests.properties.test_the_claims_bite import DEFINING, THOROUGH
from tests.properties.wrong_solvers import (
    NO_MODEL,
    ON_ORDINARY_INPUTS,
    ON_REAL_DATA,
    WRONG_NUMBERS,
    WRONG_OF_DATA,
    only,
)

BY_NAME = {claim.name: claim for claim in ALL_CLAIMS}
ONE_FIT = [claim for claim in CLAIMS if not claim.refits]
BRIEF = plan() if THOROUGH else plan(10, max_n=80)
OFFERED = {name: getattr(compat, name) for name in COMPANIONS}


def findings(function, claims=CLAIMS, planned=BRIEF, shrink=False, **traits):
    return examine([Implementation("solver", function, **traits)], claims, planned, shrink)[0]


def problems(found):
    return [f"{one.claim}: {one.explanation}" for one in found.outcomes if not one.passed]


def described(found):
    return [(cause.answered, cause.inputs and cause.inputs.name) for cause in found.causes]


def test_the_command_s_default_run_has_the_paper_s_size():
    largest = plan(max_n=PAPER_N)[-1]
    assert (largest.n, largest.d, largest.p) == (1012, 10, 85)


@pytest.mark.parametrize("kind", ON_ORDINARY_INPUTS)
def test_a_fault_on_ordinary_inputs_is_caught_and_named(kind):
    claims = [BY_NAME["model-form"], BY_NAME["covariance-maximum"]]
    found = findings(ON_ORDINARY_INPUTS[kind], claims, ordinary_recipes(80, SMALL, 0), shrink=True)
    assert not found.passed
    assert described(found)[0][1] == kind
    example = found.causes[0].example
    stored = Case.from_json(example.counterexample.to_json())
    assert not replay(found.implementation, example.claim, stored).passed


@pytest.mark.parametrize("fault", ON_REAL_DATA)
def test_a_fault_on_real_data_is_caught_and_replays(fault):
    kind, solver = ON_REAL_DATA[fault]
    field = "genes" if kind == "many-genes" else "data_type"
    planned = [
        recipe for recipe in ordinary_recipes(240, SMALL, 0) if getattr(recipe, field) not in (0, "float64")
    ]
    found = findings(
        solver, [BY_NAME["covariance-maximum"]], BRIEF[:5] + planned, shrink=True, takes_data=True
    )
    assert described(found)[0][1] == kind
    stored = Case.from_json(found.causes[0].example.counterexample.to_json())
    assert not replay(found.implementation, BY_NAME["covariance-maximum"], stored).passed


def test_the_smallest_case_has_the_fewest_genes_that_show_the_fault():
    planned = [*BRIEF[:5], *(recipe for recipe in ordinary_recipes(10, SMALL, 0) if recipe.genes)]
    solver = ON_REAL_DATA["last block only"][1]
    [cause] = findings(solver, [BY_NAME["trace-identity"]], planned, shrink=True, takes_data=True).causes
    assert (str(cause.example.counterexample), cause.fault.step) == ("n=2, d=0, p=1, m=2049", 1)


def test_a_right_solver_passes_with_rho():
    def solver(C, Z, target):
        return reference.fit(C, Z, of_share(C, Z, target))

    assert problems(findings(solver, [BY_NAME["smallest-count"]], takes_rho=True)) == []


def test_an_exact_solver_s_choice_of_p_is_checked_too():
    right = own_solver("exact")
    hasty = replace(
        right, function=lambda C, Z, p: right.function(C, Z, p / 9 if isinstance(p, float) else p)
    )
    found = examine([right, hasty], [BY_NAME["smallest-count"]], BRIEF[:6], shrink=False)
    assert [one.passed for one in found] == [True, False]


@pytest.mark.parametrize(("solver", "center"), [(of_centred_samples, "samples"), (of_centred_genes, "both")])
def test_a_right_function_of_the_data_passes(solver, center):
    found = findings(solver, planned=BRIEF if THOROUGH else BRIEF[4:-3], takes_data=True, center=center)
    assert (problems(found), len(found.outcomes)) == ([], 23)


def test_our_default_centring_passes():
    assert problems(examine([own_solver("auto", "both")], DEFINING, BRIEF)[0]) == []


def test_the_data_have_offsets_gene_means_and_either_shape():
    solver = Implementation("solver", of_centred_samples, takes_data=True)
    data = [Trial(solver, Facts(recipe.build())).data()[0] for recipe in ordinary_recipes(10, SMALL, 0)]
    assert {len(Y) > Y.shape[1] for Y in data} == {True, False}
    assert all(Y.mean(axis=1).std() > Y.std(axis=1).mean() for Y in data)
    assert any(
        Y.mean(axis=0).std() > 3 * (Y - Y.mean(axis=1, keepdims=True)).std(axis=0).mean() for Y in data
    )


@pytest.mark.parametrize("words", WRONG_OF_DATA)
def test_the_verdict_says_what_a_function_of_the_data_seems_to_do(words):
    found = findings(WRONG_OF_DATA[words], DEFINING, BRIEF[:4], takes_data=True)
    assert not found.passed and words in found.hint


def test_centred_genes_must_leave_a_dimension_out():
    def forgetful(Y, Z, p):
        return of_centred_samples(Y - Y.mean(axis=0), Z - Z.mean(axis=0), p)

    found = findings(forgetful, ONE_FIT, BRIEF[:6], takes_data=True, center="both")
    assert not found.passed and "only n − 1" in found.hint


def test_a_function_of_the_data_is_recognised_without_the_flag():
    assert findings(of_centred_samples, ONE_FIT, BRIEF[:6]).hint.endswith("Add --from-data.")
    assert findings(WRONG_NUMBERS["sign of D"], ONE_FIT, BRIEF[:6]).hint == ""


@pytest.mark.parametrize("precision", ["single", "double"])
def test_a_right_solver_in_float32_passes_only_as_that(precision):
    def solver(C, Z, p):
        reference.fit(C, Z, 0)  # refuses dependent covariates
        return in_single(C, Z, p)

    claims = CLAIMS if precision == "single" else ONE_FIT
    found = findings(solver, claims, precision=precision)
    assert (problems(found) == []) == (precision == "single")
    assert (0 < found.beyond_precision < found.cases) == (precision == "single")


@pytest.mark.parametrize(
    "fault",
    [
        "C rescaled by n / (n - 1)",
        "first sample down-weighted",
        "off by one in sigma2",
        "weak condition",
        "last factor skipped",
        "randomised",
        "factors overlap Z",
    ],
)
def test_a_wrong_solver_fails_in_single_precision_too(fault):
    found = findings(WRONG_NUMBERS[fault], DEFINING, precision="single")
    assert any(cause.answered for cause in found.causes)


def test_two_faults_and_a_refusal_are_three_causes():
    def solver(C, Z, p):
        assert p
        if Z.dtype == float:
            return as_floats(WRONG_NUMBERS["weak condition"])(C, Z, p)
        return ON_ORDINARY_INPUTS["integer"](C, Z, p)

    claims = [BY_NAME[name] for name in ("model-form", "valid-psi", "covariance-maximum", "no-factors")]
    found = findings(solver, claims, plan(120, max_n=SMALL), shrink=True)
    assert sorted(described(found)[:2]) == [(True, "boundary"), (True, "integer")]
    assert described(found)[2:] == [(False, "p=0")]
    boundary = next(cause for cause in found.causes if cause.inputs.name == "boundary")
    assert [claim.name for claim in boundary.claims][:2] == ["valid-psi", "covariance-maximum"]
    assert len(boundary.example.counterexample.C) <= 4 and boundary.fault.step == 4


def test_a_limit_on_the_size_is_named():
    wrong = only(lambda C, Z, p: len(C) > 25, WRONG_NUMBERS["K with twice the noise"])
    [cause] = findings(wrong, CLAIMS[:1], plan(100, max_n=SMALL), shrink=True).causes
    assert cause.inputs.name.startswith("n>2") and len(cause.example.counterexample.C) == 26


def test_claims_are_judged_on_the_models_that_came_back_and_the_run_still_fails():
    found = findings(NO_MODEL["refuses p = 0"])
    unjudged = [one.claim.name for one in found.outcomes if one.verdict != "pass"]
    assert unjudged == ["no-factors", "one-covariate", "profile-likelihood"]
    assert described(found) == [(False, "p=0")]
    assert not found.passed and not found.outcomes[0].passed


def test_a_declared_input_is_not_asked_for_and_is_counted():
    found = findings(NO_MODEL["refuses p = 0"], unsupported=("p = 0",))
    assert found.passed and found.left_out == sum(recipe.p == 0 for recipe in BRIEF) > 0
    assert {one.verdict for one in found.outcomes} == {"pass", "unsupported"}


@pytest.mark.parametrize(
    ("claims", "unsupported"), [(ONE_FIT, ("n>4",)), (ONE_FIT, ("p>0",)), ([BY_NAME["no-factors"]], ("p=0",))]
)
def test_too_few_cases_are_no_pass(claims, unsupported):
    found = findings(reference.fit, claims, unsupported=unsupported)
    assert not found.passed and {one.verdict for one in found.outcomes} == {"too few cases"}


def test_a_declaration_hides_no_other_fault():
    assert not findings(WRONG_NUMBERS["sign of D"], ONE_FIT, unsupported=("p=0", "weak-covariate")).passed


def test_an_unknown_declaration_is_refused():
    with pytest.raises(InputError, match="Did you mean weak-covariate"):
        Implementation("solver", reference.fit, unsupported=("weak-covariates",))


def test_our_own_three_functions_pass():
    found = findings(reference.fit, ALL_CLAIMS[len(CLAIMS) :], companions=OFFERED)
    assert (problems(found), len(found.outcomes)) == ([], 4)


def _part(function, index, change):
    return lambda *given: [change(x) if i == index else x for i, x in enumerate(function(*given))]


@pytest.mark.parametrize(
    ("name", "wrong", "claim"),
    [
        ("data_prep", lambda Y, Z: (np.cov(Y), *compat.data_prep(Y, Z)[1:]), "data-prep"),
        ("data_prep", lambda Y, Z: (*compat.data_prep(Y, Z)[:2], Y), "data-prep"),
        ("data_prep", _part(compat.data_prep, 1, lambda Zn: Zn - Zn.mean(axis=0)), "data-prep"),
        (
            "initial_screen",
            _part(compat.initial_screen, 1, lambda shares: 100 * shares),
            "screening-variances",
        ),
        ("initial_screen", _part(compat.initial_screen, 2, lambda idx: idx[idx > 0]), "screening-selection"),
        (
            "initial_screen",
            lambda C, Z, cut: (*(ours := compat.initial_screen(C, Z, 0.5))[:2], _best(ours[1], cut)),
            "screening-selection",
        ),
        ("data_prep", lambda Y, Z: compat.data_prep(Y[:, :5000], Z), "data-prep"),
        (
            "data_prep",
            lambda Y, Z: (*(ours := compat.data_prep(Y, Z))[:2], ours[2].astype(Y.dtype)),
            "data-prep",
        ),
        (
            "loglike",
            lambda K, C: -np.log(np.linalg.det(K)) - np.trace(np.linalg.solve(K, C)),
            "log-likelihood",
        ),
        ("loglike", lambda K, C: -np.linalg.slogdet(K)[1] - len(K), "log-likelihood"),
    ],
)
def test_a_fault_in_one_of_the_three_functions_breaks_only_its_claim(name, wrong, claim):
    claims = [one for one in ALL_CLAIMS if one.function == name]
    found = findings(reference.fit, claims, companions={name: wrong})
    assert [one.claim.name for one in found.outcomes if not one.passed] == [claim]


def _best(shares, cut):
    """Select without a look at dependence."""
    return np.argsort(-shares)[: cut if cut >= 1 else np.sum(shares >= cut)]


def test_a_local_maximum_fails_against_the_proved_one(monkeypatch):
    C, Z, p = several_maxima(np.random.default_rng(901))
    best = maximum(C, Z, p)
    monkeypatch.setattr("lvreml.model.exact.exchanges", lambda *_: iter(()))
    stuck = replace(own_solver("exact"), maximum=lambda *_: best)
    outcome = replay(stuck, BY_NAME["full-maximum"], Case(C, Z, p))
    assert best.proved and outcome.failure.what == "L below the proved maximum"


@pytest.mark.parametrize(
    ("kind", "applies"), [("p=0", lambda C, Z, p: p == 0), ("d=0", lambda C, Z, p: not Z.shape[1])]
)
def test_a_fault_that_a_second_fit_meets_is_named_by_that_fit_s_inputs(kind, applies):
    wrong = only(applies, WRONG_NUMBERS["K with twice the noise"])
    claims = [BY_NAME[name] for name in ("model-form", "no-factors", "no-covariates")]
    assert described(findings(wrong, claims, plan(30, max_n=SMALL))) == [(True, kind)]
