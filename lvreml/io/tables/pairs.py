"""Tables of two columns of names, such as a sample map or the groups of phenotypes."""

from itertools import chain
from pathlib import Path

from lvreml.base.errors import InputError
from lvreml.base.wording import counted
from lvreml.io.tables import records_of
from lvreml.io.tables.cells import MISSING_TEXT, is_whole
from lvreml.io.tables.delimited import Records, bounded
from lvreml.io.tables.headings import role_of
from lvreml.io.tables.layout import extent


def read_pairs(path: Path, content: str) -> dict[tuple[str, str], int]:
    """Return each pair of names with its line. `content` says what the two columns are, for a refusal.

    A line with a missing name gives no pair. A header may come out as one, which matches nothing.
    """
    records = records_of(path)
    numbered_from = _first_numbered_line(records)
    pairs: dict[tuple[str, str], int] = {}
    for line, text in bounded(records, chain(records.head, records.rest), 2):
        cells = records.split((line, text))
        if numbered_from is not None:
            if line < numbered_from:
                continue
            cells = cells[1:]
        names = [cell for cell in cells if cell.lower() not in MISSING_TEXT]
        if len(names) == 2:
            pairs.setdefault((names[0], names[1]), line)
        elif pairs and (len(names) > 2 or len(cells) < 2) and not text.startswith("#"):
            raise InputError(
                f"{path}, line {line}: {counted(len(names), 'ID')}. Give two on each line: {content}."
            )
    if not pairs:
        raise InputError(f"{path} has no line with exactly two IDs. Keep two columns: {content}.")
    return pairs


def _first_numbered_line(records: Records) -> int | None:
    """Find where the rows start if a column of row numbers precedes the two, as R and pandas write it."""
    head = [record for record in records.head if not record[1].startswith("#")]
    rows = [row[: extent(row)] or [""] for row in map(records.split, head)]
    first = next((i for i, row in enumerate(rows) if is_whole(row[0]) and len(row) > 1), 0)
    if not first or not all(is_whole(row[0]) for row in rows[first:]) or max(map(len, rows[first:])) != 3:
        return None
    corner = ["", "", *rows[first - 1]][-3]  # which R may leave out
    return head[first][0] if role_of(corner) == "row number" else None
