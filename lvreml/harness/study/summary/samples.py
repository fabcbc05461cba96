"""The scores of one method at one p, and their 95% interval."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtr, stdtrit

from lvreml.base.types import Array
from lvreml.harness.metrics import Metric
from lvreml.harness.study.record import Run

NOISE = Metric(
    "noise_variance", "σ²", "lower", None, "the variance that is left unexplained", ranked=False, printed=True
)
RISK = 0.05
"""The chance that an interval misses, or that a study holds a wrong verdict."""
MUCH_SLOWER = 2.0
"""A time is worth a sentence, or a choice between methods that score alike, only beyond this factor."""
FEWEST_HALVES = 5


@dataclass(frozen=True)
class Interval:
    """A mean and its t interval."""

    mean: float
    error: float = math.nan
    """The standard error. NaN where a single number gives none."""
    freedom: float = 1
    risk: float = RISK

    @classmethod
    def of(cls, units: Array) -> "Interval":
        """`units` are independent scores, or a grid of seeds × parts, in which both vary."""
        grid = np.atleast_2d(units)
        sources = [means for means in (grid.mean(axis=1), grid.mean(axis=0)) if len(means) > 1]
        if not sources:
            return cls(float(grid.mean()))
        variances = np.array([means.var(ddof=1) / len(means) for means in sources])
        shares = variances / variances.sum() if variances.any() else np.ones(len(sources))
        freedom = 1 / np.sum(shares**2 / [len(means) - 1 for means in sources])  # Satterthwaite's
        return cls(float(grid.mean()), math.sqrt(variances.sum()), float(freedom))

    def at(self, risk: float) -> "Interval":
        """Return the interval that misses with this chance."""
        return replace(self, risk=risk)

    def __abs__(self) -> "Interval":
        return replace(self, mean=abs(self.mean))

    @property
    def half(self) -> float:
        """Half the interval's width."""
        return float(self.error * stdtrit(self.freedom, 1 - self.risk / 2))

    @property
    def p_value(self) -> float:
        """Of the two-sided t test against a mean of zero."""
        if self.error == 0:
            return float(self.mean == 0)
        return float(2 * stdtr(self.freedom, -abs(self.mean) / self.error))

    @property
    def known(self) -> bool:
        return not math.isnan(self.error)


@dataclass(frozen=True)
class Sample:
    """The runs that have a score, by seed."""

    metric: Metric
    runs: Mapping[int, Run]
    independent: bool
    """Whether each seed has data of its own."""

    @classmethod
    def of(cls, metric: Metric, runs: Iterable[Run], independent: bool) -> "Sample":
        scored = {run.seed: run for run in runs if run.status == "ok" and math.isfinite(_value(run, metric))}
        return cls(metric, dict(sorted(scored.items())), independent)

    def on(self, seeds: Collection[int]) -> "Sample":
        return (
            self
            if self.runs.keys() == set(seeds)
            else replace(self, runs={s: self.runs[s] for s in sorted(seeds)})
        )

    @cached_property
    def values(self) -> Array:
        return np.array([_value(run, self.metric) for run in self.runs.values()])

    @property
    def by_seeds(self) -> bool:
        """Whether the seeds are independent trials. If not, verdicts rest on halves of the samples."""
        return self.independent or self.metric.is_cost

    @cached_property
    def units(self) -> Array:
        """What the interval is over: the seeds, or on one set of data a score's parts, or both in a grid."""
        if len(self.values) > 1 and self.by_seeds:
            return self.values
        parts = [run.parts.get(self.metric.name, ()) for run in self.runs.values()]
        grid = np.array(parts) if len({*map(len, parts)}) == 1 and parts[0] else self.values[:, None]
        return grid.mean(axis=0) if np.allclose(grid, grid[0], rtol=1e-10, atol=0) else grid

    @cached_property
    def halves(self) -> Array:
        """The score on each half of the samples, with NaN for one that failed. Empty if not fitted."""
        tried = (run.halves[self.metric.name] for run in self.runs.values() if self.metric.name in run.halves)
        return np.array(next(tried, ()), dtype=float)

    @property
    def halved(self) -> bool:
        """Whether the fits to halves were tried."""
        return any(self.metric.name in run.halves for run in self.runs.values())

    @property
    def resampled(self) -> bool:
        return bool(np.isfinite(self.halves).sum() >= FEWEST_HALVES)

    @property
    def needs_seeds(self) -> bool:
        """Whether the score is one draw of a random method, so that its spread is not known."""
        random = any(run.depends_on_seed for run in self.runs.values())
        return random and len(self.runs) == 1 and not self.metric.is_cost

    @cached_property
    def interval(self) -> Interval:
        return Interval.of(self.units.mean(keepdims=True) if self.needs_seeds else self.units)


def _value(run: Run, metric: Metric) -> float:
    value = run.noise_variance if metric is NOISE else run.scores.get(metric.name)
    return math.nan if value is None else value
