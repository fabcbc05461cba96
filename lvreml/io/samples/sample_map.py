"""Two columns that link the expression file's sample IDs to those of other files."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from lvreml.base.errors import InputError
from lvreml.base.types import Names
from lvreml.io.tables.pairs import read_pairs
from lvreml.io.text_output import write_frame

MAP_COPY = "sample_map.tsv"
"""Where a fit keeps the links that it used."""


@dataclass(frozen=True)
class SampleMap:
    """Pairs of IDs for the same sample. Either column may hold the expression file's."""

    pairs: list[tuple[str, str]] = field(default_factory=list)
    path: Path | None = None
    lines: dict[tuple[str, str], int] = field(default_factory=dict)
    repeats: bool = False
    """Whether one donor may have several of the expression file's samples."""

    def ids(self) -> set[str]:
        return {name for pair in self.pairs for name in pair}

    def among(self, samples: Iterable[str]) -> "SampleMap":
        """Keep the pairs of the expression file's samples, with its ID first. Each has one other ID."""
        known = _by_spelling(samples)
        first, second = (len({composed(pair[side]) for pair in self.pairs} & known.keys()) for side in (0, 1))
        ours = int(second > first)
        lines = {
            (known[composed(pair[ours])], pair[1 - ours]): self.lines.get(pair, 0)
            for pair in self.pairs
            if composed(pair[ours]) in known
        }
        for side in (0,) if self.repeats else (0, 1):
            seen: dict[str, tuple[str, str]] = {}
            for pair in lines:
                if (earlier := seen.setdefault(pair[side], pair)) != pair:
                    raise InputError(
                        f"{self.path}, lines {lines[earlier]} and {lines[pair]}: {pair[side]} is linked to "
                        f"both {earlier[1 - side]} and {pair[1 - side]}. Keep one line, or one sample, "
                        "for each person." + (" Several need a --kinship in `map` or `scan`." if side else "")
                    )
        return SampleMap(list(lines), self.path, lines, self.repeats)

    def translate(self, ids: Names, known: Iterable[str]) -> Names:
        """Rename another file's IDs to the expression file's, `known`, unless more match as they are."""
        spelled = _by_spelling(known)
        exact = set(spelled.values())
        direct = tuple(name if name in exact else spelled.get(composed(name), name) for name in ids)
        renamed = {composed(theirs): ours for ours, theirs in self.among(exact).pairs}
        taken = set(renamed.values())  # the map says that these samples go by another ID in other files
        linked = tuple(
            renamed.get(composed(name), f"{name} (not in the map)" if name in taken else name)
            for name in direct
        )
        return linked if len(exact.intersection(linked)) >= len(exact.intersection(direct)) else direct

    def spread(self, ids: Names, known: Iterable[str]) -> tuple[Names, list[int]]:
        """Do as `translate`, with a donor's ID once for each of their samples.

        Also returns the places in `ids`.
        """
        names = self.translate(ids, known)
        samples_of: dict[str, list[str]] = {}
        for ours, theirs in self.pairs if self.repeats else ():
            samples_of.setdefault(composed(theirs), []).append(ours)
        donors = [samples_of.get(composed(old), []) for old in ids]
        present = set(names)
        found = [
            (name, i)
            for i, (new, all_theirs) in enumerate(zip(names, donors, strict=True))
            for name in [new, *(one for one in all_theirs if new in all_theirs and one not in present)]
        ]
        return tuple(name for name, _ in found), [i for _, i in found]


def read_sample_map(path: Path | None, repeats: bool = False) -> SampleMap:
    """Read two columns of IDs. A header does no harm, since it matches no sample."""
    if path is None:
        return SampleMap()
    lines = read_pairs(path, "the expression ID and the other ID")
    return SampleMap(list(lines), path, lines, repeats)


def write_sample_map(path: Path, links: SampleMap) -> None:
    write_frame(path, pd.DataFrame(links.pairs, columns=["expression_id", "other_id"]))


def composed(name: str) -> str:
    """Return one encoding for an ID with accents, which macOS and other systems store differently."""
    return name if name.isascii() else unicodedata.normalize("NFC", name)


def _by_spelling(names: Iterable[str]) -> dict[str, str]:
    return {composed(name): name for name in names}
