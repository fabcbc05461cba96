"""Rank the methods on one data set by one metric. A method is clearly behind, or it is not."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from statistics import median
from typing import Literal

import numpy as np

from lvreml.harness.metrics import Metric
from lvreml.harness.study.summary.differences import Difference, Pairs, count_pairs, wins_needed
from lvreml.harness.study.summary.samples import RISK, Interval, Sample
from lvreml.harness.study.summary.sheet import NO_HALVES, UNRELIABLE, Cell, Sheet

Verdict = Literal["better", "worse", "tie"]
GRID_END, OWN_IS_BETTER = "end of the grid", "its own p does better"


@dataclass(frozen=True)
class Standing:
    method: str
    sample: Sample
    control: bool
    barred: str
    """Why the method cannot win here, or ""."""
    chances: int = 1
    """How many values of p may be as good as this one. The best of several is partly luck."""
    caveat: str = ""
    """Why this p may not be the method's best, or ""."""

    @cached_property
    def score(self) -> Interval:
        return self.sample.interval.at(RISK / self.chances)

    @property
    def ranked(self) -> bool:
        return not self.control and not self.barred

    @property
    def cell(self) -> Cell:
        return self.method, next(iter(self.sample.runs.values())).n_factors

    @property
    def counts(self) -> list[int]:
        """The number of factors that each run returned, in rising order."""
        runs = self.sample.runs.values()
        return sorted(
            (run.n_factors or 0) if run.factors_returned is None else run.factors_returned for run in runs
        )

    @property
    def seconds(self) -> float:
        return median(run.scores.get("seconds", float("nan")) for run in self.sample.runs.values())


@dataclass(frozen=True)
class Board:
    data: str
    metric: Metric
    standings: list[Standing]
    """The best score first."""
    risk: float = RISK
    """The chance that any method trails which is as good as the best."""
    _differences: dict[tuple[str, str], Difference] = field(default_factory=dict, compare=False, repr=False)

    @property
    def seeds(self) -> int:
        return max((len(standing.sample.runs) for standing in self.ranked or self.standings), default=0)

    @cached_property
    def ranked(self) -> list[Standing]:
        return [standing for standing in self.standings if standing.ranked]

    @property
    def trailing(self) -> list[Standing]:
        """Those that some other method is shown to beat."""
        return [standing for standing in self.ranked if self.trails(standing.method)]

    @property
    def leading(self) -> list[Standing]:
        return [standing for standing in self.ranked if not self.trails(standing.method)]

    @property
    def seeds_needed(self) -> int:
        """The fewest seeds with which the highest score could beat another."""
        pairs = max(math.comb(len(self.ranked), 2), 1)
        return math.ceil(wins_needed(self.risk / pairs / self.ranked[0].chances))

    @property
    def by_seeds(self) -> bool:
        return all(standing.sample.by_seeds for standing in self.standings)

    @property
    def can_give_verdicts(self) -> bool:
        """Whether there are enough seeds, or on one set of data the halves of its samples."""
        if self.by_seeds:
            return self.seeds >= self.seeds_needed
        return all(standing.sample.resampled for standing in self.ranked)

    @property
    def judged(self) -> bool:
        """Whether it says anything of a method that it does not trail."""
        return bool(self.trailing) or (len(self.ranked) > 1 and self.can_give_verdicts)

    def trails(self, method: str) -> bool:
        return method in self._beaten_by

    def of(self, method: str) -> Standing:
        return next(standing for standing in self.standings if standing.method == method)

    def gap(self, standing: Standing, rival: Standing) -> Interval:
        return self._difference(standing, rival).gap

    def beats(self, standing: Standing, rival: Standing) -> bool:
        """Say whether one method clearly beats another. Every verdict of a study comes from here.

        An entry that is not ranked is judged as a pair of ranked ones is, but takes none of their risk.
        """
        if standing.ranked and rival.ranked:
            return standing.method in self._beaten_by.get(rival.method, ())
        if standing.barred or rival.barred == UNRELIABLE or (rival.control and self.metric.in_sample):
            return False
        return self._wins(standing, rival, self._all_pairs)

    def verdict(self, standing: Standing, rival: Standing) -> Verdict:
        if self.beats(standing, rival):
            return "better"
        return "worse" if self.beats(rival, standing) else "tie"

    def behind(self, standing: Standing) -> tuple[Interval, Verdict]:
        """Return the paired difference from the highest score that can win, and its verdict."""
        return self.gap(standing, self.ranked[0]), self.verdict(standing, self.ranked[0])

    def marks(self) -> dict[str, str]:
        """Say "best" or "trails" only where some method is clearly behind."""
        leading, trailing = self.leading, self.trailing
        marks = {standing.method: "trails" for standing in trailing}
        if trailing:
            marks |= {standing.method: "best" if len(leading) == 1 else "joint best" for standing in leading}
        return {
            standing.method: standing.barred or marks.get(standing.method, "") for standing in self.standings
        }

    @cached_property
    def _beaten_by(self) -> dict[str, set[str]]:
        """Each method that trails, and those that beat it.

        All pairs share the risk, through their largest statistic. The beaten then leave, and the rest are
        judged again, as in the model confidence set of Hansen, Lunde and Nason (2011).
        """
        beaten_by: dict[str, set[str]] = {}
        left, pairs = self.ranked, self._all_pairs
        while wins := [pair for pair in combinations(left, 2) if self._wins(*pair, pairs)]:
            for ahead, behind in wins:
                beaten_by.setdefault(behind.method, set()).add(ahead.method)
            left = [standing for standing in left if standing.method not in beaten_by]
            pairs = self._pairs_among(left)
        return beaten_by

    @cached_property
    def _all_pairs(self) -> Pairs:
        return self._pairs_among(self.ranked)

    def _pairs_among(self, standings: list[Standing]) -> Pairs:
        return count_pairs([self._difference(*pair) for pair in combinations(standings, 2)], self.risk)

    def _wins(self, standing: Standing, rival: Standing, pairs: Pairs) -> bool:
        return self._difference(standing, rival).is_a_win(self.risk / standing.chances, pairs)

    def _difference(self, standing: Standing, rival: Standing) -> Difference:
        if (key := (standing.method, rival.method)) not in self._differences:
            seeds = standing.sample.runs.keys() & rival.sample.runs.keys()
            self._differences[key] = Difference(standing.sample.on(seeds), rival.sample.on(seeds))
        return self._differences[key]


