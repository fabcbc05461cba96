"""Printing. Results go to standard output; warnings, errors and progress go to standard error."""

import math
import re
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from lvreml.base.errors import LvremlWarning

if TYPE_CHECKING:  # rich loads when there is something to draw, which keeps --help quick
    from rich.console import Console

    from lvreml.report.blocks import Table

_QUIET_SECONDS = 10
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(*lines: str) -> None:
    for line in lines:
        _console().print(_printable(line), soft_wrap=True)


def complain(message: str, colour: str = "yellow") -> None:
    _console(stderr=True).print(_printable(message), style=colour, soft_wrap=True)


def show(table: "Table") -> None:
    import rich.box
    import rich.table

    drawn = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name, numeric in zip(table.header, table.numeric, strict=True):
        drawn.add_column(name, justify="right" if numeric else "left", overflow="fold")
    for row in table.rows:
        drawn.add_row(*map(_printable, row))
    console = _console()
    if not console.is_terminal:
        console.width = 200  # a log has no edge to wrap at
    console.print(drawn)


def wrote(folder: object, names: Iterable[str]) -> None:
    say(f"Wrote to {folder}: {', '.join(names)}")


@contextmanager
def progress(label: str, total: int | None, transient: bool = False) -> Iterator[Callable[..., None]]:
    """Show a bar, and yield the function that moves it on by one or by a count."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn(label), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=_console(stderr=True), refresh_per_second=4, transient=transient) as bar:
        task = bar.add_task(label, total=total)
        yield lambda count=1: bar.advance(task, count)


@contextmanager
def pass_bars() -> Iterator[Callable[[str, int, int], None]]:
    """Yield the function that shows how far a pass over some blocks is.

    A terminal gets a bar while a pass lasts. A log gets a line for each new task, and then one now and then.
    """
    passes: Counter[str] = Counter()
    told = -math.inf
    with ExitStack() as bars:
        advance: Callable[..., None] | None = None

        def report(task: str, done: int, total: int) -> None:
            nonlocal advance, told
            passes[task] += done == 1
            label = task if passes[task] == 1 else f"{task}, pass {passes[task]}"
            if done == 1 and sys.stderr.isatty():
                bars.close()
                advance = bars.enter_context(progress(label, total, transient=True))
            if advance:
                advance()
            elif done == passes[task] == 1 or time.monotonic() > told + _QUIET_SECONDS:
                told = time.monotonic()
                complain(f"{label}: block {done:,} of {total:,}", "none")
            if done == total:
                bars.close()

        yield report


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Print each distinct warning as it comes, and keep it for the stored results."""
    seen: list[str] = []

    def keep(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.append(str(message))
            complain(f"Warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", LvremlWarning)
        warnings.showwarning = keep
        yield seen


def _console(stderr: bool = False) -> "Console":
    """Users' text is never markup, and a terminal without Unicode gets question marks, not a crash."""
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="replace")
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def _printable(text: str) -> str:
    return _CONTROL.sub("?", text)
