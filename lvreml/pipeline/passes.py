"""Where the passes over a large expression matrix run: in this process's threads, or on a Dask cluster."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from operator import getitem
from pathlib import Path

import numpy as np

from lvreml.base.arrays import spans
from lvreml.base.types import Matrix
from lvreml.data.blocks import Blocks, Loader, Passes
from lvreml.io.tables.h5ad_stream import BLOCK_VALUES
from lvreml.parallel.cluster import on_cluster


@contextmanager
def passes_beside(
    out: Path, scheduler: str | None, report: Callable[[str, int, int], None]
) -> Iterator[Passes]:
    """Scratch files go where the results will: a temporary folder may be small, or hidden from workers."""
    with tempfile.TemporaryDirectory(
        prefix=".unfinished-", dir=out.absolute(), ignore_cleanup_errors=True
    ) as scratch:
        passes = Passes(Path(scratch), report=report)
        if scheduler is None:
            yield passes
            return
        with on_cluster(scheduler) as workers:
            yield replace(passes, spread=workers.map, held=0)


def for_workers(Y: Matrix | Blocks, passes: Passes) -> Matrix | Blocks:
    """Return a matrix from memory as blocks, if these passes hold nothing in memory."""
    if passes.held or isinstance(Y, Blocks):
        return Y
    Y, (n, m) = Y if isinstance(Y, np.ndarray) else Y.tocsr(), Y.shape
    rows = list(spans(n, BLOCK_VALUES * n // Y.size))
    loaders: tuple[Loader, ...] = tuple(partial(getitem, Y, one) for one in rows)
    here = Blocks(loaders, tuple(one.stop - one.start for one in rows), m, Y.size, Passes(passes.scratch))
    return replace(here.kept("Sharing out"), passes=passes)
