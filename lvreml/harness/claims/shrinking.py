"""Make a failing case as small and as plain as it goes.

The cases of real size do not come from Hypothesis, so its shrinker cannot serve. This one works on recipes.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from lvreml.harness.claims.cases import CaseRecipe
from lvreml.harness.claims.catalogue import Claim
from lvreml.harness.claims.facts import Facts
from lvreml.harness.claims.faults import Failure
from lvreml.harness.claims.trial import Implementation, Measure, Trial

_MOST_TRIALS = 500  # for each cause
_PLAINEST = CaseRecipe(0, 0, 2, "decaying", 0.3, 1.0, 1.0, 1.0, True, 0)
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
    """It tries nothing unless `active`, nor after a hang, when each try may cost the time limit."""

    def __init__(self, implementation: Implementation, active: bool, hung: bool) -> None:
        self.implementation, self.active, self.hung = implementation, active and not hung, hung

    def smallest(self, failure: Failure, kind: str, named: Iterable[str]) -> Failure:
        """Return the smallest failure of the same claim that still shows this kind of fault.

        It keeps out of the inputs that are `named` for earlier causes, or it could become one of those.
        """
        avoided = [name for name in named if not failure.traits.among([name])]
        claim, tried = failure.claims[0], set[CaseRecipe]()
        candidates = _simpler(failure.recipe)
        while self.active and len(tried) < _MOST_TRIALS and (recipe := next(candidates, None)):
            if recipe in tried or _complexity(recipe) >= _complexity(failure.recipe):
                continue
            tried.add(recipe)
            trial = Trial(self.implementation, Facts(recipe.build(), self.implementation.precision))
            if measure := self.fails_alike(claim, trial, failure.measure):
                smaller = Failure.of(trial, claim, measure)
                if smaller.shows(kind) and not smaller.traits.among(avoided):
                    failure, candidates = smaller, _simpler(recipe)
        return failure

    def fails_alike(self, claim: Claim, trial: Trial, before: Measure) -> Measure | None:
        """Return the claim's measure, if it fails as before: a wrong number must not shrink into a crash."""
        measure = claim.check(trial) if self.active and trial.facts.within_precision else None
        if measure is None or measure.ratio <= 1:
            return None
        if measure.ending == "hung":
            self.active, self.hung = False, True
        return measure if (measure.answered, measure.ending) == (before.answered, before.ending) else None


def _complexity(recipe: CaseRecipe) -> tuple[int, ...]:
    unusual = sum(getattr(recipe, trait) != getattr(_PLAINEST, trait) for trait in _TRAITS)
    return recipe.n, recipe.d + recipe.p, unusual, recipe.genes


def _simpler(recipe: CaseRecipe) -> Iterator[CaseRecipe]:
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
