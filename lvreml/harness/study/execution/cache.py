"""Finished runs on disk, so that a study that was killed or extended need not start again."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from lvreml.harness.metrics import METRICS
from lvreml.harness.study.execution.tasks import Task
from lvreml.harness.study.record import Run
from lvreml.io.stored.atomic import read_json, staged, write_json

_USERS = "users-code"


@dataclass(frozen=True)
class Cache:
    folder: Path
    fresh: bool = False
    """Run everything again. The runs are still stored."""

    def forget_users_runs(self) -> None:
        """Drop the runs of a user's code, since nothing can show that it would give them again."""
        for path in (self.folder / _USERS).glob("*.json"):
            path.unlink()

    def find(self, task: Task) -> Run | None:
        """Return the task's run, if it is stored. A damaged entry is a miss."""
        if not self.fresh:
            with suppress(ValueError, KeyError, AttributeError):
                row = read_json(self._path(task), "a cached run")["row"]
                return Run.from_row(row, METRICS | task.study.scored)
        return None

    def keep(self, task: Task, run: Run) -> None:
        """Store a success. Anything else removes the run that it replaces."""
        path = self._path(task)
        if run.status != "ok":
            path.unlink(missing_ok=True)
            return
        with staged(path.parent) as scratch:
            write_json(scratch / path.name, {"row": run.row(METRICS | task.study.scored)})

    def _path(self, task: Task) -> Path:
        return (self.folder / _USERS if task.foreign else self.folder) / f"{task.key}.json"
