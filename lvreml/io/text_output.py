"""Write tables as text, a block at a time, with the fewest digits that read back exactly.

orjson turns an array into such digits about ten times as fast as Arrow or Python does, and a JSON list of
numbers is a row of CSV between brackets.
"""

import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain, groupby, islice
from pathlib import Path

import numpy as np
import orjson
import pandas as pd
import pyarrow as pa
from isal import isal_zlib

from lvreml.base.arrays import spans
from lvreml.base.types import Array
from lvreml.io.tables.cells import as_text
from lvreml.parallel.threads import local_threads

_MATRIX_VALUES = 2**13  # small enough that one thread can format while another compresses
_FRAME_ROWS = 2**15
_COMMA = ord(",")
_MEMBER_BYTES = 60_000  # even data that do not shrink must fit in 64 KiB
_MEMBER_START = bytes.fromhex("1f8b08040000000000ff060042430200")


def write_matrix(
    path: Path,
    header: Sequence[str],
    labels: Iterable[Sequence[str]],
    values: Array | Iterator[Array],
    separator: str = "\t",
    preamble: str = "",
) -> None:
    """Write rows of text cells and numbers. `values` may come in blocks of rows. .gz is compressed."""
    labels = iter(labels)
    with _writing(path) as write:
        write(f"{preamble}{_line(header, separator)}\n".encode())
        for block in values if isinstance(values, Iterator) else [values]:
            for rows in spans(len(block), _MATRIX_VALUES // max(block.shape[1], 1)):
                numbers = _number_rows(block[rows], separator)
                parts: list[bytes | memoryview] = []
                for cells, row in zip(islice(labels, len(numbers)), numbers, strict=True):
                    start = _line(cells, separator) + (separator if cells and row else "")
                    parts += start.encode(), row, b"\n"
                write(b"".join(parts))


def write_frame(path: Path, frame: pd.DataFrame) -> None:
    """Write Parquet, CSV or TSV, by the name's ending."""
    write_frames(path, [frame])


def write_frames(path: Path, frames: Iterable[pd.DataFrame]) -> None:
    """Write one or more frames with the same columns as one table, without holding them all."""
    frames = iter(frames)
    first = next(frames)
    if path.suffix == ".parquet":
        _write_parquet(path, first, frames)
        return
    separator = "," if path.name.removesuffix(".gz").endswith(".csv") else "\t"
    with _writing(path) as write, local_threads(2) as threads:  # formatting takes longer than the disk does
        write(f"{_line(map(str, first.columns), separator)}\n".encode())
        for frame in filter(len, chain([first], frames)):
            columns = list(_column_groups(frame, separator))
            for block in threads.map(partial(_lines, columns), spans(len(frame), _FRAME_ROWS)):
                write(block)


def _write_parquet(path: Path, first: pd.DataFrame, rest: Iterable[pd.DataFrame]) -> None:
    from pyarrow.parquet import ParquetWriter

    table = pa.Table.from_pandas(first, preserve_index=False)
    with ParquetWriter(path, table.schema) as writer:
        writer.write_table(table)
        for frame in rest:
            writer.write_table(pa.Table.from_pandas(frame, table.schema, preserve_index=False))


def _line(cells: Iterable[str], separator: str) -> str:
    return separator.join([_quoted(as_text(cell), separator) for cell in cells])


def _quoted(cell: str, separator: str) -> str:
    if separator in cell or '"' in cell or "\n" in cell or "\r" in cell:
        return '"' + cell.replace('"', '""') + '"'
    return cell


def _digits(values: Array) -> bytes:
    return orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)


def _number_rows(block: Array, separator: str) -> Sequence[bytes | memoryview]:
    if block.dtype.kind not in "iuf" or not np.isfinite(block).all():  # JSON has no NaN
        return [separator.join(map(str, row)).encode() for row in block.tolist()]
    text = _digits(block.astype(float, copy=False) if block.dtype.kind == "f" else block)
    separated = memoryview(text.replace(b",", separator.encode()))
    rows, start = [], 2
    for _ in block:
        stop = text.index(b"]", start)
        rows.append(separated[start:stop])
        start = stop + len("],[")
    return rows


