"""Read a study from TOML (docs/studies.md)."""

import itertools
import tomllib
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

from lvreml.base.errors import InputError, LvremlError
from lvreml.base.wording import did_you_mean, listing
from lvreml.data.dense import CENTRINGS
from lvreml.harness.methods import METHODS, options_of
from lvreml.harness.metrics import METRICS
from lvreml.harness.plugins import source_files
from lvreml.harness.simulate import Simulation
from lvreml.harness.study.definition import DEFAULT_METHODS, DataSpec, Files, MethodSpec, Study
from lvreml.io.cleaning import Transforms
from lvreml.io.files import lines_of
from lvreml.io.inputs import Request
from lvreml.io.tables.cells import DECIMAL_MARKS

EXAMPLES = Path(__file__).with_name("examples")

_SCALARS = {"title": str, "center": str, "scale": bool, "time_limit": float, "threads": int}
_LISTS = {"n_factors": int, "seeds": int, "metrics": str}
_FILE_PATHS = ("expression", "genotypes", "gene_positions", "variant_positions", "sample_map")
_FILE_LISTS = ("covariates", "columns", "categorical", "obs")
_FILE_WORDS = {"samples_in": ("rows", "columns"), "decimal": DECIMAL_MARKS, "impute": ("mean",)}
_FILE_TRANSFORMS = {"log_cpm": bool, "inverse_normal": bool, "top_genes": int}
_TYPE_WORDS = {str: "text", bool: "true or false", int: "a whole number", float: "a number", dict: "a table"}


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


def named_method(name: str, folder: Path = Path()) -> MethodSpec:
    """Check a built-in method's name, or that the module of a module:function exists."""
    if ":" in name:
        source_files(name, folder)
    else:
        _require_known([name], METHODS, "method", " A function of your own is named as module:function.")
    return MethodSpec(name, name)


def _study(table: dict[str, Any], path: Path) -> Study:
    _require_known(table, [*_SCALARS, *_LISTS, "methods", "data"], "key")
    given: dict[str, Any] = {
        key: _typed(table[key], kind, key) for key, kind in _SCALARS.items() if key in table
    }
    given |= {
        key: tuple(dict.fromkeys(_each(table[key], kind, key)))
        for key, kind in _LISTS.items()
        if key in table
    }
    _require_known(given.get("metrics", ()), METRICS, "metric")
    _require_known([given.get("center", "both")], CENTRINGS, "center")
    for key in ("n_factors", "seeds"):
        if min(given.get(key, [0])) < 0:
            raise InputError(f"{key} cannot be negative.")
    for key in ("time_limit", "threads"):
        if not 0 < given.get(key, 1) < 1e9:
            raise InputError(f"{key} must be above 0, and finite.")
    if "data" not in table:
        raise InputError('the study has no data. Add a [[data]] table, such as one with simulate = "model".')

    entries = table.get("methods", list(DEFAULT_METHODS))
    methods = [spec for entry in _listed(entries, "methods") for spec in _methods(entry, path.parent)]
    data = [spec for entry in _each(table["data"], dict, "data") for spec in _data(entry, path.parent)]
    for names in ([spec.name for spec in methods], [spec.name for spec in data]):
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(f"{listing(repeated)} appears twice. Give each entry a name of its own.")
    return Study(
        **{"title": path.stem, **given}, methods=tuple(methods), data=tuple(data), folder=path.parent
    )


def _methods(entry: Any, folder: Path) -> Iterator[MethodSpec]:
    entry = {"function": entry} if isinstance(entry, str) else _typed(entry, dict, "A method")
    _require_known(entry, ("name", "function", "options"), "method key")
    function = named_method(
        _typed(entry.get("function", entry.get("name")), str, "A method's function"), folder
    ).function
    options = _typed(entry.get("options", {}), dict, "options")
    if function in METHODS:
        defaults = options_of(function)
        _require_known(options, defaults, f"option of {function}")
        for key, value in options.items():
            _each(value, type(defaults[key]), key)
    for label, chosen in _grid(options):
        yield MethodSpec(_typed(entry.get("name", function), str, "name") + label, function, chosen)


def _data(entry: dict[str, Any], folder: Path) -> Iterator[DataSpec]:
    knobs = {field.name: type(field.default) for field in fields(Simulation) if field.name != "kind"}
    file_keys = [*_FILE_PATHS, *_FILE_LISTS, *_FILE_WORDS, *_FILE_TRANSFORMS]
    if "simulate" not in entry and "expression" not in entry:
        _require_known(entry, ["name", "simulate", *knobs, *file_keys], "data key")
        raise InputError('each [[data]] needs simulate = "model" or "cross", or expression = "FILE".')
    _require_known(
        entry, ["name", "simulate", *knobs] if "simulate" in entry else ["name", *file_keys], "data key"
    )
    if "simulate" not in entry:
        source = _files(entry, folder)
        yield DataSpec(_typed(entry.get("name", source.request.expression.name), str, "name"), source)
        return
    _require_known([_typed(entry["simulate"], str, "simulate")], ("model", "cross"), "simulation")
    name = _typed(entry.get("name", entry["simulate"]), str, "name")
    for label, chosen in _grid({key: entry[key] for key in entry if key in knobs}):
        typed = {key: _typed(value, knobs[key], key) for key, value in chosen.items()}
        yield DataSpec(name + label, Simulation(entry["simulate"], **typed))


def _files(entry: dict[str, Any], folder: Path) -> Files:
    for key, words in _FILE_WORDS.items():
        _require_known([_typed(entry[key], str, key)] if key in entry else [], words, key)
    given: dict[str, Any] = {
        key: folder / _typed(entry[key], str, key) for key in _FILE_PATHS if key in entry
    }
    given |= {key: tuple(_each(entry[key], str, key)) for key in _FILE_LISTS if entry.get(key, []) != []}
    given["covariates"] = tuple(folder / name for name in given.get("covariates", ()))
    transforms = {
        key: _typed(entry[key], kind, key) for key, kind in _FILE_TRANSFORMS.items() if key in entry
    }
    variant_positions = given.pop("variant_positions", None)
    request = Request(
        samples_in=entry.get("samples_in"),
        decimal=DECIMAL_MARKS.get(entry.get("decimal", "")),
        transforms=Transforms(impute="impute" in entry, **transforms),
        **given,
    )
    return Files(request, variant_positions)


def _grid(values: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield every combination of the values that are lists, with a label that names them."""
    varied = [key for key, value in values.items() if isinstance(value, list)]
    for combination in itertools.product(*(_listed(values[key], key) for key in varied)):
        chosen = dict(zip(varied, combination, strict=True))
        label = ", ".join(f"{key}={value}" for key, value in chosen.items())
        yield (f" ({label})" if label else ""), values | chosen


def _listed(value: Any, key: str) -> list[Any]:
    if value == []:
        raise InputError(f"{key} is an empty list. Give at least one value, or leave the key out.")
    return value if isinstance(value, list) else [value]


def _each(value: Any, kind: type, key: str) -> list[Any]:
    return [_typed(item, kind, key) for item in _listed(value, key)]


def _typed(value: Any, kind: Any, key: str) -> Any:
    if type(value) is not kind and not (kind is float and type(value) is int):
        raise InputError(f"{key} must be {_TYPE_WORDS[kind]}, not {value!r}.")
    return kind(value)


def _require_known(given: Collection[str], known: Collection[str], what: str, extra: str = "") -> None:
    for name in given:
        if name not in known:
            advice = did_you_mean(name, known, repr) or f"Choose from: {listing(known, 40) or 'none'}."
            raise InputError(f"unknown {what} {name!r}. {advice}{extra}")
