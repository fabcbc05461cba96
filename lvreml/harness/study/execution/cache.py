"""Finished runs on disk, so that a study that was killed or extended resumes."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from lvreml.harness.metrics import METRICS
from lvreml.harness.study.design.definition import FileMetric
from lvreml.harness.study.execution.code_footprint import unchanged
from lvreml.harness.study.execution.measuring import Attempt
from lvreml.harness.study.execution.tasks import Task
from lvreml.harness.study.record import Run
from lvreml.io.stored.atomic import read_json, staged, write_json


@dataclass(frozen=True)
class Cache:
    folder: Path
    fresh: bool = False
    """Run everything again. The runs are still stored."""

    def find(self, task: Task) -> Run | None:
        """Return the task's run, if no file that it depended on has changed. A damaged entry is a miss."""
        with suppress(ValueError, KeyError, AttributeError):
            if not self.fresh and _on_disk(task):
                entry = read_json(self.folder / f"{task.key}.json", "a cached run")
                if unchanged(entry["footprint"]):
                    return Run.from_row(entry["row"], METRICS | task.study.scored)
        return None

    def keep(self, task: Task, attempt: Attempt) -> None:
        """Store a success whose code can be checked later. Anything else removes the run that it replaces."""
        name = f"{task.key}.json"
        if attempt.run.status != "ok" or attempt.footprint is None or not _on_disk(task):
            (self.folder / name).unlink(missing_ok=True)
            return
        row = attempt.run.row(METRICS | task.study.scored)
        with staged(self.folder) as scratch:
            write_json(scratch / name, {"row": row, "footprint": attempt.footprint})


def _on_disk(task: Task) -> bool:
    """No footprint covers a function in memory, or what a program in another language loads."""
    return isinstance(task.method.function, str) and all(
        isinstance(metric, FileMetric) for metric in task.study.own_metrics
    )
