"""What a command left out, in one form for every stored result."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lvreml.base.types import Names
from lvreml.base.wording import counted

_NAMED = 100


@dataclass(frozen=True)
class LeftOut:
    """Things of one kind that were left out for one reason."""

    what: str
    """A noun in the singular, such as "sample", "gene", "row" or "column"."""
    reason: str
    names: Names
    path: Path | None = None
    """The file that has them."""


def stored(left_out: Iterable[LeftOut]) -> list[dict[str, object]]:
    """Return the value of a stored result's "left_out". Counts are whole, and long lists are cut."""
    return [
        {
            "what": one.what,
            "reason": one.reason,
            "file": one.path and str(one.path),
            "count": len(one.names),
            "names": list(one.names[:_NAMED]),
        }
        for one in left_out
        if one.names
    ]


def left_out_lines(entries: Iterable[Mapping[str, Any]]) -> list[str]:
    """Word the entries of a stored result's "left_out"."""
    return [
        f"Left out {counted(one['count'], one['what'])} ({one['reason']}): {', '.join(one['names'][:4])}"
        f"{', …' if one['count'] > 4 else '.'}"
        for one in entries
    ]
