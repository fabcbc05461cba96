"""Hold a study's runs to a stored record, for CI."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from statistics import geometric_mean

from lvreml.aliases import fallback
from lvreml.base.errors import InputError
from lvreml.base.wording import counted
from lvreml.harness.metrics import METRICS, Metric
from lvreml.harness.study.comparable import comparable_runs, require_comparable
from lvreml.harness.study.record import Json, Record, Run
from lvreml.io.stored.atomic import read_json

Row = Json
_RESOLUTION = 1e-3  # seconds; shorter times are mostly noise, and count as this long


def load_record(path: Path) -> Record:
    """Read a stored comparison, and refuse one that could not hold a run to anything."""
    record = Record.from_results(read_json(path, "the results.json of an earlier comparison"), str(path))
    require_usable(record, str(path))
    return record


def require_usable(record: Record, what: str) -> None:
    faults = [f"{run} has {fault}" for run in record.finished for fault in _not_finite(run)]
    counts = Counter(run.key for run in record.runs)
    faults += [f"{run} appears twice" for run in record.runs if counts[run.key] > 1]
    if not record.finished:
        faults.append("it has no finished run")
    if faults:
        raise InputError(f"{what} cannot serve as a record: {faults[0]}. Record a comparison that succeeds.")


def require_gateable(now: Record, record: Record, slowdown: float | None = None) -> list[str]:
    """Refuse a study that this record cannot judge, before it has any runs. Return what goes unchecked."""
    if slowdown is not None:
        require_timeable(record.finished, slowdown)
    return require_comparable(now, record, timed=slowdown is not None)


def judge(now: Record, record: Record, slowdown: float | None = None) -> tuple[list[str], list[str]]:
    """Return the regressions, and what could not be checked."""
    blind = require_gateable(now, record, slowdown)
    problems = regressions(now.runs, comparable_runs(record), slowdown, metrics=record.metrics | now.metrics)
    return problems, blind + unchecked(now, record)


def regressions(
    runs: Sequence[Run | Row],
    record: Sequence[Run | Row],
    slowdown: float | None = None,
    *,
    metrics: Mapping[str, Metric] = METRICS,
) -> list[str]:
    """Name each run that crashed, and each recorded run that is now missing or worse beyond a tolerance.

    With `slowdown`, also name each method whose time grew by that factor, measured in yardsticks. Seconds
    themselves are never compared, since the two runs may come from different machines.
    """
    current = {run.key: run for run in _typed(runs, metrics)}
    recorded = {run.key: run for run in _typed(record, metrics) if run.status == "ok"}
    problems, pairs = [], []
    for key, old in recorded.items():
        new = current.get(key)
        if new is None:
            problems.append(f"{old}: missing")
        elif new.status != "ok":
            problems.append(f"{old}: missing ({new.status}: {new.reason})")
        else:
            pairs.append((old, new))
            problems += [f"{old}: {fault}" for fault in _worse(old, new, metrics)]
    for key, new in current.items():
        if new.crashed and key not in recorded:
            problems.append(f"{new}: {new.status}: {new.reason}")
        problems += [f"{new}: {fault}" for fault in _not_finite(new)]
    return problems + ([] if slowdown is None else _slowdowns(pairs, slowdown))


def unchecked(now: Record, record: Record) -> list[str]:
    """Say which finished runs the gate had no score to hold to, so that a pass claims no more than it is."""
    scored = {run.key for run in record.finished if _gated(run, record.metrics)}
    count = sum(run.key not in scored for run in now.finished)
    if not count:
        return []
    return [f"The record has no score for {counted(count, 'run')}: only a crash could fail there."]


def require_timeable(record: Sequence[Run], limit: float) -> None:
    """Refuse a limit on slowdown that nothing could exceed."""
    if not 1 <= limit < math.inf:
        raise InputError(f"The largest slowdown must be a finite factor of at least 1, not {limit}.")
    if not all("seconds" in run.scores for run in record):
        raise InputError("The record lacks times, so no slowdown can be found. Record the comparison again.")
    if not all(run.yardstick_seconds for run in record) and len({run.method for run in record}) == 1:
        raise InputError(
            "The record has one method and no yardstick to time it against. Record the comparison again."
        )


def _typed(runs: Iterable[Run | Row], metrics: Mapping[str, Metric]) -> list[Run]:
    return [run if isinstance(run, Run) else Run.from_row(run, metrics) for run in runs]


def _not_finite(run: Run) -> list[str]:
    return [f"{name} = {value}" for name, value in run.scores.items() if not math.isfinite(value)]


def _gated(run: Run, metrics: Mapping[str, Metric]) -> dict[Metric, float]:
    """Return the tolerance of each score that is gated. The gap also grows when another method improves."""
    scored = (metrics[name] for name in run.scores if name != "likelihood_gap")
    return {metric: metric.tolerance for metric in scored if metric.tolerance is not None}


def _worse(old: Run, new: Run, metrics: Mapping[str, Metric]) -> Iterator[str]:
    for metric, tolerance in _gated(old, metrics).items():
        before, now = old.scores[metric.name], new.scores.get(metric.name)
        if now is None:
            yield f"{metric.name} is missing ({new.skipped.get(metric.name, 'not measured')})"
        elif not math.isfinite(before) or metric.sign * (before - now) > tolerance:
            yield f"{metric.name} went from {before:.8g} to {now:.8g} (tolerance {tolerance:g})"


def _slowdowns(pairs: list[tuple[Run, Run]], limit: float) -> list[str]:
    """Judge each method on each data set, so that the others cannot dilute a slowdown on one."""
    if untimed := [
        f"{run}: seconds is missing" for pair in pairs for run in pair if "seconds" not in run.scores
    ]:
        return untimed
    groups = defaultdict(list)
    for old, new in pairs:
        groups[old.method, old.data].append((old, new))
    problems = []
    for (method, data), mine in groups.items():
        yardsticks = [
            new.yardstick_seconds / old.yardstick_seconds
            for old, new in mine
            if old.yardstick_seconds and new.yardstick_seconds
        ]
        others = [_change(old, new) for old, new in pairs if old.method != method]
        if not yardsticks and not others:
            problems.append(f"{method}: nothing to time it against on {data}")
            continue
        change = geometric_mean(_change(old, new) for old, new in mine) / geometric_mean(yardsticks or others)
        if change > limit:
            beside = "the yardstick" if yardsticks else "the other methods"
            problems.append(f"{method}: {change:.2f}× slower than recorded on {data}, relative to {beside}")
    return problems


def _change(old: Run, new: Run) -> float:
    return max(new.scores["seconds"], _RESOLUTION) / max(old.scores["seconds"], _RESOLUTION)


__getattr__ = fallback(__name__)
