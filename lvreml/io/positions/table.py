"""Positions from a table, a BED file or PLINK's list of variants."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.genome import strand_sign
from lvreml.io.files import kind_of
from lvreml.io.genotypes.sites import require_room
from lvreml.io.positions.roles import find_roles
from lvreml.io.tables import records_of
from lvreml.io.tables.binary import has_ids, parquet_frame
from lvreml.io.tables.cells import MISSING_TEXT, coordinate, is_whole
from lvreml.io.tables.delimited import Records
from lvreml.io.tables.header import find_layout
from lvreml.io.tables.headings import likely_role_of
from lvreml.io.tables.sheets import TextSheet

_LABELS = {
    "id": "ID",
    "chromosome": "chromosome",
    "start": "start",
    "end": "end",
    "strand": "strand",
    "tss": "TSS",
}
_NO_STRAND = MISSING_TEXT | {"*", "0", "0.0"}
_WIDEST = 64  # columns; later ones are read only if their heading has a role
_BATCH = 2**16
_NUMBERED = re.compile(r"(?i)(V|X|col(umn)?[ _]?)\d+|")  # what R and others call unnamed columns


def read_position_table(path: Path, wanted: Collection[str]) -> tuple[pd.DataFrame, str]:
    """Return positions counted from 1, and a note that says which column was taken as what."""
    table = _read_cells(path)
    roles = find_roles(table, wanted)
    where = roles.columns
    _span_exons(table, where)
    places: dict[str, Array] = {
        role: _coordinates(table, where[role]) for role in ("start", "end", "tss") if role in where
    }
    start, end = places["start"], places.get("end", np.nan)
    if roles.from_zero:
        start = np.where(end == start, start, start + 1)
    places |= {"start": start, "end": np.where(np.isnan(end), start, end)}
    if "strand" in where:
        places["strand"] = _strands(table, where["strand"])
    ids = pd.Index(table.cells[:, where["id"]], dtype=object)
    frame = pd.DataFrame({"chromosome": table.cells[:, where["chromosome"]]} | places, index=ids)
    nowhere = _each_once(table.cells[:, where["chromosome"]], lambda name: name.lower() in MISSING_TEXT)
    frame.loc[nowhere, ["start", "end"]] = np.nan
    labels = _LABELS | ({} if "end" in where else {"start": "position"})
    taken = "; ".join(
        f"{label} = {table.heading(where[role])}" for role, label in labels.items() if role in where
    )
    note = f"{path}: {taken}."
    if roles.from_zero:
        note += " Starts count from 0."
    if roles.guessed:
        note += " Check this: it rests on the values, not on known headings."
    return _whole_genes(frame) if roles.of_transcripts else frame, note


def _read_cells(path: Path) -> TextSheet:
    """Read every column as text, the IDs too. Headings that only number the columns count as none."""
    table = _of_parquet(path) if kind_of(path) == "parquet" else _of_records(records_of(path))
    if not table.cells.size:
        raise InputError(f"{path} has no rows of positions. Check that the file is complete.")
    if table.columns and all(map(_NUMBERED.fullmatch, table.columns)):
        named = [j for j, name in enumerate(table.columns) if name]
        return replace(table, cells=table.cells[:, named] if named else table.cells, columns=None)
    return table


def _of_parquet(path: Path) -> TextSheet:
    frame = parquet_frame(path)
    frame = frame.reset_index(allow_duplicates=True) if has_ids(frame) else frame
    cells = frame.astype(object).where(pd.notna(frame), "").map(str).to_numpy(object, copy=True)
    return TextSheet(
        path, cells, None, tuple(map(str, frame.columns)), np.arange(1, len(frame) + 1), unit="row"
    )


def _of_records(records: Records) -> TextSheet:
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
            row = layout.cells(record)
            block[i] = row if len(kept) == width else [row[j] for j in kept]
        blocks.append(block)
        lines.append(np.array([number for number, _ in batch]))
    cells = np.vstack(blocks)
    blocks.clear()
    filled = [j for j, column in enumerate(cells.T) if any(column)]
    names = tuple(header[kept[j]] for j in filled) if header else None
    return TextSheet(records.path, cells[:, filled], None, names, np.concatenate(lines))


def _span_exons(table: TextSheet, where: dict[str, int]) -> None:
    """featureCounts lists every exon, as in 100;900. Let a gene span those on its first chromosome."""
    columns: dict[str, Array] = {
        role: table.cells[:, where[role]]
        for role in ("chromosome", "start", "end", "strand")
        if role in where
    }
    for i in [i for i, cell in enumerate(columns["start"]) if ";" in cell] if "end" in where else ():
        lists = {role: cells[i].split(";") for role, cells in columns.items()}
        names = lists["chromosome"] * (len(lists["start"]) if len(lists["chromosome"]) == 1 else 1)
        if len(names) == len(lists["start"]) == len(lists["end"]) and all(
            map(is_whole, lists["start"] + lists["end"])
        ):
            for role, choose in ("start", min), ("end", max):
                lists[role] = [
                    choose(
                        (at for at, name in zip(lists[role], names, strict=True) if name == names[0]), key=int
                    )
                ]
            for role, cells in columns.items():
                cells[i] = lists[role][0]


def _each_once(cells: Array, function: Callable[[str], object]) -> Array:
    codes, distinct = pd.factorize(cells)
    return np.array([function(cell) for cell in distinct])[codes]


def _coordinates(table: TextSheet, j: int) -> Array:
    """Parse a column of positions, whose thousands may be grouped: by points, if a cell has two of them."""
    cells = table.cells[:, j]
    values = pd.to_numeric(cells, errors="coerce").astype(float)
    odd = np.flatnonzero(~(np.isfinite(values) & (values >= 0)))
    decimal = "," if any(cell.count(".") > 1 for cell in cells[odd]) else "."
    for i in range(len(cells)) if decimal == "," else odd.tolist():
        value = coordinate(cells[i], decimal)
        if value is None or value < 0:
            raise InputError(
                f"{table.where(i)}: {table.heading(j)} is {cells[i][:40]!r}, which is no position. "
                "Correct it, or write NA if it is unknown."
            )
        values[i] = value
    return values


def _strands(table: TextSheet, j: int) -> Array:
    strands = _each_once(table.cells[:, j], strand_sign)
    for i in np.flatnonzero(strands == ".").tolist():
        if table.cells[i, j].lower() not in _NO_STRAND:
            raise InputError(
                f"{table.where(i)}: {table.heading(j)} is {table.cells[i, j][:40]!r}, which is no strand. "
                "Write + or -, 1 or -1, or NA."
            )
    return strands.astype(object)


def _whole_genes(transcripts: pd.DataFrame) -> pd.DataFrame:
    """Let a gene span all of its transcripts on a chromosome."""
    rules = dict.fromkeys(transcripts.columns, "first") | {"start": "min", "end": "max"}
    genes = transcripts.groupby([transcripts.index, transcripts["chromosome"].to_numpy()], sort=False)
    return genes.agg(rules).droplevel(1)
