"""What a gene is adjusted for, from any method's result: fixed effects, and a low-rank kernel K₀."""

from dataclasses import dataclass, replace
from typing import Protocol, TypeAlias, cast

import numpy as np
import pandas as pd
import scipy.sparse

from lvreml.base.arrays import EPS, column_squares, falling_eigh
from lvreml.base.checks import as_columns, as_symmetric
from lvreml.base.errors import InputError
from lvreml.base.labels import Labelled, encode_covariates, one_order, reorder, unwrap
from lvreml.base.memory import require_memory
from lvreml.base.types import Array, MatrixLike, Names
from lvreml.model.covariates import independent_subset, unit_columns
from lvreml.model.lowrank import LowRankCovariance
from lvreml.model.result import Fit


class HasFactors(Protocol):
    """A `Fit`, or another method's result. Its `covariates` and `covariance()` are used if it has them."""

    @property
    def factors(self) -> Array: ...


Confounders: TypeAlias = HasFactors | LowRankCovariance | MatrixLike | None
"""What to adjust for: a result, samples × factors, a covariance over the samples, or nothing."""


@dataclass(frozen=True)
class Background:
    """Orthonormal fixed effects, the intercept first, and K₀ as it acts in their complement."""

    fixed: Array
    axes: Array
    spectrum: Array
    """The eigenpairs of K₀ after the fixed effects are projected out of it."""
    whole_spectrum: Array
    """The eigenvalues of K₀ itself, which the determinant of the unrestricted likelihood needs."""

    @property
    def degrees_of_freedom(self) -> int:
        return self.fixed.shape[0] - self.fixed.shape[1]

    def split(self, V: Array) -> tuple[Array, Array]:
        """Return V's coordinates on the axes, and its residual from them and from the fixed effects."""
        basis = np.hstack([self.fixed[:, 1:], self.axes])
        rest = V - V.mean(axis=0)
        coordinates = basis.T @ rest
        rest -= (coordinates.T @ basis.T).T if rest.flags.f_contiguous else basis @ coordinates
        return coordinates[self.fixed.shape[1] - 1 :], rest


def explained(V: Array, left: Array) -> Array:
    """Flag the columns of V whose sum of squares, `left` after the fixed effects, is only round-off."""
    squares = column_squares(V)
    spread = squares - np.einsum("ij->j", V) ** 2 / len(V)
    return left <= 1e-14 * spread + (len(V) * EPS) ** 2 * squares


def traits(Y: MatrixLike | Labelled, fit: object) -> Labelled:
    """Return Y as dense floats, with its samples in the fit's order where both have labels."""
    table = reorder(unwrap(Y, "Y"), getattr(fit, "sample_ids", None), "Y")
    values = table.values
    if scipy.sparse.issparse(values):
        require_memory(
            4 * values.shape[0] * values.shape[1], "A dense copy of Y", "Pass fewer genes at a time."
        )
    if np.ndim(values) == 0:
        raise InputError("Y must be samples × genes.")
    return replace(table, values=as_columns(values, np.shape(values)[0], "Y"))


def aligned(
    Y: MatrixLike, fit: Confounders, covariates: MatrixLike | None, *, mixed: bool
) -> tuple[Labelled, Background]:
    """Return the genes and what to adjust them for, in one order of samples."""
    samples, (Y, covariates) = one_order(fit, Y=Y, covariates=covariates)
    table = traits(Y, fit)
    return table, (mixed_background if mixed else linear_background)(
        fit, covariates, len(table.values), samples
    )


def linear_background(
    fit: object, covariates: MatrixLike | Labelled | None, n: int, samples: Names | None = None
) -> Background:
    """Take the fit's covariates and factors, and any further covariates, as fixed effects."""
    return background(
        np.hstack([design_of(fit, n, samples), columns_of(covariates, n, samples)]), np.empty((n, 0))
    )


