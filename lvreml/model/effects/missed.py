"""Find confounders that are too weak to be counted, by the trace that they leave in a treatment's effects.

The effects that are left beside the factors are a pattern across the genes. If that pattern also varies
within the groups, far more than among independent genes, a confounder has made it.
"""

from dataclasses import replace

import numpy as np
import scipy

from lvreml.base.types import Array
from lvreml.model.effects.overlap import Factors, with_overlap
from lvreml.model.effects.robust import biweight_residuals, biweight_slopes, biweights, is_narrow

_CHANCE = 0.001
_CLEAR = 2.5  # times the variance that chance gives
_MOST_T = 1.5
_LEAST_FREEDOM = 6  # with less, one more factor costs a test most of its power


def with_marker_factor(found: Factors) -> Factors | None:
    """Add the factor of a few genes that stand out together, as the markers of a cell type do.

    While it is lacking, the robust regression takes those genes for responding ones. Its slope gets no
    allowance for noise, which would overshoot, as its direction was itself chosen by the effects.
    """
    left = biweight_residuals(found.loadings(found.X), found.loadings(found.design.treatment))
    x = _trace(found, left * (1 - biweights(left)), _CLEAR) if is_narrow(left) else None
    return None if x is None else with_overlap(replace(found, X=np.c_[found.X, x]), counted=found.X.shape[1])


def with_weak_factor(found: Factors) -> Factors | None:
    """Add the factor that shows among the genes that do not stand out.

    A confounder that goes closely with the treatment has little variance left beside it. But a broad
    response leaves the same trace, so this factor gets no more overlap than chance often gives.
    """
    treatment = found.design.treatment
    loadings, effects = found.loadings(found.X), found.loadings(treatment)
    left = biweight_residuals(loadings, effects)
    x = _trace(found, left * biweights(left))
    if x is None:
        return None
    slopes = biweight_slopes(np.c_[loadings, found.loadings(x)], effects)[-1]
    most = _MOST_T / np.sqrt(found.freedom * (1 - found.leading(treatment)[1]))
    slopes *= min(1, most / np.linalg.norm(slopes))
    return replace(found, X=np.c_[found.X, x], overlap=np.c_[found.overlap, treatment @ slopes])


def _trace(found: Factors, patterns: Array, least: float = 1.0) -> Array | None:
    """Return the samples' scores on the strongest of some patterns, if they vary more than by chance."""
    if found.freedom < _LEAST_FREEDOM:
        return None
    scores = found.scores(patterns, np.c_[found.design.excluded, found.X])
    directions, sizes, mixes = np.linalg.svd(scores, full_matrices=False)
    by_chance = found.noise_variance * np.sum((patterns @ mixes[0]) ** 2)
    limit = max(least * found.freedom, scipy.special.chdtri(found.freedom * patterns.shape[1], _CHANCE))
    return directions[:, :1] if sizes[0] ** 2 > by_chance * limit else None
