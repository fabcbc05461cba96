"""Tables that mix text and numbers, such as covariates and positions, held cell by cell."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from lvreml.base.errors import InputError, warn
from lvreml.base.types import Array, Names
from lvreml.base.wording import counted
from lvreml.io import limits
from lvreml.io.files import kind_of
from lvreml.io.tables import records_of
from lvreml.io.tables.binary import has_ids, parquet_frame, read_npy, texts_of
from lvreml.io.tables.cells import MISSING_TEXT, PLINK_MISSING, is_number, number
from lvreml.io.tables.delimited import bounded
from lvreml.io.tables.header import find_layout
from lvreml.io.tables.headings import bare, role_of
from lvreml.io.tables.layout import Layout, with_decimal


@dataclass(frozen=True)
class TextSheet:
    """Cells as text, so that their types can be settled once the orientation is known."""

    path: Path
    cells: Array
    rows: Names | None
    columns: Names | None
    lines: Array
    """Where each of the file's rows is in it."""
    samples_in: str | None = None
    corner: str = "id"
    decimal: str = "."
    grouped: bool = False
    categorical: Names = ()
    """Columns that the format itself marks as labels."""
    unit: str = "line"
    """What `lines` counts: "line", or "row" in a binary file."""
    turned: bool = False
    """Whether the file's rows are now the columns."""

    def transposed(self) -> "TextSheet":
        return replace(self, cells=self.cells.T, rows=self.columns, columns=self.rows, turned=not self.turned)

    def part(self, rows: Array, j: int, names: Names) -> "TextSheet":
        """Return one column at these rows, which get these names."""
        lines = self.lines[[j] if self.turned else rows]
        return replace(self, cells=self.cells[rows, j : j + 1], rows=names, columns=None, lines=lines)

    def heading(self, j: int) -> str:
        """Name a column, for a message."""
        return (self.columns[j] if self.columns else "") or f"column {j + 1}"

    def where(self, i: int, j: int = 0) -> str:
        """Name the file and a cell's line, for a message."""
        return f"{self.path}, {self.unit} {self.lines[j if self.turned else i]}"

    def without_ids(self) -> "TextSheet":
        """Make the row IDs an ordinary column."""
        if self.rows is None:
            return self
        cells = np.c_[np.array(self.rows, dtype=object), self.cells]
        return replace(self, cells=cells, rows=None, columns=(self.corner, *(self.columns or ())))

    def with_ids_from(self, column: int) -> "TextSheet":
        """Take the row IDs from one of the columns. The old ones become a column, unless they only count."""
        assert self.columns is not None
        others = self.columns[:column] + self.columns[column + 1 :]
        rest = replace(self, cells=np.delete(self.cells, column, axis=1), columns=others)
        if role_of(self.corner) not in ("row number", "family"):
            rest = rest.without_ids()
        return replace(
            rest, rows=tuple(self.cells[:, column]), samples_in="rows", corner=self.columns[column]
        )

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
                f"{self.where(bad[0], j)}: {name} looks numeric, but for {where} it is "
                f"{cells[bad[0]]!r}. Write plain numbers with one decimal mark, or pass --categorical {name} "
                "if these are labels."
            )
        missing = MISSING_TEXT - {"null"} if len(numeric) < len(given) else MISSING_TEXT  # a null allele
        return np.array([None if cell.lower() in missing else cell for cell in cells], dtype=object)


# Numbers in a spreadsheet's dress, which must not pass for the levels of a factor: 12%, $3.50, (4.2), 4.2-.
# A date such as 31.01.2024 is none.
_QUANTITY = re.compile(r"(?!\d\d?\.\d\d?\.\d+$)[-+(]?[$€£]? ?-?\d[\d.,]* ?[%$€£]?\)?-?")


