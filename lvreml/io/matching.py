"""Join files by sample ID, and explain why when that fails."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from lvreml.base.errors import InputError, warn
from lvreml.base.labels import positions, require_unique
from lvreml.base.types import Array, Names
from lvreml.base.wording import counted, listing
from lvreml.io.tables import records_of

_PATTERNS: dict[str, Callable[[str], str]] = {
    "R's X prefix, which check.names=FALSE prevents": lambda name: re.sub(r"^X(?=[\d.])", "", name),
    "leading zeros, which spreadsheets drop": lambda name: name.lstrip("0"),
    "upper and lower case": str.lower,
    "how accents or spaces are encoded": lambda name: unicodedata.normalize("NFKC", name),
    "a trailing .0": lambda name: name.removesuffix(".0"),
    "punctuation: R turns - and spaces into dots": lambda name: re.sub(r"[\W_]", ".", name),
    "R's X prefix, punctuation or leading zeros": lambda name: re.sub(r"^X?0*|[\W_]", "", name),
}


@dataclass(frozen=True)
class SampleMap:
    """Pairs of IDs for the same sample. Either column may hold the expression file's."""

    pairs: list[tuple[str, str]] = field(default_factory=list)

    def ids(self) -> set[str]:
        return {name for pair in self.pairs for name in pair}

    def translate(self, ids: Names, known: Iterable[str]) -> Names:
        """Rename another file's IDs to the expression file's, `known`."""
        known = set(known)
        first, second = (sum(pair[side] in known for pair in self.pairs) for side in (0, 1))
        renamed = {b: a for a, b in self.pairs} if first >= second else dict(self.pairs)
        return tuple(renamed.get(name, name) for name in ids)


def read_sample_map(path: Path | None) -> SampleMap:
    """Read two columns of IDs. A header does no harm, since it matches no sample."""
    if path is None:
        return SampleMap()
    records, pairs = records_of(path), []
    for record in (*records.head, *records.rest):
        cells = [cell for cell in records.split(record) if cell]
        if len(cells) == 2:
            pairs.append((cells[0], cells[1]))
        elif pairs and not record[1].startswith("#"):
            raise InputError(f"{path}, line {record[0]}: {len(cells)} IDs. Give two on each line.")
    if not pairs:
        raise InputError(f"{path} has no line with two IDs. Give the expression ID and the other ID on each.")
    pairs = list(dict.fromkeys(pairs))
    for side in (0, 1):
        require_unique((pair[side] for pair in pairs), f"{path}, column {side + 1},")
    return SampleMap(pairs)


def overlap(ids: Names | None, others: Iterable[str] | None) -> float:
    """Return the shared IDs as a share of all IDs on the two sides."""
    first, second = set(ids or ()), set(others or ())
    return len(first & second) / len(first | second) if first and second else 0.0


def locate(samples: Names | None, n: int, source: Path, theirs: Names | None, size: int, path: Path) -> Array:
    """Return where each of the n expression samples is among another file's `size`, or −1.

    Where either file has no IDs, they are joined in order.
    """
    if samples is None or theirs is None:
        unlabelled = source if samples is None else path
        if size != n:
            raise InputError(
                f"{unlabelled} has no sample IDs, and {path} has {size} samples where {source} has {n}. "
                "Add IDs to both files."
            )
        warn(
            f"{unlabelled} has no sample IDs, so {path} is taken to list the same samples in the same order."
        )
        return np.arange(n)
    require_unique(theirs, str(path))
    rows = positions(samples, theirs)
    if (rows < 0).all():
        raise no_match(samples, source, [theirs], path)
    absent, extra = np.array(samples)[rows < 0], np.delete(np.array(theirs), rows[rows >= 0])
    if absent.size:
        hint = _pattern(tuple(absent), tuple(extra))
        warn(f"Dropped {counted(absent.size, 'sample')} not found in {path}: {listing(absent, 50)}.{hint}")
    if extra.size:
        warn(f"Ignored {counted(extra.size, 'sample')} of {path} without expression: {listing(extra, 50)}.")
    return rows


def no_match(
    samples: Names, source: Path, candidates: list[Names], path: Path, other: Names = ()
) -> InputError:
    """Build the error for files without a shared ID. `other` is the expression table's other side."""
    sides = [(ours, theirs) for ours in (samples, other) for theirs in candidates]
    nearest = min(candidates, key=lambda ids: abs(len(ids) - len(samples)))
    ours, theirs = next((pair for pair in sides if _pattern(*pair)), (samples, nearest))
    return InputError(
        f"No sample ID is shared: {source} has {listing(ours, 3)}; {path} has {listing(theirs, 3)}."
        f"{_pattern(ours, theirs)} Make the IDs equal, or link them with --sample-map FILE (two columns)."
    )


def _pattern(ours: Names, theirs: Names) -> str:
    needed = max(min(len(ours), len(theirs)) / 2, 1)
    for description, simplify in _PATTERNS.items():
        if len(set(map(simplify, ours)) & set(map(simplify, theirs))) >= needed:
            return f" They seem to differ only by {description}."
    for short, long in ((ours, theirs), (theirs, ours)):
        inside = [(a, b) for a in short[:10] if len(a) > 2 for b in long[:5000] if a in b]
        if inside and 2 * len(dict(inside)) > len(short[:10]):
            return f" One side's IDs seem to contain the other's, as {inside[0][1]} does {inside[0][0]}."
    return ""
