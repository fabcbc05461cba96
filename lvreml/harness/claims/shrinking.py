"""Make counterexamples as small and as plain as they go.

The cases of real size do not come from Hypothesis, so its shrinker cannot serve. This one works on recipes,
and shares each costly trial among all the claims that failed.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from lvreml.harness.claims.cases import Recipe
from lvreml.harness.claims.catalogue import Claim
from lvreml.harness.claims.facts import Facts
from lvreml.harness.claims.failures import Failure
from lvreml.harness.claims.outcome import Outcome
from lvreml.harness.claims.trial import Implementation, Measure, Trial

_MOST_TRIALS = 500  # for each cause, and for all the claims together
_PLAINEST = Recipe(0, 0, 2, "decaying", 0.3, 1.0, 1.0, 1.0, True, 0)
_TRAITS = (
    "scale",
    "z_scale",
    "z_condition",
    "tie",
    "sample_sheet",
    "covariates",
    "layout",
    "genes",
    "data_type",
    "single_covariates",
    "gene_means",
    "centred",
    "noise",
    "spectrum",
    "tilt",
    "rotated",
)
_SEEDS = range(3)  # a fault may show in only some of the cases of a size


class Shrinker:
    """It leaves everything as it is unless `active`, and after a hang, when a try may cost the time limit."""

    def __init__(self, implementation: Implementation, active: bool) -> None:
        self.implementation, self.active, self.hung = implementation, active, False

    def failure(self, failure: Failure, accepts: Callable[[Failure], bool]) -> Failure:
        """Return the smallest failure of the same claim that the test accepts."""
        claim, tried = failure.claims[0], set[Recipe]()

        def smaller(best: Failure) -> Iterator[Failure]:
            for trial in self._trials(best.recipe, tried):
                if measure := self._failing(claim, trial, best.measure):
                    yield Failure.of(trial, claim, measure)

        while found := next(filter(accepts, smaller(failure)), None):
            failure = found
        return failure

    def outcomes(self, outcomes: Sequence[Outcome], examples: Sequence[Outcome]) -> list[Outcome]:
        """Give each failed outcome its smallest counterexample. Those of `examples` are tried first."""
        best, tried = list(outcomes), set[Recipe]()
        if not self.active:
            return best
        for example in examples:
            self._share(self._trial(_recipe(example)), best)
        for i in range(len(best)):
            start = None
            while best[i].failure and _recipe(best[i]) != start:
                start = _recipe(best[i])
                for trial in self._trials(start, tried):
                    self._share(trial, best)
                    if _recipe(best[i]) != start:
                        break
        return best

    def _share(self, trial: Trial, outcomes: list[Outcome]) -> None:
        """Make this case the counterexample of each outcome that it fails and is simpler for."""
        assert trial.case.recipe is not None
        for i, outcome in enumerate(outcomes):
            simpler = outcome.failure and _complexity(trial.case.recipe) < _complexity(_recipe(outcome))
            if (
                simpler
                and outcome.failure
                and (measure := self._failing(outcome.claim, trial, outcome.failure))
            ):
                outcomes[i] = outcome.refuted_by(trial.case, measure)

    def _trials(self, recipe: Recipe, tried: set[Recipe]) -> Iterator[Trial]:
        for candidate in _simpler(recipe):
            if self.hung or not self.active or len(tried) >= _MOST_TRIALS:
                return
            if candidate not in tried and _complexity(candidate) < _complexity(recipe):
                tried.add(candidate)
                yield self._trial(candidate)

    def _trial(self, recipe: Recipe) -> Trial:
        return Trial(self.implementation, Facts(recipe.build(), self.implementation.precision))

    def _failing(self, claim: Claim, trial: Trial, like: Measure) -> Measure | None:
        """Return the claim's measure, if it fails as it did before."""
        measure = claim.check(trial) if trial.facts.within_precision and not self.hung else None
        self.hung |= bool(measure and measure.ending == "hung")
        return measure if measure and _fails_alike(measure, like) else None


def _recipe(outcome: Outcome) -> Recipe:
    assert outcome.counterexample is not None and outcome.counterexample.recipe is not None
    return outcome.counterexample.recipe


def _fails_alike(measure: Measure, failure: Measure) -> bool:
    """A wrong number must not shrink into an unrelated crash."""
    return measure.ratio > 1 and (measure.answered, measure.ending) == (failure.answered, failure.ending)


def _complexity(recipe: Recipe) -> tuple[int, ...]:
    unusual = sum(getattr(recipe, trait) != getattr(_PLAINEST, trait) for trait in _TRAITS)
    return recipe.n, recipe.d + recipe.p, unusual, recipe.genes


def _simpler(recipe: Recipe) -> Iterator[Recipe]:
    """Yield simpler recipes, the boldest first."""
    n, d, p = recipe.n, recipe.d, recipe.p
    sizes = [(fewer, *counts) for fewer in _below(n, 2) for counts in _fitting(fewer, d, p)]
    sizes += [(n, fewer, p) for fewer in _below(d, 0)] + [(n, d, fewer) for fewer in _below(p, 0)]
    for n, d, p in sizes:
        smaller = replace(recipe, d=d, p=p, spare=n - d - p)
        yield smaller
        yield from (replace(smaller, seed=seed) for seed in _SEEDS if n <= 8)
    for trait in _TRAITS:
        if getattr(recipe, trait) != getattr(_PLAINEST, trait):
            yield replace(recipe, **{trait: getattr(_PLAINEST, trait)})
    yield from (replace(recipe, genes=fewer) for fewer in _below(recipe.genes, recipe.n + 2))


def _below(value: int, least: int) -> Iterator[int]:
    """Yield `least`, and then halve the distance to `value` again and again."""
    distance = value - least
    while distance > 0:
        yield value - distance
        distance //= 2


def _fitting(n: int, d: int, p: int) -> list[tuple[int, int]]:
    """Return d and p if they fit into n samples, and otherwise the two ways of cutting them."""
    room = n - 1
    keep_d, keep_p = min(d, room), min(p, room)
    return [(keep_d, min(p, room - keep_d)), (min(d, room - keep_p), keep_p)]
