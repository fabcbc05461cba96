"""A task as its child process sees it: under the clock, and with the user's code watched."""

from dataclasses import dataclass

from lvreml.harness.children import restart_clock
from lvreml.harness.children.worker import serve
from lvreml.harness.study.footprint import Footprint, watcher
from lvreml.harness.study.record import Run
from lvreml.harness.study.run import carry_out
from lvreml.harness.study.tasks import Task
from lvreml.io.provenance import blas_threads

SLACK = 120.0
"""Seconds beyond the time limit for what lies between fits: imports, simulation and scoring."""


@dataclass(frozen=True)
class Attempt:
    run: Run
    footprint: Footprint | None = None
    """The user's files that the run depended on. None if that is not known."""


def attempt(task: Task) -> Attempt:
    def clock(fitting: bool) -> None:
        restart_clock(task.study.time_limit + (0 if fitting else SLACK))

    if not task.foreign:
        return Attempt(carry_out(task, clock), {})
    blas_threads()  # its first call may start a process, which is not the user's doing
    with watcher().listening():
        run = carry_out(task, clock)
    return Attempt(run, watcher().footprint())


def main() -> None:
    """Answer calls on standard input."""
    serve()