def read_sheet(path: Path, decimal: str | None = None) -> TextSheet:
    """Read a table cell by cell. PLINK's FID and IID columns are recognised, with or without a header."""
    kind = kind_of(path)
    if kind in ("npy", "parquet"):
        frame = pd.DataFrame(read_npy(path).values) if kind == "npy" else parquet_frame(path)
        sheet = frame_sheet(path, frame)
        sheet = replace(sheet, columns=None) if kind == "npy" else sheet
    else:
        sheet = _text_sheet(find_layout(records_of(path)), decimal)
    corner, names = bare(sheet.corner), [bare(name) for name in sheet.columns or ()]
    if "IID" in names and "FID" in (corner, *names):
        return _as_plink(sheet.with_ids_from(names.index("IID")))
    if corner == "IID":
        return _as_plink(replace(sheet, samples_in="rows") if sheet.corner.startswith("#") else sheet)
    return sheet


def _as_plink(sheet: TextSheet) -> TextSheet:
    """Blank PLINK's codes for a missing value, and drop the columns that only name people."""
    names = sheet.columns or ()
    kept = [j for j, name in enumerate(names) if bare(name) not in ("FID", "SID", "PAT", "MAT")]
    cells, names = sheet.cells[:, kept], tuple(names[j] for j in kept)
    codes = [cell for cell in set(cells.flat) if cell == "NONE" or number(cell) == PLINK_MISSING]
    missing = np.isin(cells, codes)
    if "SEX" in names and "2" in (sex := cells[:, names.index("SEX")]):  # 1 and 2, with 0 for unknown
        missing[:, names.index("SEX")] |= sex == "0"
    if missing.any():
        warn(
            f"{sheet.path} is laid out for PLINK, where -9, NONE and a SEX of 0 mean missing. That applies "
            f"to {counted(int(missing.sum()), 'value')}."
        )
    return replace(sheet, cells=np.where(missing, "", cells), columns=names)


def frame_sheet(path: Path, frame: pd.DataFrame) -> TextSheet:
    limits.require_within(frame.size, limits.SHEET_CELLS, path, "cells", "Keep only the columns you need.")
    if frame.index.nlevels > 1:  # such as FID and IID
        frame = frame.reset_index(list(range(1, frame.index.nlevels)), allow_duplicates=True)
    cells = (
        np.array([texts_of(column) for _, column in frame.items()], dtype=object).reshape(-1, len(frame)).T
    )
    rows = tuple(texts_of(frame.index)) if has_ids(frame) else None
    columns, numbers = tuple(texts_of(frame.columns)), np.arange(1, len(frame) + 1)
    return TextSheet(path, cells, rows, columns, numbers, corner=str(frame.index.name or ""), unit="row")


def _text_sheet(layout: Layout, decimal: str | None) -> TextSheet:
    path, rows, lines = layout.records.path, [], []
    for record in bounded(layout.records, layout.rows(), layout.width):
        rows.append(layout.cells(record))
        lines.append(record[0])
    if not rows:
        raise InputError(f"{path} has a header but no rows of values. Check that the file is complete.")
    header, k = layout.header, layout.n_labels
    if names := _plink_names(path, header, rows):
        if header:
            rows, lines = [header, *rows], [layout.records.head[layout.first - 1][0], *lines]
        header, k = ["FID", "IID", *names], 1
    elif header and bare(header[0]) == "FID":
        k = 1
    layout = with_decimal(replace(layout, n_labels=k, head=rows[:1000]), decimal)
    cells = np.array(rows, dtype=object)
    return TextSheet(
        path,
        cells[:, k:],
        tuple(cells[:, 0]) if k else None,
        tuple(header[k:]) if header else None,
        np.array(lines),
        corner=header[0] if header and k else "",
        decimal=layout.decimal,
        grouped=layout.grouped,
    )


def _plink_names(path: Path, header: list[str] | None, rows: list[list[str]]) -> list[str]:
    """Name the columns after FID and IID, if this is one of the files that PLINK keeps without a header."""
    count = len(rows[0]) - 2
    if count < 1 or (header and bare(header[0]) in ("FID", "IID")):
        return []
    if ".eigenvec" in path.suffixes and "PC1" not in (header or ()):
        return [f"PC{j + 1}" for j in range(count)]
    if ".fam" in path.suffixes and count == 4:
        return ["PAT", "MAT", "SEX", "PHENO1"]
    people = [row[1] for row in rows]
    named = not all(map(is_number, people)) and len(set(people)) == len(people)
    if header is None and (named or people == [row[0] for row in rows]):
        return [f"COVAR{j + 1}" for j in range(count)]
    return []
