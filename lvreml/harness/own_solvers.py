"""This project's solvers in the form that the claims test."""

from typing import Any

import numpy as np

from lvreml.base.types import Array
from lvreml.compat import Parameters, as_parameters
from lvreml.eigen.solvers import SOLVERS
from lvreml.harness.claims import Implementation
from lvreml.model.fitting import fit, fit_covariance


def own_solver(name: str) -> Implementation:
    """Return one of `SOLVERS`, or "exact"."""
    options: dict[str, Any] = {"exact": True} if name == "exact" else {"solver": name}

    def choosing(target: int | float) -> dict[str, Any]:
        return {"rho" if isinstance(target, float) else "n_factors": target, **options}

    def from_data(Y: Array, Z: Array, target: int | float) -> Parameters:
        return as_parameters(fit(Y, Z, center="samples", **choosing(target)))

    def from_covariance(C: Array, Z: Array, target: int | float) -> Parameters:
        if name == "gram":
            return from_data(_genes_for(C), Z, target)
        return as_parameters(fit_covariance(C, Z, **choosing(target)))

    return Implementation(name, from_covariance, exact=name == "exact", takes_rho=True, from_data=from_data)


OWN_SOLVERS = (*SOLVERS, "exact")


def _genes_for(C: Array) -> Array:
    """Return a Y with centred samples and YYᵀ/m = C. Its genes come in opposite pairs."""
    values, vectors = np.linalg.eigh(C)
    root = vectors * np.sqrt(len(C) * np.maximum(values, 0))
    return np.hstack([root, -root])
