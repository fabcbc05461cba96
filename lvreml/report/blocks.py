"""The parts of a page, as plain text and drawing functions. They become HTML, Markdown or terminal output."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NUMBER = re.compile(r"[-+−]?[\d.,]+(e[-+]?\d+)?[%×]?( ±.*)?|–|n/a|inf")


class Marked(str):
    """A cell with a tone ("good", "bad", or "group" for a row of headings) and a smaller second line."""

    tone: str
    note: str

    def __new__(cls, text: str, tone: str = "", note: str = "") -> Self:
        cell = super().__new__(cls, text)
        cell.tone, cell.note = tone, note
        return cell

    @property
    def plain(self) -> str:
        """The cell where there is neither bold type nor a second line."""
        return self + ("*" if self.tone == "good" else "") + (f" ({self.note})" if self.note else "")


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    @property
    def plain(self) -> "Table":
        """The table for a terminal."""
        header, *rows = ([getattr(cell, "plain", cell) for cell in row] for row in (self.header, *self.rows))
        return Table(header, rows)

    @property
    def numeric(self) -> list[bool]:
        """Which columns to align to the right."""
        return [all(_NUMBER.fullmatch(row[j]) for row in self.rows) for j in range(len(self.header))]


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    size: tuple[float, float]
    """In inches."""
    draw: Callable[["Figure"], None]


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Points:
    """Paragraphs, each a conclusion in bold and then its reasons."""

    items: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Folded:
    """A table that stays closed until it is asked for."""

    title: str
    table: Table


@dataclass(frozen=True)
class Link:
    text: str
    target: str
    """A path beside the page. It is never a user's text."""


Block = str | Table | Picture | Bullets | Points | Folded | Link


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    lead: str
    sections: Sequence[Section]
    footer: str


def number(value: float | None, style: str = ".4g") -> str:
    """Format a number that may be absent."""
    return "–" if value is None or math.isnan(value) else format(value, style)


def footer(results: dict[str, Any]) -> str:
    """Say what a stored result was made with."""
    versions = ", ".join(f"{name} {version}" for name, version in results["versions"].items())
    return f"{versions}; {results['blas']}; {results['machine']}."


def notices(results: dict[str, Any]) -> list[Section]:
    """Return the sections for a run's warnings and for how its files were read, where it has any."""
    parts = {"Warnings": results["warnings"], "How the files were read": results["notes"]}
    return [Section(title, [Bullets(items)]) for title, items in parts.items() if items]


def without_pictures(sections: Sequence[Section]) -> list[Section]:
    """Drop the pictures, and any section that holds nothing else."""
    return [
        Section(section.title, blocks)
        for section in sections
        if (blocks := [block for block in section.blocks if not isinstance(block, Picture)])
    ]
