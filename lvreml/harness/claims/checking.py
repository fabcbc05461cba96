"""Run claims over generated cases."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial

from threadpoolctl import threadpool_limits

from lvreml.base.errors import InputError
from lvreml.base.memory import require_memory
from lvreml.harness.claims.answers import Solver
from lvreml.harness.claims.cases import SMALL, Case, CaseRecipe, small_recipes
from lvreml.harness.claims.catalogue import CLAIMS, Claim
from lvreml.harness.claims.examination import Examination, Findings
from lvreml.harness.claims.facts import Facts
from lvreml.harness.claims.ordinary import ordinary_recipes
from lvreml.harness.claims.outcome import Outcome
from lvreml.harness.claims.real_sizes import DEFAULT_MAX_N, PAPER_N, real_recipes
from lvreml.harness.claims.trial import Implementation, Trial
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

    Examples
    --------
    >>> from lvreml import reference
    >>> from lvreml.harness.claims import CLAIMS, Implementation
    >>> mine = Implementation("mine", reference.fit)
    >>> [one.passed for one in validate([mine], CLAIMS[:1], examples=5, max_n=40)]
    [True]
    """
    found = examine(implementations, claims, plan(examples, seed, max_n), shrink, advance)
    return [outcome for one in found for outcome in one.outcomes]


def examine(
    implementations: Sequence[Implementation],
    claims: Iterable[Claim],
    planned: Sequence[CaseRecipe],
    shrink: bool = True,
    advance: Callable[[], None] = lambda: None,
) -> list[Findings]:
    """Do as `validate` does on these cases, and return each implementation's outcomes with their causes.

    Examples
    --------
    >>> from lvreml import reference
    >>> from lvreml.harness.claims import CLAIMS, Implementation
    >>> mine = Implementation("mine", reference.fit)
    >>> [one.passed for one in examine([mine], CLAIMS[:1], plan(5, 0, 40))]
    [True]
    """
    claims = tuple(claims)
    runs = [Examination(one, [claim for claim in claims if claim.concerns(one)]) for one in implementations]
    return _findings(runs, planned, shrink, advance)


def plan(examples: int = DEFAULT_EXAMPLES, seed: int = 0, max_n: int = DEFAULT_MAX_N) -> list[CaseRecipe]:
    """Return `examples` small recipes, the ordinary ones, and those of real size up to `max_n` samples.

    Examples
    --------
    >>> len(plan(20, 0, 40)) >= 20
    True
    """
    if max_n < SMALL:
        raise InputError(f"The small cases reach n = {SMALL}, so the largest n cannot be {max_n}. Raise it.")
    require_memory(_MATRICES_HELD * max_n**2, f"A case with {max_n:,} samples", "Lower the largest n.")
    return [
        *small_recipes(examples, seed),
        *ordinary_recipes(examples, max_n, seed),
        *real_recipes(examples, max_n, seed),
    ]


def replay(implementation: Implementation, claim: Claim, case: Case) -> Outcome:
    """Check one claim on one case.

    Examples
    --------
    >>> from lvreml import reference
    >>> from lvreml.harness.claims import CLAIMS, Implementation
    >>> mine = Implementation("mine", reference.fit)
    >>> import numpy as np
    >>> case = Case(np.diag([4.0, 3, 1, 1]), np.eye(4)[:, :1], 1)
    >>> replay(mine, CLAIMS[0], case).passed
    True
    """
    with _one_thread():
        measure = claim.check(Trial(implementation, Facts(case, implementation.precision)))
    return Outcome(implementation.name, claim).including(case, measure)


def assert_claim(
    claim: Claim,
    function: Solver | Implementation,
    *,
    examples: int = DEFAULT_EXAMPLES,
    seed: int = 0,
    max_n: int = DEFAULT_MAX_N,
) -> None:
    """Raise AssertionError, with a small counterexample, unless ``function(C, Z, p)`` satisfies the claim.

    C is (n, n) and Z is (n, d). The function returns ``(X, alpha2, B, D, sigma2, K)``.

    Examples
    --------
    >>> from lvreml import reference
    >>> from lvreml.harness.claims import CLAIMS
    >>> assert_claim(CLAIMS[0], reference.fit, examples=5, max_n=40)
    """
    one = (
        function
        if isinstance(function, Implementation)
        else Implementation("function", function, not claim.closed_form)
    )
    if not claim.suits(one):
        raise ValueError(
            f"{claim} does not concern {one.name}; keep the claims where claim.concerns(...) holds."
        )
    [found] = _findings([Examination(one, [claim])], plan(examples, seed, max_n), True, lambda: None)
    [outcome] = found.outcomes
    if not outcome.passed:
        lines = [f"{claim.name}: {claim.statement}. But {outcome.explanation}"]
        lines += [f"Fault: {cause.fault.text}." for cause in found.causes if cause.fault.output]
        lines += [found.hint, outcome.traceback]
        if case := outcome.counterexample:
            lines.append(str(case.to_json()) if len(case.C) <= 10 else f"{case.recipe}.build()")
        raise AssertionError("\n".join(filter(None, lines)))


def _findings(
    runs: list[Examination], planned: Sequence[CaseRecipe], shrink: bool, advance: Callable[[], None]
) -> list[Findings]:
    """One answer settles a case, so the claims that ask for more answers leave out the largest cases."""
    largest = max(recipe.n for recipe in planned)
    refit_limit = max((min(largest, DEFAULT_MAX_N) if largest <= PAPER_N else largest) // 3, SMALL)
    with _one_thread():
        for recipe in planned:
            if all(run.over for run in runs):
                break
            facts = cache(partial(Facts, recipe.build()))
            for run in runs:
                run.include(facts(run.implementation.precision), refits=recipe.n <= refit_limit)
            advance()
        return [run.findings(shrink) for run in runs]


@contextmanager
def _one_thread() -> Iterator[None]:
    """At these sizes, threads only get in each other's way. A user's code may bring libraries of its own."""
    with serial_blas(), threadpool_limits(1):
        yield
