"""A whole study's analysis, with its tables: means and paired differences at each p."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from statistics import median_low

import pandas as pd

from lvreml.harness.metrics import Metric
from lvreml.harness.study.record import Json, Record, Run
from lvreml.harness.study.results import runs_table
from lvreml.harness.study.summary.analysis import Analysis
from lvreml.harness.study.summary.boards import rank_at
from lvreml.harness.study.summary.samples import NOISE, Sample
from lvreml.harness.study.summary.sheet import Cell
from lvreml.harness.study.varied import Varied, varied_settings

_COLUMNS = ["data", "metric", "method", "n_factors", "mean", "seeds", "half"]
_STANDINGS = "data method choice n_factors metric mean half seeds verdict seconds failures caveat"


@dataclass(frozen=True)
class Summary:
    """`means` and `differences` have a mean, the half-width of its 95% interval, and a count of seeds."""

    runs: pd.DataFrame
    methods: list[str]
    controls: list[str]
    metrics: list[Metric]
    means: pd.DataFrame
    differences: pd.DataFrame
    """Each method less the first, paired, with the t test's own p-value and the leaderboard's verdict."""
    record: Record = field(default_factory=lambda: Record([]))
    analyses: dict[str, Analysis] = field(default_factory=dict)
    """By data set."""

    @property
    def reference(self) -> str:
        return self.methods[0]

    @cached_property
    def varied(self) -> Varied:
        return varied_settings(self.record)

    @property
    def finished(self) -> pd.DataFrame:
        return self.runs[self.runs["status"] == "ok"]

    @property
    def unfinished(self) -> pd.DataFrame:
        return self.runs[[run.lacks_result for run in self.record.runs]]

    @property
    def cells(self) -> dict[str, dict[Cell, list[Run]]]:
        return {data: analysis.sheet.cells for data, analysis in self.analyses.items()}

    def samples(self, data: str, metric: Metric) -> dict[Cell, Sample]:
        return self.analyses[data].sheet.samples(metric)

    @property
    def standings(self) -> pd.DataFrame:
        """The leaderboard. `n_factors` is the median where it varied over the seeds."""
        rows = [
            row
            for own_choice in (False, True)
            for analysis in self.analyses.values()
            for row in _standings(analysis, own_choice)
        ]
        return pd.DataFrame(rows, columns=_STANDINGS.split())


def summarise(results: Json) -> Summary:
    """Analyse the content of a results.json."""
    record = Record.from_results(results, "These results")
    analyses = {data: Analysis(record, data) for data in dict.fromkeys(run.data for run in record.runs)}
    differences = [row for analysis in analyses.values() for row in _differences(analysis)]
    return Summary(
        runs=runs_table(record),
        methods=[method.name for method in record.settings.methods],
        controls=record.settings.controls,
        metrics=record.asked_metrics,
        means=means_frame(analyses.values()),
        differences=pd.DataFrame(differences, columns=[*_COLUMNS, "p_value", "verdict"]),
        record=record,
        analyses=analyses,
    )


def means_frame(analyses: Iterable[Analysis]) -> pd.DataFrame:
    return pd.DataFrame([row for analysis in analyses for row in _means(analysis)], columns=_COLUMNS)


def _means(analysis: Analysis) -> Iterator[tuple[object, ...]]:
    for metric in (*analysis.metrics, NOISE):
        samples = analysis.sheet.samples(metric)
        for p in analysis.sheet.counts:
            for method in analysis.sheet.methods:
                if sample := samples.get((method, p)):
                    score = sample.interval
                    yield analysis.data, metric.name, method, p, score.mean, len(sample.runs), score.half


def _differences(analysis: Analysis) -> Iterator[tuple[object, ...]]:
    first = next(iter(analysis.sheet.methods))
    for metric in (metric for metric in analysis.metrics if metric.gives_verdicts):
        for p in analysis.sheet.counts:
            ranking = rank_at(analysis.sheet, metric, p)
            standings = {standing.method: standing for standing in ranking.standings}
            if (reference := standings.pop(first, None)) is None:
                continue
            for standing in (standings[method] for method in analysis.sheet.methods if method in standings):
                if seeds := len(standing.sample.runs.keys() & reference.sample.runs.keys()):
                    gap, verdict = ranking.gap(standing, reference), ranking.verdict(standing, reference)
                    cell = analysis.data, metric.name, standing.method, p
                    yield *cell, gap.mean, seeds, gap.half, gap.p_value, verdict


def _standings(analysis: Analysis, own_choice: bool) -> Iterator[tuple[object, ...]]:
    if analysis.headline is None:
        return
    ranking = analysis.board(analysis.headline, own_choice)
    marks = ranking.marks()
    for standing in ranking.standings:
        yield (
            analysis.data,
            standing.method,
            "own" if own_choice else "hindsight",
            median_low(standing.counts),
            ranking.metric.name,
            standing.score.mean,
            standing.score.half,
            len(standing.sample.runs),
            "control" if standing.control else marks[standing.method],
            standing.seconds,
            sum(run.crashed for run in analysis.sheet.runs_of(standing.method, own_choice)),
            standing.caveat,
        )
