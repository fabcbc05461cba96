"""Each metric against a setting that a study varies, with a line for each method."""

from collections.abc import Iterator, Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lvreml.base.checks import require_choice
from lvreml.base.errors import InputError
from lvreml.harness.metrics import Metric
from lvreml.harness.study.summary import Analysis, Summary
from lvreml.harness.study.summary.sheet import Cell
from lvreml.harness.study.varied import Value, Varied
from lvreml.report.blocks import Picture
from lvreml.report.compare_picture import error_bars, legend_above, legend_height, scale_axis
from lvreml.report.drawing import series_style, wrapped
from lvreml.report.score_wording import plain_value, settings_of, with_arrow

_MOST_COLUMNS = 4
_MOST_PANELS = 8  # for each of several metrics; with more, only the leaderboard's is drawn unasked
_POINT = ["data", "method", "x", "panel", "line"]


def setting_pictures(summary: Summary) -> Iterator[Picture]:
    """Draw the settings with the most values first, and then any whose points no picture has shown."""
    varied = summary.varied
    options = {
        name: column for name, column in varied.of_methods.items() if name not in ("preparation", "test")
    }
    for settings in (varied.of_data, options):
        shown: set[tuple[str, str]] = set()
        for x in sorted(settings, key=lambda name: -len(set(settings[name].values()))):
            points = _points(summary, x)
            points = points[points["data" if settings is varied.of_data else "method"].isin(settings[x])]
            if (new := set(zip(points["data"], points["method"], strict=True))) - shown:
                shown |= new
                yield setting_picture(summary, x)


