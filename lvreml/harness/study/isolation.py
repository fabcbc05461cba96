"""Run tasks in child processes that are killed at the time limit. Idle children are used again."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

from lvreml.harness.study.tasks import Task

_SLACK = 60.0  # seconds added to the limit for imports, simulation and scoring


class _Child:
    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "lvreml.harness.study.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            env=os.environ
            | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "PYTHONDONTWRITEBYTECODE": "1"},
        )
        self.expired = False

    def run(self, task: Task) -> dict[str, Any]:
        """Raise EOFError or OSError if the child dies or is killed first."""
        assert self.process.stdin and self.process.stdout
        pickle.dump(task, self.process.stdin)
        self.process.stdin.flush()
        message: Any = False
        while not isinstance(message, dict):
            timer = threading.Timer(task.study.time_limit + (0 if message is True else _SLACK), self._expire)
            timer.daemon = True
            timer.start()
            try:
                message = pickle.load(self.process.stdout)
            finally:
                timer.cancel()
        return message

    def kill(self) -> None:
        with suppress(OSError):
            if sys.platform != "win32":
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.kill()

    def close(self) -> int:
        self.kill()
        with suppress(OSError), self.process:
            pass
        return self.process.wait()

    def _expire(self) -> None:
        self.expired = True
        self.kill()


_idle: list[_Child] = []
_busy: set[_Child] = set()


def run_isolated(task: Task) -> dict[str, Any]:
    """Return a task's row, whatever becomes of the method. Any number of threads may call this."""
    try:
        child = _idle.pop()
    except IndexError:
        child = _Child()
    _busy.add(child)
    try:
        row = child.run(task)
    except (EOFError, OSError, pickle.UnpicklingError):
        code = child.close()
        if child.expired:
            return {
                "status": "timeout",
                "reason": f"stopped at the time limit of {task.study.time_limit:g} s",
            }
        how = f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"exit code {code}"
        return {"status": "failed", "reason": f"the process died ({how})"}
    except BaseException:
        child.close()
        raise
    finally:
        _busy.discard(child)
    if child.expired:
        child.close()
    else:
        _idle.append(child)
    return row


def stop_children() -> None:
    """End every child, so that the next study imports a user's code afresh."""
    for child in list(_busy):
        child.kill()
    while _idle:
        _idle.pop().close()
