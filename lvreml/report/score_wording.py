"""Scores and times as text."""

import math
from collections.abc import Mapping

from lvreml.base.wording import counted
from lvreml.harness.metrics import Metric
from lvreml.harness.study.summary.boards import Standing
from lvreml.harness.study.summary.samples import Interval
from lvreml.harness.study.varied import Column, Value


def figure(value: float, digits: int = 4) -> str:
    """Round to some significant digits, but never within the whole part."""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"


def with_interval(score: Interval, digits: int = 4) -> str:
    return figure(score.mean, digits) + (f" ± {figure(score.half, 2)}" if score.known else "")


def size_of(gap: Interval, metric: Metric) -> str:
    """Return the size of a paired difference, whichever way it goes. A cost's is the log of a ratio."""
    if metric.is_cost:
        return f"{figure(math.exp(abs(gap.mean)), 2)}×"
    return with_interval(abs(gap), 2)


def within_a_sentence(metric: Metric) -> str:
    """Return the metric's label without its capital, unless that belongs to an abbreviation."""
    label = metric.label
    return label[0].lower() + label[1:] if label[1:2].islower() else label


def with_arrow(metric: Metric) -> str:
    """Return the metric's label, with an arrow that points the better way."""
    return metric.label + ({"higher": " ↑", "lower": " ↓"}[metric.better] if metric.ranked else "")


def settings_of(entry: str, settings: Mapping[str, Column], without: str = "") -> str:
    """Return the varied settings of a data set or a method, as in "samples=40, strength=2"."""
    known = {name: column[entry] for name, column in settings.items() if entry in column and name != without}
    return ", ".join(f"{name}={plain_value(value)}" for name, value in known.items())


def plain_value(value: Value) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def duration(seconds: float) -> str:
    if math.isnan(seconds):
        return "–"
    if seconds < 1e-4:
        return "< 0.1 ms"
    return f"{figure(1000 * seconds, 2)} ms" if seconds < 1 else f"{figure(seconds, 2)} s"


def factors(standing: Standing) -> str:
    low, high = standing.counts[0], standing.counts[-1]
    return counted(low, "factor") if low == high else f"{low} to {high} factors"


def joined(names: list[str], word: str = "and") -> str:
    """Return "a, b and c", and cut a long list short."""
    shown = names if len(names) <= 8 else [*names[:7], f"{len(names) - 7} more"]
    return f" {word} ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
