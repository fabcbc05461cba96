"""Small tables that mix text and numbers: covariates, positions and sample maps."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from lvreml.base.errors import InputError
from lvreml.base.labels import as_names
from lvreml.base.types import Array, Names
from lvreml.io import limits
from lvreml.io.files import kind_of
from lvreml.io.tables import records_of
from lvreml.io.tables.binary import has_ids, parquet_frame, read_npy
from lvreml.io.tables.cells import MISSING_TEXT, is_number, number
from lvreml.io.tables.layout import Layout, find_layout, with_decimal


@dataclass(frozen=True)
class Sheet:
    """Cells as text, so that their types can be settled once the orientation is known."""

    path: Path
    cells: Array
    rows: Names | None
    columns: Names | None
    samples_in: str | None = None
    corner: str = "id"
    decimal: str = "."
    grouped: bool = False
    categorical: Names = ()
    """Columns that the format itself marks as labels."""

    def transposed(self) -> "Sheet":
        return replace(self, cells=self.cells.T, rows=self.columns, columns=self.rows)

    def with_ids_from(self, column: int) -> "Sheet":
        """Take the row IDs from one of the columns. The old ones become a column."""
        assert self.columns is not None
        cells, names = (
            np.delete(self.cells, column, axis=1),
            self.columns[:column] + self.columns[column + 1 :],
        )
        if self.rows is not None and self.corner.strip("#").upper() not in ("", "FID", "UNNAMED: 0"):
            cells, names = np.c_[np.array(self.rows, dtype=object), cells], (self.corner, *names)
        return replace(self, cells=cells, rows=tuple(self.cells[:, column]), columns=names, samples_in="rows")

    def column(self, j: int, name: str, categorical: bool = False) -> Array:
        """Return a column as floats if it is numeric, else as text. Missing cells are NaN or None."""
        cells, categorical = self.cells[:, j], categorical or name in self.categorical
        values = [number(cell, self.decimal, self.grouped) for cell in cells]
        bad = [i for i, value in enumerate(values) if value is None or np.isinf(value)]
        if not bad and not categorical:
            return np.array(values, dtype=float)
        given = [cell for cell in cells if cell.lower() not in MISSING_TEXT]
        numeric = [cell for cell in given if is_number(cell) or _QUANTITY.fullmatch(cell)]
        if not categorical and 2 * len(numeric) > len(given):
            where = self.rows[bad[0]] if self.rows else f"row {bad[0] + 1}"
            raise InputError(
                f"{self.path}: {name} looks numeric, but for {where} it is {cells[bad[0]]!r}. Write plain "
                f"numbers with one decimal mark, or pass --categorical {name} if these are labels."
            )
        return np.array([None if cell.lower() in MISSING_TEXT else cell for cell in cells], dtype=object)


# Numbers in a spreadsheet's dress, which must not pass for the levels of a factor: 12%, $3.50, (4.2), 4.2-.
_QUANTITY = re.compile(r"[-+(]?[$€£]? ?-?\d[\d.,]* ?[%$€£]?\)?-?")


def read_sheet(path: Path, decimal: str | None = None) -> Sheet:
    """Read a table cell by cell. PLINK's FID and IID columns are recognised, with or without a header."""
    kind = kind_of(path)
    if kind in ("npy", "parquet"):
        frame = pd.DataFrame(read_npy(path).values) if kind == "npy" else parquet_frame(path)
        sheet = frame_sheet(path, frame)
        sheet = replace(sheet, columns=None) if kind == "npy" else sheet
    else:
        sheet = _text_sheet(find_layout(records_of(path), decimal or "."), decimal)
    corner = sheet.corner.lstrip("#").upper()
    if sheet.columns and corner == "FID" and sheet.columns[0].upper() == "IID":
        return sheet.with_ids_from(0)
    return replace(sheet, samples_in="rows") if sheet.corner.upper() == "#IID" else sheet


def frame_sheet(path: Path, frame: pd.DataFrame) -> Sheet:
    limits.require_within(frame.size, limits.SHEET_CELLS, path, "cells", "Keep only the columns you need.")
    cells = frame.astype(object).where(frame.notna(), "").map(str).to_numpy(dtype=object)
    rows = as_names(frame.index) if has_ids(frame) else None
    return Sheet(path, cells, rows, as_names(frame.columns), corner=str(frame.index.name or ""))


def _text_sheet(layout: Layout, decimal: str | None) -> Sheet:
    path, rows = layout.records.path, []
    for record in layout.rows():
        rows.append(layout.cells(record))
        limits.require_within(
            len(rows) * layout.width, limits.SHEET_CELLS, path, "cells", "Is it the right file?"
        )
    if not rows:
        raise InputError(f"{path} has a header but no rows of values. Check that the file is complete.")
    header, k = layout.header, layout.n_labels
    if ".eigenvec" in path.suffixes and layout.width > 2 and (header is None or "PC1" not in header):
        rows = [header, *rows] if header else rows  # PLINK 1.9 writes no header
        header, k = ["FID", "IID", *(f"PC{j + 1}" for j in range(layout.width - 2))], 1
    elif header and header[0].lstrip("#").upper() == "FID":
        k = 1
    layout = with_decimal(replace(layout, decimal=".", grouped=False, n_labels=k), rows[:1000], decimal)
    cells = np.array(rows, dtype=object)
    return Sheet(
        path,
        cells[:, k:],
        tuple(cells[:, 0]) if k else None,
        tuple(header[k:]) if header else None,
        corner=header[0] if header and k else "",
        decimal=layout.decimal,
        grouped=layout.grouped,
    )
