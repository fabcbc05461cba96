"""How well a method finds the genes that respond to a treatment, where those are known."""

import numpy as np
from scipy import special

from lvreml.base.arrays import column_squares
from lvreml.base.types import Array
from lvreml.harness.datasets import Prepared
from lvreml.harness.methods import Skip
from lvreml.harness.methods.spans import basis, beyond
from lvreml.harness.metrics.discoveries import average_precision, matched_cut
from lvreml.harness.metrics.metric import Evaluation
from lvreml.model.effects.gene_tests import discoveries


def power(evaluation: Evaluation) -> float:
    p_values, affected = _with_effects(evaluation)
    return float(discoveries(p_values)[affected].mean())


def matched_power(evaluation: Evaluation) -> float:
    p_values, affected = _with_effects(evaluation)
    true, null = -p_values[affected], -p_values[~affected]
    return float(np.mean(true >= matched_cut(true, null)))


def false_discovery_rate(evaluation: Evaluation) -> float:
    p_values, affected = evaluation.shared(_tested)
    found = discoveries(p_values)
    return float(np.mean(~affected[found])) if found.any() else 0.0


def precision_recall_area(evaluation: Evaluation) -> float:
    p_values, affected = _with_effects(evaluation)
    true, null = np.sort(-p_values[affected]), np.sort(-p_values[~affected])
    return average_precision(true, len(null) - np.searchsorted(null, true))


def common_test(data: Prepared, factors: Array) -> Array:
    """Return each gene's p-value, by an F test of the treatment beside the rest of Z and the factors.

    Where the factors hold the whole treatment, or leave no residual, nothing can be found.
    """
    Y, n = data.Y, len(data.Y)
    null = basis(np.c_[np.ones(n), data.nuisance])
    null = np.hstack([null, beyond(factors, null)])
    tested = beyond(data.treatment, null)
    k, freedom = tested.shape[1], n - null.shape[1] - tested.shape[1]
    if not k or freedom < 1:
        return np.ones(Y.shape[1])
    rest = Y - null @ (null.T @ Y)
    effect, total = column_squares(tested.T @ rest), column_squares(rest)
    testable = total > 1e-14 * column_squares(Y)
    share = np.minimum(np.divide(effect, total, out=np.zeros_like(total), where=testable), 1)
    return special.betainc(freedom / 2, k / 2, 1 - share)


def _tested(evaluation: Evaluation) -> tuple[Array, Array]:
    """Return the p-values and which genes truly respond. The controls are known, so they are not scored."""
    evaluation.require("interest", "truth.affected")
    data, estimate, source = evaluation.data, evaluation.estimate, evaluation.data.source
    assert source.truth is not None and source.truth.affected is not None
    p_values, genes = np.ones(source.Y.shape[1]), np.arange(source.Y.shape[1])
    own = estimate.p_values
    p_values[data.held_genes] = common_test(data, estimate.factors) if own is None else own
    scored = genes if source.controls is None else np.setdiff1d(genes, source.controls)
    return p_values[scored], np.isin(scored, source.truth.affected)


def _with_effects(evaluation: Evaluation) -> tuple[Array, Array]:
    p_values, affected = evaluation.shared(_tested)
    if not affected.any():
        raise Skip("no gene responds to the treatment")
    return p_values, affected
