"""Genotypes in a plain table. With variants in rows, text is streamed."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from lvreml.base.arrays import spans
from lvreml.base.errors import InputError, warn
from lvreml.base.labels import as_names
from lvreml.base.types import Names
from lvreml.io.files import kind_of
from lvreml.io.genotypes.stream import BLOCK, Blocks, Genotypes, in_memory, require_dosages
from lvreml.io.matching import overlap
from lvreml.io.tables import read_table
from lvreml.io.tables.delimited import open_records
from lvreml.io.tables.layout import Layout, find_layout
from lvreml.io.tables.numbers import numeric_blocks
from lvreml.io.tables.text import with_annotations


class GenotypeTable:
    """A table whose sample side is still open. `known` is every ID that the expression file holds."""

    def __init__(self, path: Path, known: set[str], decimal: str | None) -> None:
        self.path, self.decimal = path, decimal
        self.rows: Names | None = None
        self.columns: Names | None = None
        self.table = None
        if kind_of(path) == "text":
            layout = self._layout()
            self.columns = tuple(layout.header[layout.n_labels :]) if layout.header else None
            first_ids = [layout.records.split(record, 1)[0] for record in layout.records.head[layout.first :]]
            if layout.n_labels and overlap(self.columns, known) and not known.intersection(first_ids):
                return
        self.table = read_table(path, decimal)
        self.rows, self.columns = self.table.rows, self.table.columns

    def genotypes(self, known: set[str] | None, n: int) -> Genotypes:
        """Orient the table by matching IDs, or else by the side that is nearer to n samples."""
        if self.table is None:
            assert self.columns is not None
            return _checked(
                Genotypes(self.path, self.columns, len(self.columns), self._stream, has_positions=False)
            )
        by_rows, by_columns = overlap(self.rows, known), overlap(self.columns, known)
        n_rows, n_columns = self.table.values.shape
        in_rows = by_rows > by_columns if by_rows != by_columns else abs(n_rows - n) <= abs(n_columns - n)
        matrix = self.table.oriented("rows" if in_rows else "columns")
        variants = pd.DataFrame({"variant": matrix.columns or as_names(range(matrix.values.shape[1]))})
        if matrix.samples and matrix.samples[:2] == ("", ""):  # R/qtl's rows of chromosomes and positions
            variants["chromosome"] = [f"{value:g}" for value in matrix.values[0]]
            variants["position"] = matrix.values[1]
        if matrix.samples:
            matrix = matrix.take(np.flatnonzero([bool(sample) for sample in matrix.samples]))
        return _checked(in_memory(self.path, matrix.samples, variants, matrix.values))

    def _layout(self) -> Layout:
        return with_annotations(find_layout(open_records(self.path), self.decimal))

    def _stream(self) -> Blocks:
        for labels, values in numeric_blocks(self._layout()):
            for part in spans(len(values), BLOCK):
                yield pd.DataFrame({"variant": [row[0] for row in labels[part]]}), values[part].T


def _checked(genotypes: Genotypes) -> Genotypes:
    """Tell 0/1 and ±1 coding from 0/1/2. Only the whole table can show that it has no 2."""
    path, lowest, highest, n_blocks = genotypes.path, np.inf, -np.inf, 0
    for _, values in genotypes.blocks():
        lowest = np.fmin.reduce(values, axis=None, initial=lowest, dtype=float)
        highest = np.fmax.reduce(values, axis=None, initial=highest, dtype=float)
        n_blocks += 1
        if highest > 1:
            break
    if not n_blocks:
        raise InputError(f"{path} has no variants. Check that the file is complete.")
    if (lowest, highest) == (-1, 1):
        warn(f"{path} is coded from −1 to 1, which was read as 0 to 2.")
        return genotypes.with_dosages(lambda _, values: values + 1.0)
    checked = genotypes.with_dosages(partial(require_dosages, path=path, samples=genotypes.samples))
    return replace(checked, ploidy=1) if 0 <= highest <= 1 else checked