def mixed_background(
    fit: object, covariates: MatrixLike | Labelled | None, n: int, samples: Names | None = None
) -> Background:
    """Take K₀ = K − σ²I from the fit. Only the intercept and further covariates are fixed effects."""
    return background(columns_of(covariates, n, samples), kernel_root(fit, n, samples))


def background(design: Array, root: Array) -> Background:
    """Build the background for fixed effects `design` and K₀ = root rootᵀ."""
    n = len(design)
    columns = unit_columns(design[:, independent_subset(design, centre=True)], centre=True)[0]
    fixed = np.linalg.qr(np.c_[np.ones(n), columns])[0]
    if n - fixed.shape[1] < 2:
        raise InputError(
            f"{fixed.shape[1] - 1} covariates and factors leave too few of {n} samples to test "
            "anything. Use fewer."
        )
    whole = np.linalg.svd(root, compute_uv=False) ** 2
    axes, singular, _ = np.linalg.svd(root - fixed @ (fixed.T @ root), full_matrices=False)
    kept = singular**2 > n * EPS * whole.max(initial=0)
    return Background(fixed, axes[:, kept], singular[kept] ** 2, whole)


def columns_of(value: object, n: int, samples: Names | None, name: str = "covariates") -> Array:
    if hasattr(value, "iloc") and hasattr(value, "columns"):
        value = encode_covariates(value)
    return as_columns(reorder(unwrap(value, name), samples, name).values, n, name)


def design_of(fit: object, n: int, samples: Names | None) -> Array:
    """Return [Z X]."""
    return np.hstack([known_of(fit, n), factors_of(fit, n, samples)])


def known_of(fit: object, n: int) -> Array:
    Z = fit.covariates[:, fit.kept_covariates] if isinstance(fit, Fit) else _part(fit, "covariates")
    return as_columns(Z, n, "The fit")


def factors_of(fit: object, n: int, samples: Names | None) -> Array:
    if isinstance(fit, LowRankCovariance):
        return as_columns(fit.eigenpairs[1], n, "The fit")
    factors = _part(fit, "factors")
    factors = columns_of(fit if factors is None else factors, n, samples, "The fit")
    if factors.shape[1] == n:
        raise InputError("The fit is n × n, a covariance. Use the mixed model with it, or pass factors.")
    return factors


def kernel_root(fit: object, n: int, samples: Names | None = None) -> Array:
    """Return F with FFᵀ = K₀. For a dense K, σ² is its least eigenvalue; factors alone are F themselves."""
    kernel = fit.kernel if isinstance(fit, Fit) else fit
    if isinstance(kernel, LowRankCovariance):
        values, vectors = kernel.eigenpairs
        return as_columns(vectors * np.sqrt(values), n, "The fit")
    build = _part(fit, "covariance")
    K = cast(MatrixLike, build() if callable(build) else fit)
    if getattr(K, "shape", None) != (n, n):
        return design_of(fit, n, samples)
    if isinstance(K, pd.DataFrame) and samples is not None:
        K = K.rename(index=str, columns=str).reindex(index=samples, columns=samples)
    values, vectors = falling_eigh(as_symmetric(K, "The covariance"))
    if values[-1] < -1e-8 * abs(values[0]):
        raise InputError("The covariance has a negative eigenvalue. Pass a positive semi-definite matrix.")
    return _root(values - values[-1], vectors, n * EPS * values[0])


def root_of(R: Array) -> Array:
    """Return F with FFᵀ = R, but for a constant and the negative eigenvalues that missing calls leave."""
    R = R - R.mean(axis=0)
    values, vectors = falling_eigh(R - R.mean(axis=1, keepdims=True))
    return _root(values, vectors, len(R) * EPS * values[0])


def _root(values: Array, vectors: Array, least: float) -> Array:
    return vectors[:, values > least] * np.sqrt(values[values > least])


def _part(fit: object, name: str) -> MatrixLike | None:
    """Return a result's attribute. A DataFrame's columns do not count."""
    return None if hasattr(fit, "iloc") else getattr(fit, name, None)
