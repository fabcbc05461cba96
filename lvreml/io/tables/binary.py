"""Parquet and .npy, through their libraries."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.io import limits
from lvreml.io.files import reading
from lvreml.io.tables.cells import cell_text, number
from lvreml.io.tables.columns import find_columns
from lvreml.io.tables.delimited import Records, records_from
from lvreml.io.tables.header import starts_with_ids
from lvreml.io.tables.headings import ID_WORD
from lvreml.io.tables.labelling import labelled
from lvreml.io.tables.table import NumericTable

_HEAD_CELLS = 2**15


def read_npy(path: Path) -> NumericTable:
    with reading(path, "a NumPy array of numbers"):
        values = np.load(path, mmap_mode="r", allow_pickle=False)
    if values.ndim not in (1, 2) or values.dtype.kind not in "biuf" or not values.size:
        raise InputError(
            f"{path} holds {values.dtype} of shape {values.shape}. Save a matrix of real numbers."
        )
    limits.require_loadable(0, path, n_labels=max(values.shape))  # the values stay on disk
    return NumericTable(path, "npy", values.reshape(len(values), -1))


def parquet_frame(path: Path) -> pd.DataFrame:
    """Return a Parquet table with its IDs, where it has any, as the index."""
    frame = _stored_frame(path)
    if not has_ids(frame):
        first = frame.iloc[:, 0]
        if first.dtype.kind not in "biuf" or ID_WORD.fullmatch(str(first.name)):
            return frame.set_index(frame.columns[0])
    return frame


def has_ids(frame: pd.DataFrame) -> bool:
    index = frame.index
    return not isinstance(index, pd.RangeIndex) or (index.start, index.step, index.name) != (0, 1, None)


def read_parquet(path: Path) -> NumericTable:
    """Read a Parquet table by the rules for text, with a stored index as its first columns."""
    frame = _stored_frame(path)
    header, series = _as_columns(frame)
    n_head = min(max(_HEAD_CELLS // len(header), 24), 200)
    head = [list(row) for row in zip(*(texts_of(one[:n_head]) for one in series), strict=True)]
    fractions = series[0].dtype.kind == "f" and not ID_WORD.fullmatch(header[0])
    columns = find_columns(header, head, has_ids(frame) or (starts_with_ids(header, head) and not fractions))
    labels = [list(row) for row in zip(*(texts_of(series[j]) for j in columns.labels), strict=True)]
    measured = sorted(set(range(len(header))) - set(columns.labels))
    if not measured:
        raise InputError(f"{path} has no column of numbers. Check that the right file was exported.")
    values = np.array([_numbers(series[j], header[j], path) for j in measured]).T
    return labelled(NumericTable(path, "parquet", values, labels=labels), header, columns)


def parquet_records(path: Path) -> Records:
    """Return a Parquet table as records of text, numbered as its lines would be in a CSV file."""
    frame = _stored_frame(path)
    limits.require_within(frame.size, limits.SHEET_CELLS, path, "cells", "Keep only the columns you need.")
    header, series = _as_columns(frame)
    return records_from(path, "parquet", enumerate([header, *zip(*map(texts_of, series), strict=True)], 1))


def texts_of(cells: "pd.Series | pd.Index") -> list[str]:
    """Return cells as a text file would hold them."""
    gaps = np.asarray(pd.isna(cells)).tolist()
    return ["" if gap else cell_text(cell) for cell, gap in zip(cells.tolist(), gaps, strict=True)]


def _stored_frame(path: Path) -> pd.DataFrame:
    import pyarrow.parquet

    with reading(path, "Parquet"):
        file = pyarrow.parquet.ParquetFile(path)
        n_rows, n_columns = file.metadata.num_rows, file.metadata.num_columns
        texts = [column.name for column in file.schema if column.physical_type == "BYTE_ARRAY"]
        first = next(file.iter_batches(256, columns=texts), None) if texts and n_rows else None
        characters = 0 if first is None else first.nbytes * n_rows // max(len(first), 1)
        limits.require_loadable(n_rows * n_columns, path, n_rows, characters, len(texts))
        frame = file.read().to_pandas()
    if frame.empty:
        raise InputError(f"{path} has no values. Check that the right file was exported.")
    return frame


def _as_columns(frame: pd.DataFrame) -> tuple[list[str], list[pd.Series]]:
    index = frame.index
    levels = [pd.Series(index.get_level_values(i)) for i in range(index.nlevels)] if has_ids(frame) else []
    series = levels + [column for _, column in frame.items()]
    # Without pandas' metadata, an index is a column with a name of Arrow's.
    return [re.sub(r"^__index_level_\d+__$", "", cell_text(one.name)) for one in series], series


def _numbers(column: pd.Series, name: str, path: Path) -> Array:
    if column.dtype.kind in "biuf":
        return column.to_numpy(np.float64, na_value=np.nan)
    cells = texts_of(column)
    values = [number(cell) for cell in cells]
    if None in values:
        row = values.index(None)
        raise InputError(
            f"{path}, row {row + 1}, column {name}: {cells[row][:40]!r} is not a number. Correct it, or "
            "leave it empty if it is missing."
        )
    return np.array(values, dtype=float)
