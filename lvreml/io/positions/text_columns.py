"""A table of positions as columns of text, whatever its container."""

import re
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.io.files import kind_of
from lvreml.io.genotypes.sites import require_room
from lvreml.io.tables import records_of
from lvreml.io.tables.binary import has_ids, parquet_frame
from lvreml.io.tables.delimited import Records
from lvreml.io.tables.header import find_layout
from lvreml.io.tables.headings import likely_role_of

_WIDEST = 64  # columns; later ones are read only if their heading has a role
_BATCH = 2**16
_NUMBERED = re.compile(r"(?i)(V|X|col(umn)?[ _]?)\d+|")  # what R and others call unnamed columns


@dataclass(frozen=True)
class TextColumns:
    path: Path
    header: list[str] | None
    cells: list[Array]
    lines: Array | None = None
    """Each row's line, in a text file."""

    def name(self, j: int) -> str:
        return (self.header and self.header[j]) or f"column {j + 1}"

    def place(self, row: int) -> str:
        return f"{self.path}, row {row + 1}" if self.lines is None else f"{self.path}, line {self.lines[row]}"


def read_columns(path: Path) -> TextColumns:
    columns = _of_parquet(path) if kind_of(path) == "parquet" else _of_records(records_of(path))
    if not columns.cells or not len(columns.cells[0]):
        raise InputError(f"{path} has no rows of positions. Check that the file is complete.")
    if columns.header and all(map(_NUMBERED.fullmatch, columns.header)):
        named = [cells for name, cells in zip(columns.header, columns.cells, strict=True) if name]
        return TextColumns(path, None, named or columns.cells, columns.lines)
    return columns


def _of_parquet(path: Path) -> TextColumns:
    frame = parquet_frame(path)
    frame = frame.reset_index(allow_duplicates=True) if has_ids(frame) else frame
    text = frame.astype(object).where(pd.notna(frame), "").map(str).to_numpy(object)
    return TextColumns(path, [str(name) for name in frame.columns], list(text.T))


def _of_records(records: Records) -> TextColumns:
    layout = find_layout(records, of_places=True)
    header, width = layout.header, layout.width
    kept = [j for j in range(width) if j < _WIDEST or (header and likely_role_of(header[j]))]
    if records.source == "text":
        require_room(records.path, len(kept))
    body = chain(records.head[layout.first :], records.rest)
    rows = (record for record in body if not record[1].startswith("#"))
    blocks, lines = [np.empty((0, len(kept)), object)], [np.empty(0, int)]
    while batch := list(islice(rows, _BATCH * len(kept) // max(width, 1) or 1)):
        block = np.empty((len(batch), len(kept)), object)
        for i, record in enumerate(batch):
            cells = layout.cells(record)
            block[i] = cells if len(kept) == width else [cells[j] for j in kept]
        blocks.append(block)
        lines.append(np.array([number for number, _ in batch]))
    filled = [(j, cells) for j, cells in zip(kept, np.vstack(blocks).T, strict=True) if any(cells)]
    return TextColumns(
        records.path,
        header and [header[j] for j, _ in filled],
        [cells for _, cells in filled],
        np.concatenate(lines),
    )
