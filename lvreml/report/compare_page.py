"""The page of `lvreml compare`, from the content of its results.json."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lvreml.base.wording import counted, listing
from lvreml.eqtl.p_values import FALSE_DISCOVERY_RATE
from lvreml.harness.metrics import METRICS, Metric
from lvreml.harness.study.summary import Summary, findings, summarise, wins_and_losses
from lvreml.report.blocks import (
    Block,
    Bullets,
    Folded,
    Page,
    Picture,
    Section,
    Table,
    footer,
    notices,
    number,
)
from lvreml.report.claims import claims_table
from lvreml.report.drawing import log_scale, panels, series_style, short, whole_ticks

_STYLES = {
    "log_likelihood": ".3f",
    "held_out_likelihood": ".3f",
    "cis_genes": ",.0f",
    "peak_memory_mib": ".0f",
}
_NOISE = Metric("noise_variance", "σ²", "lower", None, "the variance that is left unexplained")


def compare_page(results: dict[str, Any]) -> Page:
    summary, settings = summarise(results), results["settings"]
    found: list[Block] = []
    for data in results["data"]:
        found += [describe(data), Bullets(findings(summary, data["name"]))]
    if results["claims"]:
        broken = dict.fromkeys(one["name"] for one in results["claims"] if one["verdict"] != "pass")
        total = len({one["name"] for one in results["claims"]})
        found.append(f"Claims that failed: {listing(broken)}." if broken else f"All {total} claims held.")
    if results["regressions"]:
        found += ["Worse than the record:", Bullets(results["regressions"])]

    sections = [Section("What was found", found)]
    sections += [Section(data["name"], list(_data_blocks(summary, data["name"]))) for data in results["data"]]
    if len(summary.unfinished):
        lost = summary.unfinished[["data", "method", "n_factors", "seed", "status", "reason"]].astype(str)
        header = ["Data", "Method", "p", "Seed", "Status", "Reason"]
        sections.append(Section("Runs without a result", [Table(header, lost.to_numpy().tolist())]))
    if results["claims"]:
        scope = "The theorems, checked on generated cases against the default solver and the exact maximum."
        sections.append(Section("The claims", [scope, claims_table(results["claims"], statements=True)]))
    glossary = [[metric.label, metric.better, metric.meaning] for metric in summary.metrics]
    sections.append(Section("The metrics", [Table(["Metric", "Better when", "Meaning"], glossary)]))
    lead = (
        f"{counted(len(summary.methods), 'method')}, {counted(len(summary.runs), 'run')}. Every method gets "
        f"the same prepared data and {counted(settings['threads'], 'thread')}, and one function scores them."
    )
    return Page(settings["title"], lead, sections + notices(results), footer(results))


def describe(data: dict[str, Any]) -> str:
    samples = counted(data["n_samples"], "simulated sample" if data["simulated"] else "sample")
    return (
        f"{data['name']}: {samples}, {data['n_genes']:,} genes, {counted(data['n_covariates'], 'covariate')}."
    )


def means_table(summary: Summary, data: str, names: Sequence[str] = (), intervals: bool = True) -> Table:
    """Return a row for each p and method. `names` picks the metrics."""
    metrics = [one for one in _measured(summary, data) if not names or one.name in names]
    means = summary.means[summary.means["data"] == data]
    cells = {(row.n_factors, row.method, row.metric): row for row in means.itertuples()}
    runs = summary.finished[summary.finished["data"] == data]
    groups = dict(list(runs.groupby(["n_factors", "method"], sort=False)))
    rows = []
    for p in sorted(set(runs["n_factors"])):
        for method in (name for name in summary.methods if (p, name) in groups):
            values = [_cell(cells.get((p, method, one.name)), one, intervals) for one in metrics]
            done = groups[p, method]["converged"].astype(bool)
            rows.append([str(p), method, *values, "yes" if done.all() else f"{done.sum()} of {len(done)}"])
    return Table(["p", "Method", *(metric.label for metric in metrics), "Converged"], rows)


def metrics_picture(summary: Summary, data: str, names: Sequence[str] = ()) -> Picture:
    metrics = [one for one in _measured(summary, data) if not names or one.name in names]
    means = summary.means[summary.means["data"] == data]
    columns = 4 if len(metrics) in (4, 7, 8) or len(metrics) > 9 else 3
    one_p = means["n_factors"].nunique() == 1

    def draw(figure: Any) -> None:
        handles = {}
        for axes, metric in zip(panels(figure, len(metrics), columns), metrics, strict=True):
            for i, method in enumerate(summary.methods):
                mine = means[(means["metric"] == metric.name) & (means["method"] == method)]
                if len(mine) and not (metric.name == "seconds" and method == "truth" and len(metrics) > 1):
                    x = [i] if one_p else mine["n_factors"].to_numpy()
                    dashes = "--" if method in summary.controls else "-"
                    [handles[i]] = axes.plot(x, mine["mean"], linestyle=dashes, **series_style(i))
                    low, high = mine["mean"] - mine["half"], mine["mean"] + mine["half"]
                    if "likelihood" not in metric.name:  # the others cannot be negative
                        low = np.maximum(low, mine["mean"] / 4 if metric.name == "seconds" else 0)
                    axes.vlines(x, low, high, color=series_style(i)["color"], linewidth=1, alpha=0.6)
            axes.set_title(f"{metric.label} {'↑' if metric.better == 'higher' else '↓'}")
            if one_p:
                labels = [short(name, 14) for name in summary.methods]
                axes.set_xticks(range(len(labels)), labels, rotation=30, ha="right")
                axes.set_xlim(-0.5, len(labels) - 0.5)
            else:
                axes.set_xlabel("factors, p")
                whole_ticks(axes.xaxis)
            if metric.name == "seconds":
                log_scale(axes)
            elif metric.name == "likelihood_gap":
                _gap_scale(axes)
            elif metric.name == "false_discovery_rate":
                axes.axhline(FALSE_DISCOVERY_RATE, color="black", linewidth=0.6, linestyle=":")
        shown = sorted(handles)
        names = [short(summary.methods[i], 40) for i in shown]
        across = 8 if max(map(len, names)) < 14 and len(metrics) > 2 else 4
        figure.legend([handles[i] for i in shown], names, loc="outside upper center", ncols=across)

    caption = (
        "The arrow points the better way. Controls are dashed."
        if summary.controls
        else "The arrow points the better way."
    )
    if means["seeds"].max() > 1:
        caption += f" Means over {means['seeds'].max()} seeds, with 95% intervals."
    size = min(max(3.5 * len(metrics), 7), 11), 0.5 + 2.5 * -(-len(metrics) // columns)
    return Picture("metrics", caption, size, draw)


def verdicts_table(summary: Summary, data: str) -> Table:
    rows = [
        [row["method"], *("; ".join(row[verdict]) or "nothing" for verdict in ("better", "worse"))]
        for row in wins_and_losses(summary, data)
    ]
    return Table(["Method", f"Beats {summary.reference} on", f"Trails {summary.reference} on"], rows)


def _data_blocks(summary: Summary, data: str) -> Iterator[Block]:
    if not _measured(summary, data):
        yield "No run on these data gave a result."
        return
    yield metrics_picture(summary, data)
    if (verdicts := verdicts_table(summary, data)).rows:
        yield (
            "A win or a loss is a paired difference beyond both the metric's tolerance and, over several "
            "seeds, its 95% interval. Time and memory within 25% are a tie."
        )
        yield verdicts
        yield Folded(f"Paired differences from {summary.reference}", _differences_table(summary, data))
    yield Folded("Every mean (n/a: the method has no such quantity)", means_table(summary, data))


def _differences_table(summary: Summary, data: str) -> Table:
    rows = []
    for row in summary.differences[summary.differences["data"] == data].itertuples():
        metric = METRICS[row.metric]
        low, mean, high = row.mean + np.array([-row.half, 0, row.half])
        if metric.tolerance is None:
            size, interval = f"{np.exp(mean):.3g}×", f"{np.exp(low):.3g}× to {np.exp(high):.3g}×"
        else:
            size, interval = f"{mean:+.3g}", f"{low:+.3g} to {high:+.3g}"
        interval = interval if row.seeds > 1 else "–"
        rows.append([metric.label, row.method, str(row.n_factors), size, interval, row.verdict])
    return Table(["Metric", "Method", "p", "Difference or ratio", "95% interval", "Verdict"], rows)


def _measured(summary: Summary, data: str) -> list[Metric]:
    present = set(summary.means.loc[summary.means["data"] == data, "metric"])
    metrics = [*summary.metrics]
    metrics.insert(sum("likelihood" in metric.name for metric in metrics), _NOISE)
    return [metric for metric in metrics if metric.name in present]


def _cell(row: Any, metric: Metric, intervals: bool) -> str:
    if row is None:
        return "n/a"
    style = _STYLES.get(metric.name, ".2g" if metric.name in ("seconds", "likelihood_gap") else ".4f")
    style = ".4g" if metric is _NOISE else style
    return number(row.mean, style) + (f" ± {row.half:.2g}" if intervals and row.seeds > 1 else "")


def _gap_scale(axes: Any) -> None:
    """Gaps span many decades, and the best method's is zero."""
    axes.set_yscale("symlog", linthresh=1e-3)
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
    low = min(line.get_ydata().min() for line in axes.lines)
    high = max(line.get_ydata().max() for line in axes.lines)
    axes.set_ylim(min(3 * low, -3e-4), max(3 * high, 2e-3))
