"""The analysis of a study's runs: numbers and verdicts, each worked out once. `lvreml.report` words them."""

from lvreml.harness.study.summary.analysis import Analysis
from lvreml.harness.study.summary.boards import Board, Standing
from lvreml.harness.study.summary.tables import Summary, summarise

__all__ = ["Analysis", "Board", "Standing", "Summary", "summarise"]
