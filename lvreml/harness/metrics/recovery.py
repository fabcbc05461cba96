"""How close a method comes to the true factors and covariance, and how far it keeps from the covariates."""

import numpy as np
import scipy.linalg

from lvreml.base.types import Array
from lvreml.harness.datasets import Truth
from lvreml.harness.methods import Skip
from lvreml.harness.metrics.likelihood import covariance
from lvreml.harness.metrics.metric import Evaluation


def covariance_error(evaluation: Evaluation) -> float:
    evaluation.require("truth.covariance")
    data, truth = evaluation.data, evaluation.data.source.truth or Truth()
    if data.scale:
        raise Skip("the true covariance is that of the genes before scaling")
    assert truth.covariance is not None
    true_K = data.restrict(truth.covariance)
    return float(np.linalg.norm(evaluation.shared(covariance) - true_K) / np.linalg.norm(true_K))


def span_recovered(evaluation: Evaluation) -> float:
    evaluation.require("truth.factors")
    data, truth = evaluation.data, evaluation.data.source.truth or Truth()
    if truth.factors is None or not truth.factors.size:
        raise Skip("the data have no hidden factors")
    return span_recovery(*map(data.reduce, (evaluation.estimate.factors, truth.factors, data.Z)))


def overlap(evaluation: Evaluation) -> float:
    X, Z = evaluation.estimate.factors, evaluation.data.Z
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
