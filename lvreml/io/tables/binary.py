"""Parquet, xlsx, .npy and .h5ad, through their libraries."""

import csv
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet

from lvreml.base.errors import InputError, warn
from lvreml.base.labels import as_names
from lvreml.base.wording import listing
from lvreml.io import limits
from lvreml.io.files import optional, reading
from lvreml.io.tables.delimited import Records
from lvreml.io.tables.layout import ID_WORD
from lvreml.io.tables.table import Table


def read_npy(path: Path) -> Table:
    with reading(path, "a NumPy array of numbers"):
        values = np.load(path, mmap_mode="r", allow_pickle=False)
    if values.ndim not in (1, 2) or values.dtype.kind not in "biuf" or not values.size:
        raise InputError(
            f"{path} holds {values.dtype} of shape {values.shape}. Save a matrix of real numbers."
        )
    return Table(path, "npy", values.reshape(len(values), -1))


def read_h5ad(path: Path) -> Table:
    anndata, h5py = optional("anndata", path), optional("h5py", path)
    with reading(path, "AnnData"), h5py.File(path, "r") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # repeated names are reported in this project's words
        if "X" not in file:
            raise InputError(f"{path} has no matrix X. Put the expression in .X, not in a layer.")
        stored = file["X"]["data"] if isinstance(file["X"], h5py.Group) else file["X"]
        limits.require_loadable(stored.size, path)
        X, obs, var = (anndata.io.read_elem(file[key]) for key in ("X", "obs", "var"))
    X = X.tocsr() if hasattr(X, "tocsr") else X
    return Table(path, "h5ad", X, as_names(obs.index), as_names(var.index), "rows", obs=obs)


def parquet_frame(path: Path) -> pd.DataFrame:
    """Return a Parquet table with its IDs, where it has any, as the index."""
    with reading(path, "Parquet"):
        file = pyarrow.parquet.ParquetFile(path)
        limits.require_loadable(file.metadata.num_rows * file.metadata.num_columns, path)
        frame = file.read().to_pandas()
    if frame.empty:
        raise InputError(f"{path} has no values. Check that the right file was exported.")
    if not has_ids(frame):
        first = frame.iloc[:, 0]
        if first.dtype.kind not in "biuf" or (
            first.dtype.kind in "iu" and ID_WORD.fullmatch(str(first.name))
        ):
            return frame.set_index(frame.columns[0])
    return frame


def has_ids(frame: pd.DataFrame) -> bool:
    index = frame.index
    return not isinstance(index, pd.RangeIndex) or (index.start, index.step, index.name) != (0, 1, None)


def read_parquet(path: Path) -> Table:
    frame = parquet_frame(path)
    corner = str(frame.index.name or "id")
    if corner.lstrip("#").lower() in ("chr", "chrom") and frame.shape[1] > 3:  # tensorQTL's .bed.parquet
        k = 6 if frame.shape[1] > 5 and str(frame.columns[4]).lower() == "strand" else 4
        labels, ids, samples_in = frame.reset_index().iloc[:, :k], frame.iloc[:, 2], "columns"
        frame = frame.iloc[:, k - 1 :]
    else:
        labels, ids, samples_in = pd.DataFrame({corner: frame.index.to_flat_index()}), frame.index, None
    text = [name for name, dtype in frame.dtypes.items() if dtype.kind not in "biuf"]
    if text:
        raise InputError(f"{path}: the columns {listing(text)} are not numeric. Remove or convert them.")
    return Table(
        path,
        "parquet",
        frame.to_numpy(np.float64, na_value=np.nan),
        as_names(ids) if has_ids(frame) else None,
        as_names(frame.columns),
        samples_in,
        as_names(labels.columns),
        labels.astype(str).to_numpy().tolist(),
    )


def xlsx_records(path: Path) -> Records:
    """Return the largest sheet as tab-separated records, so that it is laid out as text is."""
    openpyxl = optional("openpyxl", path)
    remedy = "Save it as CSV."
    with reading(path, "an Excel workbook"), open(path, "rb") as file:
        with zipfile.ZipFile(file) as archive:
            size = sum(member.file_size for member in archive.infolist())
        limits.require_within(size, limits.XLSX_BYTES, path, "bytes unpacked", remedy)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that play no part here
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets, cells = {}, 0
        for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
            sheet.reset_dimensions()
            rows = []
            for number, row in enumerate(sheet.iter_rows(), 1):
                cells += len(row)
                limits.require_within(cells, limits.SHEET_CELLS, path, "cells", remedy)
                if any(texts := [_cell_text(cell) for cell in row]):
                    rows.append((number, texts))
            if rows:
                sheets[sheet.title] = rows
    if not sheets:
        raise InputError(
            f"{path} has no values. If its cells are formulas, open and save it in a spreadsheet."
        )
    title = max(sheets, key=lambda title: sum(len(row) for _, row in sheets[title]))
    if len(sheets) > 1:
        warn(f"{path} has {len(sheets)} sheets with content; read the largest, {title!r}.")
    width = max(len(row) for _, row in sheets[title])
    records = [(number, _tab_separated(row + [""] * (width - len(row)))) for number, row in sheets[title]]
    return Records(path, "\t", records[:200], iter(records[200:]))


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int) and not isinstance(value, bool) and set(cell.number_format) == {"0"}:
        return str(value).zfill(len(cell.number_format))  # an ID shown as 01005
    return "" if value is None else " ".join(str(value).split())


def _tab_separated(cells: list[str]) -> str:
    line = io.StringIO()
    csv.writer(line, delimiter="\t", lineterminator="").writerow(cells)
    return line.getvalue()
