"""The project's exceptions and warnings."""

import inspect
import warnings


class LvremlError(ValueError):
    """The root of every refusal. Its message names the cause and the remedy."""


class InputError(LvremlError):
    """An argument or a file cannot be used as it is."""


class TooLargeError(LvremlError):
    """The request needs more memory than this machine has, or passes a stated limit."""


class ConvergenceError(LvremlError):
    """No solver that fits in memory reached the accuracy required."""


class LvremlWarning(UserWarning):
    """The result is valid, but something about the input deserves a look."""


def warn(message: str) -> None:
    """Issue an `LvremlWarning` that points at the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "lvreml":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, LvremlWarning, stacklevel=level)
