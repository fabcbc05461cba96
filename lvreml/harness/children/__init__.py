"""Users' code in long-lived child processes, where a hang or a crash costs one call and not the run.

A `Worker` calls Python functions. A `CommandChild` is a program in any language that answers JSON lines.
"""

from lvreml.harness.children.command import CommandChild, Reply
from lvreml.harness.children.failures import ChildError, Died, Raised, TimedOut
from lvreml.harness.children.worker import Worker, restart_clock
from lvreml.harness.children.wrappers import wrapper_command

__all__ = [
    "ChildError",
    "CommandChild",
    "Died",
    "Raised",
    "Reply",
    "TimedOut",
    "Worker",
    "restart_clock",
    "wrapper_command",
]
