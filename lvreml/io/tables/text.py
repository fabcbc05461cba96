"""Numeric tables in text: plain ones, phenotype BED and GCT."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from lvreml.base.errors import InputError, warn
from lvreml.base.wording import listing
from lvreml.io import limits
from lvreml.io.tables.cells import is_number, is_value, is_whole
from lvreml.io.tables.delimited import Records
from lvreml.io.tables.layout import Layout, find_layout, with_decimal
from lvreml.io.tables.numbers import numeric_blocks
from lvreml.io.tables.table import Table

_CHROMOSOME = re.compile(r"(?i)#?\s*chr(om|omosome)?")
_ANNOTATION = re.compile(r"(?i)description|length|start|end|strand|chr(om|omosome)?|pos(ition)?|entrez.*")


def read_records(records: Records, decimal: str | None) -> Table:
    """Read a table of whichever text format its first lines show."""
    if re.match(r'"?#1\.[23]\b', records.head[0][1]):
        return _gct(records, decimal)
    layout = find_layout(records, decimal)
    if layout.header and layout.width > 4 and _CHROMOSOME.fullmatch(layout.header[0]):
        return _bed(layout, decimal)
    return whole_table(with_annotations(layout), "text")


def head_rows(layout: Layout) -> list[list[str]]:
    rows = [layout.records.split(record)[layout.margin :] for record in layout.records.head[layout.first :]]
    return [row for row in rows if len(row) >= layout.width]


def with_annotations(layout: Layout) -> Layout:
    """Count text columns that follow the IDs, such as gene symbols, among the labels."""
    if not layout.n_labels or not layout.header:
        return layout
    rows, k = head_rows(layout), 1
    while k < layout.width - 1:
        column = [row[k] for row in rows]
        text = not any(map(is_number, column)) and not all(map(is_value, column))
        if not text and not _ANNOTATION.fullmatch(layout.header[k]):
            break
        k += 1
    if k > 1 and not any(is_number(cell) for row in rows for cell in row[k:][:100]):
        return layout  # no numbers at all, which the parser will point out
    if k > 1:
        warn(
            f"{layout.records.path}: took the columns {listing(layout.header[1:k])} for annotation, not data."
        )
    return replace(layout, n_labels=k)


def whole_table(layout: Layout, kind: str, id_column: int = 0) -> Table:
    """Read all rows of a table."""
    path, k = layout.records.path, layout.n_labels
    labels, blocks = [], []
    for block_labels, block in numeric_blocks(layout):
        labels += block_labels
        blocks.append(block)
        limits.require_loadable(len(labels) * (layout.width - k), path)
    if not blocks:
        raise InputError(f"{path} has a header but no rows of values. Check that the file is complete.")
    values, stop = np.empty((len(labels), layout.width - k)), len(labels)
    while blocks:  # freeing each block as it is copied keeps the peak near one copy
        block = blocks.pop()
        values[stop - len(block) : stop], stop = block, stop - len(block)
    return Table(
        path,
        kind,
        values,
        rows=tuple(row[id_column] for row in labels) if k else None,
        columns=tuple(layout.header[k:]) if layout.header else None,
        samples_in=None if kind == "text" else "columns",
        label_names=tuple(layout.header[:k]) if layout.header else ("id",) * k,
        labels=labels,
        separator=layout.records.separator,
    )


def _bed(layout: Layout, decimal: str | None) -> Table:
    """tensorQTL's BED has four annotation columns; QTLtools' adds a group and the strand."""
    assert layout.header is not None
    rows = head_rows(layout)
    if not all(is_whole(row[1]) and is_whole(row[2]) for row in rows):
        raise InputError(f"{layout.records.path}: in a BED file, columns 2 and 3 are positions. Add them.")
    strand = layout.width > 6 and (
        layout.header[5].lower() in ("strand", "strd")
        or (all(row[5] in ("+", "-", ".") for row in rows) and any(row[5] != "." for row in rows))
    )
    return whole_table(with_decimal(replace(layout, n_labels=6 if strand else 4), rows, decimal), "bed", 3)


def _gct(records: Records, decimal: str | None) -> Table:
    path = records.path
    sizes = [cell for cell in records.split(records.head[1]) if cell] if len(records.head) > 2 else []
    if len(sizes) not in (2, 4) or not all(size.isdecimal() and len(size) < 18 for size in sizes):
        raise InputError(f"{path}, line 2: a GCT file gives its numbers of rows and columns here. Add them.")
    n_rows, n_columns, row_fields, column_fields = map(int, sizes if len(sizes) == 4 else [*sizes, "1", "0"])
    limits.require_loadable(n_rows * n_columns, path)
    header, width = records.split(records.head[2]), 1 + row_fields + n_columns
    if len(header) < width or any(header[width:]) or not header[width - 1]:
        raise _gct_mismatch(path, f"{n_columns} samples", sum(map(bool, header)) - 1 - row_fields)
    while len(records.head) < 3 + column_fields + 20 and (record := next(records.rest, None)):
        records.head.append(record)
    layout = Layout(records, 3 + column_fields, header[:width], width, 0, 1 + row_fields)
    table = whole_table(with_decimal(layout, head_rows(layout), decimal), "gct")
    if len(table.values) != n_rows:
        raise _gct_mismatch(path, f"{n_rows} genes", len(table.values))
    return table


def _gct_mismatch(path: Path, promised: str, found: int) -> InputError:
    return InputError(
        f"{path}: line 2 promises {promised}, and there are {found}. Correct it, or fetch the file again."
    )
