"""What a study is. pydantic checks it, whether it comes from flags, keywords, TOML or stored results."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import date, time
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, GetPydanticSchema, StrictBool

from lvreml.base.checks import require_choice
from lvreml.base.errors import InputError, TooLargeError
from lvreml.base.wording import counted, listing
from lvreml.harness.datasets import Dataset
from lvreml.harness.datasets.simulation import Simulation
from lvreml.harness.datasets.spiked import Spikes
from lvreml.harness.datasets.treated import Treated
from lvreml.harness.methods import CATALOGUE, Traits, traits_of
from lvreml.harness.methods.programs import Program
from lvreml.harness.metrics import METRICS, Metric
from lvreml.io.inputs import Request

DEFAULT_FACTORS = (1, 2, 5, 10, 15, 20, 30)
OWN_CHOICE = "auto"
"""Among the numbers of factors, this asks each method for its own."""
MOST_RUNS = 100_000


def _stored_as(kind: object) -> GetPydanticSchema:
    """Give a field of live objects, which results.json can only name, the type that it has there."""
    return GetPydanticSchema(lambda _, handler: handler.generate_schema(kind))


_FROM_NUMPY = BeforeValidator(lambda value: value.item() if isinstance(value, np.generic) else value)
_Counts = Annotated[
    tuple[Annotated[int, Field(strict=True, ge=0), _FROM_NUMPY], ...],
    AfterValidator(lambda counts: tuple(dict.fromkeys(counts))),
]


@dataclass(frozen=True)
class MethodSpec:
    name: str
    function: Annotated[str | Program | Callable[..., object], _stored_as(str)]
    """A built-in method, module:function, a program, or the function itself."""
    options: Mapping[str, object] = field(default_factory=dict)
    preparation: str = "given"
    test: str = "covariates"
    family: str | None = None
    """The name without the preparation and the test, if these are not the defaults."""
    declared: Traits | None = None
    """What a user has said of the method."""
    bound: Mapping[str, object] = field(default_factory=dict)
    """In a record, the keywords of a `functools.partial`."""

    @property
    def traits(self) -> Traits:
        return traits_of(self.function, self.declared)

    @property
    def built_in(self) -> bool:
        return isinstance(self.function, str) and self.function in CATALOGUE


@dataclass(frozen=True)
class FileMetric(Metric):
    """A user's metric from a study file."""

    entry: str = ""
    """The study file's table, as text, which identifies it in the cache."""


@dataclass(frozen=True)
class Files:
    request: Request
    window: float | str = 1_000_000
    interest: tuple[str, ...] = ()

    @classmethod
    def of(cls, request: Request, window: float | None, nearest: bool, interest: Iterable[str]) -> "Files":
        if nearest and window is not None:
            raise InputError("window and nearest each choose the variants to test. Give only one.")
        reach = "nearest" if nearest else cls.window if window is None else window
        return cls(request, reach, tuple(interest))


@dataclass(frozen=True)
class Named:
    """A public data set. A folder stands in for the download."""

    dataset: str
    folder: Path | None = None


@dataclass(frozen=True)
class Simulator:
    """A user's ``f(seed, **options) -> Dataset``, given as itself or as module:function."""

    function: str | Callable[..., Dataset]
    options: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class DataSpec:
    name: str
    source: Simulation | Simulator | Files | Named | Dataset
    spikes: Spikes | None = None
    """Effects to plant in real data, afresh for each seed."""
    treated: Treated | None = None
    """A treatment to plant likewise. Its own `dataset` is not used."""

    @property
    def simulated(self) -> bool:
        return isinstance(self.source, Simulation | Simulator) or bool(self.spikes or self.treated)

    @property
    def kinds(self) -> set[str]:
        """What the data are or may be, in the words of `Metric.default_on`."""
        source = self.source
        if self.spikes or self.treated:
            return {"all data", "treated data"} if self.treated else {"all data"}
        if isinstance(source, Simulation):
            return {"all data"} if source.factors or source.kind == "cross" else {"all data", "bare data"}
        match source:
            case Named():
                bare = False
            case Files(request):
                bare = request.genotypes is None or request.gene_positions is None
            case Dataset():
                bare = source.variants is None or source.genes is None
                bare = bare and (source.truth is None or source.truth.factors is None)
            case _:
                bare = True
        treated = isinstance(source, Simulator) or self.has_interest
        maybe = {"all data": True, "real data": True, "bare data": bare, "treated data": treated}
        return {kind for kind, applies in maybe.items() if applies}

    @property
    def has_interest(self) -> bool:
        """Whether the data are known to have covariates that are to be tested."""
        return bool(self.treated or (isinstance(self.source, Files | Dataset) and self.source.interest))


