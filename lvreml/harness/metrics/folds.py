"""Fits to four fifths of the genes, which several metrics score on the fifth that is left."""

from dataclasses import replace

import numpy as np

from lvreml.base.types import Array
from lvreml.harness.datasets import Prepared
from lvreml.harness.methods import Estimate, Skip
from lvreml.harness.methods.spans import basis, beyond
from lvreml.harness.metrics.metric import Evaluation, Refit

FOLDS = 5
_LAST_DIGITS = 1e-14
_KEPT = (
    "the factors fit these genes closely, and stay the same whichever genes are left out, so none counts as "
    "held out. Keep no fit between calls, or declare the method a control"
)


def every_fold(evaluation: Evaluation) -> list[tuple[Array, Estimate]]:
    """Fit each fold. Some methods centre what they are given and some do not, so it is centred for all.

    A user's method may keep its fit to all the genes, and return it again. Each fold's Z therefore differs in
    its last digits, so that it does not pass for the same cohort, and a fit that still comes back is refused.
    """
    data, opaque = evaluation.data, evaluation.estimate.opaque
    folds = []
    for fold in range(FOLDS):
        cohort = replace(data, Z=data.Z * (1 + (fold + 1) * _LAST_DIGITS)) if opaque else data
        folds.append(fit_without(cohort, lambda seen: evaluation.refit(seen.recentred()), fold))
    if opaque and _is_one_kept_fit(data, [estimate.factors for _, estimate in folds]):
        raise Skip(_KEPT)
    return folds


def fit_without(data: Prepared, refit: Refit, fold: int) -> tuple[Array, Estimate]:
    """Return which genes a fold holds, and the fit to the others."""
    n, m = data.Y.shape
    if m < FOLDS:
        raise Skip(f"{m} genes do not make {FOLDS} folds")
    unseen = np.random.default_rng(0).permutation(m) % FOLDS == fold
    try:
        return unseen, refit(data.with_genes(~unseen))
    except ValueError as error:
        if np.sum(~unseen) > n:  # the rank is what it was, so the fault is the method's
            raise
        raise Skip(f"four fifths of the genes are too few for this fit: {error}") from None


def _is_one_kept_fit(data: Prepared, factors: list[Array]) -> bool:
    """Say whether all folds gave one span, which explains the genes more as PCA would than as chance would.

    Factors that never came from the genes, such as random ones or a measured batch, are also the same.
    """
    known = basis(np.c_[np.ones(len(data.Y)), data.Z])
    X, *others = (beyond(one, known) for one in factors)
    p, N = X.shape[1], len(X) - known.shape[1]
    if not 0 < p < N or any(np.linalg.norm(other - X @ (X.T @ other)) > 1e-7 for other in others):
        return False
    rest = data.Y - known @ (known.T @ data.Y)
    variances = np.linalg.eigvalsh(rest @ rest.T)
    by_chance, by_pca = variances.sum() * p / N, variances[-p:].sum()
    return bool(np.sum((X.T @ rest) ** 2) > (by_chance + by_pca) / 2)
