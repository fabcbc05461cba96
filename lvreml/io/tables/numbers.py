"""Parse the numeric body of a text table, a block of rows at a time.

The values of many rows are joined into one column for Arrow's parser, which rounds correctly and does not
slow down on wide tables. A block that it refuses is read again cell by cell, which knows more spellings
and can say where the trouble is.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.csv

from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.io.tables.cells import MISSING_NUMBER, clean, number
from lvreml.io.tables.delimited import WHITESPACE, NumberedLine
from lvreml.io.tables.layout import Layout

_BLOCK_CHARACTERS, _BLOCK_ROWS = 2**22, 2**15
_NULLS = sorted({spell(word) for word in MISSING_NUMBER for spell in (str.lower, str.upper, str.title)})


def numeric_blocks(layout: Layout) -> Iterator[tuple[list[list[str]], Array, Array]]:
    """Yield each block's text cells, its values with NaN for missing ones, and its rows' lines."""
    for batch in _batches(layout):
        yield *_parsed(layout, batch), np.array([line for line, _ in batch])


def _batches(layout: Layout) -> Iterator[list[NumberedLine]]:
    batch: list[NumberedLine] = []
    size = 0
    for record in layout.rows():
        batch.append(record)
        size += len(record[1])
        if size > _BLOCK_CHARACTERS or len(batch) == _BLOCK_ROWS:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _parsed(layout: Layout, batch: list[NumberedLine]) -> tuple[list[list[str]], Array]:
    labels, bodies = zip(*(_cut(layout, record) for record in batch), strict=True)
    try:
        values = _in_one_column("\n".join((*bodies, "")).encode(), layout).reshape(len(batch), -1)
        if not np.isinf(values).any():
            return list(labels), values
    except ValueError:
        pass
    return list(labels), np.array([_cell_by_cell(layout, record) for record in batch])


def _cut(layout: Layout, record: NumberedLine) -> tuple[list[str], str]:
    """Return a row's text cells, and its values one to a line."""
    line, separator, k = record[1], layout.records.separator, layout.n_labels
    if not layout.margin and not layout.later_labels:
        if separator == WHITESPACE and ("  " in line or "\t" in line or " " in (line[0], line[-1])):
            line = line if '"' in line else " ".join(line.split())
        *labels, body = line.split(separator, k)
        quoted = [
            label[1:-1] if len(label) > 1 and label[0] == label[-1] == '"' else label for label in labels
        ]
        plain = len(labels) == k and '"' not in body and not any('"' in label for label in quoted)
        if (
            plain
            and body.count(separator) == layout.width - k - 1
            and (separator != WHITESPACE or line[-1] != " ")
        ):
            return [clean(label) for label in quoted], body.replace(separator, "\n")
    labels, values = layout.parted(layout.cells(record))
    return labels, "\n".join(values)


def _in_one_column(text: bytes, layout: Layout) -> Array:
    # Arrow gets a copy of its own: a thread that lets go of Python's bytes at exit aborts the process.
    copy = pa.BufferOutputStream()
    copy.write(text)
    table = pyarrow.csv.read_csv(
        copy.getvalue(),
        pyarrow.csv.ReadOptions(column_names=["value"]),
        pyarrow.csv.ParseOptions(delimiter="\x1f", quote_char=False, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(
            column_types={"value": pa.float64()}, null_values=_NULLS, decimal_point=layout.decimal
        ),
    )
    return table.column(0).to_numpy()


def _cell_by_cell(layout: Layout, record: NumberedLine) -> list[float]:
    values = []
    for column, cell in enumerate(layout.cells(record)[layout.n_labels :], layout.n_labels):
        if column in layout.later_labels:
            continue
        value = number(cell, layout.decimal, layout.grouped)
        if value is None or np.isinf(value):
            raise _not_a_number(layout, record[0], column, cell)
        values.append(value)
    return values


def _not_a_number(layout: Layout, line: int, column: int, cell: str) -> InputError:
    """Build the error for a cell that should hold a finite number."""
    name = f" ({layout.header[column]})" if layout.header else ""
    if number(cell, "." if layout.decimal == "," else ",") is not None and ("," in cell or "." in cell):
        remedy = "Use one decimal mark throughout, or name it with --decimal comma or --decimal point."
    elif layout.header is None and cell[:1].isalpha():
        remedy = "Correct it, or if this column holds names or remarks, add a header line."
    elif column == layout.width - 1 and cell[:1].isalpha():
        remedy = "Correct it, or if this column holds names or remarks, move it to the front."
    else:
        remedy = "Correct it, or write NA if it is missing."
    return InputError(
        f"{layout.records.path}, line {line}, column {layout.margin + column + 1}{name}: "
        f"{cell[:40]!r} is not a finite number. {remedy}"
    )
