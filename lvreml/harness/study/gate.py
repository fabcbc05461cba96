"""Hold a study's runs to a stored record, for CI."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import geometric_mean

from lvreml.base.errors import InputError
from lvreml.base.wording import counted, listing
from lvreml.harness.metrics import METRICS, Metric
from lvreml.harness.study.comparable import comparable_runs, require_comparable
from lvreml.harness.study.record import Record, Run
from lvreml.harness.study.worsening import (
    Fault,
    gated_scores,
    got_worse,
    isolated_falls,
    loosely_held,
    other_counts,
    strictly_held,
)
from lvreml.io.stored.atomic import read_json

_RESOLUTION = METRICS["seconds"].resolution


@dataclass(frozen=True)
class Judgement:
    faults: list[Fault]
    unchecked: list[str]
    """What the gate could not hold the runs to."""
    blind: list[str]
    """The methods whose factors could be anything, and still pass."""

    @property
    def problems(self) -> list[str]:
        return [fault.text for fault in self.faults]

    @property
    def caveats(self) -> list[str]:
        """All that a pass does not show."""
        return self.unchecked + ([blindness(self.blind)] if self.blind else [])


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


def judgement(now: Record, record: Record, slowdown: float | None = None) -> Judgement:
    notes = require_gateable(now, record, slowdown)
    record = replace(record, runs=comparable_runs(record, now))
    metrics = record.metrics | now.metrics
    faults = regressions(now.runs, record.runs, slowdown, metrics)
    notes += [] if faults else isolated_falls(now.runs, record.runs, metrics)
    notes += other_counts(now.runs, record.runs)
    notes += unchecked(now, record) + ([] if slowdown is None else _too_quick(record, slowdown))
    notes += strictly_held(record.runs, faults) + loosely_held(record.runs, record.metrics)
    return Judgement(faults, notes, _blind(now, record))


def blindness(methods: Sequence[str]) -> str:
    return (
        f"No measure of quality was gated for {listing(methods)}: factors of pure noise would pass. Make a "
        "new record with factor_r_squared among the metrics, which needs no truth."
    )


def unchecked(now: Record, record: Record) -> list[str]:
    """Say which finished runs the gate had no score to hold to, so that a pass claims no more than it is."""
    scored = {run.key for run in record.finished if gated_scores(run, record.metrics)}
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


def regressions(
    runs: Sequence[Run], record: Sequence[Run], slowdown: float | None, metrics: Mapping[str, Metric]
) -> list[Fault]:
    """Find each run that crashed, and each recorded run that is now missing or worse beyond a tolerance.

    With `slowdown`, also find each method whose time grew by that factor, measured in yardsticks. Seconds
    themselves are never compared, since the two runs may come from different machines.
    """
    current = {run.key: run for run in runs}
    recorded = {run.key: run for run in record if run.status == "ok"}
    found, pairs = [], []
    for key, old in recorded.items():
        new = current.get(key)
        if new is None:
            found.append((old, "missing"))
        elif new.status != "ok":
            found.append((old, f"missing ({new.status}: {new.reason})"))
        else:
            pairs.append((old, new))
    for key, new in current.items():
        if new.crashed and key not in recorded:
            found.append((new, f"{new.status}: {new.reason}"))
        found += [(new, fault) for fault in _not_finite(new)]
    faults = got_worse(pairs, metrics) + [
        Fault(run.data, run.method, f"{run}: {text}") for run, text in found
    ]
    return faults + ([] if slowdown is None else _slowdowns(pairs, slowdown))


def _blind(now: Record, record: Record) -> list[str]:
    """A control is not expected to find anything."""
    held = {
        (run.data, run.method)
        for run in record.finished
        if any(metric.kind == "quality" for metric in gated_scores(run, record.metrics))
    }
    found = (run.method for run in now.finished if (run.data, run.method) not in held)
    return [method for method in dict.fromkeys(found) if method not in now.settings.controls]


def _not_finite(run: Run) -> list[str]:
    return [f"{name} = {value}" for name, value in run.scores.items() if not math.isfinite(value)]


def _slowdowns(pairs: list[tuple[Run, Run]], limit: float) -> list[Fault]:
    """Judge each method on each data set, so that the others cannot dilute a slowdown on one."""
    if untimed := [run for pair in pairs for run in pair if "seconds" not in run.scores]:
        return [Fault(run.data, run.method, f"{run}: seconds is missing") for run in untimed]
    groups = defaultdict(list)
    for old, new in pairs:
        groups[old.method, old.data].append((old, new))
    faults = []
    for (method, data), mine in groups.items():
        yardsticks = [
            new.yardstick_seconds / old.yardstick_seconds
            for old, new in mine
            if old.yardstick_seconds and new.yardstick_seconds
        ]
        others = [_change(old, new) for old, new in pairs if old.method != method]
        if not yardsticks and not others:
            faults.append(Fault(data, method, f"{method}: nothing to time it against on {data}"))
            continue
        pace = geometric_mean(yardsticks or others)
        if (change := geometric_mean(_change(old, new, pace) for old, new in mine)) > limit:
            beside = "the yardstick" if yardsticks else "the other methods"
            text = f"{method}: {change:.2f}× slower than recorded on {data}, relative to {beside}"
            faults.append(Fault(data, method, text, slow=True))
    return faults


def _change(old: Run, new: Run, pace: float = 1.0) -> float:
    """`pace` is how much longer this machine takes than the record's, for the same work."""
    return max(new.scores["seconds"] / pace, _RESOLUTION) / max(old.scores["seconds"], _RESOLUTION)


def _too_quick(record: Record, limit: float) -> list[str]:
    timed = {(run.data, run.method) for run in record.finished if run.scores["seconds"] >= _RESOLUTION}
    quick = {run.method: None for run in record.finished if (run.data, run.method) not in timed}
    if not (names := [name for name in quick if name not in record.settings.controls]):
        return []
    return [
        f"Too quick to time on some data, so held only to {limit:g} ms: {listing(names)}. Use larger data."
    ]
