"""The methods' overall order across several data sets."""

from collections.abc import Sequence
from statistics import fmean

from lvreml.harness.study.summary.boards import Board


def mean_places(boards: Sequence[Board]) -> dict[str, float]:
    """Return the mean place of each method that is ranked somewhere, the best first.

    A method comes last where it cannot win or has no score, so it gains nothing by avoiding a hard data set.
    """
    methods = list({standing.method: None for board in boards for standing in board.ranked})
    places = [_places(board, methods) for board in boards if board.ranked]
    means = {method: fmean(place[method] for place in places) for method in methods}
    return dict(sorted(means.items(), key=lambda item: item[1]))


def _places(board: Board, methods: list[str]) -> dict[str, float]:
    """Scores within the metric's tolerance share their places, and so do the methods without one."""
    scores = {standing.method: board.metric.sign * standing.score.mean for standing in board.ranked}
    places = dict.fromkeys(methods, (len(scores) + 1 + len(methods)) / 2)
    for method, score in scores.items():
        ahead = sum(other > score + board.metric.tie for other in scores.values())
        level = sum(abs(other - score) <= board.metric.tie for other in scores.values())
        places[method] = ahead + (level + 1) / 2
    return places
