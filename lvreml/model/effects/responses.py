"""Tell an uneven response from a confounder.

Samples respond to a treatment with differing strength. That strength varies within a group, so it would
become a factor, and one that explains the whole effect. But a confounder varies in every group, and a
response hardly does in the untreated one.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import scipy

from lvreml.base.arrays import column_squares
from lvreml.base.types import Array
from lvreml.model.effects.design import Design
from lvreml.model.effects.overlap import Factors
from lvreml.model.effects.robust import biweight_residuals, biweights

Finder: TypeAlias = Callable[[Factors], Array | None]
"""Gives the strength of a response in each sample, with unit norm, if the factors hold one."""

_MOST_RESPONSES = 4
_FLAT = 8.0  # times less variance. A real confounder's can differ sixfold between groups that it has sorted.
_CHANCE = 0.002


def without_responses(learn: Callable[[Design], Factors], design: Design, find: Finder) -> Factors:
    """Learn the factors, and again with each response that is found among them as a part of the treatment.

    The regression of the overlap then discounts the genes that follow it, so that the factors are those of
    the genes that do not respond.
    """
    found = learn(design)
    for _ in range(_MOST_RESPONSES):
        strength = find(found) if found.X.size and found.freedom > 1 else None
        if strength is None:
            break
        found = learn(replace(found.design, protected=np.c_[found.design.protected, strength]))
    return found


def beyond_chance(found: Factors) -> Array | None:
    """Return the factor that goes with the treatment more closely than one can in balanced groups."""
    treatment, p = found.design.treatment, found.X.shape[1]
    _, overlap, mixes = found.leading(treatment)
    chance = scipy.special.betaincc((p + treatment.shape[1] - 1) / 2, (found.freedom + 1) / 2, overlap)
    return found.X @ mixes[:, 0] if chance < _CHANCE else None


def unexplained_effects(found: Factors, directions: Array) -> tuple[Array, Array]:
    """Return the genes' effects beside all factors but the mix that overlaps most, and then beside all.

    Both are along the mix of the directions that the factors explain most of.
    """
    u, _, mixes = found.leading(directions)
    loadings, effects = found.loadings(found.X @ mixes), found.loadings(u)
    return biweight_residuals(loadings[:, 1:], effects), biweight_residuals(loadings, effects)


def flat_in_a_group(found: Factors) -> Array | None:
    """Return the strength of a response in each sample, if the genes that respond vary in some groups only.

    Those genes stand out beside all the factors, unless one of them has taken the response.
    """
    design = found.design
    effects = [one for tested in design.tested.values() for one in unexplained_effects(found, tested)]
    strengths = found.scores(np.hstack([one * (1 - biweights(one)) for one in effects]), design.excluded)
    ratios = [_flatness(strength, design) for strength in strengths.T]
    best = strengths[:, np.argmax(ratios)]
    return best / np.linalg.norm(best) if max(ratios) > _FLAT else None


def _flatness(residuals: Array, design: Design) -> float:
    """Return the variance in the other groups over that in the flattest, or 1 if it may be chance."""
    freedom = np.bincount(design.groups, 1 - column_squares(design.excluded.T))
    squares = np.bincount(design.groups, residuals**2)[freedom > 0.9]
    freedom = freedom[freedom > 0.9]
    if len(freedom) < 2 or not squares.all():
        return 1.0
    other_freedom = freedom.sum() - freedom
    ratios = (squares.sum() - squares) / other_freedom / (squares / freedom)
    clear = scipy.special.fdtrc(other_freedom, freedom, ratios) < _CHANCE / len(freedom)
    return float(ratios[clear].max(initial=1))
