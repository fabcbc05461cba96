"""Cases of the sizes and the spectra of real studies, where solvers switch to their fast paths."""

from dataclasses import replace
from math import isqrt

import numpy as np

from lvreml.harness.claims.cases import LAYOUTS, SMALL, CaseRecipe

DEFAULT_MAX_N = 600  # past 500, where scikit-learn's PCA turns to a randomised solver
PAPER_N = 1012

_PLAIN = CaseRecipe(0, 0, 2, "slow decay", 0.1, 1.0, 1.0, 1.0, True, 0)
# Cases are costly, so each has a purpose, and they take these shapes in turn from the largest down.
_SHAPES = (
    replace(_PLAIN, d=30, p=100, tie=1e-7),
    replace(_PLAIN, d=3, p=10, spectrum="expression", tilt=0.3, z_condition=2.0, z_scale=7.0),
    replace(_PLAIN, d=32, p=65, spectrum="expression", tilt=100.0, scale=1e-6),  # on the boundary
    replace(_PLAIN, d=0, p=60, spectrum="expression", scale=1e6, centred=True),
    replace(_PLAIN, d=12, p=25, spectrum="few genes", z_condition=5.0, z_scale=1e-3),
    replace(_PLAIN, d=20, p=45, centred=True, sample_sheet=True),
    replace(_PLAIN, d=40, p=0, tilt=0.6, z_condition=2.0, z_scale=1e3),
    replace(_PLAIN, d=5, p=200, tie=1e-4, scale=1e-2),
    replace(_PLAIN, d=1, p=2, spectrum="expression", tie=1e-8, tilt=1.0),
    replace(_PLAIN, d=18, p=30, spectrum="not centred", scale=1e2),
    replace(_PLAIN, d=25, p=70, spectrum="expression", z_condition=1e3),
    replace(_PLAIN, d=8, p=15, spectrum="nearly flat", tilt=0.3, tie=1e-6),
    replace(_PLAIN, d=2, p=5, spectrum="spiked", tilt=1e-4, rotated=False, scale=1e-8),
    replace(_PLAIN, d=70, p=20, spectrum="expression", tilt=0.3, scale=1e8),
    replace(_PLAIN, d=4, p=1, spectrum="few genes", tilt=0.6, centred=True),
)
_PAPER = replace(_PLAIN, d=10, p=85, spectrum="expression", z_condition=2.0)


def real_recipes(examples: int, max_n: int, seed: int) -> list[CaseRecipe]:
    """Return about 2√examples recipes, by rising n, from just above the small cases to `max_n`.

    Up to the paper's size, one case of the paper's shape stands for all that lie beyond `DEFAULT_MAX_N`.
    """
    if DEFAULT_MAX_N < max_n <= PAPER_N:
        largest = replace(_PAPER, spare=max_n - _PAPER.d - _PAPER.p, seed=seed)
        return [*real_recipes(examples, DEFAULT_MAX_N, seed), largest]
    count = 2 * isqrt(examples - 1) if max_n > SMALL else 0
    rng, recipes = np.random.default_rng([seed, 2]), []
    for i, n in enumerate(np.geomspace(max_n, SMALL + 1, count).round().astype(int).tolist()):
        shape = _SHAPES[i % len(_SHAPES)]
        growth = max(n / DEFAULT_MAX_N, 1) * (1 if i < len(_SHAPES) else rng.uniform(0.6, 1.2))
        d = min(round(shape.d * growth), n // 3)
        p = min(round(shape.p * growth), n - d - 3)
        sized = replace(shape, d=d, p=p, spare=n - d - p, seed=int(rng.integers(2**32)))
        recipes.append(replace(sized, layout=LAYOUTS[i % len(LAYOUTS)]))
    return recipes[::-1]
