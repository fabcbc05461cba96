"""Decide which side of a table is the samples."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from lvreml.base.errors import InputError
from lvreml.base.types import Names
from lvreml.io.samples.matching import overlap
from lvreml.io.tables.headings import role_of
from lvreml.io.tables.sheets import TextSheet
from lvreml.io.tables.table import NumericTable

_MANY_GENES, _GENES_TO_SAMPLES = 2000, 4  # a side so long, and so many times the other, suggests genes
_SEEN = 2000  # IDs of each side
_SURE, _LIKELY = 4, 1  # a clue's weight
_OTHER = {"rows": "columns", "columns": "rows"}

_GENE_IDS = re.compile(
    r"(ENS[A-Z]*[GTP]|FB(gn|tr)|WBGene|ILMN_|[NX][MR]_|AT[1-5CM]G|cg)\d{5,}.*|Y[A-P][LR]\d{3}[WC].*|.*_at"
)
_SAMPLE_IDS = re.compile(r"(GSM|[SED]R[RSX]|SAM[NE]A?|HG|NA)\d{5,}.*|(GTEX|TCGA)[-._].*|.*[ACGT]{12,}.*")
_GENE_FAMILIES = re.compile(
    r"(ZNF|ZFP|SLC|RP[LS]|TMEM|CCDC|FAM|LINC|KRT|NDUF[AB]|ATP|COL|USP|EIF|RAB|MRP[LS])\d"
)
_GENE_WORDS = re.compile(r"(?i)(gene|probe|feature|phenotype|transcript|protein).*|symbol|id_ref|g[\W_]?\d+")
_SAMPLE_WORDS = re.compile(
    r"(?i)(sample|subject|donor|patient|individual|person|strain|cell|barcode|control|ctrl|treated).*|iid|"
    r"s[\W_]?\d+|.*rep[\W_]?\d+"
)


def expression_side(
    table: NumericTable, asked: str | None, ids_elsewhere: Sequence[Names], sizes_elsewhere: Sequence[int]
) -> tuple[str, str]:
    """Return "rows" or "columns", and the reason: the format, the other files, or else the table's clues."""
    if table.samples_in:
        if asked not in (None, table.samples_in):
            raise InputError(
                f"{table.path} has samples in {table.samples_in} by its format. Drop --samples-in."
            )
        return table.samples_in, "by the format"
    if asked:
        return asked, "as asked"
    sides = (table.rows, table.columns)
    by_rows, by_columns = (max((overlap(side, ids) for ids in ids_elsewhere), default=0) for side in sides)
    if by_rows != by_columns:
        return ("rows" if by_rows > by_columns else "columns"), "by matching IDs"
    n_rows, n_columns = table.values.shape
    if not by_rows and None in sides and (n_rows in sizes_elsewhere) != (n_columns in sizes_elsewhere):
        return ("rows" if n_rows in sizes_elsewhere else "columns"), "by the size of the other files"
    clues = list(_clues(table))
    lead = sum(weight if side == "rows" else -weight for side, weight, _ in clues)
    if not lead:
        raise InputError(
            f"{table.path} has {n_rows:,} rows and {n_columns:,} columns, and nothing shows for sure which "
            "are the samples. Pass --samples-in rows or --samples-in columns."
        )
    side = "rows" if lead > 0 else "columns"
    return side, next(reason for shown, _, reason in clues if shown == side)


def _clues(table: NumericTable) -> Iterator[tuple[str, int, str]]:
    """Yield what the table itself shows: the side of the samples, a weight, and the reason."""
    for side, ids in ("rows", table.rows), ("columns", table.columns):
        seen = ids[:: len(ids) // _SEEN + 1] if ids else ()
        families = {found[1] for name in seen if (found := _GENE_FAMILIES.match(name.upper()))}
        if _most(_GENE_IDS, seen) or len(families) > 2:
            yield _OTHER[side], _SURE, "by the genes' IDs"
        elif _most(_SAMPLE_IDS, seen):
            yield side, _SURE, "by their IDs"
        elif _most(_GENE_WORDS, seen):
            yield _OTHER[side], _LIKELY, "by the genes' IDs"
        elif _most(_SAMPLE_WORDS, seen):
            yield side, _LIKELY, "by their IDs"
    if {"chromosome", "strand"} & set(map(role_of, table.annotation)):
        yield "columns", _SURE, "by the genes' annotation"
    corner = table.label_names[0].lstrip("#") if table.rows and table.label_names else ""
    for side, words in ("columns", _GENE_WORDS), ("rows", _SAMPLE_WORDS):
        if words.fullmatch(corner):  # only likely, since some tables name their header there
            yield side, _LIKELY, f"by the heading {corner}"
    short, long = sorted(table.values.shape)
    side = "rows" if table.values.shape[0] == short else "columns"
    if long >= max(_MANY_GENES, _GENES_TO_SAMPLES * short) and not _has_gene_levels(table, side):
        yield side, _LIKELY, "as by far the shorter side"


def _most(pattern: re.Pattern[str], ids: Names) -> bool:
    return 2 * sum(bool(pattern.fullmatch(name[:100])) for name in ids) > len(ids)


def _has_gene_levels(table: NumericTable, side: str) -> bool:
    """Say whether one side differs in level far more than the other, as genes do unless they were centred."""
    if not isinstance(table.values, np.ndarray) or not table.values.size:
        return False
    values = np.nan_to_num(table.oriented(side).values[:200, :_SEEN].astype(float))
    if np.median(values) <= 0 or np.mean(values < 0) > 0.2:
        return False
    above = values > np.median(values)
    return bool(above.mean(axis=1).std() > 2 * above.mean(axis=0).std())


def sheet_side(sheet: TextSheet, known: set[str] | None, n: int) -> str | None:
    """Return the side of a covariate table that matches the expression's samples, if one does."""
    if sheet.samples_in:
        return sheet.samples_in
    by_rows, by_columns = overlap(sheet.rows, known), overlap(sheet.columns, known)
    if by_rows or by_columns:
        return "rows" if by_rows >= by_columns else "columns"
    for side, ids, size in zip(
        ("rows", "columns"), (sheet.rows, sheet.columns), sheet.cells.shape, strict=True
    ):
        if size == n and (known is None or ids is None):
            return side
    return None
