"""Genotypes in a plain table. With variants in rows, text is streamed."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from lvreml.base.arrays import spans
from lvreml.base.errors import InputError, warn
from lvreml.base.labels import as_names
from lvreml.base.types import Array, Names
from lvreml.base.wording import listing
from lvreml.io.files import kind_of
from lvreml.io.genotypes.sites import position
from lvreml.io.genotypes.stream import (
    BLOCK,
    Blocks,
    Genotypes,
    in_memory,
    on_lines,
    require_dosages,
    sequential,
)
from lvreml.io.samples.matching import overlap
from lvreml.io.tables import read_table
from lvreml.io.tables.cells import MISSING_NUMBER
from lvreml.io.tables.delimited import open_records
from lvreml.io.tables.header import find_layout
from lvreml.io.tables.headings import likely_role_of, role_of
from lvreml.io.tables.layout import Layout, as_matrix
from lvreml.io.tables.long import refuse_long
from lvreml.io.tables.numbers import numeric_blocks
from lvreml.io.tables.table import NumericTable
from lvreml.io.tables.text import refuse_foreign

_BCFTOOLS = re.compile(r"#? ?\[\d+\](.*?)(:DS|:GT)?")  # a heading of `bcftools query -H` or `+dosage`
_POLYPLOID = (4, 6, 8)
_CALL = re.compile(r"[\d.][/|][\d.]|[ABCGT][/| ]?[ABCGT]|[ABH]")


class GenotypeTable:
    """A table whose sample side is still open. `known` is every ID that the expression file holds."""

    def __init__(self, path: Path, known: set[str], decimal: str | None, ploidy: int | None = None) -> None:
        self.path, self.decimal, self.ploidy = path, decimal, ploidy
        self.rows: Names | None = None
        self.columns: Names | None = None
        self.table = None
        if kind_of(path) == "text":
            layout, labels = self._layout()
            self.columns = tuple(layout.parted(layout.header)[1]) if layout.header else None
            first_ids = labels.ids([layout.parted(row)[0] for row in layout.head])
            if first_ids and overlap(self.columns, known) and not known.intersection(first_ids):
                return
        self.table = read_table(path, decimal)
        refuse_long(self.table, "variant")
        self.rows, self.columns = self.table.rows, self.table.columns

    def genotypes(self, known: set[str] | None, n: int) -> Genotypes:
        """Orient the table by matching IDs, or else by the side that is nearer to n samples."""
        if self.table is None:
            assert self.columns is not None
            labels = self._layout()[1]
            if unused := labels.unused():
                warn(f"{self.path}: took the columns {listing(unused)} for annotation, not data.")
            whole = Genotypes(self.path, self.columns, len(self.columns), sequential(self._stream))
            return _checked(replace(whole, has_positions=labels.placed, notes=labels.notes()), self.ploidy)
        by_rows, by_columns = overlap(self.rows, known), overlap(self.columns, known)
        n_rows, n_columns = self.table.values.shape
        in_rows = by_rows > by_columns if by_rows != by_columns else abs(n_rows - n) <= abs(n_columns - n)
        return _checked(_held(self.table, in_rows), self.ploidy)

    def _layout(self) -> tuple[Layout, "_Labels"]:
        layout = find_layout(refuse_foreign(open_records(self.path)))
        _require_no_calls(layout.head, self.path)
        numbered = [_BCFTOOLS.fullmatch(name) for name in layout.header or ()]
        if by_bcftools := bool(numbered) and all(numbered):
            layout = replace(layout, header=[found[1] for found in numbered if found])
        layout, columns = as_matrix(layout, self.decimal)
        names = [layout.header[j] if layout.header else "" for j in columns.labels]
        ids = columns.labels.index(columns.roles["ID"]) if "ID" in columns.roles else None
        return layout, _Labels(self.path, names, ids, by_bcftools)

    def _stream(self) -> Blocks:
        layout, labels = self._layout()
        for cells, values, lines in numeric_blocks(layout):
            values = np.where(values == -1, np.nan, values) if labels.by_bcftools else values
            for part in spans(len(values), BLOCK):
                yield labels.variants(cells[part], lines[part]), values[part].T


class _Labels:
    """The text columns of a table with variants in rows: an ID, and perhaps a chromosome and a position."""

    def __init__(self, path: Path, names: Sequence[str], ids: int | None, by_bcftools: bool = False) -> None:
        self.path, self.names, self.by_bcftools = path, names, by_bcftools
        roles = [role_of(name) and likely_role_of(name) for name in names]
        self.placed = roles.count("chromosome") == roles.count("position") == 1
        self.columns = {role: roles.index(role) for role in ("chromosome", "position") if self.placed}
        if ids is not None and ids not in self.columns.values():
            self.columns = {"ID": ids} | self.columns

    def ids(self, rows: Sequence[Sequence[str]]) -> list[str]:
        """Name the rows. A variant without an ID is chromosome:position."""
        given = [row[self.columns["ID"]] if "ID" in self.columns else "." for row in rows]
        if not self.placed:
            return given if self.columns else []
        chromosome, at = self.columns["chromosome"], self.columns["position"]
        return [
            f"{row[chromosome]}:{row[at]}" if name in ("", ".") else name
            for name, row in zip(given, rows, strict=True)
        ]

    def variants(self, rows: Sequence[Sequence[str]], lines: Sequence[int] | Array | None) -> pd.DataFrame:
        variants = pd.DataFrame({"variant": self.ids(rows)})
        if self.placed:
            cells = [row[self.columns["position"]] for row in rows]
            variants["chromosome"] = [row[self.columns["chromosome"]] for row in rows]
            variants["position"] = [
                np.nan if cell.lower() in MISSING_NUMBER else position(cell, self.path, line)
                for cell, line in zip(cells, [None] * len(rows) if lines is None else lines, strict=True)
            ]
        return variants if lines is None else on_lines(variants, lines)

    def unused(self) -> list[str]:
        return [name for j, name in enumerate(self.names) if name and j not in self.columns.values()]

    def notes(self) -> Names:
        taken = "; ".join(
            f"{role} = {self.names[j] or f'column {j + 1}'}" for role, j in self.columns.items()
        )
        return (f"{self.path}: {taken}.",) if self.placed else ()


def _held(table: NumericTable, in_rows: bool) -> Genotypes:
    """Offer a table that was read whole, with its samples in rows or in columns."""
    matrix, notes = table.oriented("rows" if in_rows else "columns"), Names()
    variants = pd.DataFrame({"variant": matrix.columns or as_names(range(matrix.values.shape[1]))})
    if not in_rows and table.rows and table.labels and table.places is None:
        labels = _Labels(table.path, table.label_names, 0)
        variants, notes = labels.variants(table.labels, table.lines), labels.notes()
    if matrix.samples and matrix.samples[:2] == ("", ""):  # R/qtl's rows of chromosomes and positions
        variants["chromosome"] = [f"{value:g}" for value in matrix.values[0]]
        variants["position"] = matrix.values[1]
    if matrix.samples:
        matrix = matrix.take(np.flatnonzero([bool(sample) for sample in matrix.samples]))
    return replace(in_memory(table.path, matrix.samples, variants, matrix.values), notes=notes)


def _require_no_calls(rows: list[list[str]], path: Path) -> None:
    cells = [cell for row in rows for cell in row[1:][-20:]]
    if 4 * len(calls := list(filter(_CALL.fullmatch, cells))) > 3 * len(cells):
        raise InputError(
            f"{path} holds calls such as {calls[0]!r}, not dosages. Write the number of copies of one allele "
            "(0, 1 or 2), or pass a VCF or PLINK files."
        )


def _checked(genotypes: Genotypes, ploidy: int | None) -> Genotypes:
    """Tell 0/1, ±1 and polyploid coding from 0/1/2. Only the whole table can show that it has no 2."""
    path, lowest, seen, n_blocks = genotypes.path, np.inf, np.empty(0), 0
    for _, values in genotypes.blocks():
        seen, n_blocks = np.union1d(seen, np.ceil(values[np.isfinite(values)])), n_blocks + 1
        lowest = np.fmin.reduce(values, axis=None, initial=lowest, dtype=float)
        if ploidy or seen.max(initial=0) > 1:
            break
    if not n_blocks:
        raise InputError(f"{path} has no variants. Check that the file is complete.")
    if ploidy is None and seen.size:
        if lowest == -1 and seen[-1] == 1:
            warn(f"{path} is coded from −1 to 1, which was read as 0 to 2.")
            return genotypes.with_dosages(lambda _, values: values + 1.0)
        # A lone 3 or 9 is likelier a code for missing calls, so every step up to an even ploidy must occur.
        if seen[-1] in _POLYPLOID and np.isin(range(int(seen[-1])), [*seen, 1]).all():
            ploidy = int(seen[-1])
            warn(f"{path} has dosages from 0 to {ploidy}, so that is taken for the ploidy. --ploidy sets it.")
        ploidy = 1 if 0 <= seen[-1] <= 1 else ploidy
    check = partial(require_dosages, path=path, samples=genotypes.samples, ploidy=ploidy or 2)
    return replace(genotypes.with_dosages(check), ploidy=ploidy or 2)
