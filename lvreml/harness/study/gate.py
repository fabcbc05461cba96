"""Compare a study's runs with a stored record, for CI."""

from collections import defaultdict
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from lvreml.base.errors import InputError
from lvreml.harness.metrics import METRICS
from lvreml.io.atomic import read_json

Row = dict[str, Any]
_IDENTITY = ("data", "seed", "method", "n_factors")


def read_record(path: Path) -> list[Row]:
    """Return the finished runs of a stored comparison."""
    runs = read_json(path, "the results.json of an earlier comparison").get("runs")
    if not isinstance(runs, list) or not all(map(_well_formed, runs)):
        raise InputError(f"{path} has no valid list of runs. Pass the results.json of an earlier comparison.")
    finished = [run for run in runs if run["status"] == "ok"]
    if not finished:
        raise InputError(f"{path} has no finished run to compare with. Record a comparison that succeeds.")
    return finished


def regressions(runs: list[Row], record: list[Row], slowdown: float | None = None) -> list[str]:
    """Name each recorded run that is now missing or worse, by more than its metric's tolerance.

    With `slowdown`, also name each method whose time grew by that factor relative to the others'. Seconds
    themselves are never compared, since the two runs may come from different machines.
    """
    current = {_key(run): run for run in runs}
    problems, pairs = [], []
    for old in record:
        new = current.get(_key(old))
        name = f"{old['method']} on {old['data']} (p = {old['n_factors']}, seed {old['seed']})"
        if new is None or new["status"] != "ok":
            problems.append(f"{name}: missing" + (f" ({new['status']}: {new['reason']})" if new else ""))
            continue
        pairs.append((old, new))
        for metric in METRICS.values():
            before, now = old.get(metric.name), new.get(metric.name)
            # The gap also grows when another method improves, so L itself is what is gated.
            if metric.tolerance is None or metric.name == "likelihood_gap" or before is None:
                continue
            if now is None:
                problems.append(f"{name}: {metric.name} is missing")
            elif metric.sign * (before - now) > metric.tolerance:
                problems.append(
                    f"{name}: {metric.name} went from {before:.8g} to {now:.8g} (tolerance "
                    f"{metric.tolerance:g})"
                )
    return problems + (_slowdowns(pairs, slowdown) if slowdown else [])


def _slowdowns(pairs: list[tuple[Row, Row]], limit: float) -> list[str]:
    changes = defaultdict(list)
    for old, new in pairs:
        if old.get("seconds") and new.get("seconds"):
            changes[old["method"]].append(new["seconds"] / old["seconds"])
    by_method = {method: geometric_mean(ratios) for method, ratios in changes.items()}
    problems = []
    for method, change in by_method.items():
        others = [ratio for name, ratio in by_method.items() if name != method]
        if others and (relative := change / geometric_mean(others)) > limit:
            problems.append(f"{method}: {relative:.2f}× slower than recorded, relative to the other methods")
    return problems


def _key(run: Row) -> tuple[Any, ...]:
    return tuple(run[name] for name in _IDENTITY)


def _well_formed(run: Any) -> bool:
    return (
        isinstance(run, dict)
        and all(isinstance(run.get(name), str | int) for name in (*_IDENTITY, "status"))
        and all(isinstance(run.get(name), int | float | None) for name in METRICS)
    )
