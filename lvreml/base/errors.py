"""The project's exceptions and warnings, and the wording that their messages share."""

import difflib
import inspect
import warnings
from collections.abc import Callable, Iterable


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


def listing(names: Iterable[object], most: int = 8) -> str:
    """Join names for a message, and cut a long list short."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def did_you_mean(name: str, known: Iterable[str], spell: Callable[[str], str] = str) -> str:
    """Suggest the known name that is closest to a mistyped one, or return "" if none is close."""
    close = difflib.get_close_matches(name, list(known), 1)
    return f"Did you mean {spell(close[0])}?" if close else ""


def counted(count: int, noun: str) -> str:
    """Return "1 gene" or "2,000 genes"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
