"""Cases with the inputs of everyday use, which no strategy for numerically hard ones would draw."""

from dataclasses import replace

import numpy as np

from lvreml.harness.claims.cases import SMALL, CaseRecipe

_PLAIN = CaseRecipe(0, 0, 2, "spiked", 0.1, 1.0, 2.0, 1.0, True, 0)
# Each has one habit only, so that a verdict can name the one at fault.
_HABITS = (
    replace(_PLAIN, covariates="integer"),
    replace(_PLAIN, covariates="read counts"),
    replace(_PLAIN, layout="column-major"),
    replace(_PLAIN, covariates="all dummies"),
    replace(_PLAIN, covariates="boolean"),
    replace(_PLAIN, layout="read-only"),
    replace(_PLAIN, covariates="repeated"),
    replace(_PLAIN, gene_means=True),
    replace(_PLAIN, spectrum="few genes"),
    replace(_PLAIN, data_type="float32"),
    replace(_PLAIN, single_covariates=True),
)
_FEWEST_EXAMPLES = 10  # fewer are a smoke test
_EXAMPLES_A_ROUND = 80
_LARGEST = 120
# A solver that works in blocks may mishandle a last one that is partial, or that is full.
_GENE_COUNTS = (20_011, 20_480, 66_000, 20_000, 8_000)
_MOST_ENTRIES = 10**6  # of Y, which a program reads as text
# Small counts show a truncation, and large ones an overflow.
_COUNTS = (replace(_PLAIN, data_type="int64", scale=10.0), replace(_PLAIN, data_type="int32", scale=1e7))
# Z lies among the leading eigenvectors, or the variance that it missed would count as noise.
_QUIET = replace(_PLAIN, tilt=0.0, z_condition=1.0)
_NOISES = (1e-8, 1e-6, 1e-7)


def ordinary_recipes(examples: int, max_n: int, seed: int) -> list[CaseRecipe]:
    """Return every habit, and a case with very little noise, once for each 80 examples.

    Of several rounds, the last has larger cases.
    """
    rounds = -(-examples // _EXAMPLES_A_ROUND) if examples >= _FEWEST_EXAMPLES else 0
    rng, recipes = np.random.default_rng([seed, 3]), []
    for i in range(rounds):
        genes = _GENE_COUNTS[i % len(_GENE_COUNTS)]
        for habit in *_HABITS, _COUNTS[i % 2], replace(_PLAIN, genes=genes):
            most = min(max_n, _LARGEST) if 0 < i == rounds - 1 and habit.covariates != "boolean" else SMALL
            most = min(most, _MOST_ENTRIES // genes) if habit.genes else most
            least = max(most // 2, 12)
            n, d, p, own_seed = map(int, rng.integers([least, 3, 1, 0], [most + 1, 7, 5, 2**32]))
            recipe = _in_region(replace(habit, d=d, p=p, seed=own_seed), i % 5)
            recipes.append(replace(recipe, spare=n - recipe.d - recipe.p))
    for i in range(rounds):
        d, p, spare, own_seed = map(int, rng.integers([0, 1, 4, 0], [4, 5, 25, 2**32]))
        recipes.append(replace(_QUIET, d=d, p=p, spare=spare, seed=own_seed, noise=_NOISES[i % len(_NOISES)]))
    return recipes


def _in_region(recipe: CaseRecipe, turn: int) -> CaseRecipe:
    """Take a habit to the boundary, to p = 0 or to d = 0, where solvers have paths of their own."""
    if turn == 1:
        return replace(recipe, tilt=100.0)
    if turn == 2:
        return replace(recipe, p=0)
    if turn == 3 and not (recipe.covariates or recipe.single_covariates):
        return replace(recipe, d=0)
    return recipe
