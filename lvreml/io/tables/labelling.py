"""Give a table's values their IDs and positions, and say which columns were taken as what."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lvreml.base.errors import InputError, warn
from lvreml.base.wording import counted, listing
from lvreml.genome import strand_sign
from lvreml.io.tables.cells import MISSING_NUMBER, PLINK_MISSING, whole_number
from lvreml.io.tables.columns import Columns
from lvreml.io.tables.headings import role_of
from lvreml.io.tables.table import NumericTable

_BED_ORDER = ("chromosome", "start", "end", "ID")


def labelled(table: NumericTable, header: Sequence[str] | None, columns: Columns) -> NumericTable:
    """Finish a table whose `labels` are still the cells of `columns.labels`, in the file's order.

    They come out with the ID first, or in a BED's order, and without row numbers.
    """
    if header is None:
        return table
    order = _label_order(columns)
    table = _with_headings(table, header, columns, order)
    if columns.is_bed:
        strand = order.index(columns.roles["strand"]) if "strand" in columns.roles else None
        table = _placed(table, "ID" in columns.roles, strand)
    else:
        table = replace(table, rows=tuple(row[0] for row in table.labels) if columns.roles else None)
    if columns.plink:
        table = _as_plink(table)
    _note_annotation(table, columns.plink)
    return table


def _label_order(columns: Columns) -> list[int]:
    """Return the label columns as they are kept: a BED's four or the ID first, and no row numbers."""
    leading = [columns.roles[role] for role in _BED_ORDER if role in columns.roles]
    return leading + [j for j in columns.labels if j not in leading and j != columns.row_numbers]


def _with_headings(
    table: NumericTable, header: Sequence[str], columns: Columns, order: list[int]
) -> NumericTable:
    """Name the values' and the labels' columns, and put each row's labels in that order."""

    def heading(j: int) -> str:
        return header[j] or f"column {j + 1}"

    labels, aside = table.labels, set(columns.labels)
    if order != list(columns.labels):
        places = [columns.labels.index(j) for j in order]
        labels = [[row[i] for i in places] for row in labels]
    return replace(
        table,
        columns=tuple(name for j, name in enumerate(header) if j not in aside),
        label_names=tuple(header[j] for j in order),
        labels=labels,
        annotation=tuple(map(heading, columns.annotation)),
        roles={role: heading(j) for role, j in columns.roles.items()},
    )


def _note_annotation(table: NumericTable, plink: bool) -> None:
    """Warn of the columns that play no part, unless the format always has them."""
    usual: Sequence[str] = ()
    if plink:
        usual = "FID", "#FID"
    elif "strand" in table.roles:
        usual = table.label_names[4:5]  # QTLtools' group
    if unusual := [name for name in table.annotation if name not in usual]:
        unplaced = table.places is None and {"chromosome", "start"} <= set(map(role_of, unusual))
        hint = " To use them as positions, pass this file as --gene-positions too." if unplaced else ""
        warn(f"{table.path}: took the columns {listing(unusual)} for annotation, not data.{hint}")


def _as_plink(table: NumericTable) -> NumericTable:
    if (missing := table.values == PLINK_MISSING).any():
        count = counted(int(missing.sum()), "value")
        warn(f"{table.path} is laid out for PLINK, where -9 means missing. That applies to {count}.")
    return replace(table, values=np.where(missing, np.nan, table.values), samples_in="rows")


def _placed(table: NumericTable, has_ids: bool, strand: int | None) -> NumericTable:
    """Read a BED's positions, and spell its labels as the next tool needs them: 100000, not 1e+05."""
    start, end = (np.array([_position(table, i, j) for i in range(len(table.labels))]) for j in (1, 2))
    if table.label_names[0] == "seqnames":  # Bioconductor's ranges count from 1
        start -= 1
    places = pd.DataFrame({"chromosome": [row[0] for row in table.labels], "start": start, "end": end})
    places["strand"] = "." if strand is None else [strand_sign(row[strand]) for row in table.labels]
    labels = [
        [row[0], *("NA" if math.isnan(x) else f"{x:.0f}" for x in span), *row[3:]]
        for row, *span in zip(table.labels, start.tolist(), end.tolist(), strict=True)
    ]
    names = table.label_names
    if not has_ids:
        labels = [[*row[:3], "{}:{}-{}".format(*row), *row[3:]] for row in labels]
        names = (*names[:3], "id", *names[3:])
    corner = "#chr" if names[0] == "seqnames" else names[0].replace("X.", "#", 1)
    return replace(
        table,
        kind="parquet" if table.kind == "parquet" else "bed",
        rows=tuple(row[3] for row in labels),
        samples_in="columns",
        label_names=(corner, *names[1:]),
        labels=labels,
        places=places,
    )


def _position(table: NumericTable, row: int, j: int) -> float:
    cell = table.labels[row][j]
    value = whole_number(cell)
    if value is not None and value >= 0:
        return value
    if cell.lower() in MISSING_NUMBER:
        return math.nan
    raise InputError(
        f"{table.path}, {table.place_of(row)}: {table.label_names[j]} is {cell[:40]!r}, and a BED file has a "
        "position there. Write a whole number from 0, or NA."
    )
