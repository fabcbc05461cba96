"""The sizes past which a file is refused. Each is far above real use (docs/formats.md)."""

from pathlib import Path

from lvreml.base.errors import TooLargeError
from lvreml.base.memory import require_memory

LINE_CHARACTERS = 2**26
COLUMNS = 2_000_000
ROWS = 20_000_000
VALUES = 4_000_000_000
SKIPPED_LINES = 1_100_000  # a whole spreadsheet of empty rows
SKIPPED_CHARACTERS = 2**28
SHEET_CELLS = 20_000_000  # covariates, positions, sample maps and xlsx are held cell by cell
SHEET_CHARACTERS = 2**30  # and of the labels in a table of numbers
XLSX_BYTES = 2**30

_ROW_BYTES, _LABEL_BYTES = 320, 64  # what Python needs to hold, index and match a row's labels


def require_within(count: int, limit: int, path: Path, what: str, remedy: str) -> None:
    if count > limit:
        raise TooLargeError(f"{path} has more than {limit:,} {what}. {remedy}")


class Skipped:
    """Counts the lines of one kind that a reader passes over, so that it cannot do so for ever."""

    def __init__(self, path: Path, what: str) -> None:
        self.path, self.what, self.lines, self.characters = path, what, 0, 0

    def add(self, line: str) -> None:
        self.lines += 1
        self.characters += len(line)
        require_within(self.lines, SKIPPED_LINES, self.path, self.what, "Remove them.")
        require_within(
            self.characters, SKIPPED_CHARACTERS, self.path, f"characters in {self.what}", "Remove them."
        )


def require_loadable(
    n_values: int, path: Path, n_labels: int = 0, characters: int = 0, label_columns: int = 1
) -> None:
    """Refuse a table that is too large to hold, with room for one copy while it is read.

    `n_labels` rows each have `label_columns` cells of text, with this many characters in all.
    """
    remedy = "Keep fewer genes, or store it as .npy or sparse .h5ad."
    require_within(n_labels, ROWS, path, "rows", "Check that it is the right file, or keep fewer rows.")
    require_within(n_values, VALUES, path, "values", remedy)
    require_within(characters, SHEET_CHARACTERS, path, "characters of labels", "Remove the long annotation.")
    label_bytes = n_labels * (_ROW_BYTES + label_columns * _LABEL_BYTES) + characters
    require_memory(2 * n_values + label_bytes / 8, f"Reading {path}", remedy)
