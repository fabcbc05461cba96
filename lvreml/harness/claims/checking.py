"""Run claims over generated cases."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache

import hypothesis
from threadpoolctl import threadpool_limits

from lvreml.base.errors import InputError
from lvreml.base.memory import require_memory
from lvreml.harness.claims.answers import Solver
from lvreml.harness.claims.cases import SMALL, Case, Recipe, recipes
from lvreml.harness.claims.catalogue import CLAIMS, Claim
from lvreml.harness.claims.outcome import Outcome
from lvreml.harness.claims.real_sizes import DEFAULT_MAX_N, real_recipes
from lvreml.harness.claims.shrinking import shrunk
from lvreml.harness.claims.trial import Facts, Implementation, Trial
from lvreml.parallel.blas import serial_blas

DEFAULT_EXAMPLES = 400
_MATRICES_HELD = 40  # n × n, with the implementation's own and one counterexample for each claim


def validate(
    implementations: Sequence[Implementation],
    claims: Iterable[Claim] = CLAIMS,
    *,
    examples: int = DEFAULT_EXAMPLES,
    seed: int = 0,
    shrink: bool = True,
    advance: Callable[[], None] = lambda: None,
    max_n: int = DEFAULT_MAX_N,
) -> list[Outcome]:
    """Check each implementation against each claim that concerns it, on the cases of `plan`.

    `advance` is called once a case. The functions run in this process, and with no time limit.
    """
    claims = tuple(claims)
    runs = [_Run(one, [claim for claim in claims if claim.concerns(one)]) for one in implementations]
    return _outcomes(runs, plan(examples, seed, max_n), shrink, advance)


def plan(examples: int = DEFAULT_EXAMPLES, seed: int = 0, max_n: int = DEFAULT_MAX_N) -> list[Recipe]:
    """Return `examples` small recipes, and then those of real size up to `max_n` samples."""
    if max_n < SMALL:
        raise InputError(f"The small cases reach n = {SMALL}, so the largest n cannot be {max_n}. Raise it.")
    require_memory(_MATRICES_HELD * max_n**2, f"A case with {max_n:,} samples", "Lower the largest n.")
    return [*_generate(examples, seed), *real_recipes(examples, max_n, seed)]


def replay(implementation: Implementation, claim: Claim, case: Case) -> Outcome:
    """Check one claim on one case."""
    with _one_thread():
        measure = claim.check(Trial(implementation, Facts(case)))
    return Outcome(implementation.name, claim).including(case, measure)


def assert_claim(
    claim: Claim,
    function: Solver | Implementation,
    *,
    examples: int = DEFAULT_EXAMPLES,
    seed: int = 0,
    max_n: int = DEFAULT_MAX_N,
) -> None:
    """Raise AssertionError, with a small counterexample, unless ``function(C, Z, p)`` satisfies the claim."""
    one = (
        function
        if isinstance(function, Implementation)
        else Implementation("function", function, not claim.closed_form)
    )
    if not claim.suits(one):
        raise ValueError(
            f"{claim} does not concern {one.name}; keep the claims where claim.concerns(...) holds."
        )
    [outcome] = _outcomes([_Run(one, [claim])], plan(examples, seed, max_n), True, lambda: None)
    if not outcome.passed:
        lines = [f"{claim.name}: {claim.statement}. But {outcome.explanation}", outcome.traceback]
        if case := outcome.counterexample:
            lines.append(str(case.to_json()) if len(case.C) <= 10 else f"{case.recipe}.build()")
        raise AssertionError("\n".join(filter(None, lines)))


class _Run:
    """The outcomes of one implementation so far. It is over once the implementation has died or hung."""

    def __init__(self, implementation: Implementation, claims: Sequence[Claim]) -> None:
        self.implementation, self.over = implementation, not claims
        self.outcomes = [Outcome(implementation.name, claim) for claim in claims]

    def include(self, facts: Facts, refits: bool) -> None:
        trial = Trial(self.implementation, facts)
        for i, outcome in enumerate(self.outcomes):
            if not self.over and (refits or not outcome.claim.refits):
                measure = outcome.claim.check(trial)
                self.outcomes[i] = outcome.including(facts.case, measure)
                self.over = bool(measure and measure.ending)

    def result(self, shrink: bool) -> list[Outcome]:
        failures = [outcome for outcome in self.outcomes if outcome.failed]
        smallest = iter(shrunk(self.implementation, failures) if shrink else failures)
        outcomes = [next(smallest) if outcome.failed else outcome for outcome in self.outcomes]
        return [replace(outcome, finished=not self.over) for outcome in outcomes]


def _outcomes(
    runs: list[_Run], planned: list[Recipe], shrink: bool, advance: Callable[[], None]
) -> list[Outcome]:
    """One answer settles a case, so the claims that ask for more answers leave out the largest cases."""
    refit_limit = max(max(recipe.n for recipe in planned) // 3, SMALL)
    with _one_thread():
        for recipe in planned:
            if all(run.over for run in runs):
                break
            facts = Facts(recipe.build())
            for run in runs:
                run.include(facts, refits=recipe.n <= refit_limit)
            advance()
        return [outcome for run in runs for outcome in run.result(shrink)]


@contextmanager
def _one_thread() -> Iterator[None]:
    """At these sizes, threads only get in each other's way. A user's code may bring libraries of its own."""
    with serial_blas(), threadpool_limits(1):
        yield


@lru_cache(maxsize=4)
def _generate(examples: int, seed: int) -> list[Recipe]:
    found: list[Recipe] = []

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=examples,
        database=None,
        deadline=None,
        derandomize=False,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
    )
    @hypothesis.given(recipes())
    def collect(recipe: Recipe) -> None:
        found.append(recipe)

    collect()
    return found
