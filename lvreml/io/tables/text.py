"""Numeric tables in text: plain ones, phenotype BED, GEO's matrices and GCT. Look-alikes are refused."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from lvreml.base.errors import InputError
from lvreml.io import limits
from lvreml.io.files import count_lines
from lvreml.io.tables.delimited import Records
from lvreml.io.tables.header import find_layout
from lvreml.io.tables.labelling import labelled
from lvreml.io.tables.layout import Layout, as_matrix, with_decimal
from lvreml.io.tables.numbers import numeric_blocks
from lvreml.io.tables.table import NumericTable

_COUNT_AHEAD_BYTES = 2**28
_COUNT_AHEAD_ROWS = _COUNT_AHEAD_COLUMNS = 200_000
_RATIOS = re.compile(r"[^:\s]+:\d+:\d+:\S+\s+\d+/\d+\s")
_BIMBAM = re.compile(r"[^,\s]+([,\s]+[ACGTID0-]+){2}([,\s]+(NA|[012](\.\d*)?)){2}", re.ASCII)
_LETTERS = re.compile(r"[^,\s]+[,\s]+[ACGTID]")


def read_records(records: Records, decimal: str | None) -> NumericTable:
    """Read a table of whichever text format its first lines show."""
    if records.source == "text" and (width := records.rough_width(records.head[-1])) > _COUNT_AHEAD_COLUMNS:
        for total in count_lines(records.path):  # even the first rows of such a table are slow to lay out
            limits.require_loadable(total * width, records.path)
    if re.match(r'"?#1\.[23]\b', records.head[0][1]):
        return _gct(records, decimal)
    layout, columns = as_matrix(find_layout(refuse_foreign(records)), decimal)
    table = labelled(_whole_table(layout, "text"), layout.header, columns)
    return replace(table, samples_in="columns") if records.source == "geo" else table


def refuse_foreign(records: Records) -> Records:
    """Return the records, unless their first lines are LeafCutter's counts or BIMBAM's genotypes."""
    lines = [line[:2000] for _, line in records.head[:10]]
    if lines[1:] and all(map(_RATIOS.match, lines[1:])):
        raise InputError(
            f"{records.path} holds LeafCutter's counts, such as 12/40, which are no numbers. Convert them "
            "with LeafCutter's prepare_phenotype_table.py, and map its BED files with --groups."
        )
    if all(_BIMBAM.match(line) and _LETTERS.match(line) for line in lines):
        raise InputError(
            f"{records.path} is in BIMBAM's format for genotypes, which has no sample IDs. To pass it as "
            "--genotypes, remove its two columns of alleles, and add a header that names the samples."
        )
    return records


def _whole_table(layout: Layout, kind: str) -> NumericTable:
    """Read all rows of a table."""
    path, k = layout.records.path, layout.n_labels
    width = layout.width - k - len(layout.later_labels)
    if width < 1:
        raise InputError(f"{path} has no column of numbers. Check that it is the right file.")
    labels: list[list[str]] = []
    blocks, lines, characters, counted = [], [], 0, layout.records.source in ("xlsx", "parquet")
    for block_labels, block, block_lines in numeric_blocks(layout):
        labels += block_labels
        blocks.append(block)
        lines.append(block_lines)
        characters += sum(len(cell) for row in block_labels for cell in row)
        n, per_row = len(labels), layout.width - width
        limits.require_loadable(n * width, path, n, characters, per_row)
        if not counted and (n > _COUNT_AHEAD_ROWS or 8 * n * width + characters > _COUNT_AHEAD_BYTES):
            counted = True  # parsing up to the limit would take minutes, and counting lines takes seconds
            for total in count_lines(path):
                limits.require_loadable(total * width, path, total, total * characters // n, per_row)
    if not blocks:
        raise InputError(f"{path} has a header but no rows of values. Check that the file is complete.")
    values, stop = np.empty((len(labels), width)), len(labels)
    while blocks:  # freeing each block as it is copied keeps the peak near one copy
        block = blocks.pop()
        values[stop - len(block) : stop], stop = block, stop - len(block)
    names = layout.parted(layout.header) if layout.header else (["id"] * k, None)
    return NumericTable(
        path,
        kind,
        values,
        rows=tuple(row[0] for row in labels) if k else None,
        columns=tuple(names[1]) if names[1] else None,
        samples_in=None if kind == "text" else "columns",
        label_names=tuple(names[0]),
        labels=labels,
        separator=layout.records.separator,
        lines=np.concatenate(lines),
    )


def _gct(records: Records, decimal: str | None) -> NumericTable:
    path = records.path
    sizes = [cell for cell in records.split(records.head[1]) if cell] if len(records.head) > 2 else []
    if len(sizes) not in (2, 4) or not all(size.isdecimal() and len(size) < 18 for size in sizes):
        raise InputError(f"{path}, line 2: a GCT file gives its numbers of rows and columns here. Add them.")
    n_rows, n_columns, row_fields, column_fields = map(int, sizes if len(sizes) == 4 else [*sizes, "1", "0"])
    limits.require_loadable(n_rows * n_columns, path)
    header, width = records.split(records.head[2]), 1 + row_fields + n_columns
    if sum(map(bool, header)) <= 1 + row_fields:
        raise InputError(
            f"{path}, line {records.head[2][0]}: a GCT file names its samples here. Remove any title."
        )
    if len(header) < width or any(header[width:]) or not header[width - 1]:
        raise _gct_mismatch(path, f"{n_columns} samples", sum(map(bool, header)) - 1 - row_fields)
    while len(records.head) < 3 + column_fields + 20 and (record := next(records.rest, None)):
        records.head.append(record)
    head = [row for row in map(records.split, records.head[3 + column_fields :]) if len(row) >= width]
    layout = Layout(records, 3 + column_fields, header[:width], width, 0, 1 + row_fields, head)
    table = _whole_table(with_decimal(layout, decimal), "gct")
    if len(table.values) != n_rows:
        raise _gct_mismatch(path, f"{n_rows} genes", len(table.values))
    return table


def _gct_mismatch(path: Path, promised: str, found: int) -> InputError:
    return InputError(
        f"{path}: line 2 promises {promised}, and there are {found}. Correct it, or fetch the file again."
    )
