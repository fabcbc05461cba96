"""Rank candidate covariates by the variance that each explains alone (Section S7)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Real

import numpy as np

from lvreml.base.arrays import EPS, spans, total
from lvreml.base.checks import as_count, not_finite, per_sample
from lvreml.base.errors import InputError
from lvreml.base.labels import align
from lvreml.base.types import Array, MatrixLike
from lvreml.data.covariance import Covariance, Stored, given_covariance
from lvreml.model.covariates import independent_columns, unit_columns
from lvreml.parallel.threads import in_threads


@dataclass(frozen=True, eq=False)
class Screening:
    """The result of `screen`.

    Attributes
    ----------
    variances : (d,) array
        β² of each covariate at unit norm, or 0 where it explains less than an average direction does.
    shares : (d,) array
        β² / tr C, which `theta` is compared with.
    selected : array of int
        Linearly independent columns of Z, best first.
    """

    variances: Array
    shares: Array
    selected: Array


def screen(
    C: MatrixLike, Z: MatrixLike, *, theta: float | None = None, top: int | None = None, center: bool = False
) -> Screening:
    """Fit K = β²zzᵀ + σ²I for each candidate z, and keep the best independent ones.

    Parameters
    ----------
    C : (n, n) array
    Z : (n, d) array
        Candidates in any units; d may far exceed n.
    theta : float, optional
        Keep those whose share of the variance is at least this.
    top : int, optional
        Keep at most this many. With neither, all that explain anything are kept.
    center : bool
        Centre the candidates and count n − 1 dimensions, for a C of centred genes.

    Examples
    --------
    >>> screen([[5, 0, 0], [0, 3, 0], [0, 0, 1]], [[0, 1, 2], [1, 0, 0], [0, 0, 0]], top=2).selected
    array([1, 0])
    """
    labelled, candidates, kept = align(C, Z, "C")
    covariance = given_covariance(labelled.values if kept is None else labelled.values[:, kept])
    return screen_against(covariance, per_sample(candidates.values, covariance.n, "Z"), theta, top, center)


def screen_against(C: Covariance, Z: Array, theta: float | None, top: int | None, centre: bool) -> Screening:
    """`screen` for any form of C."""
    if theta is not None and not (isinstance(theta, Real) and 0 <= theta < 1):
        raise InputError(f"theta must be a share of the variance from 0 to below 1, not {theta!r}.")
    (n, d), N = Z.shape, C.n - centre
    most = N if top is None else min(as_count(top, "top"), N)
    if N < 2 or C.trace <= 0:
        raise InputError("C has too few samples, or no variance, to screen against.")

    spread = in_threads if isinstance(C, Stored) else map  # a product with the data has threads of its own
    work = partial(_variance_along, Z, centre, _quadratic_forms(C))
    along = np.concatenate([np.empty(0), *spread(work, list(spans(d, 512)))])
    variances = np.maximum(N * along - C.trace, 0) / (N - 1)  # Theorem 1 for one covariate
    shares = variances / C.trace

    order = np.argsort(-np.round(shares, 13), kind="stable")  # repeats tie, so the first one wins
    if theta is not None:
        order = order[shares[order] >= theta]
    elif top is None:
        order = order[shares[order] > 0]
    blocks = (unit_columns(Z[:, order[part]].astype(float), centre) for part in spans(len(order), 128))
    return Screening(variances, shares, order[independent_columns(blocks, n, most)])


def _variance_along(Z: Array, centre: bool, quadratic: Callable[[Array], Array], columns: slice) -> Array:
    """Return zᵀCz / zᵀz for some columns."""
    block = np.array(Z[:, columns], dtype=np.float64, order="C")
    squares = np.einsum("ij,ij->j", block, block)
    if not np.isfinite(squares).all():
        row, column = np.argwhere(~np.isfinite(block * block))[0]
        raise not_finite("Z", row, columns.start + column)
    floor = (8 * EPS) ** 2 * squares
    if centre:
        block -= block.mean(axis=0)
        squares = np.einsum("ij,ij->j", block, block)
    return quadratic(block) / np.where(squares > floor * len(Z), squares, np.inf)


def _quadratic_forms(C: Covariance) -> Callable[[Array], Array]:
    if not isinstance(C, Stored):
        return lambda Z: np.einsum("ij,ij->j", Z, C.times(Z))
    # zᵀCz = zᵀLz, where L has C's diagonal blocks and twice those below: about half the work.
    panels = [(rows, 2 * C.matrix[rows, : rows.stop]) for rows in spans(C.n, 96)]
    for rows, panel in panels:
        panel[:, rows] /= 2
    return lambda Z: total(np.einsum("ij,ij->j", Z[rows], panel @ Z[: rows.stop]) for rows, panel in panels)
