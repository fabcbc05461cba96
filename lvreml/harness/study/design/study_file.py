"""Read a study from TOML (docs/studies.md)."""

import tomllib
from dataclasses import replace
from functools import partial
from pathlib import Path

from lvreml.base.errors import InputError, LvremlError, warn
from lvreml.base.wording import listing
from lvreml.harness.datasets import NAMED, Dataset
from lvreml.harness.datasets.simulation import Simulation
from lvreml.harness.datasets.spiked import Spikes
from lvreml.harness.datasets.treated import Treated
from lvreml.harness.methods import Estimate
from lvreml.harness.methods.programs import Program
from lvreml.harness.metrics import Metric
from lvreml.harness.metrics.metric import Value
from lvreml.harness.plugins import load_function, require_loadable
from lvreml.harness.study.design import schema
from lvreml.harness.study.design.assembly import MethodGrid, method_grid, named_data, new_study
from lvreml.harness.study.design.definition import DataSpec, FileMetric, Files, Named, Simulator, Study
from lvreml.harness.study.design.grid import Grid
from lvreml.harness.study.design.schema import Toml, checked, require_known
from lvreml.io.files import lines_of
from lvreml.io.request import Request

_SETTINGS = ("title", "n_factors", "seeds", "rank_by", "center", "scale", "time_limit", "threads")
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
        return _study(tomllib.loads(text), path)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct it there.") from None
    except LvremlError as error:
        raise type(error)(f"{path}: {error}") from None


def _study(table: Toml, path: Path) -> Study:
    require_known(table, [*schema.StudyEntry.model_fields, *_SETTINGS], "key")
    settings = {key: table.pop(key) for key in _SETTINGS if key in table}
    entry = checked(schema.StudyEntry, table, "key")
    if not entry.data:
        raise InputError('the study has no data. Add a [[data]] table, such as one with simulate = "model".')
    if entry.tested_on == "raw":
        warn(f'{path}: eQTL are tested on the fitted Y, despite tested_on = "raw". Remove that key.')
    folder = path.parent
    return new_study(
        [_with_treatment(one, _data(one, folder)) for one in entry.data],
        [_methods(one, folder) for one in entry.methods],
        [_metric(one, folder) for one in entry.metrics],
        entry.preparations,
        entry.tests,
        **{"title": path.stem, "folder": folder, **settings},
    )


def _methods(given: str | Toml, folder: Path) -> MethodGrid:
    table = {"function": given} if isinstance(given, str) else given
    function: str | Program
    entry: schema.ProgramEntry | schema.MethodEntry
    if "command" in table:
        entry = checked(schema.ProgramEntry, table, "method key")
        function, name = Program(entry.command, entry.chooses_p), entry.command
    else:
        entry = checked(schema.MethodEntry, table, "method key")
        function = name = entry.function or entry.name or ""
        if not function:
            raise InputError("each method needs a function or a command.")
    return method_grid(
        entry.name or name, function, entry.options, entry.declared, folder, entry.preparations, entry.tests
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
        return table
    entry = checked(schema.MetricEntry, table, "metric key")
    require_loadable(entry.function, folder)
    keys: Toml = {"name": entry.function.rpartition(":")[2], **entry.given}
    keys["function"] = partial(_score, entry.function, folder.resolve())
    return replace(FileMetric.from_function(**keys), entry=entry.model_dump_json())  # type: ignore[call-arg]


def _score(reference: str, folder: Path, data: Dataset, estimate: Estimate) -> Value | None:
    """Load the function where it runs, in the child."""
    return load_function(reference, folder)(data, estimate)
