"""The sizes past which a file is refused. Each is far above real use (docs/formats.md)."""

from pathlib import Path

from lvreml.base.errors import TooLargeError
from lvreml.base.memory import require_memory

LINE_CHARACTERS = 2**26
COLUMNS = 2_000_000
VALUES = 4_000_000_000
SKIPPED_LINES = 1_100_000  # a whole spreadsheet of empty rows
SHEET_CELLS = 20_000_000  # covariates, positions, sample maps and xlsx are held cell by cell
XLSX_BYTES = 2**30


def require_within(count: int, limit: int, path: Path, what: str, remedy: str) -> None:
    if count > limit:
        raise TooLargeError(f"{path} has more than {limit:,} {what}. {remedy}")


def require_loadable(n_values: int, path: Path) -> None:
    """Refuse a table that is too large to hold, with room for one copy while it is read."""
    remedy = "Keep fewer genes, or store it as .npy or sparse .h5ad."
    require_within(n_values, VALUES, path, "values", remedy)
    require_memory(2 * n_values, f"Reading {path}", remedy)
