"""This project's solvers in the form that the claims test."""

import numpy as np

from lvreml.base.types import Array
from lvreml.compat import Parameters, as_parameters
from lvreml.eigen.solvers import SOLVERS
from lvreml.harness.claims import Implementation
from lvreml.model.fitting import fit, fit_covariance


def own_solver(name: str) -> Implementation:
    """Return one of `SOLVERS`, or "exact"."""
    exact, solver = name == "exact", "auto" if name == "exact" else name

    def from_data(Y: Array, Z: Array, target: int | float) -> Parameters:
        p, rho = _count_or_share(target)
        return as_parameters(fit(Y, Z, n_factors=p, rho=rho, center="samples", exact=exact, solver=solver))

    def from_covariance(C: Array, Z: Array, target: int | float) -> Parameters:
        if name == "gram":
            return from_data(_genes_for(C), Z, target)
        p, rho = _count_or_share(target)
        return as_parameters(fit_covariance(C, Z, n_factors=p, rho=rho, exact=exact, solver=solver))

    return Implementation(name, from_covariance, exact, takes_rho=True, from_data=from_data)


OWN_SOLVERS = (*SOLVERS, "exact")


def _count_or_share(target: int | float) -> tuple[int | None, float | None]:
    return (None, target) if isinstance(target, float) else (target, None)


def _genes_for(C: Array) -> Array:
    """Return a Y with centred samples and YYᵀ/m = C. Its genes come in opposite pairs."""
    values, vectors = np.linalg.eigh(C)
    root = vectors * np.sqrt(len(C) * np.maximum(values, 0))
    return np.hstack([root, -root])
