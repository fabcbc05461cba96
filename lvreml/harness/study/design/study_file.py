"""Read a study from TOML (docs/studies.md)."""

import itertools
import tomllib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from lvreml.base.errors import InputError, LvremlError, warn
from lvreml.base.wording import listing
from lvreml.harness.children import wrapper_command
from lvreml.harness.datasets import NAMED, Dataset
from lvreml.harness.datasets.simulation import Simulation
from lvreml.harness.datasets.spiked import Spikes
from lvreml.harness.datasets.treated import Treated
from lvreml.harness.methods import CATALOGUE, Estimate, options_of
from lvreml.harness.methods.programs import Program
from lvreml.harness.metrics import METRICS, Metric
from lvreml.harness.metrics.metric import Value
from lvreml.harness.plugins import load_function, require_loadable
from lvreml.harness.study.design import schema
from lvreml.harness.study.design.definition import (
    DataSpec,
    FileMetric,
    Files,
    MethodSpec,
    Named,
    Simulator,
    Study,
    default_methods,
    default_metrics,
    factor_settings,
    require_runnable,
)
from lvreml.harness.study.design.grid import Grid
from lvreml.harness.study.design.schema import Toml, checked, require_known
from lvreml.harness.study.design.terms import crossed
from lvreml.io.files import lines_of
from lvreml.io.request import Request

EXAMPLES = Path(__file__).with_name("examples")


def find_study(name: Path) -> Path:
    """Return the file, or the shipped example of that name."""
    example = EXAMPLES / f"{name}.toml"
    if not name.is_file() and not example.is_file():
        shipped = listing(sorted(path.stem for path in EXAMPLES.glob("*.toml")))
        raise InputError(f"{name} does not exist. Pass a study file, or one of the examples: {shipped}.")
    return name if name.is_file() else example


def read_study(path: Path) -> Study:
    """Read and check a whole study, so that a mistake shows before anything runs."""
    text = "\n".join(line for _, line in lines_of(path))
    try:
        return _study(checked(schema.StudyEntry, tomllib.loads(text), "key"), path)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct it there.") from None
    except LvremlError as error:
        raise type(error)(f"{path}: {error}") from None


def named_method(name: str, folder: Path = Path()) -> MethodSpec:
    """Check a built-in method's name, or that the module of a module:function exists."""
    if wrapper_command(name, folder):
        return MethodSpec(name, Program(name, chooses_p=True, wrapped=True))
    if ":" in name:
        require_loadable(name, folder)
    else:
        require_known([name], CATALOGUE, "method", " A function of your own is named as module:function.")
    return MethodSpec(name, name)


def require_options(function: str, options: Toml) -> None:
    """Check the options of a built-in method. Those of a user's are known only to its code."""
    if function in CATALOGUE:
        checked(schema.grid_entry(options_of(function)), dict(options), f"option of {function}")


def named_data(name: str) -> DataSpec:
    """Return a public data set, or a built-in simulation with its default settings."""
    require_known([name], [*NAMED, "model", "cross"], "data set")
    return DataSpec(name, Named(name) if name in NAMED else Simulation(name))


def named_metric(name: str) -> str:
    require_known([name], METRICS, "metric")
    return name


def _study(entry: schema.StudyEntry, path: Path) -> Study:
    if entry.data is None:
        raise InputError('the study has no data. Add a [[data]] table, such as one with simulate = "model".')
    if entry.tested_on == "raw":
        warn(f'{path}: eQTL are tested on the fitted Y, despite tested_on = "raw". Remove that key.')
    folder = path.parent
    data = [_with_treatment(table, _data(table, folder)) for table in entry.data]
    methods = [
        _methods(table, folder)
        for table in entry.methods or default_methods(next(iter(grid)) for grid in data)
    ]
    seeds = tuple(dict.fromkeys(entry.seeds or [0]))
    draws = sum(grid.size * (len(seeds) if next(iter(grid)).simulated else 1) for grid in data)
    require_runnable(sum(grid.size for grid in methods), draws, len(set(entry.n_factors or [0])))

    specs = tuple(itertools.chain(*data))
    settings: Toml = {
        "title": path.stem,
        **entry.model_dump(exclude_unset=True, exclude={"preparations", "tests", "tested_on"}),
    }
    settings |= factor_settings(entry.n_factors) if entry.n_factors else {}
    settings |= {
        "methods": crossed(
            (one for grid in methods for some in grid for one in some), entry.preparations, entry.tests
        ),
        "data": specs,
        "seeds": seeds,
        "metrics": tuple(_metric(one, folder) for one in entry.metrics or default_metrics(specs)),
    }
    study = Study(**settings, folder=folder)
    study.check()
    return study


