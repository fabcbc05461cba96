"""Run a program, and leave nothing of it behind: ``python warden.py PARENT_ID PROGRAM [ARGUMENT ...]``.

The program and all that it started are killed when it ends, when the parent is gone, and on SIGTERM. This
takes a process of its own, as a program that is stuck in native code cannot watch anything, and a parent
that gets SIGKILL cannot clean up. It imports the standard library only, to start in a few milliseconds.
"""

import ctypes
import os
import resource
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

_PR_SET_CHILD_SUBREAPER = 36


def main(parent: int, program: list[str]) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if sys.platform == "linux":  # orphans become our children, even those in a session of their own
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    try:
        child = subprocess.Popen(program)
    except OSError as error:
        sys.exit(f"Cannot run {program[0]}: {error.strerror}.")
    signal.signal(signal.SIGTERM, lambda *_: child.kill())
    threading.Thread(target=_watch, args=(parent, child), daemon=True).start()
    code = child.wait()
    _kill_descendants()
    if os.getppid() != parent:
        os.killpg(0, signal.SIGKILL)
    if code < 0:  # end as the program did
        with suppress(OSError):
            signal.signal(-code, signal.SIG_DFL)
        os.kill(os.getpid(), -code)
    os._exit(code)


def _watch(parent: int, child: subprocess.Popen[bytes]) -> None:
    while os.getppid() == parent:
        time.sleep(0.1)
    child.kill()


def _kill_descendants() -> None:
    """Kill one generation at a time: the children of each process that dies become ours."""
    while children := [int(stat.parent.name) for stat in Path("/proc").glob("[0-9]*/stat") if _ours(stat)]:
        for child in children:
            os.kill(child, signal.SIGKILL)
        for child in children:
            os.waitpid(child, 0)


def _ours(stat: Path) -> bool:
    try:
        return int(stat.read_bytes().rpartition(b")")[2].split()[1]) == os.getpid()
    except (OSError, IndexError):
        return False


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2:])
