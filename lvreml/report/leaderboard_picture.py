"""A leaderboard as a plot: each method's score, and how far it is from the leader, with intervals."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lvreml.harness.metrics import Metric
from lvreml.harness.study.summary import Board, Standing
from lvreml.harness.study.summary.samples import Interval
from lvreml.report.blocks import Picture
from lvreml.report.drawing import COLOURS, GREY, wrapped

_KINDS = {
    "not clearly behind": (COLOURS[0], "o"),
    "no verdict": (COLOURS[5], "D"),
    "clearly behind": (COLOURS[3], "s"),
    "cannot win": (COLOURS[2], "X"),
    "control": (GREY, "^"),
}
_MOST_METHODS = 40


def leaderboard_picture(
    ranking: Board,
    labels: Mapping[str, str] | None = None,
    beside: tuple[Metric, Mapping[str, Interval]] | None = None,
) -> Picture:
    """Draw each method's score, and on the right its difference from the best.

    With `labels`, only those methods are drawn, under those names. `beside` is another metric and its scores
    by method, for the right.
    """
    shown = [entry for entry in ranking.standings if labels is None or entry.method in labels][:_MOST_METHODS]
    kinds = [_kind(ranking, entry) for entry in shown]
    unjudged = [
        kind if kind in ("control", "cannot win") else "" for kind in kinds
    ]  # verdicts are the left's
    names = [labels[entry.method] if labels else wrapped(entry.method, 36) for entry in shown]
    paired = not beside and len(ranking.ranked) > 1 and not ranking.metric.is_cost

    def draw(figure: Figure) -> None:
        left, *right = figure.subplots(1, 2 if paired or beside else 1, sharey=True, squeeze=False)[0]
        _scores(left, ranking.metric, [entry.score for entry in shown], kinds)
        left.set_yticks(range(len(shown)), names)
        left.set_ylim(len(shown) - 0.5, -0.5)
        if beside:
            _scores(right[0], beside[0], [beside[1].get(entry.method) for entry in shown], unjudged)
        elif paired:
            _dots(
                right[0],
                [ranking.behind(entry)[0] if entry.ranked else None for entry in shown],
                kinds,
            )
            right[0].axvline(0, color="black", linewidth=0.6)
            right[0].set_xlabel("Difference from the best")
        used = [kind for kind in _KINDS if kind in kinds]
        marks = [Line2D([], [], color=_KINDS[kind][0], marker=_KINDS[kind][1], linestyle="") for kind in used]
        figure.legend(marks, used, loc="outside upper center", ncols=len(used))

    caption = f"Each method's score on {ranking.data}, with its 95% interval."
    if paired:
        caption += " On the right are paired differences. A verdict also allows for how many pairs there are."
    name = "leaderboard-" + re.sub(r"\W+", "-", ranking.data, flags=re.ASCII)
    lines = max(label.count("\n") for label in names) + 1
    return Picture(name, caption, (9.0, 1.1 + (0.12 + 0.14 * lines) * len(shown)), draw)


def _scores(axes: Axes, metric: Metric, scores: Sequence[Interval | None], kinds: Sequence[str]) -> None:
    _dots(axes, scores, kinds)
    axes.set_xlabel(wrapped(f"{metric.label} ({metric.better} is better)", 52))
    if metric.limit:
        axes.axvline(metric.limit.intended, color="black", linewidth=0.6, linestyle=":")


def _kind(ranking: Board, entry: Standing) -> str:
    if not entry.ranked:
        return "control" if entry.control else "cannot win"
    if ranking.trails(entry.method):
        return "clearly behind"
    return "not clearly behind" if ranking.judged else "no verdict"


def _dots(axes: Axes, values: Sequence[Interval | None], kinds: Sequence[str]) -> None:
    for row, (value, kind) in enumerate(zip(values, kinds, strict=True)):
        if value is not None:
            colour, marker = _KINDS[kind] if kind else ("black", ".")
            axes.errorbar(
                value.mean,
                row,
                xerr=np.nan_to_num(value.half, posinf=0),
                color=colour,
                marker=marker,
                markersize=5,
            )
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.locator_params(axis="x", nbins=5)
    axes.grid(axis="y", color="#e8ebee", linewidth=0.6)
