"""Run claims over generated cases, and shrink what fails."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import hypothesis
from threadpoolctl import threadpool_limits

from lvreml.harness.claims.cases import Case, Recipe, recipes
from lvreml.harness.claims.catalogue import CLAIMS, Claim
from lvreml.harness.claims.trial import Facts, Implementation, Measure, Trial

DEFAULT_EXAMPLES = 400
_SHRINK_TRIALS = 300


@dataclass(frozen=True)
class Outcome:
    """How one implementation fared on one claim."""

    implementation: str
    claim: Claim
    generated: int = 0
    applied: int = 0
    failed: int = 0
    unanswered: int = 0
    """The failures in which no model came back."""
    worst: Measure | None = None
    """Among the cases in which one did."""
    counterexample: Case | None = None
    failure: Measure | None = None
    """The measure on the counterexample."""

    @property
    def verdict(self) -> str:
        return "fail" if self.failed else "pass" if self.applied else "never applied"

    @property
    def passed(self) -> bool:
        return self.verdict == "pass"

    @property
    def explanation(self) -> str:
        """Say why the claim did not pass."""
        if self.failure is None:
            return f"its precondition ({self.claim.precondition.text}) held in none of {self.generated} cases"
        error, tolerance, what, _ = self.failure
        size = f": {error:.2g} against a tolerance of {tolerance:.2g}" if error != float("inf") else ""
        return f"{what}{size} ({self.counterexample})"

    def including(self, case: Case, measure: Measure | None) -> "Outcome":
        """Return this outcome with one more case counted."""
        if measure is None:
            return replace(self, generated=self.generated + 1)
        outcome = replace(self, generated=self.generated + 1, applied=self.applied + 1)
        if not measure.answered:
            outcome = replace(outcome, unanswered=self.unanswered + 1)
        elif self.worst is None or measure.ratio > self.worst.ratio:
            outcome = replace(outcome, worst=measure)
        if measure.ratio <= 1:
            return outcome
        if self.counterexample is None or len(case.C) < len(self.counterexample.C):
            outcome = replace(outcome, counterexample=case, failure=measure)
        return replace(outcome, failed=self.failed + 1)


def validate(
    implementations: Sequence[Implementation],
    claims: Iterable[Claim] = CLAIMS,
    *,
    examples: int = DEFAULT_EXAMPLES,
    seed: int = 0,
    shrink: bool = True,
    advance: Callable[[], None] = lambda: None,
) -> list[Outcome]:
    """Check each implementation against each claim that concerns it. `advance` is called once a case."""
    claims = tuple(claims)
    pairs = [(one, claim) for one in implementations for claim in claims if claim.concerns(one)]
    outcomes = [Outcome(one.name, claim) for one, claim in pairs]
    with threadpool_limits(1):  # the matrices are tiny, and threads only get in each other's way
        for recipe in _generate(examples, seed):
            facts = Facts(recipe.build())
            trials = {one: Trial(one, facts) for one in implementations}
            for i, (one, claim) in enumerate(pairs):
                outcomes[i] = outcomes[i].including(facts.case, claim.check(trials[one]))
            advance()
        return [
            _shrunk(outcome, one, examples, seed) if shrink and outcome.failed else outcome
            for outcome, (one, _) in zip(outcomes, pairs, strict=True)
        ]


def replay(implementation: Implementation, claim: Claim, case: Case) -> Outcome:
    """Check one claim on one case."""
    return Outcome(implementation.name, claim).including(
        case, claim.check(Trial(implementation, Facts(case)))
    )


def assert_claim(
    claim: Claim,
    function: Callable[..., Any] | Implementation,
    *,
    examples: int = DEFAULT_EXAMPLES,
    seed: int = 0,
) -> None:
    """Raise AssertionError, with a small counterexample, unless ``function(C, Z, p)`` satisfies the claim."""
    one = (
        function
        if isinstance(function, Implementation)
        else Implementation("function", function, not claim.closed_form)
    )
    if not claim.concerns(one):
        raise ValueError(
            f"{claim} does not concern {one.name}; keep the claims where claim.concerns(...) holds."
        )
    [outcome] = validate([one], [claim], examples=examples, seed=seed)
    if not outcome.passed:
        case = f"\n{outcome.counterexample.to_json()}" if outcome.counterexample else ""
        raise AssertionError(f"{claim.name}: {claim.statement}. But {outcome.explanation}{case}")


def _explore(visit: Callable[[Recipe], None], examples: int, seed: int) -> None:
    settings = hypothesis.settings(
        max_examples=examples,
        database=None,
        deadline=None,
        derandomize=False,
        phases=(hypothesis.Phase.generate, hypothesis.Phase.shrink),
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
        report_multiple_bugs=False,
    )

    @hypothesis.seed(seed)
    @settings
    @hypothesis.given(recipes())
    def run(recipe: Recipe) -> None:
        visit(recipe)

    run()


@lru_cache(maxsize=4)
def _generate(examples: int, seed: int) -> list[Recipe]:
    found: list[Recipe] = []
    _explore(found.append, examples, seed)
    return found


class _Refuted(Exception):
    pass


def _shrunk(outcome: Outcome, implementation: Implementation, examples: int, seed: int) -> Outcome:
    """Let Hypothesis meet the failure again and simplify it, within a fixed number of trials."""
    tried: dict[Recipe, Outcome] = {}
    failures: list[Outcome] = []
    limit = examples

    def visit(recipe: Recipe) -> None:
        nonlocal limit
        if recipe not in tried and len(tried) < limit:
            tried[recipe] = replay(implementation, outcome.claim, recipe.build())
            if tried[recipe].failed:
                limit = limit if failures else len(tried) + _SHRINK_TRIALS
                failures.append(tried[recipe])
        if recipe in tried and tried[recipe].failed:
            raise _Refuted

    with suppress(_Refuted):
        _explore(visit, examples, seed)
    best = min(
        [*reversed(failures), outcome], key=lambda o: len(o.counterexample.C) if o.counterexample else 0
    )
    return replace(outcome, counterexample=best.counterexample, failure=best.failure)
