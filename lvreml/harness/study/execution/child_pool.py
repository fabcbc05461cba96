"""Run tasks in child processes, so that a hang or a crash costs one run and not the study."""

import threading
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Self

from lvreml.harness.children import ChildError, TimedOut, Worker
from lvreml.harness.study.execution.measuring import SLACK, attempt
from lvreml.harness.study.execution.tasks import Task
from lvreml.harness.study.execution.workers import new_worker
from lvreml.harness.study.record import Run, Status


class Pool:
    """The children of one study. Any number of threads may use it, and an idle child is used again.

    Built-in methods never share a process with a user's, whose imports could change how they run. Nor do
    files in two folders, whose siblings may have one name. `spare` is an unused child with one thread, which
    has been launched already.
    """

    def __init__(self, spare: Worker | None = None) -> None:
        self._spare = spare
        self._lock = threading.Lock()
        self._idle: dict[tuple[bool, Path, int], list[Worker]] = defaultdict(list)
        self._busy: set[Worker] = set()

    def run(self, task: Task) -> Run:
        """Return a task's run, whatever becomes of the method."""
        threads, function = task.study.threads, task.method.function
        folder = Path(function).parent if isinstance(function, str) else Path()
        with self._lock:
            idle = self._idle[task.method.built_in, folder, threads]
            if not idle and self._spare and threads == 1:
                idle.append(self._spare)
                self._spare = None
            worker = idle.pop() if idle else new_worker(threads)
            self._busy.add(worker)
        try:
            return worker.call(attempt, task, time_limit=task.study.time_limit + SLACK)
        except ChildError as error:
            status: Status = "timeout" if isinstance(error, TimedOut) else "failed"
            return replace(task.blank, status=status, reason=str(error), traceback=error.details)
        finally:
            with self._lock:
                if worker in self._busy:
                    self._busy.remove(worker)
                    idle.append(worker)
                else:  # the pool was closed meanwhile
                    worker.close()

    def close(self) -> None:
        """End every child. Later tasks get new ones, which import a user's code afresh."""
        with self._lock:
            while self._busy:
                self._busy.pop().kill()
            for idle in self._idle.values():
                while idle:
                    idle.pop().close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
