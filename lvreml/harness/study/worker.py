"""The child process that runs tasks, so that a hang or a crash costs one row and not the study."""

import os
import pickle
import queue
import signal
import sys
import threading
from typing import IO, Any


def main() -> None:
    """Read pickled tasks from standard input, and answer each with clock signals and then a row."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "r+b") as nowhere:  # a method's printing must not reach the pipe
        for descriptor in (0, 1):
            os.dup2(nowhere.fileno(), descriptor)
    from lvreml.harness.study.run import run_task

    def send(message: Any) -> None:
        pickle.dump(message, replies)
        replies.flush()

    tasks: queue.Queue[Any] = queue.Queue()
    threading.Thread(target=_listen, args=(requests, tasks), daemon=True).start()
    send("ready")
    while True:
        send(run_task(tasks.get(), send))


def _listen(requests: IO[bytes], tasks: queue.Queue[Any]) -> None:
    """End this process, and any that it started, as soon as the parent is gone."""
    try:
        while True:
            tasks.put(pickle.load(requests))
    finally:
        if sys.platform != "win32":
            os.killpg(0, signal.SIGKILL)
        os._exit(0)


if __name__ == "__main__":
    main()
