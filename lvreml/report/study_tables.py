"""The tables of a study's page: every mean, every difference, and what has no result."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from lvreml.base.wording import listing
from lvreml.harness.metrics import Metric
from lvreml.harness.study.record import Json, Run
from lvreml.harness.study.summary import Summary
from lvreml.report.blocks import Table, number
from lvreml.report.compare_picture import measured
from lvreml.report.score_wording import figure


def means_table(summary: Summary, data: str, names: Sequence[str] = (), intervals: bool = True) -> Table:
    """Return a row for each p and method, with the seeds behind its means. `names` picks the metrics."""
    metrics = measured(summary, data, names)
    means = summary.means[summary.means["data"] == data]
    cells = {(row.n_factors, row.method, row.metric): row for row in means.itertuples()}
    rows = []
    for (method, p), runs in summary.analyses[data].sheet.cells.items():
        if p is None or all(run.status == "skipped" for run in runs):
            continue
        mine = [cells.get((p, method, metric.name)) for metric in metrics]
        values = [
            "n/a" if row is None else _mean(metric, row.mean, row.half if intervals else np.nan)
            for metric, row in zip(metrics, mine, strict=True)
        ]
        seeds = min((row.seeds for row in mine if row), default=sum(run.status == "ok" for run in runs))
        rows.append(
            [str(p), method, *values, str(seeds), str(sum(run.crashed for run in runs)), _converged(runs)]
        )
    return Table(
        ["Factors", "Method", *(metric.label for metric in metrics), "Seeds", "Failed", "Converged"], rows
    )


def wins_and_losses(summary: Summary, data: str) -> list[Json]:
    """For each other method, the metrics on which it beats or trails the first, and at which p."""
    counts = defaultdict(list)
    for row in summary.differences[summary.differences["data"] == data].itertuples():
        counts[row.method, row.verdict, row.metric].append(row.n_factors)

    def labels(method: str, verdict: str) -> list[str]:
        found = {metric.label: counts.get((method, verdict, metric.name)) for metric in summary.metrics}
        every = summary.analyses[data].sheet.counts
        return [
            label if some == every else f"{label} (p = {listing(some)})"
            for label, some in found.items()
            if some
        ]

    compared = {method for method, _, _ in counts}
    return [
        {"method": method, "better": labels(method, "better"), "worse": labels(method, "worse")}
        for method in summary.methods
        if method in compared
    ]


def verdicts_table(summary: Summary, data: str) -> Table:
    rows = [
        [row["method"], *("; ".join(row[verdict]) or "nothing shown" for verdict in ("better", "worse"))]
        for row in wins_and_losses(summary, data)
    ]
    return Table(["Method", f"Beats {summary.reference} on", f"Trails {summary.reference} on"], rows)


def differences_table(summary: Summary, data: str) -> Table:
    rows = []
    for row in summary.differences[summary.differences["data"] == data].itertuples():
        metric = summary.record.metrics[row.metric]
        low, mean, high = row.mean + np.array([-row.half, 0, row.half])
        if metric.is_cost:
            size, interval = f"{np.exp(mean):.3g}×", f"{np.exp(low):.3g}× to {np.exp(high):.3g}×"
        else:
            size, interval = f"{mean:+.3g}", f"{low:+.3g} to {high:+.3g}"
        outcome = ["none", "–", "–"] if np.isnan(row.half) else [interval, f"{row.p_value:.2g}", row.verdict]
        rows.append([metric.label, row.method, str(row.n_factors), str(row.seeds), size, *outcome])
    header = ["Metric", "Method", "Factors", "Seeds", "Difference or ratio", "95% interval", "p-value"]
    return Table([*header, "Verdict"], rows)


def skipped_table(summary: Summary, data: str) -> Table:
    methods: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for run in summary.analyses[data].sheet.runs:
        for name, reason in run.skipped.items():
            methods[name, reason][run.method] = None
    rows = [
        [name, "all" if len(some) == len(summary.methods) else listing(some), reason]
        for (name, reason), some in methods.items()
    ]
    return Table(["Metric", "Methods", "Reason"], rows)


def unfinished_table(summary: Summary) -> Table:
    groups = defaultdict(list)
    for run in summary.record.runs:
        if run.lacks_result:
            groups[run.data, run.method, run.status, run.reason].append(run)
    rows = []
    for (data, method, status, reason), runs in groups.items():
        counts = dict.fromkeys("its own" if run.n_factors is None else run.n_factors for run in runs)
        rows.append(
            [data, method, listing(counts), listing(dict.fromkeys(run.seed for run in runs)), status, reason]
        )
    return Table(["Data", "Method", "p", "Seeds", "Status", "Reason"], rows)


def _converged(runs: list[Run]) -> str:
    done = [run.converged for run in runs if run.status == "ok"]
    if not done:
        return "–"
    if False in done:
        return f"not in {done.count(False)} of {len(done)}"
    return "yes" if all(done) else "not reported"


def _mean(metric: Metric, mean: float, half: float) -> str:
    return number(mean, metric.style) + ("" if np.isnan(half) else f" ± {figure(half, 2)}")
