import ctypes
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from lvreml.harness.children import Died, Raised, TimedOut, Worker, restart_clock

linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
NEVER = 600  # a limit that a test would notice by hanging

STUCK = """
import ctypes, os, subprocess, sys
from lvreml.harness.children import Worker

def stuck(file):
    daemon = subprocess.Popen(["sleep", "600"], start_new_session=True)
    with open(file + ".part", "w") as out:
        print(os.getpid(), os.getppid(), daemon.pid, file=out)
    os.rename(file + ".part", file)
    ctypes.PyDLL(None).sleep(600)  # holds the GIL

Worker().call(stuck, sys.argv[1])
"""


@pytest.fixture(scope="module")
def worker():
    with Worker() as one:
        yield one


def eventually(holds):
    deadline = time.monotonic() + 120
    while not holds() and time.monotonic() < deadline:
        time.sleep(0.05)
    return holds()


def gone(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


def test_one_process_answers_every_call_whatever_they_print_or_read(worker):
    def noisy(x):
        print("text", "\0" * 200_000)
        os.write(1, b"\x80\x04junk")
        return sys.stdin.read(), x / 3, os.getpid()

    first, second = (worker.call(noisy, np.arange(3.0)) for _ in range(2))
    assert (first[0], list(first[1])) == ("", [0, 1 / 3, 2 / 3])
    assert first[2] == second[2] != os.getpid()


@pytest.mark.parametrize("error", [KeyError("lost"), SystemExit(0), KeyboardInterrupt()])
def test_an_exception_comes_with_its_traceback_and_spares_the_child(worker, error):
    def raising():
        raise error

    before = worker.call(os.getpid)
    with pytest.raises(Raised, match=type(error).__name__) as caught:
        worker.call(raising)
    assert "in raising" in caught.value.details
    assert worker.call(os.getpid) == before


def test_a_fork_that_returns_does_not_answer_twice(worker):
    assert worker.call(lambda: os.fork() and os.wait()[1] + 1) == 1
    assert worker.call(abs, -2) == 2


def test_a_native_exit_with_code_0_is_a_failure(worker):
    with pytest.raises(Died, match="exit code 0"):
        worker.call(lambda: ctypes.CDLL(None).exit(0))


def test_a_crash_is_reported_with_its_signal_though_a_fork_holds_the_pipe(worker):
    def crash():
        if not os.fork():
            os.setsid()
            time.sleep(NEVER)
        ctypes.string_at(0)

    with pytest.raises(Died, match="signal 11") as caught:
        worker.call(crash, time_limit=NEVER)
    assert "in crash" in caught.value.details


def test_a_call_can_restart_its_clock_and_the_next_call_gets_a_new_child(worker):
    with pytest.raises(TimedOut, match=r"time limit of 0\.05 s"):
        worker.call(lambda: (restart_clock(0.05), ctypes.PyDLL(None).sleep(NEVER)), time_limit=NEVER)
    with pytest.raises(TimedOut, match=r"time limit of 0\.1 s"):
        worker.call(time.sleep, NEVER, time_limit=0.1)


@linux
def test_a_stuck_child_and_its_daemon_die_with_a_killed_parent(tmp_path):
    file = tmp_path / "pids"
    with subprocess.Popen([sys.executable, "-c", STUCK, file]) as parent:
        started = eventually(file.exists)
        parent.send_signal(signal.SIGKILL)
    assert started
    assert eventually(lambda: all(map(gone, file.read_text().split())))
