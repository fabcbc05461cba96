"""Whether a run's results got worse than the record's, by more than a tolerance or than chance."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from lvreml.base.types import Array
from lvreml.base.wording import listing
from lvreml.harness.metrics import Metric
from lvreml.harness.study.record import Run

Pair = tuple[Run, Run]
"""A recorded run, and the same run now."""

FEWEST_SEEDS = 3
"""With fewer there is no spread to go by, and each seed is held to the metric's tolerance."""
RISK = 0.02
"""The chance that a gate fails a study whose methods have only changed their random numbers."""
_FAR = 20  # times the change that a third of the seeds stay within: for normal scores, 8.6 deviations


@dataclass(frozen=True)
class Fault:
    data: str
    method: str
    text: str
    slow: bool = False
    """Whether it rests on a time, which noise can fake."""


@dataclass(frozen=True)
class _Jump:
    run: Run
    text: str
    fell: bool
    below_the_record: bool
    """Whether it fell far below every recorded score."""


def gated_scores(run: Run, metrics: Mapping[str, Metric]) -> list[Metric]:
    return [metrics[name] for name in run.scores if metrics[name].gated]


def got_worse(pairs: list[Pair], metrics: Mapping[str, Metric]) -> list[Fault]:
    """Hold each run to its record, but a random method to its spread over the seeds."""
    cells = _by_cell(pairs)
    random = {cell: some for cell, some in cells.items() if _has_a_spread([old for old, _ in some])}
    faults = [
        Fault(old.data, old.method, f"{old}: {text}")
        for old, new in pairs
        for text in (_lost_scores(old, new, metrics) if old.cell in random else _worse(old, new, metrics))
    ]
    for some in random.values():
        run = some[0][0]
        for text in _worse_over_seeds(some, metrics, RISK / len(random)):
            faults.append(Fault(run.data, run.method, f"{run.described(f'{len(some)} seeds')}: {text}"))
    failed = {fault.method for fault in faults}
    for method, jumps in _jumps(pairs, metrics).items():
        if method not in failed and _too_many_falls(jumps):
            faults += [Fault(jump.run.data, method, jump.text) for jump in jumps if jump.fell]
    return faults


def isolated_falls(runs: Sequence[Run], record: Sequence[Run], metrics: Mapping[str, Metric]) -> list[str]:
    """Name the falls of a random method that are too few to tell from a rare bad start."""
    now = {run.key: run for run in runs if run.status == "ok"}
    pairs = [(old, now[old.key]) for old in record if old.status == "ok" and old.key in now]
    return [
        f"{falls[0].text}. A rare bad start could do that, so it passes. More seeds would tell."
        for jumps in _jumps(pairs, metrics).values()
        if (falls := [jump for jump in jumps if jump.below_the_record])
    ]


def _jumps(pairs: list[Pair], metrics: Mapping[str, Metric]) -> dict[str, list[_Jump]]:
    """Return each random method's runs whose quality moved far more than under its other seeds."""
    jumps = defaultdict(list)
    for cell in _by_cell(pairs).values():
        if not _has_a_spread([old for old, _ in cell]):
            continue
        for metric, runs, before, now in _paired_scores(cell, metrics):
            losses = metric.sign * (before - now)
            sizes = np.abs(losses)
            far = max(_FAR * np.quantile(sizes, 1 / 3, method="higher"), sizes.max() / 4, metric.tie)
            below = np.min(metric.sign * before) - metric.sign * now > far / 2
            for i in np.flatnonzero(sizes > far) if metric.kind == "quality" else ():
                text = f"{runs[i]}: {metric.name} went from {before[i]:.8g} to {now[i]:.8g}"
                jumps[runs[i].method].append(_Jump(runs[i], text, losses[i] > 0, below[i]))
    return jumps


def _too_many_falls(jumps: list[_Jump]) -> bool:
    """Say whether a method fell far under more seeds than a bad start explains.

    However often a start is bad, new random numbers give three falls to a new low, or any four falls, and no
    rise less than one time in twenty. A rise shows that the record had bad starts too, and excuses three.
    """

    def seeds(some: Iterable[_Jump]) -> int:
        return len({(jump.run.data, jump.run.seed) for jump in some})

    excused = 3 * seeds(jump for jump in jumps if not jump.fell)
    lows, falls = seeds(jump for jump in jumps if jump.below_the_record), seeds(j for j in jumps if j.fell)
    return lows >= 3 + excused or falls >= 4 + excused


def _paired_scores(
    pairs: list[Pair], metrics: Mapping[str, Metric]
) -> Iterator[tuple[Metric, list[Run], Array, Array]]:
    """Yield each gated metric, the runs that have it on both sides, and their scores then and now."""
    for metric in gated_scores(pairs[0][0], metrics):
        scored = [(old, new) for old, new in pairs if metric.name in old.scores and metric.name in new.scores]
        if len(scored) > 1:
            before, now = np.array([[run.scores[metric.name] for run in pair] for pair in scored]).T
            yield metric, [old for old, _ in scored], before, now


def _by_cell(pairs: Iterable[Pair]) -> dict[tuple[str, str, int | None], list[Pair]]:
    cells = defaultdict(list)
    for old, new in pairs:
        cells[old.cell].append((old, new))
    return cells


def _has_a_spread(recorded: Sequence[Run]) -> bool:
    return any(run.depends_on_seed for run in recorded) and len(recorded) >= FEWEST_SEEDS


def _lost_scores(old: Run, new: Run, metrics: Mapping[str, Metric]) -> Iterator[str]:
    for metric in gated_scores(old, metrics):
        if metric.name not in new.scores:
            yield f"{metric.name} is missing ({new.skipped.get(metric.name, 'not measured')})"


