"""Refuse a test of a treatment where samples repeat each other within its groups.

Lanes of one library, and samples of one donor, are not independent evidence, and no factor makes them so.
They show as small sets with a far higher partial correlation than they have with any other sample. Partial
correlations leave out the factors, which all samples share.
"""

import numpy as np
import scipy

from lvreml.base.errors import InputError
from lvreml.base.types import Array, Names
from lvreml.base.wording import listing
from lvreml.model.effects.overlap import Factors

_MOST_SAMPLES = 2000
_LARGEST_SET = 25
_LIMITS = {1.5: 0.2, 3.0: 0.03}
"""For links this many times as strong as the next, the mean sum of a sample's links that independent
samples stay under, when 3/n is added. The less clear ones also arise among tumours of one kind."""


def refuse_repeats(found: Factors, samples: Names | None) -> None:
    """Raise an error that names them, if there are enough repeats to make the test liberal."""
    data, design = found.data, found.design
    if data.n > min(_MOST_SAMPLES, data.m // 2) or found.whole.problem.size < 3:
        return
    correlations = _partial_correlations(found.whole.problem.covariance.dense(), design.excluded)
    for clearness, limit in _LIMITS.items():
        links = _links(correlations, clearness, design.groups, noise=2 / np.sqrt(data.m))
        if correlations[links].sum() / data.n > limit + 3 / data.n:
            raise _refusal(links, samples or tuple(f"row {i}" for i in range(data.n)), listing(design.tested))


def _partial_correlations(C: Array, known: Array) -> Array:
    """Return each pair's correlation given the other samples, beyond what removing the covariates causes."""
    free = scipy.linalg.null_space(known.T)

    def from_precision(inner: Array) -> Array:
        precision = free @ inner @ free.T
        roots = np.sqrt(np.maximum(np.diag(precision), 1e-12 * precision.max()))
        return -precision / np.outer(roots, roots)

    inner = free.T @ C @ free
    ridge = 1e-6 * np.trace(inner) / len(inner) * np.eye(len(inner))  # for a column that was copied
    seen, caused = from_precision(np.linalg.inv(inner + ridge)), from_precision(np.eye(len(inner)))
    beyond = (seen - caused) / np.maximum(1 - seen * caused, 1e-6)
    np.fill_diagonal(beyond, -1)
    return beyond


def _links(correlations: Array, clearness: float, groups: Array, noise: float) -> Array:
    """Mark the pairs that are among each other's closest, where a clear gap parts those from the rest.

    A sample with such a partner in another group has no links: that is a batch or a paired design.
    """
    n = len(correlations)
    closest = -np.sort(-correlations, axis=1)[:, : max(2, min(n // 4 + 1, _LARGEST_SET))]
    gaps = closest[:, :-1] - clearness * np.maximum(closest[:, 1:], noise)
    least = np.where(gaps.max(axis=1) > 0, closest[np.arange(n), gaps.argmax(axis=1)], np.inf)
    links = correlations >= least[:, None]
    links &= links.T
    nested = ~(links & (groups[:, None] != groups)).any(axis=1)
    return links & np.outer(nested, nested)


def _refusal(links: Array, samples: Names, treatment: str) -> InputError:
    count, numbers = scipy.sparse.csgraph.connected_components(links, directed=False)
    sets = [members for number in range(count) if len(members := np.flatnonzero(numbers == number)) > 1]
    named = "; ".join(listing((samples[i] for i in members), 4) for members in sets[:3])
    return InputError(
        f"{sum(map(len, sets))} of the {len(samples)} samples repeat each other within the groups of "
        f"{treatment}, as lanes of one library or samples of one donor do: {named}"
        f"{'; and others' if len(sets) > 3 else ''}. A test would count each as new evidence, and many of "
        "its genes would be false. Sum the counts of each library or donor, or average their logarithms, "
        "so that each has one column."
    )
