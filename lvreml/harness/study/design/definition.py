"""What a study is."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import date, time
from functools import partial
from pathlib import Path

import numpy as np

from lvreml.base.checks import require_choice
from lvreml.base.errors import InputError, TooLargeError
from lvreml.base.wording import counted, listing
from lvreml.data.centred import CENTRINGS
from lvreml.harness.datasets import Dataset
from lvreml.harness.datasets.simulation import Simulation
from lvreml.harness.datasets.spiked import Spikes
from lvreml.harness.datasets.treated import Treated
from lvreml.harness.methods import CATALOGUE, Traits, traits_of
from lvreml.harness.methods.programs import Program
from lvreml.harness.metrics import DEFAULT_METRICS, METRICS, Metric
from lvreml.harness.study.record import COLUMNS, Json
from lvreml.io.inputs import Request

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
DEFAULT_FACTORS = (1, 2, 5, 10, 15, 20, 30)
OWN_CHOICE = "auto"
"""Among the numbers of factors, this asks each method for its own."""
MOST_RUNS = 100_000


@dataclass(frozen=True)
class MethodSpec:
    name: str
    function: str | Program | Callable[..., object]
    """A built-in method, module:function, a program, or the function itself."""
    options: Mapping[str, object] = field(default_factory=dict)
    preparation: str = "given"
    test: str = "covariates"
    family: str | None = None
    """The name without the preparation and the test, if these are not the defaults."""
    declared: Traits | None = None
    """What a user has said of the method."""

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
    title: str
    methods: tuple[MethodSpec, ...]
    data: tuple[DataSpec, ...]
    n_factors: tuple[int, ...] | None = None
    """None takes a range that suits each data set, and each method's own choice."""
    seeds: tuple[int, ...] = (0,)
    metrics: tuple[str | Metric, ...] = DEFAULT_METRICS
    center: str = "both"
    scale: bool = False
    time_limit: float = 600.0
    threads: int = 1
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
    def any_count(self) -> bool:
        """Whether some method that can win is free to return any number of factors."""
        return any(method.traits.ignores_p and not method.traits.control for method in self.methods)

    @property
    def own_metrics(self) -> list[Metric]:
        return [one for one in self.metrics if isinstance(one, Metric) and one is not METRICS.get(one.name)]

    @property
    def scored(self) -> dict[str, Metric]:
        """The metrics asked for, and those that calibrate them, by name."""
        asked = [METRICS[metric] if isinstance(metric, str) else metric for metric in self.metrics]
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
        """Refuse what no run could make sense of, however the study was put together."""
        require_choice(self.center, CENTRINGS, "center")
        for name in ("time_limit", "threads"):
            if not 0 < getattr(self, name) < 1e9:
                raise InputError(f"{name} must be above 0, and finite.")
        for name in ("n_factors", "seeds"):
            if min(getattr(self, name) or [0]) < 0:
                raise InputError(f"{name} cannot be negative.")
        theirs = [one.name for one in self.own_metrics]
        for metric in self.own_metrics:
            for name in metric.checked_by:
                require_choice(name, [name for name, rate in METRICS.items() if rate.limit], "checked_by")
        if taken := [name for name in theirs if name in METRICS or name in COLUMNS]:
            raise InputError(f"The results already have a column {listing(taken)}. Rename your metric.")
        for names in ([one.name for one in self.methods], [one.name for one in self.data], theirs):
            if repeated := [name for name, count in Counter(names).items() if count > 1]:
                raise InputError(f"{listing(repeated)} appears twice. Give each entry a name of its own.")
        if self.rank_by is not None:
            require_choice(self.rank_by, [name for name, one in self.scored.items() if one.ranked], "rank_by")

    def settings(self) -> Json:
        """Return the study as JSON holds it."""
        settings = {name: value for name, value in vars(self).items() if name != "folder"} | {
            "methods": [_stored_method(spec) for spec in self.methods],
            "data": [
                {"name": spec.name, "source": _recipe(spec.source) | _planted(spec)} for spec in self.data
            ],
            "metrics": list(self.scored),
        }
        return json.loads(json.dumps(settings, default=_plain), parse_constant=str)


def default_methods(data: Iterable[DataSpec]) -> tuple[str, ...]:
    return TREATMENT_METHODS if all(spec.has_interest for spec in data) else DEFAULT_METHODS


def default_metrics(data: Iterable[DataSpec]) -> tuple[str, ...]:
    """Return the metrics that suit any of these data sets."""
    kinds = {kind for spec in data for kind in spec.kinds}
    return tuple(name for name, metric in METRICS.items() if metric.default_on in kinds)


def factor_settings(values: Iterable[int | str]) -> Json:
    """Return a study's `n_factors` and `own_choice`, from a list such as [5, 10, "auto"]."""
    given = dict.fromkeys(values)
    return {"n_factors": tuple(p for p in given if p != OWN_CHOICE), "own_choice": OWN_CHOICE in given}


def require_runnable(methods: int, draws: int, counts: int) -> None:
    """Refuse a grid by its size, before any of it is built. `draws` counts a data set once for each seed."""
    if (runs := methods * draws * counts) > MOST_RUNS:
        raise TooLargeError(
            f"The study has {runs:,} runs ({counted(methods, 'method')} × {counted(draws, 'data set')} with "
            f"their seeds × {counted(counts, 'value')} of p), and the limit is {MOST_RUNS:,}. Shorten its "
            "lists, or split it."
        )


def _stored_method(spec: MethodSpec) -> Json:
    declared = None if spec.declared is None else asdict(spec.declared)
    return vars(spec) | {
        "function": _reference(spec.function),
        "declared": declared,
        "bound": _bound(spec.function),
    }


def _bound(function: object) -> Json:
    """Return those keywords of a partial that are settings, as against data."""
    keywords = function.keywords if isinstance(function, partial) else {}
    return {name: value for name, value in keywords.items() if np.isscalar(value)}


def _reference(function: str | Program | Callable[..., object]) -> str:
    """A function in memory is the code under test, whatever it is called."""
    if isinstance(function, Program):
        return f"$ {function.command}"
    return function if isinstance(function, str) else "a Python function"


def _recipe(source: Simulation | Simulator | Files | Named | Dataset) -> Json:
    match source:
        case Simulator(function, options):
            return {"simulate": _reference(function), **_bound(function), **options}
        case Named(name):
            return {"dataset": name}
        case Dataset():
            return {}
    return asdict(source)


def _planted(spec: DataSpec) -> Json:
    if spec.treated:
        return {"treated": spec.treated.settings}
    return {"spiked": asdict(spec.spikes)} if spec.spikes else {}


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return str(value) if isinstance(value, Path | date | time) else type(value).__name__