def _worse(old: Run, new: Run, metrics: Mapping[str, Metric]) -> Iterator[str]:
    yield from _lost_scores(old, new, metrics)
    for metric in (metric for metric in gated_scores(old, metrics) if metric.name in new.scores):
        before, now = old.scores[metric.name], new.scores[metric.name]
        if not math.isfinite(before) or metric.sign * (before - now) > metric.tie:
            yield f"{metric.name} went from {before:.8g} to {now:.8g} (tolerance {metric.tie:g})"
    yield from filter(None, [_lost_convergence(old, new), _wrong_count(old, new)])


def _worse_over_seeds(pairs: list[Pair], metrics: Mapping[str, Metric], risk: float) -> Iterator[str]:
    n_metrics = len(gated_scores(pairs[0][0], metrics))
    for metric, _, before, now in _paired_scores(pairs, metrics):
        signed = metric.sign * before, metric.sign * now, metric.tie
        if _mean_dropped(*signed, risk / n_metrics) or (
            metric.kind == "quality" and _below_recorded_range(*signed, risk / 2)
        ):
            change = f"from {before.mean():.8g} to {now.mean():.8g}"
            yield f"{metric.name} went {change} on average, beyond its spread"
    for check in (_lost_convergence, _wrong_count):
        found = [text for old, new in pairs if (text := check(old, new))]
        if 2 * len(found) > len(pairs):
            yield f"under most seeds, {found[0]}"


def _lost_convergence(old: Run, new: Run) -> str:
    return "it no longer converges" if old.converged is not False and new.converged is False else ""


def _wrong_count(old: Run, new: Run) -> str:
    """A given p must not give fewer factors. A method's own choice may move by half, and by one more."""
    before, now = old.factors_returned or 0, new.factors_returned or 0
    if old.n_factors is not None:
        wrong = now < before
    else:
        wrong = old.factors_returned is not None and max(before, now) > 1.5 * min(before, now) + 1
    return (
        f"the number of its factors went from {old.factors_returned} to {new.factors_returned}"
        if wrong
        else ""
    )


def other_counts(runs: Sequence[Run], record: Sequence[Run]) -> list[str]:
    """Name the methods whose own choice of p moved, though not far enough to fail."""
    now = {run.key: run for run in runs if run.status == "ok"}
    random = {run.cell for run in record if run.depends_on_seed}
    moved = {
        old.method: f"{old.method} ({old.factors_returned} to {new.factors_returned})"
        for old in record
        if old.n_factors is None
        and old.status == "ok"
        and old.cell not in random
        and (new := now.get(old.key))
        if new.factors_returned != old.factors_returned and not _wrong_count(old, new)
    }
    return [f"These now choose another number of factors: {listing(moved.values())}."] if moved else []


def loosely_held(record: Sequence[Run], metrics: Mapping[str, Metric]) -> list[str]:
    """Name the random methods whose every score of quality varies too much for a loss of half to be seen."""
    cells = defaultdict(list)
    for run in (run for run in record if run.status == "ok"):
        cells[run.cell].append(run)

    def varies_widely(runs: list[Run]) -> bool:
        names = [metric.name for metric in gated_scores(runs[0], metrics) if metric.kind == "quality"]
        scores = [np.array([run.scores[name] for run in runs if name in run.scores]) for name in names]
        return bool(scores) and all(
            values.std() > np.sqrt(len(values)) * abs(values.mean()) / 12 for values in scores
        )

    loose = {runs[0].method: None for runs in cells.values() if _has_a_spread(runs) and varies_widely(runs)}
    if not loose:
        return []
    return [
        f"These vary so much over the seeds that even a large loss could pass: {listing(loose)}. Add seeds."
    ]


def strictly_held(record: Sequence[Run], faults: Sequence[Fault]) -> list[str]:
    """Name the random methods that failed, with too few seeds to tell a regression from chance."""
    seeds = Counter(run.cell for run in record if run.status == "ok")
    few = {run.method for run in record if run.depends_on_seed and seeds[run.cell] < FEWEST_SEEDS}
    if not (names := dict.fromkeys(fault.method for fault in faults if fault.method in few)):
        return []
    return [
        f"These are random, and may only have changed their random numbers: {listing(names)}. With "
        f"{FEWEST_SEEDS} seeds or more, a record holds them to their spread."
    ]


def _mean_dropped(before: Array, now: Array, tolerance: float, risk: float) -> bool:
    """Say whether scores by seed, where higher is better, fell by more than their spread and the tolerance.

    A small and steady loss shows in the paired differences. A large and uneven one hides there, as it widens
    their spread, so the typical loss is also held to the record's own spread and range.
    """
    losses, seeds = before - now, len(before)
    t = stdtrit(seeds - 1, 1 - risk / 2) / np.sqrt(seeds)
    steady = losses.mean() > max(t * losses.std(ddof=1), tolerance)
    large = np.median(losses) > max(t * np.sqrt(2) * before.std(ddof=1), tolerance)
    return bool(steady or (large and np.median(now) < before.min() - tolerance))


def _below_recorded_range(before: Array, now: Array, tolerance: float, risk: float) -> bool:
    """Say whether scores of quality lie below all the recorded ones: too many for chance, or one far below.

    Far is beyond the record's spread, and under half of its lowest score.
    """
    below, seeds = int(np.sum(now < before.min() - tolerance)), len(before)
    many = math.comb(seeds, below) / math.comb(2 * seeds, below) <= risk
    far = before.min() - now.min() > max(before.min() / 2, 3 * before.std(ddof=1), tolerance)
    return bool(many or (far and before.min() > 0))
