"""Rank the methods on one data set by one metric, each at its own choice of p or at its best in hindsight."""

from dataclasses import dataclass
from functools import cached_property
from statistics import median

from lvreml.eqtl.p_values import FALSE_DISCOVERY_RATE
from lvreml.harness.metrics import METRICS, Metric
from lvreml.harness.study.design.definition import CALIBRATIONS
from lvreml.harness.study.summary.samples import Interval, Sample, Verdict, common_seeds
from lvreml.harness.study.summary.tables import Cell, Summary, gives_verdicts

LIBERAL, UNRELIABLE = "liberal", "failed runs"
_HEADLINES = ("cis_power", "eqtl_genes", "cis_genes", "cv_likelihood", "covariance_error", "span_recovery")


@dataclass(frozen=True)
class Standing:
    method: str
    sample: Sample
    """On the seeds that all the methods finished."""
    control: bool
    barred: str
    """Why the method cannot win here, or ""."""

    @property
    def score(self) -> Interval:
        return self.sample.interval

    @property
    def ranked(self) -> bool:
        return not self.control and not self.barred

    @property
    def counts(self) -> list[int]:
        """Each run's p, in rising order: the one asked for, unless the method chose, or is a control."""
        return sorted(
            (run.factors_returned or 0)
            if run.n_factors is None or (self.control and run.factors_returned is not None)
            else run.n_factors
            for run in self.sample.runs.values()
        )

    @property
    def seconds(self) -> float:
        return median(run.scores.get("seconds", float("nan")) for run in self.sample.runs.values())


@dataclass(frozen=True)
class Board:
    data: str
    metric: Metric
    standings: list[Standing]
    """The best score first. Empty if no seed was finished by all."""

    @property
    def seeds(self) -> int:
        return len(self.standings[0].sample.runs) if self.standings else 0

    @property
    def ranked(self) -> list[Standing]:
        return [one for one in self.standings if one.ranked]

    @cached_property
    def trailing(self) -> list[Standing]:
        """Those that some other method is shown to beat."""
        ranked = self.ranked
        return [
            one for one in ranked if any(one.sample.versus(other.sample)[1] == "worse" for other in ranked)
        ]

    @property
    def leading(self) -> list[Standing]:
        """Those that no other method is shown to beat."""
        behind = {one.method for one in self.trailing}
        return [one for one in self.ranked if one.method not in behind]

    def of(self, method: str) -> Standing:
        return next(one for one in self.standings if one.method == method)

    def behind(self, standing: Standing) -> tuple[Interval, Verdict]:
        """Return the paired difference from the highest score that can win."""
        return standing.sample.versus(self.ranked[0].sample)

    def marks(self) -> dict[str, str]:
        """Say "best" or "trails" only where the intervals support it."""
        leading, trailing = self.leading, self.trailing
        top = "best" if len(leading) == 1 else "joint best"
        marks = {one.method: top for one in leading if trailing} | {one.method: "trails" for one in trailing}
        return {one.method: one.barred or marks.get(one.method, "") for one in self.standings}


def headline(summary: Summary, data: str) -> Metric | None:
    """Return the metric to rank by: the study's choice, or else a telling one that the most methods have."""
    usable = {one.name: one for one in summary.metrics if gives_verdicts(one) and summary.samples(data, one)}
    if (chosen := summary.record.settings.rank_by) in usable:
        return usable[str(chosen)]
    theirs = [name for name in usable if name not in METRICS]
    if telling := [usable[name] for name in (*theirs, *_HEADLINES) if name in usable]:
        return max(
            telling,
            key=lambda one: len({name for name, _ in summary.samples(data, one)} - {*summary.controls}),
        )
    return next(iter(usable.values()), None)


def board(summary: Summary, data: str, metric: Metric, own_choice: bool = False) -> Board:
    """Rank the methods. A p at which a method is liberal or failed a run counts only if it has no other."""
    found = {
        cell: one for cell, one in summary.samples(data, metric).items() if (cell[1] is None) == own_choice
    }
    candidates: dict[str, dict[Cell, Sample]] = {}
    barred = _barred(summary, data, metric, found)
    for method in summary.methods:
        if mine := {cell: sample for cell, sample in found.items() if cell[0] == method}:
            fitness = {cell: (not barred[cell], len(sample.runs)) for cell, sample in mine.items()}
            candidates[method] = {cell: mine[cell] for cell in mine if fitness[cell] == max(fitness.values())}
    seeds = common_seeds(sample for mine in candidates.values() for sample in mine.values())
    standings = []
    for method, mine in candidates.items() if seeds else ():
        scores = {cell: metric.sign * sample.on(seeds).interval.mean for cell, sample in mine.items()}
        cell = max(sorted(scores, key=lambda cell: cell[1] or 0), key=scores.__getitem__)
        standings.append(Standing(method, mine[cell].on(seeds), method in summary.controls, barred[cell]))
    return Board(data, metric, sorted(standings, key=lambda one: -metric.sign * one.score.mean))


def liberal_cells(summary: Summary, data: str, calibration: Metric) -> dict[Cell, float]:
    """Return the rates that are above 5%: by more than the tolerance and their interval, or twice over."""
    rates = {cell: sample.interval for cell, sample in summary.samples(data, calibration).items()}
    nominal, slack = FALSE_DISCOVERY_RATE, calibration.tolerance or 0
    return {
        cell: rate.mean
        for cell, rate in rates.items()
        if rate.mean > 2 * nominal or (rate.mean > nominal + slack and rate.mean - rate.half > nominal)
    }


def _barred(summary: Summary, data: str, metric: Metric, samples: dict[Cell, Sample]) -> dict[Cell, str]:
    """A skip, or a score that is missing, on some seeds would select the easy ones just as a crash does."""
    calibration = METRICS.get(CALIBRATIONS.get(metric.name, ""))
    liberal = liberal_cells(summary, data, calibration) if calibration else {}
    scored_by_any = {seed for sample in samples.values() for seed in sample.runs}

    def reason(cell: Cell) -> str:
        if any(run.crashed for run in summary.cells[data][cell]) or set(samples[cell].runs) != scored_by_any:
            return UNRELIABLE
        return LIBERAL if cell in liberal else ""

    return {cell: reason(cell) for cell in samples}
