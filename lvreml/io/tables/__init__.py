"""Tables in every container: text, Excel, Parquet, .npy and .h5ad. `read_table` is the one door to them."""

from dataclasses import replace
from pathlib import Path

from lvreml.base.errors import InputError
from lvreml.data.blocks import Passes
from lvreml.io.files import kind_of
from lvreml.io.tables.binary import parquet_records, read_npy, read_parquet
from lvreml.io.tables.delimited import Records, open_records
from lvreml.io.tables.h5ad import read_h5ad
from lvreml.io.tables.table import NumericTable
from lvreml.io.tables.text import read_records
from lvreml.io.tables.workbook import xlsx_records

_BINARY = {"npy": read_npy, "parquet": read_parquet}
_RECORDS = {"text": open_records, "xlsx": xlsx_records, "parquet": parquet_records}


def read_table(path: Path, decimal: str | None = None, passes: Passes | None = None) -> NumericTable:
    """Read a matrix of numbers with its labels. `decimal` is "." or ",", or None to find out."""
    kind = kind_of(path)
    if kind == "h5ad":
        return read_h5ad(path, passes)
    if kind in _BINARY:
        return _BINARY[kind](path)
    table = read_records(records_of(path), decimal)
    return replace(table, kind="xlsx") if kind == "xlsx" and table.kind == "text" else table


def records_of(path: Path) -> Records:
    """Open a text file, a workbook or a Parquet table."""
    kind = kind_of(path)
    if kind not in _RECORDS:
        raise InputError(f"{path} is a {kind} file, which cannot be used here. Pass a table, such as CSV.")
    return _RECORDS[kind](path)
