"""Build a study from the arguments of `lvreml.compare`."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sized
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from numbers import Integral
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from lvreml.base.errors import InputError, TooLargeError
from lvreml.harness.datasets import Dataset
from lvreml.harness.datasets.simulation import Simulation
from lvreml.harness.datasets.spiked import Spiked
from lvreml.harness.datasets.treated import Treated
from lvreml.harness.methods import Described
from lvreml.harness.methods.programs import Program
from lvreml.harness.metrics import Metric
from lvreml.harness.study.design.definition import (
    MOST_RUNS,
    OWN_CHOICE,
    DataSpec,
    MethodSpec,
    Named,
    Simulator,
)
from lvreml.harness.study.design.grid import Grid, shown
from lvreml.harness.study.design.schema import KNOBS, require_known
from lvreml.harness.study.design.study_file import named_data, named_method, named_metric, require_options
from lvreml.harness.study.record import Json

T = TypeVar("T")
Function: TypeAlias = str | Program | Described | Callable[..., object]
MethodLike: TypeAlias = Function | tuple[Function, Mapping[str, object]]
Source: TypeAlias = str | Dataset | Simulation | Spiked | Treated | Callable[..., Dataset]
DataLike: TypeAlias = Source | tuple[Source, Mapping[str, object]]
Entries: TypeAlias = T | Iterable[T] | Mapping[str, T]
"""One entry, several in a list, or several in a dict by label."""


def method_specs(given: Entries[MethodLike]) -> tuple[MethodSpec, ...]:
    return _expanded(given, "methods", _method)


def data_specs(given: Entries[DataLike]) -> tuple[DataSpec, ...]:
    return _expanded(given, "data", _data)


def _expanded(given: object, what: str, make: Callable[[Any, str, Json], T]) -> tuple[T, ...]:
    """Make a spec of each entry, or of each combination of the lists among its options."""
    grids = []
    for label, entry in _labelled(given, what):
        first, options = entry if _has_options(entry) else (entry, {})
        grids.append(Grid(label, options, partial(make, first)))
    _require_few(sum(grid.size for grid in grids), what)
    return tuple(chain(*grids))


def _method(function: Function, label: str, options: Json) -> MethodSpec:
    declared = None
    if isinstance(function, Described):
        declared, function = function.traits, function.function
    if isinstance(function, str):
        require_options(function, options)
        function = named_method(function).function
    elif isinstance(function, Program):
        function.check(Path())
    elif not callable(function):
        raise InputError(
            f"A method is a name, a function f(Y, Z, p), a Program, or a pair of one and its options, "
            f"not {function!r:.60}."
        )
    return MethodSpec(label, function, options, declared=declared)


def _data(entry: Source | None, label: str, options: Json) -> DataSpec:
    """Options go to what is planted, if it has them, and otherwise to the simulator."""
    if isinstance(entry, Treated):
        own = {key: value for key, value in options.items() if key in entry.settings}
        plain = _data(entry.dataset, label, {key: options[key] for key in options if key not in own})
        if plain.spikes or plain.treated:
            raise InputError("These data already have planted effects. Give Treated the plain ones.")
        return replace(plain, treated=replace(entry, dataset=None, **own))
    if isinstance(entry, Spiked):
        real = Named(entry.dataset) if isinstance(entry.dataset, str) else entry.dataset
        require_known(options, vars(entry.spikes), f"setting of {label}")
        return DataSpec(label, real, replace(entry.spikes, **options))
    source = named_data(entry).source if isinstance(entry, str) else entry
    if isinstance(source, Simulation):
        require_known(options, KNOBS, f"setting of {label}")
        return DataSpec(label, replace(source, **options))
    if isinstance(source, Dataset | Named):
        require_known(options, (), f"setting of {label}")
        return DataSpec(label, source)
    if callable(source):
        return DataSpec(label, Simulator(source, options))
    raise InputError(
        f"Data are a name, a Dataset or a function f(seed) that returns one, not a "
        f"{type(entry).__name__}. Wrap arrays as lvreml.harness.Dataset(Y, Z)."
    )


def metric_specs(given: str | Metric | Iterable[str | Metric]) -> tuple[str | Metric, ...]:
    entries = _listed(given, "metrics")
    if isinstance(given, Mapping) or not all(isinstance(one, str | Metric) for one in entries):
        raise InputError(
            "metrics takes a list of names and Metric objects. Wrap a function as "
            'Metric.from_function(f, name="…", better="higher").'
        )
    return tuple(named_metric(one) if isinstance(one, str) else one for one in entries)


def terms(given: str | Iterable[str] | None, name: str) -> list[str]:
    """Return preparations or tests."""
    return [] if given is None else _listed(given, name)


def whole_numbers(given: int | str | Iterable[int | str], name: str) -> list[int | str]:
    """Return seeds or numbers of factors, without repeats. Only the latter may hold "auto"."""
    values = _listed(given, name)
    for value in values:
        chooses = name == "n_factors" and isinstance(value, str) and value == OWN_CHOICE
        if not chooses and (not isinstance(value, Integral) or isinstance(value, bool)):
            raise InputError(f"{name} takes whole numbers, not {value!r:.60}.")
    return list(dict.fromkeys(value if isinstance(value, str) else int(value) for value in values))


def _has_options(entry: object) -> bool:
    return isinstance(entry, tuple) and len(entry) == 2 and isinstance(entry[1], Mapping)


def _listed(given: object, what: str) -> list:
    several = isinstance(given, Iterable) and not isinstance(given, str) and not _has_options(given)
    if isinstance(given, Sized) and several:
        _require_few(len(given), what)
    entries = list(islice(given, MOST_RUNS + 1)) if several else [given]  # type: ignore[call-overload]
    if not entries:
        raise InputError(f"{what} is empty. Give at least one.")
    return entries


def _require_few(entries: int, what: str) -> None:
    if entries > MOST_RUNS:
        raise TooLargeError(
            f"{what} has {entries:,} entries, and the limit of a study is {MOST_RUNS:,} runs. Shorten it."
        )


def _labelled(given: object, what: str) -> list[tuple]:
    """Return labels and entries. Lambdas and others of one name are numbered."""
    if isinstance(given, Mapping):
        return [(str(label), given[label]) for label in _listed(given.keys(), what)]
    entries = [given] if hasattr(given, "shape") else _listed(given, what)
    names = [_name(entry) for entry in entries]
    totals, seen, labels = Counter(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        labels.append(name if totals[name] == 1 else f"{name} {seen[name]}")
    return list(zip(labels, entries, strict=True))


def _name(entry: object) -> str:
    match entry:
        case str():
            return entry
        case Program(command):
            return command
        case Described(function):
            return _name(function)
        case Simulation(kind):
            return kind
        case Dataset():
            return "data"
        case Spiked():
            return f"spiked {_name(entry.dataset)}"
        case Treated():
            return f"treated {_name(entry.dataset)}"
        case partial():
            return _with_options(_name(entry.func), entry.keywords)
        case (function, Mapping() as options):
            fixed = {key: value for key, value in options.items() if not isinstance(value, list)}
            return _with_options(_name(function), fixed)
    return getattr(entry, "__name__", type(entry).__name__).strip("<>")


def _with_options(name: str, options: Mapping[str, object]) -> str:
    listed = ", ".join(f"{key}={shown(value)[:20]}" for key, value in options.items())
    return f"{name} ({listed})" if listed else name
