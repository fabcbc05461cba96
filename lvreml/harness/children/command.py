"""A program in any language that answers JSON lines.

1. Once it has loaded, the program prints ``{"ready": true}``.
2. It reads a request: one object on one line of standard input, with an ``id``. A matrix is a list of rows.
3. It prints one object on one line, with the same ``id``, and flushes. ``error`` reports a failure, with an
   optional ``traceback``. ``seconds`` is its own timing of the work. Then it goes back to 2.

Whatever else it prints is kept only to explain a failure.
"""

import json
import math
import re
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.harness.children.failures import Raised
from lvreml.harness.children.process import Child, Process

WRAPPERS = Path(__file__).absolute().parent
"""The folder of wrapper.R and wrapper.m. Every program is told of it in LVREML_WRAPPERS."""

_OBJECT_START = re.compile(r'\{\s*"')
_ENCODING = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS | orjson.OPT_APPEND_NEWLINE


@dataclass(frozen=True)
class Reply:
    fields: dict[str, Any]
    seconds: float
    """The program's own figure if it gave one. Otherwise the wait for it, with its reading and writing."""

    def array(self, name: str) -> Array:
        """Return a field as numbers. Languages drop dimensions of length 0 or 1, so the caller reshapes."""
        if name not in self.fields:
            raise Raised(f"the reply has no {name}, only {', '.join(self.fields)}")
        try:
            return np.array(self.fields[name], dtype=float)
        except (TypeError, ValueError, OverflowError) as error:
            raise Raised(f"{name} in the reply is not a number, a list or a list of rows: {error}") from None


class CommandChild(Child):
    """A command line, split as a shell would but run without one, in `folder`."""

    def __init__(
        self,
        command: str | Sequence[str],
        folder: Path | None = None,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        variables = {"LVREML_WRAPPERS": str(WRAPPERS), **(environment or {})}
        super().__init__(_program(command, folder or Path()), folder, variables)
        self._calls = 0
        self.greeting: dict[str, Any] = {}
        """The message with which the program said that it is ready."""

    def call(self, request: Mapping[str, object], time_limit: float | None = None) -> Reply:
        """Send a request, whose values may be arrays, or raise a `ChildError`. Start-up is not timed."""
        self._calls += 1
        line = orjson.dumps({"id": self._calls, **request}, _plain, _ENCODING)
        process = self.start()
        with process.exchange(time_limit):
            start = time.perf_counter()
            process.requests.write(line)
            process.requests.flush()
            fields, arrival = _await(process, lambda found: _scalar(found.get("id")) == self._calls)
        if error := _text(fields.get("error")):
            raise Raised(error, _text(fields.get("traceback")))
        seconds = _scalar(fields.get("seconds"))
        timed = isinstance(seconds, int | float) and 0 <= seconds < math.inf
        return Reply(fields, seconds if timed else arrival - start)

    def _await_ready(self, process: Process) -> None:
        self.greeting = _await(process, lambda found: _scalar(found.get("ready")) is True)[0]


def joined_command(words: Sequence[str]) -> str:
    """Return a command line to paste into this system's shell."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def _split(line: str) -> list[str]:
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if sys.platform == "win32":
        lexer.escape = ""  # a backslash there parts folders
    return list(lexer)


def _program(command: str | Sequence[str], folder: Path) -> list[str]:
    try:
        words = _split(command) if isinstance(command, str) else list(command)
    except ValueError as error:
        raise InputError(f"Cannot read the command {command!r}: {error}. Check its quotes.") from None
    if not words:
        raise InputError('The command is empty. Name a program, as in "Rscript solver.R".')
    is_path = "/" in words[0] or (sys.platform == "win32" and "\\" in words[0])
    program = str(folder.absolute() / words[0]) if is_path else words[0]
    if not shutil.which(program):
        raise InputError(
            f"Cannot run {words[0]}: no such program, or it is not executable. Install it, or name its "
            'interpreter, as in "Rscript solver.R".'
        )
    return [program, *words[1:]]  # Windows would look for a relative path in our folder, not in the child's


def _await(process: Process, wanted: Callable[[dict[str, Any]], bool]) -> tuple[dict[str, Any], float]:
    """Return the first wanted object and when it came. It may share its line with other output."""
    for line in process.replies:
        arrival, text = time.perf_counter(), line.decode(errors="replace")
        for start in _OBJECT_START.finditer(text):
            with suppress(ValueError, RecursionError):
                found = _first_object(text[start.start() :])
                if wanted(found):
                    return found, arrival
        process.printed(line)
    raise EOFError


def _first_object(text: str) -> dict[str, Any]:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:  # the slower parser allows NaN, and other text after the object
        return json.JSONDecoder().raw_decode(text)[0]


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _scalar(value: Any) -> Any:
    """R writes a scalar as a list of one, unless it is told otherwise."""
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _text(value: object) -> str:
    return "\n".join(map(str, value)) if isinstance(value, list) else str(value or "")
