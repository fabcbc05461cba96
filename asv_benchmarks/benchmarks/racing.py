"""Ratios of times, as the median over pairs of runs that take turns to go first."""

import importlib.util
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .common import QUICK, Array, skipped

_FEWEST_PAIRS, _MOST_PAIRS = 3, 41
_WARM = 1.0  # a pair quicker than this many seconds is first run untimed


@dataclass(frozen=True)
class Rivals:
    ours: Callable[[], object]
    theirs: Callable[[], object]
    gap: Callable[[], float] | None = None
    """Gives our L less theirs, where both fit a model."""
    share: float = 1.0
    """The part of the work that `theirs` does."""


@dataclass(frozen=True)
class Timings:
    pairs: Array
    """Seconds: a row for each pair, with ours first."""

    @property
    def speed_ups(self) -> Array:
        return self.pairs[:, 1] / self.pairs[:, 0]

    @property
    def speed_up(self) -> float:
        return float(np.median(self.speed_ups))


def race(rivals: Rivals, seconds: float = 40.0) -> Timings:
    pairs = [_pair(rivals, 0)]
    if not QUICK and sum(pairs[0]) < _WARM:
        pairs.clear()
    while not QUICK and len(pairs) < _MOST_PAIRS and (len(pairs) < _FEWEST_PAIRS or np.sum(pairs) < seconds):
        pairs.append(_pair(rivals, len(pairs) % 2))
    return Timings(np.array(pairs) / [1, rivals.share])


def _pair(rivals: Rivals, first: int) -> list[float]:
    seconds = [0.0, 0.0]
    for side in (first, 1 - first):
        start = time.perf_counter()
        (rivals.ours, rivals.theirs)[side]()
        seconds[side] = time.perf_counter() - start
    return seconds


def require_module(name: str, package: str) -> None:
    if importlib.util.find_spec(name) is None:
        raise skipped(f"The peer is absent: pip install {package}")
