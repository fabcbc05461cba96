"""A run, and the record of a comparison, as types. pydantic checks both when they are read from JSON."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import cache, cached_property
from typing import Any, Literal

from pydantic import TypeAdapter, ValidationError

from lvreml.base.errors import InputError
from lvreml.harness.metrics import METRICS, Metric
from lvreml.harness.metrics.metric import USERS_OWN, Kind
from lvreml.harness.study.design.definition import Study

Json = dict[str, Any]
"""An object of results.json: the whole file, or a run as one flat row."""

Status = Literal["ok", "skipped", "failed", "timeout"]


@dataclass(frozen=True)
class Run:
    """One method on one data set, under one seed, at one number of factors."""

    data: str
    seed: int
    method: str
    n_factors: int | None
    """The number asked for. None leaves the choice to the method."""
    status: Status = "ok"
    reason: str = ""
    """Why there is no result, or the warnings that came with one."""
    scores: dict[str, float] = field(default_factory=dict)
    factors_returned: int | None = None
    noise_variance: float | None = None
    converged: bool | None = None
    threads: int | None = None
    yardstick_seconds: float | None = None
    """The time of a fixed piece of work, in the same process just after the fit."""
    parts: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """For some scores, the folds that they are the mean of."""
    skipped: dict[str, str] = field(default_factory=dict)
    """Why each metric without a score does not apply."""
    traceback: str = ""
    details: dict[str, object] = field(default_factory=dict)
    has_own_test: bool | None = None
    depends_on_seed: bool | None = None
    """Whether another seed gave other factors on the same data, where that was tried."""
    lacks_rule: bool | None = None
    """Whether the run was skipped because the method cannot choose p. Earlier releases do not say."""
    halves: dict[str, tuple[float | None, ...]] = field(default_factory=dict)
    """On one set of data, the leaderboard's score on each of some halves of the samples."""
    given_controls: bool | None = None
    """Whether the method was told of genes that do not respond to the treatment."""

    @property
    def key(self) -> tuple[str, int, str, int | None]:
        return self.data, self.seed, self.method, self.n_factors

    @property
    def crashed(self) -> bool:
        return self.status in ("failed", "timeout")

    @property
    def lacks_result(self) -> bool:
        """Whether a result was due and is missing. A method need not be able to choose p."""
        return self.crashed or (self.status == "skipped" and self.n_factors is not None)

    @property
    def cell(self) -> tuple[str, str, int | None]:
        """What the runs under different seeds have in common."""
        return self.data, self.method, self.n_factors

    def described(self, seeds: str) -> str:
        p = "its own p" if self.n_factors is None else f"p = {self.n_factors}"
        return f"{self.method} on {self.data} ({p}, {seeds})"

    def __str__(self) -> str:
        return self.described(f"seed {self.seed}")

    def row(self, metrics: Iterable[str] = METRICS) -> Json:
        """Return the run as it is stored, with a column for each metric. No detail displaces a column."""
        row: Json = {}
        for name, value in vars(self).items():
            row |= dict.fromkeys(metrics) | value if name == "scores" else {name: value}
        return row | {
            name: value for name, value in row.pop("details").items() if name not in COLUMNS | {*row}
        }

    @classmethod
    def from_row(cls, row: Mapping[str, object], metrics: Collection[str] = METRICS) -> "Run":
        return _adapter(cls).validate_python(_nested(row, metrics))


COLUMNS = frozenset(one.name for one in fields(Run))


@dataclass(frozen=True)
class DataInfo:
    name: str
    simulated: bool
    """Whether each seed is an independent draw."""
    n_samples: int
    n_genes: int
    n_covariates: int
    digests: dict[int, str] = field(default_factory=dict)
    """Of the data under each seed. Records of version 0.1.0 have none."""
    credit: str = ""
    spiked: bool = False
    treatment: Literal["planted", "given"] | None = None
    """Whether some covariates are to be tested, and if so whether the study planted them."""


@dataclass(frozen=True)
class Record:
    """What the gate and the summary need of a results.json."""

    runs: list[Run]
    settings: Study = field(default_factory=Study)
    data: tuple[DataInfo, ...] = ()
    metrics: dict[str, Metric] = field(default_factory=lambda: dict(METRICS))
    """The built-in metrics and the study's own, by name."""
    early_rules: bool = False
    """Whether the methods ran as they did before version 0.3.0, with the very seeds that draw the data."""
    raw_tests: bool = False
    """Whether eQTL were tested on the raw Y, as in version 0.1.0."""
    recipes: dict[str, Json] = field(default_factory=dict)
    """For each data set, a simulation's settings or how files were read, and what was planted."""

    @property
    def finished(self) -> list[Run]:
        return [run for run in self.runs if run.status == "ok"]

    @cached_property
    def asked_metrics(self) -> list[Metric]:
        """The study's metrics that some run has a score for."""
        scored = {name for run in self.finished for name in run.scores} & set(self.settings.metrics)
        return [metric for name, metric in self.metrics.items() if name in scored]

    @classmethod
    def from_results(cls, results: Json, what: str = "The record") -> "Record":
        try:
            theirs = _adapter(list[_RecordedMetric]).validate_python(results.get("metrics", []))
            metrics = {metric.name: Metric(**vars(metric), **USERS_OWN) for metric in theirs} | METRICS
            rows = _adapter(list[Json])
            runs = rows.validate_python(results.get("runs")) + rows.validate_python(
                results.get("own_choice_runs", [])
            )
            settings = _adapter(Json).validate_python(results.get("settings", {}))
            version = _adapter(Json).validate_python(results.get("versions", {})).get("lvreml")
            sources = _adapter(list[_RecordedSource]).validate_python(settings.pop("data", []))
            return cls(
                [Run.from_row(row, metrics) for row in runs],
                _adapter(Study).validate_python(settings),
                _adapter(tuple[DataInfo, ...]).validate_python(results.get("data", [])),
                metrics,
                early_rules=version in ("0.1.0", "0.2.0") or settings.get("edition") == 1,
                raw_tests=settings.get("tested_on", "raw" if version == "0.1.0" else None) == "raw",
                recipes={one.name: one.source for one in sources},
            )
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(
                f"{what} has no valid list of runs with their settings ({'.'.join(map(str, first['loc']))}: "
                f"{first['msg']}). Pass the results.json of an earlier comparison."
            ) from None


@dataclass(frozen=True)
class _RecordedSource:
    name: str
    source: Json


@dataclass(frozen=True)
class _RecordedMetric:
    name: str
    label: str
    better: Literal["higher", "lower"]
    tolerance: float | None
    meaning: str
    ranked: bool = True
    kind: Kind = "quality"
    checked_by: tuple[str, ...] = ()
    sums_samples: bool = False


def stored_metric(metric: Metric) -> Json:
    """Return what a record keeps of a metric: enough to rank and gate by it without its code."""
    stored = {fact.name: getattr(metric, fact.name) for fact in fields(_RecordedMetric)}
    return stored | {"checked_by": list(metric.checked_by)}


def _nested(row: Mapping[str, object], metrics: Collection[str]) -> Json:
    given = {name: value for name, value in row.items() if value is not None or name == "n_factors"}
    return {name: value for name, value in given.items() if name in COLUMNS} | {
        "status": row.get("status"),
        "scores": {name: value for name, value in given.items() if name in metrics},
        "details": {name: value for name, value in row.items() if name not in {*COLUMNS, *metrics}},
    }


_adapter: Callable[[object], TypeAdapter[Any]] = cache(TypeAdapter)
