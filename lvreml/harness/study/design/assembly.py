"""Put a study together. Flags, keywords and study files name its parts each in their way, and end here."""

from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

from lvreml.base.errors import InputError, TooLargeError
from lvreml.base.wording import listing
from lvreml.harness.children import wrapper_command
from lvreml.harness.datasets import NAMED
from lvreml.harness.datasets.simulation import Simulation
from lvreml.harness.methods import CATALOGUE, Traits, options_of
from lvreml.harness.methods.programs import Program
from lvreml.harness.metrics import METRICS, Metric
from lvreml.harness.plugins import require_loadable
from lvreml.harness.study.design.definition import (
    MOST_RUNS,
    OWN_CHOICE,
    DataSpec,
    MethodSpec,
    Named,
    Study,
    require_runnable,
)
from lvreml.harness.study.design.grid import Grid
from lvreml.harness.study.design.schema import checked, grid_entry, require_known, validated
from lvreml.harness.study.design.terms import crossed
from lvreml.harness.study.record import COLUMNS

DEFAULT_METHODS = ("lvreml", "lvreml-exact", "panama", "ppca")
TREATMENT_METHODS = (
    "lvreml-effects",
    "cate",
    "sva",
    "sva-converged",
    "sva-controls",
    "lfmm",
    "ruv",
    "pca",
    "lvreml",
    "known-only",
)
MethodGrid = Grid[tuple[MethodSpec, ...]]
"""Each combination of options gives the method on each of its own terms."""


def new_study(
    data: Sequence[Grid[DataSpec]],
    methods: Sequence[MethodGrid] = (),
    metrics: Iterable[str | Metric] = (),
    preparations: Sequence[str] = (),
    tests: Sequence[str] = (),
    **settings: object,
) -> Study:
    """Return a checked study. Its grids are counted before they are expanded."""
    study = with_settings(Study(), **settings)
    sizes, firsts = [grid.size for grid in data], [next(iter(grid)) for grid in data]
    if not methods:
        defaults = TREATMENT_METHODS if all(spec.has_interest for spec in firsts) else DEFAULT_METHODS
        methods = [method_grid(name, name) for name in defaults]
    draws = [
        size * (len(study.seeds) if spec.simulated else 1) for size, spec in zip(sizes, firsts, strict=True)
    ]
    counts = len(study.n_factors or ()) + study.own_choice
    require_runnable(sum(grid.size for grid in methods), sum(draws), counts or 1)

    specs = crossed(chain.from_iterable(chain(*methods)), preparations, tests)
    study = replace(study, methods=specs, data=tuple(chain(*data)), metrics=tuple(map(known_metric, metrics)))
    if taken := [one.name for one in study.own_metrics if one.name in METRICS or one.name in COLUMNS]:
        raise InputError(f"The results already have a column {listing(taken)}. Rename your metric.")
    study.check()
    return study


def with_settings(study: Study, **settings: object) -> Study:
    """Check some of a study's plain fields, and set them. One that is None stays as it is."""
    given: dict[str, Any] = {name: value for name, value in settings.items() if value is not None}
    if "seeds" in given:
        given["seeds"] = listed(given["seeds"], "seeds")
    if "n_factors" in given:
        asked = listed(given["n_factors"], "n_factors")
        given["n_factors"] = [p for p in asked if str(p) != OWN_CHOICE]
        given["own_choice"] = len(given["n_factors"]) < len(asked)
    valid = validated(Study, given, "setting")
    return replace(study, **{name: getattr(valid, name) for name in given})


def method_grid(
    name: str,
    function: str | Program | Callable[..., object],
    options: Mapping[str, Any] | None = None,
    declared: Traits | None = None,
    folder: Path = Path(),
    preparations: Sequence[str] = (),
    tests: Sequence[str] = (),
) -> MethodGrid:
    """Check a method, and a built-in one's options. Those of a user's are known only to its code."""
    if isinstance(function, str) and function in CATALOGUE:
        checked(grid_entry(options_of(function)), dict(options or {}), f"option of {function}")
    found = known_method(function, folder)
    return Grid(
        name,
        options or {},
        lambda label, chosen: crossed(
            [MethodSpec(label, found, chosen, declared=declared)], preparations, tests
        ),
    )


def known_method(
    function: str | Program | Callable[..., object], folder: Path
) -> str | Program | Callable[..., object]:
    """Refuse a method that cannot be found. A function in R or Octave comes back as a program."""
    if isinstance(function, Program):
        function.check(folder)
    elif isinstance(function, str):
        if wrapper_command(function, folder):
            return Program(function, chooses_p=True, wrapped=True)
        if ":" in function:
            require_loadable(function, folder)
        else:
            require_known(
                [function], CATALOGUE, "method", " A function of your own is named as module:function."
            )
    elif not callable(function):
        raise InputError(
            f"A method is a name, a function f(Y, Z, p), a Program, or a pair of one and its options, "
            f"not {function!r:.60}."
        )
    return function


def named_data(name: str) -> DataSpec:
    """Return a public data set, or a built-in simulation with its default settings."""
    require_known([name], [*NAMED, "model", "cross"], "data set")
    return DataSpec(name, Named(name) if name in NAMED else Simulation(name))


def known_metric(metric: str | Metric) -> str | Metric:
    if isinstance(metric, str):
        require_known([metric], METRICS, "metric")
    elif not isinstance(metric, Metric):
        raise InputError(
            "metrics takes a list of names and Metric objects. Wrap a function as "
            'Metric.from_function(f, name="…", better="higher").'
        )
    return metric


def listed(given: object, what: str) -> list:
    """Return the values of a list, a range or the like, or one value as a list of one."""
    if not isinstance(given, Iterable) or isinstance(given, str | Mapping):
        return [given]
    if isinstance(given, Sized) and len(given) > MOST_RUNS:
        raise TooLargeError(
            f"{what} has {len(given):,} entries, and the limit of a study is {MOST_RUNS:,} runs. Shorten it."
        )
    if not (entries := list(islice(given, MOST_RUNS + 1))):
        raise InputError(f"{what} is empty. Give at least one.")
    return entries
