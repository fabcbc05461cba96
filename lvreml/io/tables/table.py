"""A matrix of numbers as a file holds it, before anyone knows which side is the samples."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lvreml.base.labels import Labelled
from lvreml.base.types import Names


@dataclass(frozen=True)
class Table:
    path: Path
    kind: str
    """"text", "bed", "gct", "parquet", "xlsx", "npy" or "h5ad"."""
    values: Any
    rows: Names | None = None
    columns: Names | None = None
    samples_in: str | None = None
    """"rows" or "columns" where the format fixes it."""
    label_names: Names = ("id",)
    labels: list[list[str]] = field(default_factory=list)
    """Each row's leading text cells, which hold its ID and any annotation."""
    separator: str = "\t"
    obs: Any = None
    """An AnnData's sample annotations."""

    def oriented(self, samples_in: str) -> Labelled:
        """Return the matrix with samples in rows."""
        if samples_in == "rows":
            return Labelled(self.values, self.rows, self.columns)
        return Labelled(self.values.T, self.columns, self.rows)
