"""Each metric against the number of factors, for one data set."""

from collections.abc import Sequence
from typing import Literal

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from lvreml.harness.metrics import Metric
from lvreml.harness.study.summary import Summary
from lvreml.harness.study.summary.samples import NOISE
from lvreml.report.blocks import Picture
from lvreml.report.drawing import log_scale, series_style, whole_ticks, wrapped
from lvreml.report.score_wording import with_arrow


def measured(summary: Summary, data: str, names: Sequence[str] = ()) -> list[Metric]:
    """Return the metrics with a mean on these data, and σ² after them. `names` picks some."""
    present = set(summary.means.loc[summary.means["data"] == data, "metric"])
    metrics = sorted([*summary.metrics, NOISE], key=lambda metric: metric.is_cost and metric is not NOISE)
    return [metric for metric in metrics if metric.name in present and (not names or metric.name in names)]


def drawable(summary: Summary, data: str) -> list[Metric]:
    """Return the metrics that can rank a method or bar it, and that have more than one point to draw."""
    points = summary.means.loc[summary.means["data"] == data, "metric"].value_counts()
    return [
        metric
        for metric in measured(summary, data)
        if (metric.ranked or metric.limit) and points[metric.name] > 1
    ]


def metrics_picture(summary: Summary, data: str, names: Sequence[str] = ()) -> Picture:
    """Draw a panel for each metric that is named, or else for each that is worth one."""
    metrics = measured(summary, data, names) if names else drawable(summary, data) or measured(summary, data)
    means = summary.means[summary.means["data"] == data].sort_values("n_factors")
    methods = [method for method in summary.methods if method in set(means["method"])]
    columns = min(len(metrics), 4 if len(metrics) in (4, 7, 8) or len(metrics) > 9 else 3)
    rows, one_p = -(-len(metrics) // columns), means["n_factors"].nunique() == 1
    labels = [wrapped(method) for method in methods]
    lines_of_text = max(label.count("\n") + 1 for label in labels)
    width = min(max(3.5 * columns, 7), 11)

    def draw(figure: Figure) -> None:
        grid = figure.subplots(rows, columns, sharey=one_p, squeeze=False).ravel()
        lines: dict[int, Line2D] = {}
        for axes, metric in zip(grid, metrics, strict=False):
            lines |= _panel(
                axes, metric, means[means["metric"] == metric.name], methods, summary.controls, one_p
            )
        for axes in grid[len(metrics) :]:
            axes.remove()
        if one_p:
            grid[0].set_yticks(range(len(labels)), labels)
            grid[0].set_ylim(len(labels) - 0.5, -0.5)
        else:
            legend_above(figure, lines, methods, width)

    caption = "The arrow points the better way."
    if summary.controls and not one_p:
        caption += " Controls are dashed."
    if means["seeds"].max() > 1:
        caption += " Means over the seeds, with 95% intervals."
    if one_p:
        height = rows * (0.8 + 0.2 * len(labels) * lines_of_text)
    else:
        height = legend_height(methods, width) + 2.5 * rows
    return Picture("metrics", caption, (width, height), draw)


def legend_above(figure: Figure, lines: dict[int, Line2D], names: list[str], width: float) -> None:
    """`lines` holds the line of each name that was drawn, by the name's position."""
    handles, labels = [lines[i] for i in sorted(lines)], [wrapped(names[i]) for i in sorted(lines)]
    figure.legend(handles, labels, loc="outside upper center", ncols=_legend_columns(names, width))


def legend_height(names: list[str], width: float) -> float:
    lines_of_text = max(wrapped(name).count("\n") + 1 for name in names)
    return 0.3 + 0.2 * lines_of_text * -(-len(names) // _legend_columns(names, width))


def _legend_columns(names: list[str], width: float) -> int:
    return max(int(width / (0.6 + 0.07 * min(max(map(len, names)), 28))), 1)


def error_bars(metric: Metric, mean: pd.Series, half: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Return the ends of intervals. On a log scale they stay above zero."""
    half = half.fillna(0)
    return (mean - half).clip(lower=mean / 4 if metric.axis == "log" else None), mean + half


def _panel(
    axes: Axes, metric: Metric, means: pd.DataFrame, methods: list[str], controls: list[str], one_p: bool
) -> dict[int, Line2D]:
    """Draw each method's scores against p. With one p, each method has a row, and the scores run across."""
    lines, rivals = {}, not set(means["method"]) <= set(controls)
    for i, method in enumerate(methods):
        mine, control = means[means["method"] == method], method in controls
        if mine.empty or (metric.is_cost and control and rivals):
            continue
        mean = mine["mean"].to_numpy()
        low, high = error_bars(metric, mine["mean"], mine["half"].where(mine["seeds"] > 1))
        style = series_style(i)
        if one_p:
            axes.plot(mean, [i], **style)
            axes.hlines([i], low, high, color=style["color"], linewidth=1)
        else:
            [lines[i]] = axes.plot(
                mine["n_factors"].to_numpy(), mean, linestyle="--" if control else "-", **style
            )
            axes.vlines(mine["n_factors"].to_numpy(), low, high, color=style["color"], linewidth=1, alpha=0.6)
    axes.set_title(wrapped(with_arrow(metric)), y=1)  # a fixed place spares Matplotlib a slow search
    if not one_p:
        axes.set_xlabel("number of factors")
        whole_ticks(axes.xaxis)
    scale_axis(axes, "x" if one_p else "y", metric, means["mean"])
    return lines


def scale_axis(axes: Axes, side: Literal["x", "y"], metric: Metric, values: pd.Series) -> None:
    axis = axes.xaxis if side == "x" else axes.yaxis
    if metric.axis == "log" and (values > 0).all():
        log_scale(axes, side)
    elif metric.axis == "symlog":  # the values span many decades, and the best is zero
        (axes.set_xscale if side == "x" else axes.set_yscale)("symlog", linthresh=1e-3)
        axes.set(**{f"{side}lim": (min(3 * values.min(), -3e-4), max(3 * values.max(), 2e-3))})
        axis.set_major_formatter(lambda value, _: f"{value:g}")
        axis.set_minor_locator(NullLocator())
        axes.locator_params(side, numticks=4 if side == "x" else 7)
    else:
        axes.locator_params(side, nbins=4)
    if metric.limit:
        (axes.axvline if side == "x" else axes.axhline)(
            metric.limit.intended, color="black", linewidth=0.6, linestyle=":"
        )
