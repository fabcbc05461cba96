"""A matrix too large to hold: blocks of rows, each loaded when a pass needs it.

Loading and working on a block depend on files alone. So any thread or worker can take a block, and can take
it again when another was lost.
"""

import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, pairwise
from operator import call, itemgetter
from pathlib import Path
from typing import Protocol, Self, TypeVar

import numpy as np
import scipy.sparse

from lvreml.base.errors import InputError
from lvreml.base.memory import require_memory
from lvreml.base.types import Array, Matrix
from lvreml.parallel.threads import in_threads

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
Loader = Callable[[], Matrix]
_MOST_THREADS = 8  # each holds a block and its temporaries, about 200 MiB


class Spread(Protocol):
    def __call__(self, work: Callable[[_Item], _Result], items: Sequence[_Item], /) -> Iterator[_Result]:
        """Yield `work` of each item, in order."""


@dataclass(frozen=True)
class Passes:
    """Where blocks are kept and worked on."""

    scratch: Path
    spread: Spread = partial(in_threads, most=_MOST_THREADS)  # noqa: RUF009
    report: Callable[[str, int, int], None] | None = None
    """Told what a pass is for, and how many of its blocks are done, of how many."""
    held: int = 2**25
    """A matrix of up to this many stored values is quicker in memory."""

    def run(self, label: str, tasks: Sequence[Callable[[], _Result]]) -> Iterator[_Result]:
        for done, result in enumerate(self.spread(call, tasks), 1):
            if self.report:
                self.report(label, done, len(tasks))
            yield result


@dataclass(frozen=True)
class Blocks:
    """Each loader returns an array or a CSR matrix, with as many rows as `lengths` says."""

    loaders: tuple[Loader, ...]
    lengths: tuple[int, ...]
    width: int
    size: int
    """The stored values: exactly after `kept`, and otherwise at most."""
    passes: Passes

    @property
    def shape(self) -> tuple[int, int]:
        return sum(self.lengths), self.width

    @property
    def spans(self) -> list[slice]:
        return [slice(*pair) for pair in pairwise(accumulate(self.lengths, initial=0))]

    def each(self, label: str, work: Callable[..., _Result], *by_row: Array) -> Iterator[_Result]:
        """Yield `work` of each block in order, with that block's rows of some arrays."""
        return self.passes.run(label, self._tasks(work, by_row))

    def mapped(self, change: Callable[..., Matrix], *by_row: Array) -> Self:
        """Return these blocks with a change that is made whenever one is loaded."""
        return replace(self, loaders=self._tasks(change, by_row))

    def __getitem__(self, key: Array | tuple[slice, Array]) -> Self:
        """Keep some rows, `Y[rows]`, or some columns, `Y[:, columns]`. Rows must rise."""
        if isinstance(key, tuple):
            return replace(self.mapped(itemgetter((slice(None), key[1]))), width=len(key[1]))
        assert (np.diff(key) > 0).all()
        wanted = np.isin(np.arange(self.shape[0]), key)
        loaders, counts = self._tasks(_rows, [wanted]), [int(wanted[rows].sum()) for rows in self.spans]
        kept = [pair for pair in zip(loaders, counts, strict=True) if pair[1]]
        return replace(self, loaders=tuple(one for one, _ in kept), lengths=tuple(count for _, count in kept))

    def kept(self, label: str) -> Self:
        """Return these blocks from scratch files, which saves later passes the decoding and the changes."""
        folder = Path(tempfile.mkdtemp(dir=self.passes.scratch))
        files = [folder / str(i) for i in range(len(self.loaders))]
        tasks = [
            partial(_then, load, partial(store, file)) for load, file in zip(self.loaders, files, strict=True)
        ]
        size = sum(self.passes.run(label, tasks))
        return replace(self, loaders=tuple(partial(fetch, file) for file in files), size=size)

    def in_memory(self) -> Matrix:
        require_memory(3 * self.size, "Holding the expression", "Keep fewer genes with --top-genes.")
        parts = list(self.passes.run("Loading", self.loaders))
        return scipy.sparse.vstack(parts, "csr") if scipy.sparse.issparse(parts[0]) else np.vstack(parts)

    def _tasks(
        self, work: Callable[..., _Result], by_row: Sequence[Array]
    ) -> tuple[Callable[[], _Result], ...]:
        return tuple(
            partial(_then, load, work, *(one[rows] for one in by_row))
            for load, rows in zip(self.loaders, self.spans, strict=True)
        )


def store(file: Path, block: Matrix) -> int:
    """Write a block for `fetch`, and return the count of its stored values."""
    if not file.parent.is_dir():
        raise unseen(file.parent)
    arrays = [block] if isinstance(block, np.ndarray) else _parts(block)
    with tempfile.NamedTemporaryFile(dir=file.parent, delete=False) as unfinished:
        for one in (np.array(block.shape), *arrays):
            np.save(unfinished.file, one)
    os.replace(unfinished.name, file)  # a worker that was given up for lost may be writing the same block
    return int(block.size)


def fetch(file: Path) -> Matrix:
    with open(file, "rb") as stream:
        shape, values = np.load(stream), np.load(stream)
        if values.ndim == 2:
            return values
        return scipy.sparse.csr_array(
            (values, np.load(stream).astype(np.int32), np.load(stream)), tuple(shape)
        )


def unseen(path: Path) -> InputError:
    return InputError(f"{path} is gone, or a worker cannot see it. Workers need it under the same path.")


def _parts(block: scipy.sparse.csr_array) -> list[Array]:
    return [
        block.data,
        block.indices.astype(np.min_scalar_type(block.shape[1])),
        block.indptr.astype(np.int32),
    ]


def _then(load: Loader, work: Callable[..., _Result], *parts: Array) -> _Result:
    return work(load(), *parts)


def _rows(block: Matrix, wanted: Array) -> Matrix:
    return block if wanted.all() else block[wanted]
