"""Which column of a table of positions is what: by its heading, or failing that by its values."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.base.wording import listing
from lvreml.genome import STRANDS, chromosome_names
from lvreml.io.tables.cells import MISSING_TEXT, coordinate, is_number
from lvreml.io.tables.headings import GENE, PART, TRANSCRIPT, counts_from_zero, extent_of, likely_role_of
from lvreml.io.tables.sheets import TextSheet

_CHROMOSOME = re.compile(
    r"([1-3]?[0-9]|4[0-4])[A-Z]?|[IVX]+|[YZW]|MT|(N[CTW]_|GL|KI|SCAFFOLD|CONTIG|LG|UN).*"
)
_SAMPLED = 2000
_MOST_GENES = 500_000
_GENE_LENGTH = 200_000  # which most genes are below


@dataclass(frozen=True)
class Roles:
    columns: dict[str, int]
    """By role: id, chromosome and start, and perhaps end, strand and tss."""
    from_zero: bool
    of_transcripts: bool
    guessed: frozenset[str]
    """The roles that went by the values, for lack of a known heading."""


def find_roles(table: TextSheet, wanted: Collection[str]) -> Roles:
    """Give the columns their roles. `wanted` are IDs that the ID column is likely to have."""
    samples = [_sample(cells) for cells in table.cells.T]
    headed = [likely_role_of(name) for name in table.columns or ()] or [None] * len(samples)
    found = _by_heading(table, headed, samples, (GENE, TRANSCRIPT))
    free = [j for j, role in enumerate(headed) if role in (None, "id")]
    if free:
        found["id"] = _id_column(table, free, headed, samples, wanted)
    unknown = [j for j in free if headed[j] is None and j != found["id"]]
    found |= (guessed := _by_values(table, found, unknown, samples))
    if "start" not in found:
        found = _by_heading(table, headed, samples, (PART,)) | found
    for role, words in {"chromosome": "chromosomes", "start": "positions", "id": "IDs"}.items():
        if role not in found:
            raise InputError(
                f"{table.path}: cannot tell which of {listing(map(table.heading, range(len(samples))))} "
                f"holds the {words}. Head the columns id, chromosome, start and, if any, end and strand."
            )
    start = table.columns[found["start"]] if table.columns else ""
    as_bed = [found.get(role) for role in ("chromosome", "start", "end")] == [0, 1, 2]
    marked = not table.columns or table.columns[0].startswith(("#", "X.")) or ".bed" in table.path.suffixes
    from_zero = counts_from_zero(start) or (as_bed and marked)
    return Roles(found, from_zero, extent_of(start) != GENE, frozenset(guessed))


def _sample(cells: Array) -> list[str]:
    """Return some of a column's cells from all over it, without the missing ones."""
    return [cell for cell in cells[:: len(cells) // _SAMPLED + 1] if cell.lower() not in MISSING_TEXT]


def _by_heading(
    table: TextSheet, headed: list[str | None], samples: list[list[str]], extents: tuple[int, ...]
) -> dict[str, int]:
    """Take each role from the first of these extents that has it."""
    found: dict[str, int] = {}
    for extent in extents:
        for j, name in enumerate(table.columns or ()):
            if (role := headed[j]) and role not in ("id", "amount") and extent_of(name) == extent:
                found.setdefault(role, j)
    for role in ("tss", "position"):
        if "start" not in found and role in found:
            found["start"] = found.pop(role)
    found.pop("position", None)
    if "strand" in found:
        found.pop("tss", None)
    for role in found.keys() & {"start", "end", "tss"}:
        if _is_strand(samples[found[role]]):
            heading = table.heading(found[role])
            raise InputError(f"{table.path}: {heading} holds strands, not positions. Correct the header.")
    return found


def _id_column(
    table: TextSheet,
    free: list[int],
    headed: list[str | None],
    samples: list[list[str]],
    wanted: Collection[str],
) -> int:
    """Prefer the column with most of the wanted IDs, then a heading such as gene_id, then no chromosome."""

    def merit(j: int) -> tuple[int, bool, bool, bool]:
        shared = n_shared(wanted, table.cells[:, j])
        row_numbers = table.columns is not None and not table.columns[j]
        return (
            shared,
            headed[j] == "id" and not row_numbers,
            not _is_chromosome(samples[j]),
            not _is_coordinate(samples[j]),
        )

    return max(free, key=merit)


def n_shared(wanted: Collection[str], cells: Array) -> int:
    """Count the wanted IDs among the cells, if need be without their versions."""
    ids = pd.Index(list(wanted), dtype=object)
    return int(ids.isin(cells).sum() or without_version(ids).isin(without_version(cells[:_MOST_GENES])).sum())


def without_version(ids: "Array | pd.Index") -> pd.Index:
    """Cut the version off Ensembl's and RefSeq's IDs, as in ENSG00000184319.11."""
    return pd.Index(ids, dtype=object).str.replace(r"^((?:ENS[A-Z]+|[NX][MR]_)\d+)\.\d+$", r"\1", regex=True)


def _by_values(
    table: TextSheet, found: dict[str, int], unknown: list[int], samples: list[list[str]]
) -> dict[str, int]:
    """Fill the roles that no heading gave. Order decides only where there is no header."""
    guessed = {}
    if not table.columns and found.get("id") == 3 and all(map(_is_coordinate, samples[1:3])):
        guessed["chromosome"] = 0  # a BED, whose scores may look more like chromosomes than its first column
    elif "chromosome" not in found:
        likely = [j for j in unknown if _is_chromosome(samples[j])]
        if likely[:1] if not table.columns else len(likely) == 1:
            guessed["chromosome"] = likely[0]
        elif unknown and not table.columns:
            guessed["chromosome"] = unknown[0]
    unknown = [j for j in unknown if j not in guessed.values()]
    if "strand" not in found and (likely := [j for j in unknown if _is_strand(samples[j])]):
        guessed["strand"] = likely[0]
    if "start" not in found:
        numeric = [j for j in unknown if _is_coordinate(samples[j])]
        if table.columns:
            guessed |= _start_and_end(numeric, table)
        else:
            as_bim = (guessed.get("chromosome"), found.get("id")) == (0, 1) and _has_centimorgans(
                table, samples
            )
            guessed |= {"start": 3} if as_bim else dict(zip(("start", "end"), numeric, strict=False))
    return guessed


def _start_and_end(numeric: list[int], table: TextSheet) -> dict[str, int]:
    """One column of large numbers is a position, and two that lie close together are a gene's ends."""
    if len(numeric) != 2:
        return {"start": numeric[0]} if len(numeric) == 1 else {}
    first, second = (pd.to_numeric(table.cells[:, j], errors="coerce") for j in numeric)
    lengths = pd.Series(second - first).dropna()
    if not lengths.abs().median() < _GENE_LENGTH:
        return {}
    return dict(zip(("start", "end"), numeric[::-1] if (lengths < 0).all() else numeric, strict=True))


def _has_centimorgans(table: TextSheet, samples: list[list[str]]) -> bool:
    """Tell PLINK's .bim and .map, whose third column is a genetic position, from a start and an end."""
    if len(samples) < 4:
        return False
    return (
        bool({".bim", ".map"} & set(table.path.suffixes))
        or set(samples[2]) <= {"0"}
        or any("." in cell and "e" not in cell for cell in samples[2])
    )


def _is_strand(cells: list[str]) -> bool:
    signs = {STRANDS.get(cell.lower()) for cell in cells if cell not in ("*", "0")}
    return bool(signs) and None not in signs and (-1 in signs or not is_number(cells[0]))


def _is_chromosome(cells: list[str]) -> bool:
    usual = [bool(_CHROMOSOME.fullmatch(name)) for name in chromosome_names(cells)]
    return 2 * sum(usual) > len(usual) and not _is_strand(cells) and set(cells) != {"0"}


def _is_coordinate(cells: list[str]) -> bool:
    values = np.array([coordinate(cell) for cell in cells], float)
    return 2 * (values >= 0).sum() > len(values) and np.nanmax(values) > 1
