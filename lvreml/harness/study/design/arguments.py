"""The methods and the data among the arguments of `lvreml.compare`."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias, TypeVar

from lvreml.base.errors import InputError
from lvreml.harness.datasets import Dataset
from lvreml.harness.datasets.simulation import Simulation
from lvreml.harness.datasets.spiked import Spiked
from lvreml.harness.datasets.treated import Treated
from lvreml.harness.methods import Described
from lvreml.harness.methods.programs import Program
from lvreml.harness.study.design.assembly import MethodGrid, listed, method_grid, named_data
from lvreml.harness.study.design.definition import DataSpec, Named, Simulator
from lvreml.harness.study.design.grid import Grid, shown
from lvreml.harness.study.design.schema import KNOBS, require_known
from lvreml.harness.study.record import Json

T = TypeVar("T")
Function: TypeAlias = str | Program | Described | Callable[..., object]
MethodLike: TypeAlias = Function | tuple[Function, Mapping[str, object]]
Source: TypeAlias = str | Dataset | Simulation | Spiked | Treated | Callable[..., Dataset]
DataLike: TypeAlias = Source | tuple[Source, Mapping[str, object]]
Entries: TypeAlias = T | Iterable[T] | Mapping[str, T]
"""One entry, several in a list, or several in a dict by label."""


def method_grids(given: Entries[MethodLike]) -> list[MethodGrid]:
    return [
        method_grid(label, entry.function, options, entry.traits)
        if isinstance(entry, Described)
        else method_grid(label, entry, options)
        for label, entry, options in _labelled(given, "methods")
    ]


def data_grids(given: Entries[DataLike]) -> list[Grid[DataSpec]]:
    return [Grid(label, options, partial(_data, entry)) for label, entry, options in _labelled(given, "data")]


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


def _has_options(entry: object) -> bool:
    return isinstance(entry, tuple) and len(entry) == 2 and isinstance(entry[1], Mapping)


def _labelled(given: object, what: str) -> list[tuple[str, Any, Json]]:
    """Return each entry between its label and its options. Lambdas and others of one name are numbered."""
    if isinstance(given, Mapping):
        labels, entries = list(map(str, given)), listed(given.values(), what)
    else:
        entries = [given] if hasattr(given, "shape") or _has_options(given) else listed(given, what)
        names = [_name(entry) for entry in entries]
        totals, seen, labels = Counter(names), Counter[str](), []
        for name in names:
            seen[name] += 1
            labels.append(name if totals[name] == 1 else f"{name} {seen[name]}")
    pairs: list[tuple[Any, Json]] = [entry if _has_options(entry) else (entry, {}) for entry in entries]
    return [(label, entry, options) for label, (entry, options) in zip(labels, pairs, strict=True)]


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
    settings = ", ".join(f"{key}={shown(value)[:20]}" for key, value in options.items())
    return f"{name} ({settings})" if settings else name
