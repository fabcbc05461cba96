"""The verdict on a solver with one plain fault names that fault, its step, and inputs that bear it out."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from lvreml import reference
from lvreml.harness.claims import CLAIMS, Implementation, examine, plan
from lvreml.harness.claims.cases import SMALL, CaseRecipe
from lvreml.harness.claims.facts import Facts
from lvreml.harness.claims.faults import Step, faults_of
from lvreml.harness.claims.traits import traits_of
from lvreml.harness.claims.trial import Trial
from lvreml.report.causes import cause_lines, last_word
from tests.properties.right_solvers import RIGHT, as_floats
from tests.properties.test_the_claims_bite import BY_NAME, DEFINING
from tests.properties.wrong_solvers import NO_MODEL, ONCE_OVERLOOKED, WITH_STATE, WRONG_NUMBERS, only

# Seeds that 3 does not divide spare the cases an optimiser.
PLANNED = [
    CaseRecipe(d, p, spare, spectrum, tilt, 1.0, 2.0, 7.0, True, 3 * i + 1, tie)
    for i, (d, p, spare, spectrum, tilt, tie) in enumerate(
        [
            (0, 0, 4, "decaying", 0.3, 0),
            (0, 13, 2, "steep", 0.3, 0),
            (2, 0, 6, "spiked", 0.3, 0),
            (1, 1, 5, "spiked", 0.3, 1e-7),
            (2, 3, 8, "spiked", 0.3, 0),
            (3, 4, 9, "spiked", 0.1, 0),
            (3, 5, 14, "steep", 0.1, 0),
            (4, 3, 8, "decaying", 1.0, 0),
            (4, 5, 5, "steep", 100.0, 0),
            (2, 4, 64, "slow decay", 0.1, 0),
        ]
    )
]

DIGITS = "{} is right to only about"
NOT_EIGENVECTORS = "X does not span eigenvectors|X is right to only about"
NAMED = {
    "absolute ridge": DIGITS.format("σ²"),
    "relative ridge": DIGITS.format("σ²"),
    "C rescaled by n / (n - 1)": r"all other variances are n/\(n − 1\) times",
    "first sample down-weighted": NOT_EIGENVECTORS,
    "Z centred": "X is not orthogonal to Z",
    "Z taken for unit norm": "B is for covariates of unit length",
    "Z taken for orthogonal": "B is wrong",
    **{f"single {name}": DIGITS.format("X") for name in ("C", "Z", "C22", "eigenvectors", "basis of Z")},
    **{
        f"{how} {name}": DIGITS.format(name.replace("sigma2", "σ²"))
        for name in ("X", "alpha2", "B", "D", "sigma2", "K")
        for how in ("single", "one entry of")
    },
    "small variances dropped": "alpha2 is wrong.* is 0 and should be",
    **dict.fromkeys(
        ("randomised", "randomised, 7 rounds", "50 power iterations", "ARPACK to 1e-4"), NOT_EIGENVECTORS
    ),
    "factors nearly converged": DIGITS.format("X"),
    "first factor skipped": "X skips the first eigenvector",
    "last factor skipped": "X skips the p-th eigenvector",
    "near tie swapped": "X skips",
    "PCs projected afterwards": "Z projected out afterwards",
    "off by one in sigma2": r"divided by n − d − p \+ 1",
    "sigma2 divided by n - p": "divided by n − p,",
    "weak condition": "σ² leaves out the directions",
    "negative variances clipped": "σ² leaves out the directions",
    "sign of D": "^D has the wrong sign",
    "D left at zero": "D is zero",
    "noise left in A": "alpha2 still holds the noise",
    "noise left in B": "B still holds the noise",
    "B made diagonal": "B is zero off its diagonal",
    "B not symmetric": "B is not symmetric",
    "factors scaled": "not of unit length",
    "factors overlap Z": "X is not orthogonal to Z",
    "factors swapped": "do not come by falling variance",
    "rising variance": "come by rising variance",
    "not turned on the boundary": "X is not turned",
    "signs of X fixed, but not of D": r"column \d of D has the wrong sign",
    "half the noise": "σ² is 0.5 times the right value",
    "sigma in place of sigma2": "σ² is the square root",
    "trailing eigenvectors": "the last eigenvectors",
    "B for a basis of Z": "B is for an orthonormal basis",
    "variances swapped": "different orders",
    "right K, wrong D": "^D has the wrong sign",
    "right K, wrong X": "different orders",
    "K without the cross terms": "K lacks the cross terms",
    "K of other factors": "K is wrong",
    "K with twice the noise": "noise σ²I twice",
    "one factor too many": "returned 1 factor where p = 0",
    "C overwritten": "changed its argument C",
    "Z normalised in place": "changed its argument Z",
    "no K": "expected 6, got 5",
    "NaN in K": "NaN or infinity in K",
    "A as a matrix": r"alpha2 in the shape \(2, 2\)",
    "complex X": "complex numbers",
    "X transposed": "X transposed",
}
SOLVERS = WRONG_NUMBERS | {name: solver for name, solver in NO_MODEL.items() if "refuses" not in name}


def verdict_of(found):
    verdict = found.to_json()
    for cause in verdict["causes"]:
        cause["replay"] = "replay"
    return verdict


@pytest.mark.slow
@pytest.mark.parametrize("fault", SOLVERS)
def test_the_verdict_leads_with_the_fault(fault):
    [found] = examine([Implementation("mine", SOLVERS[fault])], DEFINING, PLANNED)
    cause = found.causes[0]
    assert re.search(NAMED[fault], cause.fault.text), cause.fault.text
    assert cause.fault.text[1:] in list(cause_lines(verdict_of(found)))[2]
    assert cause.fault.text in last_word(verdict_of(found), [])
    for cause in found.causes:
        assert not cause.inputs or cause.inputs.holds(traits_of(Facts(cause.example.counterexample)))


@pytest.mark.parametrize("name", RIGHT)
def test_no_output_of_a_right_solver_is_called_wrong(name):
    solver = Implementation(name, RIGHT[name])
    assert [fault for recipe in PLANNED for fault in faults_of(Trial(solver, Facts(recipe.build())))] == []


def test_a_fault_that_grows_likelier_with_p_is_not_blamed_on_a_size():
    solver = Implementation("mine", WRONG_NUMBERS["signs of X fixed, but not of D"])
    [cause] = examine([solver], CLAIMS[:1], plan(80, max_n=SMALL))[0].causes
    assert cause.inputs is None


def test_a_wrong_model_for_rho_is_blamed_on_rho():
    solver = Implementation("mine", ONCE_OVERLOOKED["half the noise for rho"][0], takes_rho=True)
    [cause] = examine([solver], [BY_NAME["smallest-count"]], PLANNED)[0].causes
    assert (cause.fault.text, cause.inputs.name) == ("σ² is 0.5 times the right value", "rho")


def test_the_steps_are_those_of_the_manual():
    page = (Path(__file__).parents[2] / "docs/theory.md").read_text("utf-8")
    steps = re.findall(r"^(\d)\. \*\*(\w+)\.", page.split("## The algorithm")[1].split("\n## ")[0], re.M)
    assert [(int(number), title.upper()) for number, title in steps] == [(step, step.name) for step in Step]


def _by_chance(share):
    rng = np.random.default_rng(0)  # it outlives a restart, as the system's source of randomness does
    return lambda: only(lambda C, Z, p: rng.random() < share, WRONG_NUMBERS["half the noise"])


def _remembering_the_last_call():
    last = {}

    def solve(C, Z, p):
        if (Z.shape, p) not in last:
            last.clear()
        return last.setdefault((Z.shape, p), reference.fit(C, Z, p))

    return solve


@pytest.mark.parametrize(
    ("make", "repeat"),
    [
        (WITH_STATE["remembers by shape"], "depends on earlier calls"),
        (WITH_STATE["remembers by C"], "depends on earlier calls"),
        (WITH_STATE["remembers by Z"], "depends on earlier calls"),
        (_remembering_the_last_call, "depends on earlier calls"),
        (_by_chance(0.05), "not repeatable"),
        (_by_chance(0.5), "not repeatable"),
        (lambda: as_floats(WRONG_NUMBERS["half the noise"]), "repeatable"),
    ],
)
def test_repeats_tell_state_from_chance_and_from_a_plain_fault(make, repeat):
    process = [make()]
    solver = Implementation(
        "mine", lambda *given: process[-1](*given), restart=lambda: process.append(make())
    )
    claims = [BY_NAME[name] for name in ("covariance-maximum", "covariate-mixing", "sample-order", "scaling")]
    [cause] = examine([solver], claims, PLANNED[:8])[0].causes
    assert cause.repeat == repeat


def test_refusals_in_the_same_words_are_parted_by_their_inputs():
    def solver(C, Z, p):
        if not p:
            raise np.linalg.LinAlgError("too hard")
        return NO_MODEL["refuses the boundary"](C, Z, p)

    found = examine([Implementation("mine", solver)], CLAIMS[:1], plan(80, max_n=SMALL))[0]
    assert [cause.inputs.name for cause in found.causes] == ["p=0", "boundary"]


def test_inputs_that_only_go_along_with_a_fault_are_not_named():
    """Several covariates make the boundary likely, and are seldom of unit length."""
    solver = Implementation("mine", only(lambda C, Z, p: Z.shape[1] == 3, WRONG_NUMBERS["half the noise"]))
    [cause] = examine([solver], DEFINING[-1:], plan(80, max_n=SMALL))[0].causes
    assert cause.inputs is None and str(cause.example.counterexample) == "n=4, d=3, p=0"


def test_a_lone_failure_that_was_not_shrunk_names_no_inputs():
    solver = Implementation("mine", only(lambda C, Z, p: len(C) == 70, WRONG_NUMBERS["half the noise"]))
    planned = [*PLANNED[:-1], replace(PLANNED[-1], layout="column-major")]
    [cause] = examine([solver], DEFINING, planned, shrink=False)[0].causes
    assert cause.inputs is None


def test_two_faults_are_named_each_with_its_own_inputs():
    def solver(C, Z, p):
        return WRONG_NUMBERS["sign of D" if p else "half the noise"](C, Z, p)

    found = examine([Implementation("mine", solver)], DEFINING, plan(20, 5, SMALL))[0]
    named = {cause.fault.text: cause.inputs and cause.inputs.name for cause in found.causes}
    assert named == {"D has the wrong sign": None, "σ² is 0.5 times the right value": "p=0"}


def test_the_closed_form_is_named_where_the_maximum_was_promised():
    solver = Implementation("mine", reference.fit, exact=True)
    [cause] = examine([solver], CLAIMS[-1:], PLANNED[3:5], shrink=False)[0].causes
    assert cause.fault.text.startswith("X is the closed form's")
