"""The likelihood of a method's K, on the genes that it saw and on others."""

import numpy as np

from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.harness.datasets import Prepared
from lvreml.harness.methods import Skip
from lvreml.harness.metrics.metric import Metric, Outcome, Refit
from lvreml.model.lowrank import log_likelihood

_FOLDS = 5


def covariance(outcome: Outcome) -> Array:
    """Return the method's K in the model's space."""
    outcome.require("covariance")
    assert outcome.estimate.covariance is not None
    return outcome.estimate.covariance()


def fitted(outcome: Outcome) -> float:
    return log_likelihood(outcome.shared(covariance), outcome.data.C)


def all_folds(outcome: Outcome) -> list[float]:
    outcome.require("covariance")
    return _all_folds(outcome.data, outcome.refit)


def first_fold(outcome: Outcome) -> float:
    outcome.require("covariance")
    return _fold(outcome.data, outcome.refit, 0)


def held_out(data: Prepared, refit: Refit) -> dict[str, float]:
    """Return both held-out scores of a method, with no fit to all the genes."""
    mean = float(np.mean(_all_folds(data, refit)))
    return {"held_out_likelihood": _fold(data, refit, 0), "cv_likelihood": mean}


def _all_folds(data: Prepared, refit: Refit) -> list[float]:
    """Some methods centre what they are given and some do not, so each fold is centred for all alike."""
    return [_fold(data, lambda seen: refit(seen.recentred()), fold) for fold in range(_FOLDS)]


def _fold(data: Prepared, refit: Refit, fold: int) -> float:
    n, m = data.Y.shape
    if m < _FOLDS:
        raise Skip(f"{m} genes do not make {_FOLDS} folds")
    unseen = np.random.default_rng(0).permutation(m) % _FOLDS == fold
    try:
        build = refit(data.with_genes(~unseen)).covariance
    except ValueError as error:
        if np.sum(~unseen) > n:  # the rank is what it was, so the fault is the method's
            raise
        raise Skip(f"four fifths of the genes are too few for this fit: {error}") from None
    if build is None:
        raise InputError("the method returned a K for all the genes, and none for four fifths of them.")
    return log_likelihood(build(), data.with_genes(unseen).C)


LOG_LIKELIHOOD = Metric(
    "log_likelihood", "Log-likelihood", "higher", 1e-4, "L of the method's K on the fitted genes", fitted
)
