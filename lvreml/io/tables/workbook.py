"""Excel workbooks, as records of text, so that they are laid out as text is."""

import warnings
import zipfile
from pathlib import Path
from typing import IO, TYPE_CHECKING

from lvreml.base.errors import InputError, warn
from lvreml.base.wording import listing
from lvreml.io import limits
from lvreml.io.files import optional, reading
from lvreml.io.tables.cells import cell_text
from lvreml.io.tables.delimited import Records, records_from

if TYPE_CHECKING:
    from openpyxl.cell import Cell

_REMEDY = "Save it as CSV."


def xlsx_records(path: Path) -> Records:
    """Return the largest visible sheet."""
    with reading(path, "an Excel workbook"), open(path, "rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which play no part here
        _require_small(file, path)
        book = optional("openpyxl", path).load_workbook(file, read_only=True, data_only=True)
        sheets, cells = {}, 0
        for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
            sheet.reset_dimensions()
            rows = []
            for number, row in enumerate(sheet.iter_rows(), 1):
                cells += len(row)
                limits.require_within(cells, limits.SHEET_CELLS, path, "cells", _REMEDY)
                limits.require_within(number, limits.SKIPPED_LINES, path, "rows in a sheet", _REMEDY)
                if any(texts := [_cell_text(cell) for cell in row]):
                    rows.append((number, texts))
            if rows:
                sheets[sheet.title] = rows
    if not sheets:
        raise InputError(
            f"{path} has no values. If its cells are formulas, open and save it in a spreadsheet."
        )
    sizes = {title: sum(len(row) for _, row in rows) for title, rows in sheets.items()}
    title = max(sizes, key=sizes.__getitem__)
    if len(rivals := [repr(name) for name in sizes if 2 * sizes[name] > sizes[title]]) > 1:
        raise InputError(
            f"{path} has sheets of about one size, so any could be the table: {listing(rivals)}. Hide the "
            "others, or save that sheet alone."
        )
    if len(sheets) > 1:
        warn(f"{path} has {len(sheets)} sheets with content; read the largest, {title!r}.")
    width = max(len(row) for _, row in sheets[title])
    limits.require_within(width * len(sheets[title]), limits.SHEET_CELLS, path, "cells", _REMEDY)
    return records_from(path, "xlsx", ((i, row + [""] * (width - len(row))) for i, row in sheets[title]))


def _require_small(file: IO[bytes], path: Path) -> None:
    """Count the cells in the raw XML, which takes seconds where parsing them takes minutes."""
    with zipfile.ZipFile(file) as archive:
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise InputError(f"{path} is an archive, and no Excel workbook. Unpack it, or save it as CSV.")
        size = sum(member.file_size for member in archive.infolist())
        limits.require_within(size, limits.XLSX_BYTES, path, "bytes unpacked", _REMEDY)
        cells = 0
        for name in (name for name in archive.namelist() if "worksheets/" in name):
            with archive.open(name) as sheet:
                while chunk := sheet.read(2**22):
                    cells += chunk.count(b"<c")
                    limits.require_within(cells, limits.SHEET_CELLS, path, "cells", _REMEDY)


def _cell_text(cell: "Cell") -> str:
    value = cell.value
    if isinstance(value, int) and not isinstance(value, bool) and set(cell.number_format) == {"0"}:
        return str(value).zfill(len(cell.number_format))  # an ID shown as 01005
    return cell_text(value)
