"""`lvreml.compare`: a study from Python, and its results."""

import os
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from lvreml.base.checks import as_count, require_choice
from lvreml.base.errors import InputError
from lvreml.harness.metrics import Metric
from lvreml.harness.study import gate
from lvreml.harness.study.comparable import differences
from lvreml.harness.study.design import arguments
from lvreml.harness.study.design.arguments import DataLike, Entries, MethodLike
from lvreml.harness.study.design.definition import Study, default_metrics, factor_settings
from lvreml.harness.study.design.terms import crossed
from lvreml.harness.study.execution.scheduling import run_plan
from lvreml.harness.study.execution.tasks import plan
from lvreml.harness.study.record import Json, Record
from lvreml.harness.study.results import stored_results
from lvreml.harness.study.summary import Summary, advice, findings, speed_up, summarise
from lvreml.io.stored.atomic import check_destination, read_json, staged, write_json
from lvreml.io.writers import write_frame
from lvreml.report.compare_page import compare_page, describe, opening
from lvreml.report.compare_picture import measured, metrics_picture
from lvreml.report.drawing import drawn
from lvreml.report.html import write_html
from lvreml.report.leaderboard import standings_frame
from lvreml.report.markdown import as_markdown

FILES = ("report.html", "results.json", "runs.csv")
PathLike = str | os.PathLike[str]

_SELF_MADE = (
    "This process wrote {} itself, so the next run will find no earlier record there. Save the record in a "
    "step of its own, or use the pytest fixture lvreml_gate."
)
_replaced: dict[Path, "Comparison | None"] = {}
"""Each results.json that this process has saved, and what it held before."""


class RegressionError(AssertionError):
    """A run crashed or got worse. It is an AssertionError, so that a test reports it as a failure."""


class GateWarning(UserWarning):
    """The gate passed, but could not have failed."""


@dataclass(frozen=True, repr=False)
class Comparison:
    """The results of a study, as `lvreml.compare` returns them and `lvreml compare` stores them."""

    results: Json
    """The content of results.json."""

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each run: data, seed, method, n_factors, status, reason, and a column for each metric."""
        return self._summary.runs.copy()

    @property
    def means(self) -> pd.DataFrame:
        """Each metric's mean at each p, over the seeds that all finished, with its 95% half-width."""
        return self._summary.means.copy()

    @property
    def differences(self) -> pd.DataFrame:
        """Each method less the first, paired, with a verdict. Those of costs are logs of ratios."""
        return self._summary.differences.copy()

    @property
    def leaderboard(self) -> pd.DataFrame:
        """A row for each method on each data set, at its best p in hindsight and at its own choice."""
        return standings_frame(self._summary)

    def summary(self) -> str:
        """Say what to choose on each data set, why, and what else was found."""
        lines = []
        for data in self.results["data"]:
            found = filter(
                None, [*findings(self._summary, data["name"]), speed_up(self._summary, data["name"])]
            )
            lines += [
                describe(data),
                str(advice(self._summary, data["name"])),
                *(f"- {one}" for one in found),
                "",
            ]
        return "\n".join([*lines, *self._summary.reasons]).strip()

    def plot(self, data: str | None = None, metrics: str | Sequence[str] = ()) -> Figure:
        """Draw some metrics, or all, against p for one data set, by default the first."""
        names = list(self._summary.cells)
        data, metrics = names[0] if data is None else data, [metrics] if isinstance(metrics, str) else metrics
        require_choice(data, names, "data")
        if not (scored := [one.name for one in measured(self._summary, data)]):
            raise InputError(
                f"No run on {data} at a given p has a score to draw. See `runs` for the reasons."
            )
        for name in metrics:
            require_choice(name, scored, "metrics")
        return drawn(metrics_picture(self._summary, data, metrics))

    def save(self, folder: PathLike) -> Path:
        """Write report.html, results.json and runs.csv into a folder, and return the page's path."""
        check_destination(folder := Path(folder), FILES)
        if (path := (folder / "results.json").resolve()) not in _replaced:
            _replaced[path] = None
            with suppress(InputError):
                _replaced[path] = Comparison.load(path)
        with staged(folder) as scratch:
            write_json(scratch / "results.json", self.results)
            write_frame(scratch / "runs.csv", self.runs.drop(columns="traceback"))
            write_html(scratch / "report.html", compare_page(self.results))
        return folder / "report.html"

    @classmethod
    def load(cls, path: PathLike) -> "Comparison":
        """Read a results.json, or the folder that holds it. Nothing in it is run."""
        path = _results_file(path)
        results = read_json(path, "the results.json of an earlier comparison")
        record = Record.from_results(results, str(path))
        if not (record.runs and record.data and record.settings.methods):
            raise InputError(
                f"{path} lacks the runs or the settings of a comparison. Pass a whole results.json."
            )
        return cls(results)

    def gate(self, record: "PathLike | Comparison", max_slowdown: float | None = None) -> list[str]:
        """Hold these results to an earlier comparison, as ``--against`` does. Return what it could not check.

        If this process has saved over the record, the results are held to what it replaced. In tests, use
        the fixture `lvreml_gate`, which keeps the record for you.

        Raises
        ------
        RegressionError
            Naming each run that crashed, is missing, or is worse by more than a metric's tolerance.
        InputError
            If the data or the settings are not those of the record.
        """
        __tracebackhide__ = True  # pytest shows the caller's line
        name, heading = "That comparison", "Worse than the record:"
        if not isinstance(record, Comparison):
            name, path, record = str(record), _results_file(record).resolve(), Comparison.load(record)
            if (lost := _replaced.get(path)) and lost._can_judge(self):
                record, heading = lost, f"Worse than what {name} held, until this process saved over it:"
            if path in _replaced:
                warnings.warn(_SELF_MADE.format(name), GateWarning, stacklevel=2)
        gate.require_usable(record._summary.record, name)
        judged = gate.judgement(self._summary.record, record._summary.record, max_slowdown)
        if judged.faults:
            raise RegressionError("\n".join([heading, *judged.problems]))
        if judged.blind:
            warnings.warn(gate.blindness(judged.blind), GateWarning, stacklevel=2)
        return judged.unchecked

    def _can_judge(self, later: "Comparison") -> bool:
        """Say whether these are results of the same study, with no run that the later ones lack."""
        mine, theirs = self._summary.record, later._summary.record
        same = {run.key for run in mine.runs} <= {run.key for run in theirs.runs}
        return same and bool(mine.finished) and not any(differences(theirs, mine))

    def __repr__(self) -> str:
        return self.summary()

    def _repr_markdown_(self) -> str:
        return as_markdown(opening([self._summary]))

    @cached_property
    def _summary(self) -> Summary:
        return summarise(self.results)


