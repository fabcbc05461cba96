"""The test of `lvreml map`, for the factors of any method.

The method is fitted once for each region of the genome, to the genes outside it. Those factors then enter
that region's tests as a random effect. So they absorb no cis effect, and surplus ones cost little.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lvreml.base.arrays import EPS, column_squares, falling_eigh
from lvreml.base.types import Array
from lvreml.eqtl.background import Background, background
from lvreml.eqtl.mapping.kernel import regions_of
from lvreml.harness.datasets import Prepared
from lvreml.harness.methods.calling import Method
from lvreml.harness.methods.estimate import Estimate, Skip
from lvreml.harness.methods.spans import beyond
from lvreml.harness.methods.t_tests import grouped_test

TESTS = ("covariates", "leave-out")


@dataclass(frozen=True)
class LeaveOut(Method):
    """A method whose time includes every one of its fits. Its factors are those of all the genes."""

    def ready(self, data: Prepared, p: int | None) -> Callable[[], object]:
        if data.source.genes is None:
            raise Skip("the leave-out test needs gene positions")
        return partial(_with_leave_out_test, Method(**vars(self)), data, p)

    def read(self, data: Prepared, p: int | None, returned: object) -> Estimate:
        assert isinstance(returned, Estimate)
        return returned


def _with_leave_out_test(method: Method, data: Prepared, p: int | None) -> Estimate:
    assert data.source.genes is not None
    whole, regions = method(data, p), regions_of(data.source.genes)
    held = regions[data.held_genes]
    fixed, groups, converged = background(data.Z, data.Z[:, :0]), [], whole.converged
    for region in np.unique(regions):
        seen, found = data, whole  # a gene without a position has no cis effect to spare
        if region >= 0:
            seen = data.with_genes(held != region).recentred()
            found = method(seen, whole.n_factors if p is None else p)
        converged = False if found.converged is False else converged
        groups.append((np.flatnonzero(regions == region), _as_random_effect(found.factors, seen.Y, fixed)))
    test = grouped_test(data.tested, groups)
    return replace(whole, covariance=None, noise_variance=None, converged=converged, test=test)


def _as_random_effect(X: Array, Y: Array, fixed: Background) -> Background:
    """Give each direction of the factors the variance that the standardised genes have there, less noise."""
    Q = beyond(X, fixed.fixed)
    genes = fixed.split(Y)[1]
    genes /= np.sqrt(np.maximum(column_squares(genes), np.finfo(float).tiny))
    along = Q.T @ genes
    values, rotation = falling_eigh(along @ along.T)
    noise = (np.sum(genes**2) - values.sum()) / max(fixed.degrees_of_freedom - len(values), 1)
    kept = values - noise > np.sqrt(EPS) * values.max(initial=0)
    A = values[kept] - noise
    return Background(fixed.fixed, Q @ rotation[:, kept], A, A)
