"""One data set's runs, by method and number of factors, and what keeps some of them from winning."""

from functools import cached_property

import numpy as np
from scipy.special import betainc

from lvreml.base.types import Array
from lvreml.harness.metrics import METRICS, Metric
from lvreml.harness.metrics.metric import Limit
from lvreml.harness.study.design.definition import MethodSpec
from lvreml.harness.study.record import Record, Run
from lvreml.harness.study.summary.samples import FEWEST_HALVES, RISK, Sample

Cell = tuple[str, int | None]
"""A method and a p. None is its own choice."""

LIBERAL, INFLATED, UNRELIABLE, NEEDS_SEEDS = "liberal", "inflated", "failed runs", "needs seeds"
NO_HALVES = "failed on halves"


class Sheet:
    """The runs of a record on one of its data sets."""

    def __init__(self, record: Record, data: str) -> None:
        self.record, self.data = record, data
        self.runs = [run for run in record.runs if run.data == data]
        self.info = next((info for info in record.data if info.name == data), None)
        self.methods: dict[str, MethodSpec] = {method.name: method for method in record.settings.methods}
        self.controls = record.settings.controls
        self._samples: dict[str, dict[Cell, Sample]] = {}
        self._bars: dict[tuple[str, bool], dict[Cell, str]] = {}

    @cached_property
    def cells(self) -> dict[Cell, list[Run]]:
        cells: dict[Cell, list[Run]] = {}
        for run in self.runs:
            cells.setdefault((run.method, run.n_factors), []).append(run)
        return cells

    @property
    def independent(self) -> bool:
        """Whether each seed has data of its own."""
        return self.info is None or self.info.simulated

    @cached_property
    def counts(self) -> list[int]:
        """The numbers of factors that were asked for, in rising order."""
        return sorted({p for _, p in self.cells if p is not None})

    @cached_property
    def failed_on_halves(self) -> set[str]:
        """The methods that gave no score on halves of the samples, where others did."""
        tried = [(run.method, scores) for run in self.runs for scores in run.halves.values()]
        sound = {
            method for method, scores in tried if sum(score is not None for score in scores) >= FEWEST_HALVES
        }
        return {method for method, _ in tried} - sound if sound - set(self.controls) else set()

    def runs_of(self, method: str, own_choice: bool | None = None) -> list[Run]:
        """Return a method's runs: all, or those at its own p, or those at a given one."""
        mine = [run for run in self.runs if run.method == method]
        return mine if own_choice is None else [run for run in mine if (run.n_factors is None) == own_choice]

    def samples(self, metric: Metric) -> dict[Cell, Sample]:
        """Return the scores of each cell that has any."""
        if metric.name not in self._samples:
            every = {cell: Sample.of(metric, runs, self.independent) for cell, runs in self.cells.items()}
            self._samples[metric.name] = {cell: sample for cell, sample in every.items() if sample.runs}
        return self._samples[metric.name]

    def paired_runs(self, method: str | None, rival: str | None) -> list[tuple[Run, Run]]:
        """Return two methods' finished runs under the same seed and at the same p."""
        mine, theirs = (
            {(run.seed, run.n_factors): run for run in self.runs if run.method == name and run.status == "ok"}
            for name in (method, rival)
        )
        return [(mine[key], theirs[key]) for key in mine if key in theirs]

    def excesses(self, rate: Metric) -> dict[Cell, float]:
        """Return the mean of a rate of false findings, for each cell in which it is beyond its limit."""
        if (limit := rate.limit) is None:
            return {}
        found = {}
        for cell, sample in self.samples(rate).items():
            mean, half = sample.interval.mean, sample.interval.half
            clearly_above = mean > limit.intended + limit.slack and mean - half > limit.intended
            if clearly_above or (mean > limit.gross and _not_by_chance(sample.values, limit)):
                found[cell] = mean
        return found

    def bars(self, metric: Metric, own_choice: bool) -> dict[Cell, str]:
        """Return why each cell cannot win by this metric, or "" if it can."""
        if (key := (metric.name, own_choice)) not in self._bars:
            scored = {cell: s for cell, s in self.samples(metric).items() if (cell[1] is None) == own_choice}
            unready = [cell for cell in scored if scored[cell].needs_seeds and cell[0] not in self.controls]
            reasons = (  # the last counts
                dict.fromkeys(unready, NEEDS_SEEDS)
                | self._false_findings(metric)
                | dict.fromkeys(self._incomplete(scored), UNRELIABLE)
            )
            self._bars[key] = {cell: reasons.get(cell, "") for cell in scored}
        return self._bars[key]

    def _incomplete(self, samples: dict[Cell, Sample]) -> list[Cell]:
        """A skip, or a missing score, would select the easy seeds just as a crash does."""
        crashed = [cell for cell in samples if any(run.crashed for run in self.cells[cell])]
        sound = [cell for cell in samples if cell not in crashed and cell[0] not in self.controls]
        seeds = {seed for cell in sound for seed in samples[cell].runs}
        return crashed + [cell for cell, sample in samples.items() if not sample.runs.keys() >= seeds]

    def _false_findings(self, metric: Metric) -> dict[Cell, str]:
        """Too many bar a method by the scores that count its findings. If most are false, by every score."""
        marks: dict[Cell, str] = {}
        for rate in METRICS.values():
            if rate.limit:
                for cell, mean in self.excesses(rate).items():
                    if rate.name in metric.checked_by or mean > rate.limit.ruinous:
                        marks.setdefault(cell, rate.limit.mark)
        return marks


def _not_by_chance(rates: Array, limit: Limit) -> bool:
    """Say whether a high mean is more than a few seeds with a false finding or two among hardly any.

    Either the typical rate is high too, or the sum is unlikely even if every rate were 0 or 1.
    """
    total = min(float(rates.sum()), len(rates))
    return bool(
        np.median(rates) > limit.gross or betainc(total, len(rates) - total + 1, limit.intended) <= RISK / 2
    )
