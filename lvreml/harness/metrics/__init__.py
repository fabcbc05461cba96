"""One function scores every method, and each metric declares which way is better (docs/methods.md)."""

from lvreml.harness.metrics.catalogue import DEFAULT_METRICS, FIELD_METRICS, METRICS, score
from lvreml.harness.metrics.discoveries import discovery_rates
from lvreml.harness.metrics.likelihood import held_out as _held_out  # noqa: F401
from lvreml.harness.metrics.metric import Metric
from lvreml.harness.metrics.recovery import cosines, span_recovery
from lvreml.harness.metrics.scoring import Scores, evaluate

__all__ = [
    "DEFAULT_METRICS",
    "FIELD_METRICS",
    "METRICS",
    "Metric",
    "Scores",
    "cosines",
    "discovery_rates",
    "evaluate",
    "score",
    "span_recovery",
]
