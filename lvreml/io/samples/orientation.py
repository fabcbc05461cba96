"""Decide which side of a table is the samples."""

import re
from collections.abc import Sequence

from lvreml.base.errors import InputError, warn
from lvreml.base.types import Names
from lvreml.io.samples.matching import overlap
from lvreml.io.tables.sheets import Sheet
from lvreml.io.tables.table import Table

_TOSS_UP = 1.1  # sides closer in length than this ratio say nothing
_CORNERS = {"columns": re.compile(r"(?i)gene|probe|feature|phenotype"), "rows": re.compile(r"(?i)sample|iid")}


def expression_side(
    table: Table, asked: str | None, ids_elsewhere: Sequence[Names], sizes_elsewhere: Sequence[int]
) -> tuple[str, str]:
    """Return "rows" or "columns", and the reason: the format, then matching IDs, then the shorter side."""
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
    if max(n_rows, n_columns) < _TOSS_UP * min(n_rows, n_columns):
        raise InputError(
            f"{table.path} has {n_rows} rows and {n_columns} columns, so either could be the samples. "
            "Pass --samples-in rows or --samples-in columns."
        )
    side, other = ("rows", "columns") if n_rows < n_columns else ("columns", "rows")
    if table.label_names and _CORNERS[other].match(table.label_names[0]):
        warn(
            f"{table.path}: the shorter side, the {side}, was taken for the samples, though the first column "
            f"is called {table.label_names[0]}. If that is wrong, pass --samples-in {other}."
        )
    return side, "as the shorter side"


def sheet_side(sheet: Sheet, known: set[str] | None, n: int) -> str | None:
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
