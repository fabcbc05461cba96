"""The settings in which a study's data sets, or its methods, differ from one another."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from lvreml.harness.methods import options_of
from lvreml.harness.study.design.definition import MethodSpec
from lvreml.harness.study.record import COLUMNS, Json, Record, Run

Value = str | int | float
Column = dict[str, Value]
"""A setting's value for each data set, or each method, that has it."""

_IDENTITY = ("kind", "simulate", "dataset")  # which data they are, as against how they were drawn
_SETTINGS_IN_A_NAME = re.compile(r" \(\w+=.*\)")


@dataclass(frozen=True)
class Varied:
    """Each setting that varies, by the name of its column in the table of runs."""

    of_data: dict[str, Column]
    of_methods: dict[str, Column]
    data_families: dict[str, str]
    """For each data set, a name that it shares with those that differ from it in settings alone."""
    method_families: dict[str, str]
    """Likewise. A method's preparation and test count as settings."""

    def of(self, run: Run) -> dict[str, Value | None]:
        """Return a run's settings. One that its data or its method lacks is None."""
        of_data = {name: column.get(run.data) for name, column in self.of_data.items()}
        return of_data | {name: column.get(run.method) for name, column in self.of_methods.items()}


def varied_settings(record: Record) -> Varied:
    """Find the settings that vary. One whose name another column has gets "data_" or "option_" before it."""
    methods = record.settings.methods
    terms = _varying({one.name: {"preparation": one.preparation, "test": one.test} for one in methods})
    taken = {*COLUMNS, *record.metrics, *terms, *(name for run in record.runs for name in run.details)}
    recipes = {name: _recipe(source) for name, source in record.recipes.items()}
    of_data = _renamed(_varying(recipes), taken, "data_")

    by_function: dict[object, dict[str, Json]] = defaultdict(dict)
    for method in methods:
        by_function[method.function][method.name] = _options(method)
    options: dict[str, Column] = defaultdict(dict)
    for entries in by_function.values():  # two methods' options of one name need not mean the same
        for name, column in _varying(entries).items():
            options[name] |= column
    return Varied(
        of_data,
        terms | _renamed(options, {*taken, *of_data}, "option_"),
        {name: _data_family(name, source) for name, source in record.recipes.items()},
        {one.name: _SETTINGS_IN_A_NAME.sub("", one.family or one.name) for one in methods},
    )


def _data_family(name: str, source: Json) -> str:
    """Built-in simulations of one kind are a family, however they are labelled."""
    if "kind" in source and "simulate" not in source:
        return f"treated {source['kind']}" if "treated" in source else source["kind"]
    return _SETTINGS_IN_A_NAME.sub("", name)


def _varying(entries: Mapping[str, Json]) -> dict[str, Column]:
    columns: dict[str, Column] = defaultdict(dict)
    for entry, settings in entries.items():
        for name, value in settings.items():
            columns[name][entry] = value if isinstance(value, Value) else str(value)
    return {name: column for name, column in columns.items() if len(set(column.values())) > 1}


def _renamed(columns: Mapping[str, Column], taken: Collection[str], prefix: str) -> dict[str, Column]:
    return {prefix + name if name in taken else name: column for name, column in columns.items()}


def _recipe(source: Json) -> Json:
    """Return how data were drawn or prepared, and what was planted in them."""
    if "request" in source:
        plain = source["request"].get("transforms", {}) | {"window": source.get("window")}
    else:
        plain = {
            name: value for name, value in source.items() if name not in (*_IDENTITY, "treated", "spiked")
        }
    for planted in (source.get("treated"), source.get("spiked")):
        plain |= planted if isinstance(planted, dict) else {}
    return plain


def _options(method: MethodSpec) -> Json:
    defaults = options_of(str(method.function)) if method.built_in else {}
    return {**defaults, **method.bound, **method.options}
