"""The scores of one method at one p, their 95% interval, and paired verdicts between two such samples."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import stdtrit

from lvreml.base.types import Array
from lvreml.harness.metrics import Metric
from lvreml.harness.study.record import Run

Verdict = Literal["better", "worse", "tie"]

NOISE = Metric("noise_variance", "σ²", "lower", None, "the variance that is left unexplained", ranked=False)
COST_TIE = 1.25
"""Times and memory within this factor are a tie."""
MUCH_SLOWER = 2.0
"""A time is worth a sentence, or a choice between methods that score alike, only beyond this factor."""
_RESOLUTIONS = {"seconds": 1e-3, "peak_memory_mib": 2.0}


@dataclass(frozen=True)
class Interval:
    mean: float
    half: float
    """Half the width of the 95% t interval. NaN where a single number gives none."""

    @classmethod
    def of(cls, units: Array) -> "Interval":
        if (count := len(units)) < 2:
            return cls(float(units.mean()), math.nan)
        return cls(
            float(units.mean()), float(stdtrit(count - 1, 0.975) * units.std(ddof=1) / math.sqrt(count))
        )

    @property
    def known(self) -> bool:
        return not math.isnan(self.half)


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
        return cls(metric, scored, independent)

    def on(self, seeds: Collection[int]) -> "Sample":
        return replace(self, runs={seed: self.runs[seed] for seed in sorted(seeds)})

    @property
    def units(self) -> Array:
        """What the interval is over: the seeds, or on a single set of data a score's own parts."""
        values = np.array([_value(run, self.metric) for run in self.runs.values()])
        if len(values) > 1 and (self.independent or self.metric.tolerance is None):
            return values
        parts = [run.parts.get(self.metric.name, ()) for run in self.runs.values()]
        return (
            np.mean(parts, axis=0)
            if len({*map(len, parts)}) == 1 and parts[0]
            else values.mean(keepdims=True)
        )

    @property
    def interval(self) -> Interval:
        return Interval.of(self.units)

    def versus(self, other: "Sample") -> tuple[Interval, Verdict]:
        """Return the paired difference from a sample on the same seeds, or for a cost the log of the ratio.

        Only a difference beyond the tolerance, whose interval excludes zero, is anything but a tie.
        """
        mine, theirs = self.units, other.units
        if mine.shape != theirs.shape:
            mine, theirs = mine.mean(keepdims=True), theirs.mean(keepdims=True)
        if self.metric.tolerance is None:
            least = _RESOLUTIONS.get(self.metric.name, np.finfo(float).tiny)
            gap = Interval.of(np.log(np.maximum(mine, least) / np.maximum(theirs, least)))
            clear = abs(gap.mean) - gap.half > math.log(COST_TIE)
        else:
            gap = Interval.of(mine - theirs)
            clear = abs(gap.mean) > gap.half and abs(gap.mean) > self.metric.tolerance
        return gap, "tie" if not clear else "better" if self.metric.sign * gap.mean > 0 else "worse"


def common_seeds(samples: Iterable[Sample]) -> set[int]:
    """Return the seeds that all have a score for. A sample with none at all takes no part."""
    seeds = [set(sample.runs) for sample in samples if sample.runs]
    return set.intersection(*seeds) if seeds else set()


def _value(run: Run, metric: Metric) -> float:
    value = run.noise_variance if metric is NOISE else run.scores.get(metric.name)
    return math.nan if value is None else value
