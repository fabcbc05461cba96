"""The wording that messages share."""

import difflib
from collections.abc import Callable, Iterable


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
