"""Which column of a table of positions is what: by its heading, or failing that by its values."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.base.wording import listing
from lvreml.genome import STRANDS, chromosome_names
from lvreml.io.tables.cells import MISSING_TEXT, is_number, number

if TYPE_CHECKING:
    from lvreml.io.positions.text_columns import TextColumns

_OWNER = "gene|snp|variant|marker|probe|chr|chrom|chromosome"
_PLACE = "(pos|position|coord|coordinate|loc|location)"
_UNIT = rf"{_PLACE}?(bp|site|(b|hg|grch|mm)\d+)?"
_SEQUENCE = "seqnames?|seqid|contig|scaffold"
# Headings are matched in lower case with letters and digits alone, which undoes R's dots. The first fit wins.
_HEADINGS = {
    "other": r".*(cds|thick|exon|block|coding|utr|band|length|width|size|count|score|genetic|dist).*|.*cm",
    "strand": r".*strand|strd|orientation",
    "tss": r".*tss(pos(ition)?|bp)?|transcriptionstart(site|pos(ition)?)?",
    "start": r".*(start|begin).*|left|from|s1",
    "end": rf"(.*({_OWNER}|tx|transcript|seq|region|position|genomic))?(end|stop){_UNIT}|right|to|s2|tes",
    "position": rf"(.*({_OWNER}|phys|physical|basepair|bp))?{_PLACE}{_UNIT}|bp|ps|basepair|mapinfo",
    "chromosome": rf"(.*({_OWNER}))?chr(om(o?some?)?)?(scaffold)?(name|id|num|number)?|{_SEQUENCE}",
    "id": r".*(id|name|names|symbol)(version|2)?|genes?|snps?|variants?|markers?|phenotype|probe|rs|index|",
}
_FROM_ZERO = re.compile(r".*(tx|chrom)start")  # UCSC's
_OF_TRANSCRIPTS = re.compile(r".*(tx|transcript).*")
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


def heading_role(heading: str) -> str | None:
    plain = _plain(heading)
    return next((role for role, words in _HEADINGS.items() if re.fullmatch(words, plain)), None)


def is_header(row: list[str], below: list[str], commented: bool) -> bool:
    """A header names a chromosome and a coordinate, or has words wherever the next row has numbers."""
    roles = set(map(heading_role, row))
    if "chromosome" in roles and roles & {"start", "position", "tss"}:
        return True
    above = [name for name, cell in list(zip(row, below, strict=False))[1:] if is_number(cell)]
    words = [name for name in above if name.lower() not in MISSING_TEXT and not is_number(name)]
    return not commented and bool(above) and len(words) == len(above)


def find_roles(table: "TextColumns", wanted: Collection[str]) -> Roles:
    """Give the columns their roles. `wanted` are IDs that the ID column is likely to have."""
    samples = [_sample(cells) for cells in table.cells]
    headed = [heading_role(name) for name in table.header or ()] or [None] * len(samples)
    found = _by_heading(table, headed, samples)
    free = [j for j, role in enumerate(headed) if role in (None, "id")]
    if free:
        found["id"] = _id_column(table, free, headed, samples, wanted)
    unknown = [j for j in free if headed[j] is None and j != found["id"]]
    found |= (guessed := _by_values(table, found, unknown, samples))
    for role, words in {"chromosome": "chromosomes", "start": "positions", "id": "IDs"}.items():
        if role not in found:
            raise InputError(
                f"{table.path}: cannot tell which of {listing(map(table.name, range(len(samples))))} "
                f"holds the {words}. Head the columns id, chromosome, start and, if any, end and strand."
            )
    start = _plain(table.header[found["start"]]) if table.header else ""
    as_bed = [found.get(role) for role in ("chromosome", "start", "end")] == [0, 1, 2]
    marked = not table.header or table.header[0].startswith(("#", "X.")) or ".bed" in table.path.suffixes
    from_zero = bool(_FROM_ZERO.fullmatch(start)) or (as_bed and marked)
    return Roles(found, from_zero, bool(_OF_TRANSCRIPTS.fullmatch(start)), frozenset(guessed))


def _plain(heading: str) -> str:
    heading = re.sub(
        r"^#?(X[._]|[a-z]+[A-Za-z]*\d+\.\w+\.(?=\w+$))", "", heading
    )  # R's X., and hg38.refGene.
    return re.sub(r"[^a-z0-9]", "", heading[:100].lower())


def _sample(cells: Array) -> list[str]:
    """Return some of a column's cells from all over it, without the missing ones."""
    return [cell for cell in cells[:: len(cells) // _SAMPLED + 1] if cell.lower() not in MISSING_TEXT]


def _by_heading(table: "TextColumns", headed: list[str | None], samples: list[list[str]]) -> dict[str, int]:
    found: dict[str, int] = {}
    names = [_plain(name) for name in table.header or ()]
    # A gene's own coordinates come before its transcripts'.
    for j in sorted(range(len(names)), key=lambda j: bool(_OF_TRANSCRIPTS.fullmatch(names[j]))):
        if (role := headed[j]) and role not in ("id", "other"):
            found.setdefault(role, j)
    for role in ("tss", "position"):
        if "start" not in found and role in found:
            found["start"] = found.pop(role)
    found.pop("position", None)
    if "strand" in found:
        found.pop("tss", None)
    for role in found.keys() & {"start", "end", "tss"}:
        if _is_strand(samples[found[role]]):
            raise InputError(
                f"{table.path}: {table.name(found[role])} holds strands, not positions. Correct the header."
            )
    return found


def _id_column(
    table: "TextColumns",
    free: list[int],
    headed: list[str | None],
    samples: list[list[str]],
    wanted: Collection[str],
) -> int:
    """Prefer the column with most of the wanted IDs, then a heading such as gene_id, then no chromosome."""

    def merit(j: int) -> tuple[int, bool, bool, bool]:
        shared = n_shared(wanted, table.cells[j])
        row_numbers = table.header is not None and not table.header[j]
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
    table: "TextColumns", found: dict[str, int], unknown: list[int], samples: list[list[str]]
) -> dict[str, int]:
    """Fill the roles that no heading gave. Order decides only where there is no header."""
    guessed = {}
    if not table.header and found.get("id") == 3 and all(map(_is_coordinate, samples[1:3])):
        guessed["chromosome"] = 0  # a BED, whose scores may look more like chromosomes than its first column
    elif "chromosome" not in found:
        likely = [j for j in unknown if _is_chromosome(samples[j])]
        if likely[:1] if not table.header else len(likely) == 1:
            guessed["chromosome"] = likely[0]
        elif unknown and not table.header:
            guessed["chromosome"] = unknown[0]
    unknown = [j for j in unknown if j not in guessed.values()]
    if "strand" not in found and (likely := [j for j in unknown if _is_strand(samples[j])]):
        guessed["strand"] = likely[0]
    if "start" not in found:
        numeric = [j for j in unknown if _is_coordinate(samples[j])]
        if table.header:
            guessed |= _start_and_end(numeric, table)
        else:
            as_bim = (guessed.get("chromosome"), found.get("id")) == (0, 1) and _has_centimorgans(
                table, samples
            )
            guessed |= {"start": 3} if as_bim else dict(zip(("start", "end"), numeric, strict=False))
    return guessed


def _start_and_end(numeric: list[int], table: "TextColumns") -> dict[str, int]:
    """One column of large numbers is a position, and two that lie close together are a gene's ends."""
    if len(numeric) != 2:
        return {"start": numeric[0]} if len(numeric) == 1 else {}
    first, second = (pd.to_numeric(table.cells[j], errors="coerce") for j in numeric)
    lengths = pd.Series(second - first).dropna()
    if not lengths.abs().median() < _GENE_LENGTH:
        return {}
    return dict(zip(("start", "end"), numeric[::-1] if (lengths < 0).all() else numeric, strict=True))


def _has_centimorgans(table: "TextColumns", samples: list[list[str]]) -> bool:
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
    values = np.array([number(cell, grouped=True) for cell in cells], float)
    return 2 * (values >= 0).sum() > len(values) and np.nanmax(values) > 1
