"""A matrix of numbers as a file holds it, before anyone knows which side is the samples."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from lvreml.base.labels import Labelled
from lvreml.base.types import Array, Matrix, Names


@dataclass(frozen=True)
class NumericTable:
    path: Path
    kind: str
    """"text", "bed", "gct", "parquet", "xlsx", "npy" or "h5ad"."""
    values: Matrix
    rows: Names | None = None
    columns: Names | None = None
    samples_in: str | None = None
    """"rows" or "columns" where the format fixes it."""
    label_names: Names = ("id",)
    labels: list[list[str]] = field(default_factory=list)
    """Each row's text cells: its ID, or a BED's four columns, and then any annotation."""
    separator: str = "\t"
    obs: pd.DataFrame | None = None
    """An AnnData's sample annotations."""
    places: pd.DataFrame | None = None
    """A BED's chromosome, start (from 0), end and strand ("+", "-" or "."), for each row."""
    roles: dict[str, str] = field(default_factory=dict)
    """The heading of the column that was taken as the "ID", and of those that gave the places."""
    annotation: Names = ()
    """The headings of the columns that play no part."""
    lines: Array | None = None
    """Each row's line in the file."""

    def place_of(self, row: int) -> str:
        """Say where a row is, for a message."""
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    def oriented(self, samples_in: str) -> Labelled:
        """Return the matrix with samples in rows."""
        if samples_in == "rows":
            return Labelled(self.values, self.rows, self.columns)
        return Labelled(self.values.T, self.columns, self.rows)
