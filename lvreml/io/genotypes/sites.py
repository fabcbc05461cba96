"""The coordinate of a variant, as genotype files write it."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from lvreml.base.errors import InputError
from lvreml.base.types import Array

_AS_R_WRITES = re.compile(r"[0-9](\.[0-9]{1,11})?[eE]\+?(0?[0-9]|1[01])|[0-9]{1,12}\.0+")
_GROUPED = re.compile(r"[0-9]{1,3}([,'\s][0-9]{3}){1,3}")


def position(text: str, path: Path, line: int | None) -> int:
    """Read a whole number, which R may have turned into 1e+05, or a spreadsheet into 100,000."""
    if text.isascii() and len(text) < 16 and text.removeprefix("-").isdigit():
        return int(text)
    if _AS_R_WRITES.fullmatch(text) and float(text).is_integer():
        return int(float(text))
    if _GROUPED.fullmatch(text):
        return int(re.sub(r"\D", "", text))
    raise InputError(f"{place(path, line)}: {text[:40]!r} is no position. Write a whole number of bases.")


def positions(cells: Sequence[str], path: Path, lines: Iterable[int | None]) -> Array:
    """`position` for a column of cells."""
    if (digits := "".join(cells)).isascii() and digits.isdigit() and all(cells) and max(map(len, cells)) < 16:
        return np.array(list(map(int, cells)), np.int64)
    return np.array([position(cell, path, line) for cell, line in zip(cells, lines, strict=False)], np.int64)


def place(path: Path, line: int | None) -> str:
    """Name a file, and the line unless an index led there."""
    return f"{path}, line {line}" if line else str(path)
