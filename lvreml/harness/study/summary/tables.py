"""Means and paired differences at each p, on the seeds that every method finished."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from lvreml.base.wording import counted, listing
from lvreml.harness.metrics import METRICS, Metric
from lvreml.harness.study.record import Json, Record, Run
from lvreml.harness.study.results import runs_table
from lvreml.harness.study.summary.samples import NOISE, Sample, common_seeds, joint_verdicts

Cell = tuple[str, int | None]
"""A method and a p. None is its own choice."""

_COLUMNS = ["data", "metric", "method", "n_factors", "mean", "seeds", "half"]


@dataclass(frozen=True)
class Summary:
    """`means` and `differences` have a mean, the half-width of its 95% interval, and a count of seeds."""

    runs: pd.DataFrame
    methods: list[str]
    controls: list[str]
    metrics: list[Metric]
    means: pd.DataFrame
    differences: pd.DataFrame
    """Each method less the first, paired: "better", "worse" or "tie". A metric's rows share one risk."""
    record: Record = field(default_factory=lambda: Record([]))

    @property
    def reference(self) -> str:
        return self.methods[0]

    @property
    def finished(self) -> pd.DataFrame:
        return self.runs[self.runs["status"] == "ok"]

    @property
    def unfinished(self) -> pd.DataFrame:
        """The runs without a result, but for those of methods that have no rule to choose p by."""
        status = self.runs["status"]
        return self.runs[(status != "ok") & ~((status == "skipped") & self.runs["n_factors"].isna())]

    @property
    def reasons(self) -> list[str]:
        """A line for each method and cause among the runs without a result."""
        groups = self.unfinished.groupby(["method", "status", "reason"], sort=False)
        return [
            f"{method}, {counted(len(runs), 'run')}, {status}: {why}"
            for (method, status, why), runs in groups
        ]

    @cached_property
    def cells(self) -> dict[str, dict[Cell, list[Run]]]:
        """Each data set's runs."""
        return _cells(self.record)

    def samples(self, data: str, metric: Metric) -> dict[Cell, Sample]:
        return _samples(self.record, self.cells[data], data, metric)

    def paired_runs(self, data: str, one: str | None, other: str | None) -> list[tuple[Run, Run]]:
        """Return two methods' finished runs under the same seed and at the same p."""
        mine, theirs = (
            {
                (run.seed, run.n_factors): run
                for run in self.record.finished
                if (run.data, run.method) == (data, name)
            }
            for name in (one, other)
        )
        return [(mine[key], theirs[key]) for key in mine if key in theirs]


def summarise(results: Json) -> Summary:
    """Summarise the content of a results.json. A method gains nothing by failing on hard seeds."""
    record = Record.from_results(results, "These results")
    methods = [spec.name for spec in record.settings.methods]
    scored = {name for run in record.finished for name in run.scores} & set(record.settings.metrics)
    metrics = [metric for name, metric in record.metrics.items() if name in scored]
    means, differences = [], []
    for data, cells in _cells(record).items():
        for metric in (*metrics, NOISE):
            at_p: dict[int, dict[str, Sample]] = defaultdict(dict)
            pairs = {}
            for (method, p), sample in _samples(record, cells, data, metric).items():
                if p is not None:
                    at_p[p][method] = sample
            for p, samples in at_p.items():
                seeds = common_seeds(samples.values())
                for method, sample in samples.items() if seeds else ():
                    where, own = (data, metric.name, method, p), sample.on(seeds).interval
                    means.append((*where, own.mean, len(seeds), own.half))
                    if method != methods[0] and methods[0] in samples and gives_verdicts(metric):
                        pairs[where] = sample.on(seeds), samples[methods[0]].on(seeds)
            for where, (gap, verdict) in zip(pairs, joint_verdicts([*pairs.values()]), strict=True):
                differences.append((*where, gap.mean, len(pairs[where][0].runs), gap.half, verdict))
    tables = pd.DataFrame(means, columns=_COLUMNS), pd.DataFrame(differences, columns=[*_COLUMNS, "verdict"])
    return Summary(runs_table(record), methods, record.settings.controls, metrics, *tables, record)


def gives_verdicts(metric: Metric) -> bool:
    """The gap would only repeat the verdicts of the log-likelihood."""
    return metric.ranked and metric.name != "likelihood_gap"


def telling(summary: Summary) -> list[Metric]:
    """Return the scores that are worth a sentence. Span recovery only rises with p, unlike its net form."""
    outdated = "span_recovery" if METRICS["net_span_recovery"] in summary.metrics else ""
    return [
        one
        for one in summary.metrics
        if gives_verdicts(one) and one.tolerance is not None and one.name != outdated
    ]


def wins_and_losses(summary: Summary, data: str) -> list[Json]:
    """For each other method, the metrics on which it beats or trails the first, and at which p."""
    table = summary.differences[summary.differences["data"] == data]
    rows = []
    for method in (name for name in summary.methods[1:] if name in set(table["method"])):
        row: Json = {"method": method, "better": [], "worse": []}
        for metric in summary.metrics:
            mine = table[(table["method"] == method) & (table["metric"] == metric.name)]
            every = {p for _, p in summary.cells[data] if p is not None}
            for verdict in ("better", "worse"):
                if counts := sorted(mine.loc[mine["verdict"] == verdict, "n_factors"]):
                    row[verdict].append(
                        metric.label + ("" if set(counts) == every else f" (p = {listing(counts)})")
                    )
        rows.append(row)
    return rows


def _cells(record: Record) -> dict[str, dict[Cell, list[Run]]]:
    cells: dict[str, dict[Cell, list[Run]]] = defaultdict(dict)
    for run in record.runs:
        cells[run.data].setdefault((run.method, run.n_factors), []).append(run)
    return cells


def _samples(record: Record, cells: dict[Cell, list[Run]], data: str, metric: Metric) -> dict[Cell, Sample]:
    independent = all(info.simulated for info in record.data if info.name == data)
    samples = {cell: Sample.of(metric, runs, independent) for cell, runs in cells.items()}
    return {cell: sample for cell, sample in samples.items() if sample.runs}
