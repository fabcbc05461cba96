"""One function scores every method, and each metric declares which way is better (docs/methods.md)."""

from lvreml.harness.metrics.catalogue import METRICS, PAIR_METRICS
from lvreml.harness.metrics.discoveries import discovery_rates
from lvreml.harness.metrics.metric import Metric
from lvreml.harness.metrics.recovery import cosines, span_recovery
from lvreml.harness.metrics.scoring import Scores, evaluate

__all__ = [
    "METRICS",
    "PAIR_METRICS",
    "Metric",
    "Scores",
    "cosines",
    "discovery_rates",
    "evaluate",
    "span_recovery",
]