def _methods(given: str | Toml, folder: Path) -> Grid[tuple[MethodSpec, ...]]:
    table = {"function": given} if isinstance(given, str) else given
    function: str | Program | Callable[..., object]
    entry: schema.ProgramEntry | schema.MethodEntry
    if "command" in table:
        entry = checked(schema.ProgramEntry, table, "method key")
        function, name = Program(entry.command, entry.chooses_p), entry.command
        function.check(folder)
    else:
        entry = checked(schema.MethodEntry, table, "method key")
        if not (reference := entry.function or entry.name):
            raise InputError("each method needs a function or a command.")
        function, name = named_method(reference, folder).function, reference
        require_options(name, entry.options)
    return Grid(
        entry.name or name,
        entry.options,
        lambda label, chosen: crossed(
            [MethodSpec(label, function, chosen, declared=entry.declared)], entry.preparations, entry.tests
        ),
    )


def _data(table: str | Toml, folder: Path) -> Grid[DataSpec]:
    if isinstance(table, str):
        return Grid(table, {}, lambda name, _: named_data(name))
    if ":" in str(table.get("simulate")):
        theirs = checked(schema.SimulatorEntry, table, "data key")
        require_loadable(theirs.simulate, folder)
        return Grid(
            theirs.name or theirs.simulate,
            theirs.options,
            lambda name, options: DataSpec(name, Simulator(theirs.simulate, options)),
        )
    if "simulate" in table:
        checked(schema.SimulationEntry, table, "data key")
        knobs = {key: value for key, value in table.items() if key in schema.KNOBS}
        kind: str = table["simulate"]
        return Grid(table.get("name", kind), knobs, partial(_simulation, kind))
    if "dataset" in table:
        named = checked(schema.NamedEntry, table, "data key")
        require_known([named.dataset], NAMED, "data set")
        source = Named(named.dataset, None if named.folder is None else folder / named.folder)
        return _real(source, named.name, named.dataset, named.spiked)
    if "expression" in table:
        files = checked(schema.FilesEntry, table, "data key")
        return _real(_files(files, folder), files.name, Path(files.expression).name, files.spiked)
    models = schema.SimulationEntry, schema.NamedEntry, schema.FilesEntry
    require_known(table, [key for model in models for key in model.model_fields], "data key")
    raise InputError(
        'each [[data]] needs simulate = "model" or "cross", dataset = "NAME" or expression = "FILE".'
    )


def _with_treatment(table: str | Toml, plain: Grid[DataSpec]) -> Grid[DataSpec]:
    """Lay a data table's `treated` over its other settings. Lists in either make a grid."""
    if isinstance(table, str) or table.get("treated", False) is False:
        return plain
    if table.get("spiked", False) is not False:
        raise InputError("a [[data]] table is either spiked or treated. Make two tables.")
    knobs = {} if table["treated"] is True else table["treated"]
    checked(schema.TreatedEntry, knobs, "key of treated")
    if shared := [key for key in knobs if key in plain.values]:
        raise InputError(
            f"{shared[0]} is an option of both the simulator and the treatment. Rename the former."
        )

    def make(label: str, chosen: Toml) -> DataSpec:
        spec = plain.make(label, {key: chosen[key] for key in plain.values})
        return replace(spec, name=label, treated=Treated(None, **{key: chosen[key] for key in knobs}))

    return Grid(table.get("name") or f"treated {plain.name}", {**plain.values, **knobs}, make)


def _real(source: Named | Files, name: str | None, default: str, spiked: Toml | bool) -> Grid[DataSpec]:
    if spiked is False:
        return Grid(name or default, {}, lambda label, _: DataSpec(label, source))
    knobs = {} if spiked is True else spiked
    checked(schema.SpikesEntry, knobs, "key of spiked")
    return Grid(
        name or f"spiked {default}", knobs, lambda label, chosen: DataSpec(label, source, Spikes(**chosen))
    )


def _simulation(kind: str, name: str, knobs: Toml) -> DataSpec:
    typed: Toml = {key: type(schema.KNOBS[key])(value) for key, value in knobs.items()}
    return DataSpec(name, Simulation(kind, **typed))


def _files(entry: schema.Entry, folder: Path) -> Files:
    def located(value: object) -> object:
        if isinstance(value, list):
            return [located(item) for item in value]
        return folder / value if isinstance(value, Path) else value

    given = {key: located(value) for key, value in entry}
    request = Request.from_options(given | {"expression": folder / str(given["expression"])})
    return Files.of(request, **entry.model_dump(include={"window", "nearest", "interest"}))


def _metric(table: str | Toml, folder: Path) -> str | Metric:
    if isinstance(table, str):
        return named_metric(table)
    entry = checked(schema.MetricEntry, table, "metric key")
    require_loadable(entry.function, folder)
    keys: Toml = {"name": entry.function.rpartition(":")[2], **entry.given}
    keys["function"] = partial(_score, entry.function, folder.resolve())
    return replace(FileMetric.from_function(**keys), entry=entry.model_dump_json())  # type: ignore[call-arg]


def _score(reference: str, folder: Path, data: Dataset, estimate: Estimate) -> Value | None:
    """Load the function where it runs, in the child."""
    return load_function(reference, folder)(data, estimate)