def setting_picture(summary: Summary, x: str, data: str | None = None, names: Sequence[str] = ()) -> Picture:
    """Draw a panel for each metric and each value of the other settings. `data` picks the panels with it."""
    points = _points(summary, x)
    if data is not None:
        points = points[points["panel"].isin(points.loc[points["data"] == data, "panel"])]
    if points.empty:
        raise InputError(
            f"No scores of {data or 'this study'} differ in {x} alone. See `runs` for what varies."
        )
    scores = points.merge(
        pd.DataFrame(_scores(summary), columns=["data", "method", "metric", "mean", "half", "barred"])
    )
    metrics = [metric for metric in summary.metrics if metric.name in set(scores["metric"])]
    for name in names:
        require_choice(name, [metric.name for metric in metrics], "metrics")
    metrics = [one for one in metrics if (one.name in names if names else one.ranked or one.limit)] or metrics
    headlines = [analysis.headline for analysis in summary.analyses.values()]
    metrics.sort(key=lambda metric: metric not in headlines)
    panels, lines = list(points["panel"].unique()), list(scores["line"].unique())
    metrics = metrics if names or len(panels) <= _MOST_PANELS else metrics[:1]
    controls = set(points.loc[points["method"].isin(summary.controls), "line"])
    # Several panels give each metric rows of its own. With one, the metrics stand side by side.
    columns = min(len(panels) if len(panels) > 1 else len(metrics), _MOST_COLUMNS)
    stride = -(-len(panels) // columns) * columns if len(panels) > 1 else 1
    rows, width = -(-len(metrics) * stride // columns), min(max(3.5 * columns, 7), 11)

    def draw(figure: Figure) -> None:
        drawn: dict[int, Line2D] = {}
        for i, metric in enumerate(metrics):
            mine, first = scores[scores["metric"] == metric.name], None
            for j, panel in enumerate(panels):
                axes = figure.add_subplot(rows, columns, i * stride + j + 1, sharey=first)
                first = first or axes
                drawn |= _panel(axes, metric, mine[mine["panel"] == panel], lines, controls)
                axes.set_title(wrapped(panel, 32), y=1)
                axes.set(xlabel=x, ylabel="" if j % columns else wrapped(with_arrow(metric)))
            for axes in figure.axes[-len(panels) :]:  # only now are the shared limits known
                scale_axis(axes, "y", metric, mine["mean"])
        legend_above(figure, drawn, lines, width)

    caption = "Means with 95% intervals, each method at its number of factors in the leaderboard."
    caption += " Controls are dashed." if controls else ""
    caption += " A cross marks a method where it cannot win." if scores["barred"].any() else ""
    return Picture("setting", caption, (width, legend_height(lines, width) + 2.6 * rows), draw)


def _points(summary: Summary, x: str) -> pd.DataFrame:
    """Place each method on each data set: at a value of x, in a panel and on a line.

    A method that lacks the option x gets a level line. A panel with one value of x is left out.
    """
    varied = summary.varied
    ranked = [data for data, analysis in summary.analyses.items() if analysis.ranking]
    if x in varied.of_data:
        panels = _panels(varied, x, [data for data in ranked if data in varied.of_data[x]])
        rows = [
            (data, method, varied.of_data[x][data], panel, method)
            for data, panel in panels.items()
            for method in summary.methods
        ]
    else:
        column, rows = varied.of_methods[x], []
        for method in summary.methods:
            others = settings_of(method, varied.of_methods, x)
            line = _named(varied.method_families[method], others) if method in column else method
            values = [column[method]] if method in column else dict.fromkeys(column.values())
            rows += [(data, method, value, data, line) for data in ranked for value in values]
    points = pd.DataFrame(rows, columns=_POINT)
    return points[points.groupby("panel")["x"].transform("nunique") > 1]


def _panels(varied: Varied, x: str, names: list[str]) -> dict[str, str]:
    """Return each data set's panel. Settings that change only along with x make none."""
    for settings in (varied.of_data, {}):
        panels = {data: _named(varied.data_families[data], settings_of(data, settings, x)) for data in names}
        if len(set(panels.values())) < len(panels):
            break
    places = [(panel, varied.of_data[x][data]) for data, panel in panels.items()]
    return {
        data: panel
        for (data, panel), place in zip(panels.items(), places, strict=True)
        if places.count(place) == 1
    }


def _named(family: str, settings: str) -> str:
    return f"{family} ({settings})" if settings else family


def _scores(summary: Summary) -> Iterator[tuple[object, ...]]:
    for analysis in summary.analyses.values():
        for metric in analysis.metrics:
            for cell, barred in _cells(analysis, metric).items():
                if sample := analysis.sheet.samples(metric).get(cell):
                    yield (
                        analysis.data,
                        cell[0],
                        metric.name,
                        sample.interval.mean,
                        sample.interval.half,
                        barred,
                    )


def _cells(analysis: Analysis, metric: Metric) -> dict[Cell, bool]:
    """Return each method's p, and whether it cannot win. One outside the leaderboard has its best p here."""
    boards = analysis.board(metric, own_choice=not analysis.sheet.counts), analysis.ranking
    standings = {standing.method: standing for board in boards if board for standing in board.standings}
    return {standing.cell: bool(standing.barred) and not standing.control for standing in standings.values()}


def _panel(
    axes: Axes, metric: Metric, scores: pd.DataFrame, lines: list[str], controls: set[str]
) -> dict[int, Line2D]:
    places = _x_axis(axes, list(scores["x"].unique()))
    scores, drawn = scores.assign(place=scores["x"].map(places)).sort_values("place"), {}
    for i, line in enumerate(lines):
        mine, style = scores[scores["line"] == line], series_style(i)
        if mine.empty or (metric.is_cost and line in controls and len(controls) < len(lines)):
            continue
        [drawn[i]] = axes.plot(
            mine["place"], mine["mean"], linestyle="--" if line in controls else "-", **style
        )
        axes.vlines(
            mine["place"], *error_bars(metric, mine["mean"], mine["half"]), color=style["color"], linewidth=1
        )
        barred = mine[mine["barred"]]
        axes.scatter(barred["place"], barred["mean"], s=70, marker="x", color=style["color"], linewidth=1)
    return drawn


def _x_axis(axes: Axes, values: list[Value]) -> dict[Value, float]:
    """Give each value a tick, and return its place. Numbers that span a decade get a log scale."""
    if any(isinstance(value, str) for value in values):
        places = {value: float(i) for i, value in enumerate(values)}
    else:
        places = {value: float(value) for value in values}
        if places and 0 < 10 * min(places.values()) <= max(places.values()):
            axes.set_xscale("log")
            axes.minorticks_off()
    axes.set_xticks(
        list(places.values()),
        [wrapped(plain_value(value), 12) for value in places],
    )
    return places
