"""An AnnData file's X as blocks of cells that stay on disk."""

import tempfile
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse

from lvreml.base.arrays import spans
from lvreml.base.errors import InputError
from lvreml.base.types import Array, Matrix
from lvreml.data.blocks import Blocks, Loader, Passes, fetch, store, unseen
from lvreml.io.files import optional, reading

if TYPE_CHECKING:
    import h5py

BLOCK_VALUES = 2**22
_BLOCK_ROWS = 2**15
_COLUMN_BLOCKS = 4  # a CSC matrix is turned this many blocks' values at a time


def blocks_of(
    X: "h5py.Dataset | h5py.Group", kind: str, shape: tuple[int, ...], path: Path, passes: Passes
) -> Blocks:
    """`kind` is "dense", "csr" or "csc"."""
    (n, m), path = shape, path.absolute()
    loaders: list[Loader]
    if kind == "dense":
        size, rows = n * m, list(spans(n, min(BLOCK_VALUES // m, _BLOCK_ROWS)))
        loaders = [partial(_dense, path, one) for one in rows]
    else:
        starts, size = X["indptr"][()].astype(np.int64), X["data"].size
        if (
            len(starts) != (n if kind == "csr" else m) + 1
            or (starts[0], starts[-1], X["indices"].size) != (0, size, size)
            or (np.diff(starts) < 0).any()
        ):
            raise InputError(f"{path}: the index of the sparse X does not fit its values. Write it again.")
        if kind == "csr":
            rows = _cuts(starts, BLOCK_VALUES)
            loaders = [partial(_lines, path, starts[one.start : one.stop + 1], m) for one in rows]
        else:
            rows = list(spans(n, min(BLOCK_VALUES * n // max(size, 1), _BLOCK_ROWS)))
            loaders = _turned(path, starts, rows, passes)
    return Blocks(tuple(loaders), tuple(one.stop - one.start for one in rows), m, size, passes)


def _cuts(starts: Array, values: int) -> list[slice]:
    """Cut the lines of a compressed matrix into runs of about this many stored values."""
    edges = np.searchsorted(starts, np.arange(0, starts[-1], values))
    runs = pairwise(np.unique([0, *edges, len(starts) - 1]).tolist())
    return [slice(a + one.start, a + one.stop) for a, b in runs for one in spans(b - a, _BLOCK_ROWS)]


def _read(path: Path, part: slice, *names: str) -> list[Array]:
    if not path.exists():
        raise unseen(path)
    with reading(path, "AnnData"), optional("h5py", path).File(path, "r") as file:
        return [file[name][part] for name in names]


def _dense(path: Path, rows: slice) -> Array:
    return _read(path, rows, "X")[0]


def _lines(path: Path, starts: Array, length: int) -> scipy.sparse.csr_array:
    """Read consecutive rows of a CSR matrix, or columns of a CSC one as rows."""
    values, indices = _read(path, slice(starts[0], starts[-1]), "X/data", "X/indices")
    if indices.size and not 0 <= indices.min() <= indices.max() < length:  # which would crash SciPy's loops
        raise InputError(f"{path}: the sparse X has an index beyond its shape. Write the file again.")
    values = values.astype(np.result_type(values, np.float32), copy=False)
    parts = values, indices.astype(np.int32, copy=False), (starts - starts[0]).astype(np.int32)
    block = scipy.sparse.csr_array(parts, (len(starts) - 1, length))
    block.sum_duplicates()
    return block


def _turned(path: Path, starts: Array, rows: list[slice], passes: Passes) -> list[Loader]:
    """Sort a matrix that is stored by gene into scratch files by cell."""
    folder, genes = Path(tempfile.mkdtemp(dir=passes.scratch)), _cuts(starts, _COLUMN_BLOCKS * BLOCK_VALUES)
    files = [[folder / f"{i}-{j}" for j in range(len(genes))] for i in range(len(rows))]
    tasks = [
        partial(_deal, path, starts[one.start : one.stop + 1], rows, [line[j] for line in files])
        for j, one in enumerate(genes)
    ]
    list(passes.run("Sorting by cell", tasks))
    return [partial(_gathered, line) for line in files]


def _deal(path: Path, starts: Array, rows: list[slice], files: list[Path]) -> None:
    cells = _lines(path, starts, rows[-1].stop).T.tocsr()
    for one, file in zip(rows, files, strict=True):
        store(file, cells[one])


def _gathered(files: list[Path]) -> Matrix:
    return scipy.sparse.hstack([fetch(file) for file in files], "csr")