def saved_by_this_process(record: PathLike) -> bool:
    return _results_file(record).resolve() in _replaced


def _results_file(record: PathLike) -> Path:
    return Path(record, "results.json") if Path(record).is_dir() else Path(record)


def compare(
    methods: Entries[MethodLike],
    data: Entries[DataLike],
    *,
    n_factors: int | str | Iterable[int | str] | None = None,
    seeds: int | Iterable[int] = (0,),
    metrics: str | Metric | Iterable[str | Metric] | None = None,
    rank_by: str | None = None,
    center: str = "both",
    scale: bool = False,
    time_limit: float = 600.0,
    threads: int = 1,
    jobs: int = 1,
    scheduler: str | None = None,
    title: str = "Methods compared",
    preparations: str | Iterable[str] | None = None,
    tests: str | Iterable[str] | None = None,
    tested_on: str = "fitted",
) -> Comparison:
    """Run methods side by side, each fit in a child process and always afresh.

    Parameters
    ----------
    methods : list, or dict by label
        Built-in names, functions ``f(Y, Z, p)``, `Program` objects, or pairs of one of these and its options.
    data : list, or dict by label
        Names ("model", "cross", or a public data set), `Dataset`, `Simulation` and `Spiked` objects, and
        functions ``f(seed)`` that return a `Dataset`.
    n_factors : int or list, optional
        "auto" in the list asks each method for its own choice. The default is a range, and "auto".
    seeds : int or list of int
        Each simulator draws once for each seed. Fixed data run once, unless a method is random.
    metrics : list of names and `Metric` objects, optional
    rank_by : str, optional
        The leaderboard's metric. The default is your own, or else the built-in one that suits the data.
    center, scale
        As for `lvreml.fit`. Every method gets the same prepared data.
    time_limit : float
        Seconds for each fit.
    threads, jobs : int
        BLAS threads for each run, and runs at a time.
    scheduler : str, optional
        The address of a Dask scheduler to run on.
    preparations : list of {"given", "scaled", "inverse-normal"}, optional
        Run each method on each of these forms of the genes.
    tests : list of {"covariates", "leave-out"}, optional
        Test each method's factors in each of these ways.
    tested_on : {"fitted", "raw"}
        The Y on which eQTL are tested. Records of version 0.1.0 used the raw one.

    Returns
    -------
    Comparison
        A crash or a time-out is a row of `runs`, not an exception.

    Examples
    --------
    >>> from lvreml.harness import Simulation
    >>> methods = {"lvreml": "lvreml", "first genes": lambda Y, Z, p: Y[:, :p]}
    >>> data = Simulation(samples=30, genes=100, factors=2)
    >>> results = compare(methods, data, n_factors=2, seeds=range(3), metrics="span_recovery")
    >>> results.leaderboard[["method", "verdict"]].to_numpy().tolist()
    [['lvreml', 'best'], ['first genes', 'trails']]
    """
    specs = arguments.data_specs(data)
    counts = {} if n_factors is None else factor_settings(arguments.whole_numbers(n_factors, "n_factors"))
    study = Study(
        str(title),
        crossed(
            arguments.method_specs(methods),
            arguments.terms(preparations, "preparations"),
            arguments.terms(tests, "tests"),
        ),
        specs,
        seeds=tuple(map(int, arguments.whole_numbers(seeds, "seeds"))),
        metrics=default_metrics(specs) if metrics is None else arguments.metric_specs(metrics),
        center=center,
        scale=bool(scale),
        time_limit=time_limit,
        threads=as_count(threads, "threads"),
        rank_by=rank_by,
        tested_on=tested_on,
        **counts,
    )
    if as_count(jobs, "jobs") < 1:
        raise InputError("jobs must be at least 1.")
    planned = plan(study)
    runs, _ = run_plan(planned, None, jobs, scheduler)
    return Comparison(stored_results(study, planned, runs))
