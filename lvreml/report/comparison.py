"""The results of a study, as a user's program holds them."""

import os
import warnings
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from lvreml.base.checks import require_choice
from lvreml.base.errors import InputError
from lvreml.harness.study import gate
from lvreml.harness.study.comparable import differences
from lvreml.harness.study.record import Json, Record
from lvreml.harness.study.results import runs_table
from lvreml.harness.study.running import Finished, gated, with_halves
from lvreml.harness.study.summary import Analysis
from lvreml.harness.study.summary.tables import means_frame
from lvreml.io.stored.atomic import check_destination, read_json, staged, write_json
from lvreml.io.stored.folder import require_own
from lvreml.io.text_output import write_frame
from lvreml.report.blocks import without_pictures
from lvreml.report.compare_page import StudyReport
from lvreml.report.compare_picture import measured, metrics_picture
from lvreml.report.drawing import drawn
from lvreml.report.html import write_html
from lvreml.report.markdown import as_markdown
from lvreml.report.setting_picture import setting_picture
from lvreml.report.text import as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
    _finished: Finished | None = field(default=None, compare=False)
    """The means to run the study again. Results that were loaded have none."""

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each run: data, seed, method, n_factors, status, reason, and a column for each metric."""
        return runs_table(self._record)

    @property
    def means(self) -> pd.DataFrame:
        """Each metric's mean at each p, over the seeds that the method finished, with its 95% half-width."""
        return means_frame(Analysis(self._record, info.name) for info in self._record.data)

    @property
    def differences(self) -> pd.DataFrame:
        """Each method less the first, paired, with a p-value and a verdict. Costs give logs of ratios."""
        return self._report.summary.differences.copy()

    @property
    def leaderboard(self) -> pd.DataFrame:
        """A row for each method on each data set, at its best p in hindsight and at its own choice."""
        return self._report.summary.standings

    def summary(self) -> str:
        """Say what to choose on each data set, why, and what else was found."""
        return as_text([*self._report.brief(), *self._report.data_warnings, *self._report.troubles]).strip()

    def plot(
        self, data: str | None = None, metrics: str | Sequence[str] = (), *, x: str = "n_factors"
    ) -> "Figure":
        """Draw some metrics, or all, with a line and 95% intervals for each method.

        By default they are drawn against p for one data set, the first unless `data` names another. `x` may
        be any setting that varies, such as "samples". Each value of the other settings then has a panel, and
        each method its p in the leaderboard.
        """
        summary, metrics = self._report.summary, [metrics] if isinstance(metrics, str) else metrics
        require_choice(x, ["n_factors", *summary.varied.of_data, *summary.varied.of_methods], "x")
        if data is not None:
            require_choice(data, list(summary.analyses), "data")
        if x != "n_factors":
            return drawn(setting_picture(summary, x, data, metrics))
        data = next(iter(summary.analyses)) if data is None else data
        if not (scored := [metric.name for metric in measured(summary, data)]):
            raise InputError(
                f"No run on {data} at a given p has a score to draw. See `runs` for the reasons."
            )
        for name in metrics:
            require_choice(name, scored, "metrics")
        return drawn(metrics_picture(summary, data, metrics))

    def save(self, folder: PathLike, page: bool = True) -> Path:
        """Write report.html, results.json and runs.csv into a folder, and return the page's path.

        ``page=False`` is quicker. It removes an earlier page, and returns the path of results.json.
        """
        check_destination(folder := Path(folder), FILES)
        if (path := (folder / "results.json").resolve()) not in _replaced:
            _replaced[path] = None
            with suppress(InputError):
                _replaced[path] = Comparison.load(path)
        write_results(folder, self._report, page)
        return folder / ("report.html" if page else "results.json")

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
        gate.require_usable(record._record, name)
        with self._finished.running.pool if self._finished else nullcontext():
            judged = gated(self._record, record._record, max_slowdown, self._finished)[0]
        if judged.faults:
            raise RegressionError("\n".join([heading, *judged.problems]))
        if judged.blind:
            warnings.warn(gate.blindness(judged.blind), GateWarning, stacklevel=2)
        return judged.caveats

    def _can_judge(self, later: "Comparison") -> bool:
        """Say whether these are results of the same study, with no run that the later ones lack."""
        mine, theirs = self._record, later._record
        same = {run.key for run in mine.runs} <= {run.key for run in theirs.runs}
        return same and bool(mine.finished) and not any(differences(theirs, mine))

    def __repr__(self) -> str:
        return self.summary()

    def _repr_markdown_(self) -> str:
        return as_markdown(without_pictures(self._report.opening))

    @cached_property
    def _record(self) -> Record:
        return Record.from_results(self.results, "These results")

    @cached_property
    def _report(self) -> StudyReport:
        """The analysis. On one set of data it first runs the fits that verdicts need, and stores them."""
        if self._finished:
            with self._finished.running.pool:
                halved = with_halves(self._finished)
            if halved is not self._finished:
                self.results.update({key: halved.results()[key] for key in ("runs", "own_choice_runs")})
        return StudyReport(self.results)

    def __reduce__(self) -> tuple[type, tuple[Json]]:
        """Pickle and copy the results alone, without the user's functions."""
        return type(self), (self._report.results,)


def write_results(folder: Path, report: StudyReport, page: bool = True) -> tuple[str, ...]:
    """Write a study's files, and return their names."""
    require_own(folder, "compare", FILES)
    with staged(folder) as scratch:
        write_json(scratch / "results.json", report.results)
        write_frame(scratch / "runs.csv", report.summary.runs.drop(columns="traceback"))
        if page:
            write_html(scratch / "report.html", report.page)
    if not page:
        (folder / "report.html").unlink(missing_ok=True)
    return FILES if page else FILES[1:]


def saved_by_this_process(record: PathLike) -> bool:
    return _results_file(record).resolve() in _replaced


def _results_file(record: PathLike) -> Path:
    return Path(record, "results.json") if Path(record).is_dir() else Path(record)
