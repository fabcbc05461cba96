"""The likelihood of a method's K, on the genes that it saw and on others."""

from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.harness.datasets import Prepared
from lvreml.harness.methods import Estimate
from lvreml.harness.metrics.folds import every_fold, fit_without
from lvreml.harness.metrics.metric import Evaluation
from lvreml.model.lowrank import log_likelihood


def covariance(evaluation: Evaluation) -> Array:
    """Return the method's K in the model's space."""
    evaluation.require("covariance")
    assert evaluation.estimate.covariance is not None
    return evaluation.estimate.covariance()


def fitted(evaluation: Evaluation) -> float:
    return log_likelihood(evaluation.shared(covariance), evaluation.data.C)


def all_folds(evaluation: Evaluation) -> list[float]:
    evaluation.require("covariance")
    return [_held_out(evaluation.data, *fold) for fold in evaluation.shared(every_fold)]


def first_fold(evaluation: Evaluation) -> float:
    evaluation.require("covariance")
    if evaluation.estimate.opaque:  # only all the folds can show that it kept a fit
        return _held_out(evaluation.data, *evaluation.shared(every_fold)[0])
    return _held_out(evaluation.data, *fit_without(evaluation.data, evaluation.refit, 0))


def _held_out(data: Prepared, unseen: Array, estimate: Estimate) -> float:
    if estimate.covariance is None:
        raise InputError("the method returned a K for all the genes, and none for four fifths of them.")
    return log_likelihood(estimate.covariance(), data.with_genes(unseen).C)
