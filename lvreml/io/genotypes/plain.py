"""Genotypes in a plain table. With variants in rows, text is streamed."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lvreml.base.arrays import spans
from lvreml.base.errors import InputError, warn
from lvreml.base.labels import as_names
from lvreml.base.types import Array, Names
from lvreml.io.files import kind_of
from lvreml.io.genotypes import BLOCK, Blocks, Genotypes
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

        def blocks() -> Blocks:
            return ((variants.iloc[part], matrix.values[:, part]) for part in spans(len(variants), BLOCK))

        placed = "position" in variants
        return _checked(
            Genotypes(
                self.path, matrix.samples, len(matrix.values), blocks, len(variants), has_positions=placed
            )
        )

    def _layout(self) -> Layout:
        return with_annotations(find_layout(open_records(self.path), self.decimal))

    def _stream(self) -> Blocks:
        for labels, values in numeric_blocks(self._layout()):
            for part in spans(len(values), BLOCK):
                yield pd.DataFrame({"variant": [row[0] for row in labels[part]]}), values[part].T


def _checked(genotypes: Genotypes) -> Genotypes:
    """Tell 0/1 and ±1 coding from 0/1/2 by the first block, and hold later blocks to that."""
    first = next(genotypes.blocks(), None)
    if first is None:
        raise InputError(f"{genotypes.path} has no variants. Check that the file is complete.")
    seen = first[1][~np.isnan(first[1])]
    signed = bool(seen.size and seen.min() == -1 and seen.max() == 1)
    haploid = bool(not signed and seen.size and seen.max() <= 1)
    if signed:
        warn(f"{genotypes.path} is coded from −1 to 1, which was read as 0 to 2.")
    recode: Callable[[Array], Array] = (lambda values: values + 1.0) if signed else np.asarray

    def blocks() -> Blocks:
        for variants, values in genotypes.blocks():
            dosages = recode(values)
            if (wrong := (dosages < 0) | (dosages > 2)).any():
                sample, variant = np.argwhere(wrong)[0]
                who = genotypes.samples[sample] if genotypes.samples else sample + 1
                raise InputError(
                    f"{genotypes.path}: variant {variants['variant'].iloc[variant]} is "
                    f"{values[sample, variant]:g} "
                    f"for sample {who}. Dosages run from 0 to 2; write NA for a missing one."
                )
            yield variants, dosages

    return replace(genotypes, blocks=blocks, ploidy=1 if haploid else 2)