@dataclass(frozen=True)
class Study:
    """In a record it has no `data`, and its methods and metrics are names."""

    title: str = ""
    methods: tuple[MethodSpec, ...] = ()
    data: Annotated[tuple[DataSpec, ...], _stored_as(tuple[()])] = ()
    n_factors: _Counts | None = None
    """None takes a range that suits each data set, and each method's own choice."""
    seeds: _Counts = (0,)
    metrics: tuple[Annotated[str | Metric, _stored_as(str)], ...] = ()
    """With none, a study scores those that suit its data."""
    center: Literal["both", "samples"] = "both"
    scale: StrictBool = False
    time_limit: Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0, lt=1e9), _FROM_NUMPY] = 600.0
    threads: Annotated[int, Field(strict=True, ge=1, lt=10**9), _FROM_NUMPY] = 1
    folder: Path = Path()
    """Where the user's modules are looked for."""
    own_choice: bool = False
    """Whether each method also chooses its own number of factors, beside those given."""
    rank_by: str | None = None
    """The leaderboard's metric. None takes the one that suits each data set."""

    @property
    def paths(self) -> list[Path | None]:
        files = [spec.source for spec in self.data if isinstance(spec.source, Files)]
        return [path for one in files for path in one.request.paths]

    @property
    def controls(self) -> list[str]:
        return [method.name for method in self.methods if method.traits.control]

    @property
    def any_count(self) -> bool:
        """Whether some method that can win is free to return any number of factors."""
        return any(method.traits.ignores_p and not method.traits.control for method in self.methods)

    @property
    def own_metrics(self) -> list[Metric]:
        return [one for one in self.metrics if isinstance(one, Metric) and one is not METRICS.get(one.name)]

    @property
    def scored(self) -> dict[str, Metric]:
        """The metrics asked for, and those that calibrate them, by name."""
        kinds = {kind for spec in self.data for kind in spec.kinds}
        asked = [METRICS[metric] if isinstance(metric, str) else metric for metric in self.metrics]
        asked = asked or [metric for metric in METRICS.values() if metric.default_on in kinds]
        added = [name for metric in asked for name in metric.checked_by]
        added += [metric.matched for metric in asked if metric.matched]
        if self.own_choice or len(self.n_factors or ()) != 1 or self.any_count:
            added += [metric.across_p for metric in asked if metric.across_p]
        return {metric.name: metric for metric in asked} | {name: METRICS[name] for name in added}

    def for_a_child(self) -> "Study":
        """Return the settings that a single run needs, without the methods and the data."""
        metrics = tuple(
            name if metric is METRICS.get(name) else metric for name, metric in self.scored.items()
        )
        return replace(self, methods=(), data=(), seeds=self.seeds[:1], metrics=metrics)

    def check(self) -> None:
        """Refuse entries that do not go together."""
        for metric in self.own_metrics:
            for name in metric.checked_by:
                require_choice(name, [name for name, rate in METRICS.items() if rate.limit], "checked_by")
        for entries in self.methods, self.data, self.own_metrics:
            names = [entry.name for entry in entries]
            if repeated := [name for name, count in Counter(names).items() if count > 1]:
                raise InputError(f"{listing(repeated)} appears twice. Give each entry a name of its own.")
        if self.rank_by is not None:
            require_choice(self.rank_by, [name for name, one in self.scored.items() if one.ranked], "rank_by")

    def settings(self) -> dict[str, Any]:
        """Return the study as JSON holds it."""
        settings = {name: value for name, value in vars(self).items() if name != "folder"} | {
            "methods": [_stored_method(spec) for spec in self.methods],
            "data": [
                {"name": spec.name, "source": _recipe(spec.source) | _planted(spec)} for spec in self.data
            ],
            "metrics": list(self.scored),
        }
        return json.loads(json.dumps(settings, default=_plain), parse_constant=str)


def require_runnable(methods: int, draws: int, counts: int) -> None:
    """Refuse a grid by its size, before any of it is built. `draws` counts a data set once for each seed."""
    if (runs := methods * draws * counts) > MOST_RUNS:
        raise TooLargeError(
            f"The study has {runs:,} runs ({counted(methods, 'method')} × {counted(draws, 'data set')} with "
            f"their seeds × {counted(counts, 'value')} of p), and the limit is {MOST_RUNS:,}. Shorten its "
            "lists, or split it."
        )


def _stored_method(spec: MethodSpec) -> dict[str, Any]:
    declared = None if spec.declared is None else asdict(spec.declared)
    return vars(spec) | {
        "function": _reference(spec.function),
        "declared": declared,
        "bound": _bound(spec.function),
    }


def _bound(function: object) -> dict[str, Any]:
    """Return those keywords of a partial that are settings, as against data."""
    keywords = function.keywords if isinstance(function, partial) else {}
    return {name: value for name, value in keywords.items() if np.isscalar(value)}


def _reference(function: str | Program | Callable[..., object]) -> str:
    """A function in memory is the code under test, whatever it is called."""
    if isinstance(function, Program):
        return f"$ {function.command}"
    return function if isinstance(function, str) else "a Python function"


def _recipe(source: Simulation | Simulator | Files | Named | Dataset) -> dict[str, Any]:
    match source:
        case Simulator(function, options):
            return {"simulate": _reference(function), **_bound(function), **options}
        case Named(name):
            return {"dataset": name}
        case Dataset():
            return {}
    return asdict(source)


def _planted(spec: DataSpec) -> dict[str, Any]:
    if spec.treated:
        return {"treated": spec.treated.settings}
    return {"spiked": asdict(spec.spikes)} if spec.spikes else {}


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return str(value) if isinstance(value, Path | date | time) else type(value).__name__