def rank(sheet: Sheet, metric: Metric, own_choice: bool) -> Board:
    """Rank the methods by a metric, each at its own p or at the best of those that it was given."""
    bars = sheet.bars(metric, own_choice)
    candidates = (_candidates(sheet, metric, method, bars) for method in sheet.methods)
    standings = [_standing(sheet, samples, bars) for samples in candidates if samples]
    return _board(sheet, metric, standings, _risk(sheet, metric, own_choice))


def rank_at(sheet: Sheet, metric: Metric, p: int) -> Board:
    """Rank the methods at one of the given p. These boards share one risk."""
    samples, bars = sheet.samples(metric), sheet.bars(metric, own_choice=False)
    standings = [
        Standing(method, samples[method, p], method in sheet.controls, bars[method, p])
        for method in sheet.methods
        if (method, p) in samples
    ]
    return _board(sheet, metric, standings, _risk(sheet, metric, False) / len(sheet.counts))


def _board(sheet: Sheet, metric: Metric, standings: list[Standing], risk: float) -> Board:
    if any(standing.sample.resampled for standing in standings if standing.ranked):
        standings = [_barred_if_halves_failed(standing) for standing in standings]
    return Board(sheet.data, metric, sorted(standings, key=lambda s: -metric.sign * s.score.mean), risk)


def _barred_if_halves_failed(standing: Standing) -> Standing:
    """A method that nothing can be shown against must not share first place for that."""
    failed = standing.sample.halved and not standing.sample.resampled
    return replace(standing, barred=NO_HALVES) if failed and not standing.barred else standing


def _risk(sheet: Sheet, metric: Metric, own_choice: bool) -> float:
    """Share the risk among the study's data sets, and with the other board if that has a pair to judge."""
    elsewhere = {method for (method, _), bar in sheet.bars(metric, not own_choice).items() if not bar}
    boards = 2 if len(elsewhere - set(sheet.controls)) > 1 else 1
    return RISK / boards / max(len(sheet.record.data), 1)


def _candidates(sheet: Sheet, metric: Metric, method: str, bars: dict[Cell, str]) -> dict[Cell, Sample]:
    """Return a method's samples by rising p. A p at which it cannot win counts only if it has no other."""
    cells = sorted((cell for cell in bars if cell[0] == method), key=lambda cell: cell[1] or 0)
    samples = sheet.samples(metric)
    fitness = {cell: (not bars[cell], len(samples[cell].runs)) for cell in cells}
    return {cell: samples[cell] for cell in cells if fitness[cell] == max(fitness.values())}


def _standing(sheet: Sheet, samples: dict[Cell, Sample], bars: dict[Cell, str]) -> Standing:
    """Return the best of one method's samples."""
    cell = max(samples, key=lambda cell: samples[cell].metric.sign * samples[cell].interval.mean)
    (method, p), best = cell, samples[cell]
    control = method in sheet.controls
    caveat = "" if control or p is None else _caveat(sheet, cell, best)
    return Standing(method, best, control, bars[cell], _chances(best, samples.values()), caveat)


def _chances(best: Sample, samples: Iterable[Sample]) -> int:
    """Count the values of p that may truly be as good as the best, itself included."""
    others = [sample for sample in samples if not np.array_equal(sample.units, best.units)]

    def is_close(other: Sample) -> bool:
        if other.runs.keys() != best.runs.keys():
            return True
        difference = Difference(best, other)
        gap = difference.gap if best.by_seeds else difference.over_the_genes
        return not abs(gap.mean) > gap.at(RISK / 5 / len(others)).half

    return 1 + sum(map(is_close, others))


def _caveat(sheet: Sheet, cell: Cell, best: Sample) -> str:
    """Say why the best of the p that were tried may not be the method's best, or return ""."""
    (method, p), metric = cell, best.metric
    own = sheet.samples(metric).get((method, None))
    if own and not sheet.bars(metric, True)[method, None] and own.runs.keys() >= best.runs.keys():
        gain = metric.sign * (own.on(best.runs).interval.mean - best.interval.mean)
        if gain > max(metric.tie, 1e-9 * abs(best.interval.mean)):
            return OWN_IS_BETTER
    at_an_end = p == sheet.counts[-1] or p == sheet.counts[0] > 1
    return GRID_END if at_an_end and len(sheet.counts) > 1 else ""
