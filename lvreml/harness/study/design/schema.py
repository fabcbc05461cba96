"""The keys of a study file and their types (docs/studies.md). pydantic checks them."""

from collections.abc import Collection, Mapping
from dataclasses import fields
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    create_model,
)

from lvreml.base.errors import InputError
from lvreml.base.wording import did_you_mean, listing
from lvreml.harness.datasets.simulation import Simulation
from lvreml.harness.datasets.spiked import Spikes
from lvreml.harness.datasets.treated import Treated
from lvreml.harness.methods import Traits
from lvreml.io.request import Option, options

T = TypeVar("T")
M = TypeVar("M", bound="Entry")
Toml = dict[str, Any]


def _as_list(value: object) -> object:
    return value if isinstance(value, list) else [value]


Several = Annotated[list[T], BeforeValidator(_as_list)]
"""A list, or one value that stands for a list of one."""
Some = Annotated[Several[T], Field(min_length=1)]


class Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    @property
    def given(self) -> Toml:
        return self.model_dump(exclude_unset=True)


class _Terms(Entry):
    preparations: Several[str] = []
    tests: Several[str] = []


class StudyEntry(_Terms):
    """The keys beside those of `Study` itself. Each table in a list has a model of its own."""

    methods: Some[Toml | str] = []
    data: Some[Toml | str] = []
    metrics: Some[str | Toml] = []
    tested_on: Literal["fitted", "raw"] | None = None
    """Stored study files may have it. It has no effect."""


class _Method(_Terms):
    """What any method's table may say. The traits are those of `Described`."""

    control: Literal["negative", "positive"] | None = None
    rule: str | None = None
    ignores_p: bool = False
    own_test: bool = False

    @property
    def declared(self) -> Traits | None:
        given = {trait.name: self.given[trait.name] for trait in fields(Traits) if trait.name in self.given}
        return Traits(**given) if given else None


class MethodEntry(_Method):
    name: str | None = None
    function: str | None = None
    options: Toml = {}


class ProgramEntry(_Method):
    name: str | None = None
    command: str
    chooses_p: bool = False
    options: Toml = {}


class MetricEntry(Entry):
    function: str
    better: Literal["higher", "lower"]
    name: str | None = None
    needs: Several[str] = []
    tolerance: float | None = None
    label: str | None = None
    meaning: str | None = None
    kind: Literal["quality", "check", "cost"] | None = None
    ranked: bool = True
    checked_by: Several[str] = []
    sums_samples: bool = False


class _Data(Entry):
    name: str | None = None
    treated: Toml | bool = False


class SimulatorEntry(_Data):
    simulate: str
    options: Toml = {}


class NamedEntry(_Data):
    dataset: str
    folder: str | None = None
    spiked: Toml | bool = False


class _FilesEntry(_Data):
    expression: str
    window: Annotated[float, Field(ge=0)] | None = None
    nearest: bool = False
    interest: Several[str] = []
    spiked: Toml | bool = False


def _key(option: Option) -> tuple[Any, Any]:
    """Return the type and the default of an input option, as a study has it."""
    kind = get_args(option.kind)[0] if get_origin(option.kind) in (Union, UnionType) else option.kind
    several = get_origin(kind) is list
    item = get_args(kind)[0] if several else kind
    if item is Path:
        item = Annotated[str, AfterValidator(lambda name: Path(name))]
    return Several[item] if several else item, Field(None, ge=option.least, le=option.most)  # type: ignore[valid-type]


_INPUT_KEYS: Toml = {
    name: _key(option) for name, option in options("compare").items() if name != "expression"
}
FilesEntry = create_model("FilesEntry", __base__=_FilesEntry, **_INPUT_KEYS)
"""A table of files takes the input options of `lvreml compare`. Its paths start at the study's folder."""


def grid_entry(defaults: Mapping[str, object], base: type[Entry] = Entry) -> type[Entry]:
    """Return a model whose keys each take one value or several, of their default's type."""
    kinds: Toml = {name: object if value is None else type(value) for name, value in defaults.items()}
    keys: Toml = {name: (Some[kind], None) for name, kind in kinds.items()}  # type: ignore[valid-type]
    return create_model("GridEntry", __base__=base, **keys)


class _SimulationName(_Data):
    simulate: Literal["model", "cross"]


KNOBS: Toml = {one.name: one.default for one in fields(Simulation) if one.name != "kind"}
SpikesEntry = grid_entry(vars(Spikes()))
TreatedEntry = grid_entry(Treated(None).settings)
SimulationEntry = grid_entry(KNOBS, _SimulationName)

_TYPES = {
    "string_type": "text",
    "bool_type": "true or false",
    "int_type": "a whole number",
    "float_type": "a number",
    "dict_type": "a table",
    "finite_number": "a finite number",
    "greater_than": "above {gt:g}",
    "less_than": "below {lt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than_equal": "at most {le:g}",
    "literal_error": "{expected}",
}


def checked(model: type[M], table: Toml, what: str) -> M:
    """Check a table's keys and values."""
    require_known(table, model.model_fields, what)
    return validated(model, table, what)


def validated(model: type[T], values: Toml, what: str) -> T:
    """Check some values, and put pydantic's first complaint into words that name the remedy."""
    try:
        return TypeAdapter(model).validate_python(values)
    except ValidationError as error:
        first = error.errors()[0]
        key, kind = first["loc"][0], first["type"]
        if kind == "missing":
            raise InputError(f"the {what} {key} is missing. Add it.") from None
        if kind == "too_short":
            raise InputError(
                f"{key} is an empty list. Give at least one value, or leave the key out."
            ) from None
        wanted = (
            _TYPES[kind].format(**first.get("ctx", {})) if kind in _TYPES else f"otherwise ({first['msg']})"
        )
        raise InputError(f"{key} must be {wanted}, not {first['input']!r:.60}.") from None


def require_known(given: Collection[str], known: Collection[str], what: str, extra: str = "") -> None:
    for name in given:
        if name not in known:
            advice = did_you_mean(name, known, repr) or f"Choose from: {listing(known, 40) or 'none'}."
            raise InputError(f"unknown {what} {name!r}. {advice}{extra}")
