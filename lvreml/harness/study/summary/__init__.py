"""What the runs of a study show: means with intervals, paired differences, a leaderboard, and advice."""

from lvreml.harness.study.summary.advice import advice
from lvreml.harness.study.summary.boards import Board, Standing, board, headline
from lvreml.harness.study.summary.sentences import findings, speed_up
from lvreml.harness.study.summary.tables import Summary, summarise, wins_and_losses

__all__ = [
    "Board",
    "Standing",
    "Summary",
    "advice",
    "board",
    "findings",
    "headline",
    "speed_up",
    "summarise",
    "wins_and_losses",
]
