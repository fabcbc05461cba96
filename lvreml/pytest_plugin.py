"""What the pytest fixture `lvreml_gate` does. pytest itself loads only `pytest_lvreml`."""

import json
import os
import re
import warnings
import zlib
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from pytest_lvreml import FLAG

if TYPE_CHECKING:
    from lvreml.report.comparison import Comparison


def gate_for(request: pytest.FixtureRequest) -> Callable[..., list[str]]:
    """Return the function that the fixture gives to one test."""
    calls = count(1)

    def hold(
        results: "Comparison", record: str | os.PathLike[str] | None = None, max_slowdown: float | None = None
    ) -> list[str]:
        __tracebackhide__ = True
        from lvreml.report.comparison import Comparison, GateWarning, saved_by_this_process

        if not isinstance(results, Comparison):
            pytest.fail(f"lvreml_gate takes what lvreml.compare returns, not a {type(results).__name__}.")
        path = _own_record(request, next(calls)) if record is None else Path(record)
        path = path if path.suffix == ".json" else path / "results.json"
        if request.config.getoption(FLAG):
            return _accept(results, path, max_slowdown)
        if not path.is_file():
            pytest.fail(f"There is no record at {path}. Run pytest once with {FLAG}, and commit that file.")
        if saved_by_this_process(path):
            pytest.fail(
                f"This run has saved over its record, {path}. Restore it, and save to another folder."
            )
        try:
            with warnings.catch_warnings(action="ignore", category=GateWarning):
                unchecked = results.gate(path, max_slowdown)
        except (AssertionError, ValueError) as error:
            error.add_note(f"If that is intended, run pytest with {FLAG}.")
            raise
        for note in unchecked:
            warnings.warn(note, GateWarning, stacklevel=2)
        return unchecked

    return hold


def _own_record(request: pytest.FixtureRequest, call: int) -> Path:
    """Return the test's record. One that an earlier release named with its xdist group still serves."""
    # Not from the node's ID, to which pytest-xdist appends the test's group.
    nodes = [node for node in request.node.listchain() if isinstance(node, pytest.Class)] + [request.node]
    test = ".".join(node.name for node in nodes)
    names = [test, *(f"{test}@{group}" for group in _groups(request))]
    paths = [
        _record_path(request, name.replace("::", ".") + (f".{call}" if call > 1 else "")) for name in names
    ]
    return next((path for path in paths if path.is_file()), paths[0])


def _groups(request: pytest.FixtureRequest) -> list[str]:
    """pytest-xdist takes a test's closest group or, in its later versions, joins them all."""
    marks = request.node.iter_markers("xdist_group")
    groups = [str(mark.args[0] if mark.args else mark.kwargs.get("name", "default")) for mark in marks]
    return ["_".join(sorted(set(groups))), groups[0]] if groups else []


def _record_path(request: pytest.FixtureRequest, name: str) -> Path:
    """A name that is unfit for a file is tidied, and keeps a digest so that it stays its own."""
    if (tidy := re.sub(r"[^\w.\[\]-]", "_", name)[:100]) != name:
        tidy += f"-{zlib.crc32(name.encode()):08x}"
    return request.path.parent / "records" / request.path.stem / f"{tidy}.json"


def _accept(results: "Comparison", path: Path, max_slowdown: float | None) -> list[str]:
    """Results that would fail against themselves, by a crash, are not accepted."""
    __tracebackhide__ = True
    from lvreml.io.stored.atomic import staged, write_json

    unchecked = results.gate(results)
    with suppress(AssertionError, ValueError):  # no record, another study's, or times that fail the test
        if _without_costs(type(results).load(path).results) == _without_costs(results.results):
            results.gate(path, max_slowdown)
            return unchecked
    with staged(path.parent) as scratch:
        write_json(scratch / path.name, results.results)
    return unchecked


def _without_costs(results: dict[str, Any]) -> object:
    """Return the study and its runs, without what changes each time: times and memory."""
    from lvreml.harness.study.record import Record

    record = Record.from_results(json.loads(json.dumps(results)))  # as stored, with lists for tuples
    costs = {name for name, metric in record.metrics.items() if metric.is_cost}
    runs = [
        {name: value for name, value in run.row(()).items() if name not in {*costs, "yardstick_seconds"}}
        for run in record.runs
    ]
    return record.settings, record.data, record.metrics, runs
