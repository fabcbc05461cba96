"""The ways in which a call to a child ends without an answer."""

import signal


class ChildError(Exception):
    """A call gave no answer. The message is one line, and `details` is a traceback or the last output."""

    def __init__(self, message: str, details: str = "") -> None:
        super().__init__(message)
        self.details = details


class Raised(ChildError):
    """The code reported an error of its own. The child lives on."""


class Died(ChildError):
    """The process ended in the middle of a call. Exit code 0 is no exception."""


class TimedOut(ChildError):
    """The process was killed at the time limit."""


def ending(code: int) -> str:
    """Describe a return code of `subprocess`."""
    return f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"exit code {code}"
