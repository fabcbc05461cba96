"""Two upper bounds on L among all models with p factors."""

import numpy as np

from lvreml.base.arrays import eigh
from lvreml.base.types import Array
from lvreml.data.covariance import Covariance, Downdated
from lvreml.eigen.solvers import spectrum
from lvreml.model.closed_form import pool
from lvreml.model.problem import Problem


def ppca_bound(problem: Problem, p: int) -> float:
    """Return L for PPCA with d + p factors, which is free to choose the covariates too."""
    k = len(problem.C11) + p
    return _ppca(problem.covariance, problem.covariates.constant, problem.trace, k, problem.zero)


def schur_bound(problem: Problem, p: int) -> float:
    """Return the bound from L(y₁) + L(y₂ | y₁), with the first term and the regression left free.

    It is infinite where C₁₁ is singular or the Schur complement has rank p or less.
    """
    values, W = eigh(problem.C11)
    if values.size and values[0] <= problem.zero:
        return np.inf
    schur = Downdated(problem.covariance, problem.CU @ (W / np.sqrt(values)))
    trace = schur.trace - (problem.covariance.trace - problem.trace)
    zero = problem.zero * np.sqrt(problem.trace / values.min(initial=problem.trace))
    conditional = _ppca(schur, problem.covariates.excluded, trace, p, zero)
    return float(-np.log(values).sum() - len(values) + conditional)


def _ppca(covariance: Covariance, excluded: Array, trace: float, k: int, zero: float) -> float:
    if trace <= zero:
        return np.inf
    values = spectrum(covariance, excluded, k).values(k)[:k]
    return pool(values, trace, covariance.n - excluded.shape[1])[2] if trace - values.sum() > zero else np.inf