def _column_groups(frame: pd.DataFrame, separator: str) -> Iterator[Callable[[slice], pa.Array]]:
    """Yield `_cells` of each column. Neighbouring floats go as one, which takes a tenth off a full scan."""
    columns = zip((one for _, one in frame.items()), separator * (frame.shape[1] - 1) + "\n", strict=True)
    for plain, group in groupby(columns, lambda pair: pair[0].dtype == float and np.isfinite(pair[0]).all()):
        if plain:
            values, ends = zip(*((one.to_numpy(), end) for one, end in group), strict=True)
            yield partial(_side_by_side, values, "".join(ends))
        else:
            yield from (_cells(one, separator, end) for one, end in group)


def _side_by_side(columns: Sequence[Array], ends: str, rows: slice) -> pa.Array:
    return _numbers(np.column_stack([one[rows] for one in columns]).ravel(), ends)


def _cells(column: pd.Series, separator: str, end: str) -> Callable[[slice], pa.Array]:
    """Return a function from rows to a column's cells as text, each with the character that follows it."""
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind not in "iuf":
        codes, texts = _spelled(column, separator, end)
        return lambda rows: texts.take(codes[rows])
    values = column.to_numpy(getattr(column.dtype, "numpy_dtype", None), na_value=0)
    odd = column.isna().to_numpy() | np.isinf(values)

    def cells(rows: slice) -> pa.Array:
        numbers = _numbers(values[rows], end)
        if not odd[rows].any():
            return numbers
        from pyarrow.compute import replace_with_mask

        codes, texts = _spelled(column.iloc[rows][odd[rows]], separator, end)
        return replace_with_mask(numbers, pa.array(odd[rows]), texts.take(codes))

    return cells


def _numbers(values: Array, ends: str) -> pa.Array:
    """Return one text for as many values as there are `ends`, each followed by its own."""
    codes = np.frombuffer(_digits(values), np.uint8)[1:].copy()
    stops = np.append(np.flatnonzero(codes == _COMMA), len(codes) - 1).reshape(-1, len(ends))
    codes[stops] = list(ends.encode())
    offsets = np.append(0, stops[:, -1] + 1).astype(np.int64)
    return pa.LargeStringArray.from_buffers(len(stops), pa.py_buffer(offsets), pa.py_buffer(codes))


def _spelled(column: pd.Series, separator: str, end: str) -> tuple[Array, pa.Array]:
    """Spell each distinct value once. Returns each row's place among the spellings, and those."""
    if column.dtype == "category" and len(column.cat.categories) <= len(column):
        codes, distinct = column.cat.codes.to_numpy(np.int32), column.cat.categories
    else:
        codes, distinct = pd.factorize(column)
    texts = [_quoted(as_text(one) if isinstance(one, str) else str(one), separator) for one in distinct]
    return codes + 1, pa.array([text + end for text in ("NA", *texts)], pa.large_string())


def _lines(columns: list[Callable[[slice], pa.Array]], rows: slice) -> memoryview:
    from pyarrow.compute import binary_join_element_wise

    lines = binary_join_element_wise(*(cells(rows) for cells in columns), pa.scalar("", pa.large_string()))
    _, offsets, text = lines.buffers()
    return memoryview(text)[: np.frombuffer(offsets, np.int64)[len(lines)]]


@contextmanager
def _writing(path: Path) -> Iterator[Callable[[bytes | memoryview], object]]:
    """Yield a file's `write`. A .gz is BGZF: small gzip members, which gzip reads and tabix can index."""
    with open(path, "wb") as file:
        if path.suffix != ".gz":
            yield file.write
            return
        yield lambda data: file.writelines(_member(data[part]) for part in spans(len(data), _MEMBER_BYTES))
        file.write(_MEMBER_START + bytes.fromhex("1b0003000000000000000000"))  # the empty one that ends it


def _member(data: bytes | memoryview) -> bytes:
    packed = isal_zlib.compress(data, 1, -15)
    size, check = struct.pack("<H", len(packed) + 25), struct.pack("<II", isal_zlib.crc32(data), len(data))
    return b"".join((_MEMBER_START, size, packed, check))
