"""The leaderboard: each method's score and verdict on each data set, with its time and failures."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import pandas as pd

from lvreml.base.wording import counted
from lvreml.harness.study.record import Run
from lvreml.harness.study.summary import Analysis, Board, Standing
from lvreml.harness.study.summary.boards import GRID_END, OWN_IS_BETTER
from lvreml.harness.study.summary.overall import mean_places
from lvreml.harness.study.summary.sheet import INFLATED, LIBERAL, UNRELIABLE
from lvreml.report.blocks import Block, Marked, Table
from lvreml.report.score_wording import duration, factors, joined, size_of, with_arrow, with_interval

_TONES = dict.fromkeys(("best", "joint best"), "good") | dict.fromkeys((LIBERAL, INFLATED, UNRELIABLE), "bad")
_LEGEND = (
    "Each score has its 95% interval. A method trails when another beats it by more than chance, and the "
    "others share first place. A verdict compares two methods on the same data, which is more precise than "
    "their intervals. Time is that of a typical fit."
)
_MARKS = {
    LIBERAL: "A liberal method finds too much by chance, and cannot win.",
    INFLATED: "An inflated count is matched by variants far from the genes, and cannot win.",
}
_REMARKS = {GRID_END: "the limit of those tried", OWN_IS_BETTER: "its own choice does better"}
_CAVEATS = "A remark in brackets means that another number of factors may do better."


def leaderboard_table(analyses: Sequence[Analysis]) -> list[Block]:
    """Return the table and its legend, or nothing if no run has a score."""
    rankings = {analysis: analysis.ranking for analysis in analyses if analysis.ranking}
    if not rankings:
        return []
    rows: list[list[str]] = []
    legend, shown = [_LEGEND], list[Board]()

    def add(title: str, own_choice: bool, without: Sequence[str] = ()) -> None:
        boards = {
            analysis: analysis.board(ranking.metric, own_choice) for analysis, ranking in rankings.items()
        }
        shown.extend(boards.values())
        rows.append([Marked(title, "group"), *[""] * (len(boards) + 2)])
        rows.extend(row for row in _rows(boards, own_choice) if row[0] not in without)

    if counts := {p for analysis in rankings for p in analysis.sheet.counts}:
        add(
            "At the best of the numbers of factors tried"
            if len(counts) > 1
            else "At the number of factors given",
            False,
        )
    if any(standing.caveat for ranking in rankings.values() for standing in ranking.standings):
        legend.append(_CAVEATS)
    if own_runs := [run for analysis in rankings for run in analysis.sheet.runs if run.n_factors is None]:
        able = {run.method for run in own_runs if run.status != "skipped" or run.lacks_rule is False}
        ruleless = list(
            {name: None for analysis in rankings for name in analysis.sheet.methods if name not in able}
        )
        add("When each method chooses its number of factors", True, ruleless)
        if ruleless:
            legend.append(f"These cannot choose a number of factors: {joined(ruleless)}.")
    marks = {standing.barred for ranking in shown for standing in ranking.standings}
    legend += [meaning for mark, meaning in _MARKS.items() if mark in marks]
    return [Table(["Method", *map(_heading, rankings.values()), "Time", "Failures"], rows), " ".join(legend)]


def _heading(ranking: Board) -> str:
    basis = counted(ranking.seeds, "seed") if ranking.by_seeds else "one set of samples"
    return Marked(ranking.data, note=f"{with_arrow(ranking.metric)}, {basis}")


def _rows(boards: dict[Analysis, Board], own_choice: bool) -> Iterator[list[str]]:
    """Yield a row for each method. They come by their mean place, with the controls last."""
    controls = {name for analysis in boards for name in analysis.sheet.controls}
    places, seconds = mean_places(list(boards.values())), defaultdict(list)
    for ranking in boards.values():
        for standing in ranking.standings:
            seconds[standing.method].append(standing.seconds)
    methods = [name for analysis in boards for name in analysis.sheet.methods]
    for method in sorted(dict.fromkeys([*places, *seconds, *methods]), key=lambda name: name in controls):
        runs = [analysis.sheet.runs_of(method, own_choice) for analysis in boards]
        tried = [run for some in runs for run in some if run.status != "skipped"]
        failed = sum(run.crashed for run in tried)
        yield [
            Marked(method, note="control" if method in controls else ""),
            *(_cell(ranking, method, some) for ranking, some in zip(boards.values(), runs, strict=True)),
            duration(pd.Series(seconds[method], dtype=float).median()),
            Marked(f"{failed} of {len(tried)}", "bad" if failed else "") if tried else "–",
        ]


def _cell(ranking: Board, method: str, runs: list[Run]) -> str:
    if method in (marks := ranking.marks()):
        return _score(ranking, ranking.of(method), marks[method])
    if any(run.crashed for run in runs):
        return Marked("–", "bad", "failed runs")
    if any(run.status == "ok" for run in runs):
        return Marked("–", note="no such score")
    return Marked("–", note="skipped" if runs else "not run")


def _score(ranking: Board, standing: Standing, mark: str) -> str:
    if mark == "trails":
        mark = f"trails by {size_of(ranking.behind(standing)[0], ranking.metric)}"
    p = factors(standing) + (f" ({_REMARKS[standing.caveat]})" if standing.caveat else "")
    note = ", ".join(filter(None, [p, "" if standing.control else mark]))
    return Marked(with_interval(standing.score), "" if standing.control else _TONES.get(mark, ""), note)
