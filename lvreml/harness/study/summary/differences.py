"""The one test by which a method beats another: a paired t test, corrected for all pairs by rotation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betainc

from lvreml.base.types import Array
from lvreml.harness.study.summary.samples import FEWEST_HALVES, Interval, Sample

COST_TIE = 1.25
"""Times and memory within this factor are a tie."""
_T_TEST_SHARE = 0.8  # of a risk: on flat or coarse scores a t test errs up to a fifth more often than it says
_BEYOND_HALVES = 1.1
_LEAST_SIMULATED_RISK = 0.005


@dataclass(frozen=True)
class Pairs:
    """How many pairs of methods share a risk."""

    count: int = 1
    effective: float = 1
    """How many independent pairs would be as likely to hold a chance lead."""


_ONE_PAIR = Pairs()


@dataclass(frozen=True)
class Difference:
    """One method's scores less another's, on the same seeds. For a cost, the log of their ratio."""

    mine: Sample
    theirs: Sample

    @cached_property
    def gap(self) -> Interval:
        """The mean difference. On one set of data it has an interval only from halves of the samples."""
        if self.mine.by_seeds:
            return Interval.of(self.trials)
        mean, scored = self.over_the_genes.mean, self.trials[np.isfinite(self.trials)]
        if len(scored) < FEWEST_HALVES:
            return Interval(mean)
        return Interval(mean, float(scored.std(ddof=1)), len(scored) - 1)

    @cached_property
    def over_the_genes(self) -> Interval:
        """The same with an interval from the scores' parts, which shows only how evenly a lead holds."""
        mine, theirs = self.mine.units, self.theirs.units
        if mine.shape[-1] != theirs.shape[-1]:
            mine, theirs = mine.mean(axis=-1, keepdims=True), theirs.mean(axis=-1, keepdims=True)
        return Interval.of(mine - theirs)

    @cached_property
    def trials(self) -> Array:
        """The difference under each seed. On one set of data, what each half says it is in a new cohort."""
        mine, theirs, metric = self.mine, self.theirs, self.mine.metric
        if metric.is_cost:
            least = max(metric.resolution, float(np.finfo(float).tiny))
            return np.log(np.maximum(mine.values, least) / np.maximum(theirs.values, least))
        if mine.by_seeds:
            return mine.values - theirs.values
        if not (mine.resampled and theirs.resampled):
            return np.empty(0)
        return _scale_of_halves(mine, theirs) * (mine.halves - theirs.halves)

    def is_a_win(self, risk: float, pairs: Pairs = _ONE_PAIR) -> bool:
        """Say whether the first method is better by more than chance and by more than matters."""
        metric = self.mine.metric
        lead, half = metric.sign * self.gap.mean, self.gap.at(_T_TEST_SHARE * risk / pairs.effective).half
        clear = lead - half > math.log(COST_TIE) if metric.is_cost else lead > half and lead > metric.tie
        return clear and self._holds_for_coarse_scores(risk / pairs.count)

    def _holds_for_coarse_scores(self, risk: float) -> bool:
        """Guard the t test against scores with few values, where equal differences have no spread at all.

        Over seeds, the lead must be worth enough clean wins: n equal differences are worth n, and uneven
        ones less. With more seeds, any lead that passes the t test is. One cohort is a single draw, so its
        lead must exceed every half's deviation, and twice its error over the genes.
        """
        if self.mine.by_seeds:
            return bool(self.trials.sum() ** 2 / np.sum(self.trials**2) >= wins_needed(risk))
        deviation = np.nanmax(np.abs(self.trials - np.nanmedian(self.trials)))
        least = np.fmax(_BEYOND_HALVES * deviation, 2 * self.over_the_genes.error)
        return bool(abs(self.gap.mean) > least)


def wins_needed(risk: float) -> float:
    """Return how many wins in a row are this unlikely for either method, if every score is a coin toss."""
    return math.log(2 / risk, 4)


def count_pairs(differences: Sequence[Difference], risk: float) -> Pairs:
    """Count the pairs, and find by resampling their largest t statistic how many are independent.

    A t statistic measures the angle between a pair's differences and the vector of ones. If the methods are
    equal, any other direction would do as well, and random ones keep the correlations among the pairs. This
    is the rotation test (Langsrud 2005).
    """
    varying = [_as_seeds(difference) for difference in differences if difference.gap.error > 0]
    if len(varying) < 2:
        return Pairs(max(len(differences), 1))
    risk, n = max(risk, _LEAST_SIMULATED_RISK), len(varying[0])
    directions = _unit_rows(np.random.default_rng(0).normal(size=(round(100 / risk), n)))
    blocks = np.array_split(_unit_rows(np.array(varying)), math.ceil(len(varying) / 256))  # to bound memory
    cosines = np.max([np.abs(block @ directions.T).max(axis=0) for block in blocks], axis=0)
    level = betainc((n - 1) / 2, 0.5, 1 - np.quantile(cosines, 1 - risk) ** 2)  # the p-value of that angle
    return Pairs(len(differences), float(np.clip(risk / level, 1, len(varying))))


def _scale_of_halves(*samples: Sample) -> float:
    """Return how many times more a difference varies on all the samples than on half of them.

    In a small cohort the halves find far less than half as much, and the variance of a count grows with the
    count. Halves that find nothing show nothing.
    """
    metric = samples[0].metric
    if metric.sums_samples or not metric.checked_by:
        return 2.0 if metric.sums_samples else 1.0
    whole = abs(sum(float(sample.values.mean()) for sample in samples))
    halves = 2 * abs(sum(float(np.nanmean(sample.halves)) for sample in samples))
    return math.sqrt(max(whole / halves, 1)) if halves else math.nan


def _as_seeds(difference: Difference) -> Array:
    """Return differences under seeds that have the same t statistic. A half that failed adds no spread."""
    trials = difference.trials
    if difference.mine.by_seeds:
        return trials
    return np.nan_to_num(trials - np.nanmean(trials)) + difference.gap.mean / math.sqrt(len(trials))


def _unit_rows(rows: Array) -> Array:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
