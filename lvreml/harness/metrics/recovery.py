"""How close a method comes to the true factors and covariance, and how far it keeps from the covariates."""

import numpy as np
import scipy.linalg

from lvreml.base.types import Array
from lvreml.harness.datasets import Truth
from lvreml.harness.methods import Skip
from lvreml.harness.metrics.likelihood import covariance
from lvreml.harness.metrics.metric import Outcome


def covariance_error(outcome: Outcome) -> float:
    outcome.require("truth.covariance")
    data, truth = outcome.data, outcome.data.source.truth or Truth()
    if data.scale:
        raise Skip("the true covariance is that of the genes before scaling")
    assert truth.covariance is not None
    true_K = data.restrict(truth.covariance)
    return float(np.linalg.norm(outcome.shared(covariance) - true_K) / np.linalg.norm(true_K))


def span_recovered(outcome: Outcome) -> float:
    outcome.require("truth.factors")
    data, truth = outcome.data, outcome.data.source.truth or Truth()
    if truth.factors is None or not truth.factors.size:
        raise Skip("the data have no hidden factors")
    return span_recovery(*map(data.reduce, (outcome.estimate.factors, truth.factors, data.Z)))


def overlap(outcome: Outcome) -> float:
    X, Z = outcome.estimate.factors, outcome.data.Z
    if not X.size or not Z.size:
        raise Skip("the method has no factors" if Z.size else "the data have no covariates")
    return float(cosines(X, Z).max())


def cosines(A: Array, B: Array) -> Array:
    """Return |cos| between each column of A and each of B. A zero column has none."""
    return np.minimum(np.abs(_unit(A).T @ _unit(B)), 1)


def span_recovery(X: Array, true_X: Array, Z: Array) -> float:
    known = np.linalg.qr(Z)[0]
    found, wanted = (_basis(_unit(V) - known @ (known.T @ _unit(V))) for V in (X, true_X))
    return float(np.sum((found.T @ wanted) ** 2) / wanted.shape[1]) if wanted.size else 1.0


def _unit(V: Array) -> Array:
    norms = np.linalg.norm(V, axis=0)
    return V / np.where(norms > 0, norms, 1)


def _basis(V: Array) -> Array:
    U, singular, _ = scipy.linalg.svd(V, full_matrices=False)
    return U[:, singular > 1e-8]
