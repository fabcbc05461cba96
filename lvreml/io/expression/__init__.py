"""An oriented expression table's samples and genes, without the rows that are neither."""

from dataclasses import dataclass, replace

import numpy as np

from lvreml.base.errors import InputError, warn
from lvreml.base.labels import Labelled, as_names
from lvreml.base.types import Array, Names
from lvreml.base.wording import counted, listing
from lvreml.io.samples.covariates import distinct
from lvreml.io.samples.matching import require_distinct
from lvreml.io.stored.left_out import LeftOut
from lvreml.io.tables.cells import cell_text
from lvreml.io.tables.headings import bears_out, is_summary, role_of
from lvreml.io.tables.table import NumericTable

_TOTALS = ("total", "totals", "grand total", "sum", "mean", "average")
_EDGE = 20  # annotation stands among the first or last samples


@dataclass(frozen=True)
class Expression:
    table: NumericTable
    side: str
    """Where the samples are: "rows" or "columns"."""
    matrix: Labelled
    samples: Array
    genes: Array
    """Where the matrix's samples and genes are in the table."""
    left_out: tuple[LeftOut, ...]

    def notes(self, reason: str) -> list[str]:
        """Say how the table was read."""
        (n, m), table = self.matrix.values.shape, self.table
        notes = [f"{table.path}: {n:,} samples in {self.side} ({reason}), {m:,} genes."]
        if taken := ", ".join(f"{role} = {heading}" for role, heading in table.roles.items()):
            unused = f"; not used: {listing(table.annotation)}" if table.annotation else ""
            notes.append(f"{table.path}: columns taken as {taken}{unused}.")
        return notes

    def line_of(self, sample: int, gene: int) -> int | None:
        """Return the line of the file that holds one of the matrix's values."""
        row = self.samples[sample] if self.side == "rows" else self.genes[gene]
        return None if self.table.lines is None else int(self.table.lines[row])

    def take(self, samples: Array, names: Names) -> "Expression":
        """Name all samples, and keep these."""
        matrix = replace(self.matrix, samples=names).take(samples)
        return replace(self, matrix=matrix, samples=self.samples[samples])

    def with_distinct_genes(self) -> Labelled:
        given = self.matrix.columns or ()
        names = distinct(given)
        if renamed := [new for new, old in zip(names, given, strict=True) if new != old]:
            warn(f"{self.table.path} repeats gene IDs. The repeats are kept apart as {listing(renamed)}.")
        return replace(self.matrix, columns=names)


def expression_of(table: NumericTable, side: str) -> Expression:
    """Check the IDs, and leave out the counting tools' summary rows and annotation among the samples."""
    matrix = table.oriented(side)
    n, m = matrix.values.shape
    _require_named(table, matrix.samples, "sample", side == "rows")
    _require_named(table, matrix.columns, "gene", side != "rows")
    require_distinct(matrix.samples or (), table.path, table.lines if side == "rows" else None)
    names = matrix.columns or as_names(range(m))
    summary = [j for j, name in enumerate(names) if is_summary(name)]
    described = _annotation(matrix) if side == "rows" or table.kind == "gct" else []
    counts = LeftOut("row", "summary of STAR or HTSeq", tuple(names[j] for j in summary), table.path)
    rows = LeftOut("sample", "annotation", tuple((matrix.samples or ())[i] for i in described), table.path)
    if summary:
        warn(
            f"{table.path}: left out {counted(len(summary), 'summary row')} of STAR or HTSeq, which count "
            f"reads of no gene: {listing(counts.names)}."
        )
    if described:
        warn(f"{table.path}: took {listing(rows.names)} for annotation, not samples.")
    samples, genes = np.delete(np.arange(n), described), np.delete(np.arange(m), summary)
    values = matrix.values[:, genes] if summary else matrix.values
    matrix = Labelled(values, matrix.samples, tuple(names[j] for j in genes)).take(samples)
    columns = LeftOut("column", "annotation", table.annotation, table.path)
    return Expression(table, side, matrix, samples, genes, (columns, counts, rows))


def _require_named(table: NumericTable, names: Names | None, what: str, in_rows: bool) -> None:
    def place(i: int) -> str:
        return table.place_of(i) if in_rows else "header"

    if names and names[-1].lower() in _TOTALS:
        raise InputError(
            f"{table.path}, {place(len(names) - 1)}: the last {what} is {names[-1]!r}, which looks like a "
            "summary. Remove or rename it."
        )
    if names and "" in names:
        i = names.index("")
        raise InputError(f"{table.path}, {place(i)}: {what} {i + 1} has no ID. Name it or remove it.")


def _annotation(matrix: Labelled) -> list[int]:
    """Find what would have been an annotation column, had the table not been turned."""
    if matrix.samples is None or not isinstance(matrix.values, np.ndarray):
        return []
    n = len(matrix.samples)
    edges = sorted({*range(min(n, _EDGE)), *range(max(n - _EDGE, 0), n)})
    roles = {i: role_of(matrix.samples[i]) for i in edges}
    return [
        i
        for i, role in roles.items()
        if role in ("amount", "chromosome", "start", "end", "position", "strand")
        and bears_out(role, [cell_text(value) for value in matrix.values[i, :200].tolist()])
    ]
