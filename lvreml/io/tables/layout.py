"""Find a table's header, ID column and decimal mark from its first records."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

from lvreml.base.errors import InputError
from lvreml.base.wording import listing
from lvreml.io import limits
from lvreml.io.tables.cells import (
    MISSING_TEXT,
    decimal_marks,
    is_number,
    is_value,
    is_whole,
    mixes_with_whole,
)
from lvreml.io.tables.delimited import WHITESPACE, NumberedLine, Records
from lvreml.io.tables.headings import is_summary, role_of

ID_WORD = re.compile(
    r"(?i)#?\s*(|.*[\W_]id|id|iid|fid|name|index|unnamed: 0|row\.?names?|id_ref|"
    r"(sample|gene|probe|feature|phenotype|snp|marker|variant|subject|donor|individual|cell|covariate)\w*?s?)"
)
_SAMPLED = 64  # columns that the guesses look at


@dataclass(frozen=True)
class Layout:
    """Where a table's parts are. A row has `margin` empty cells, `n_labels` of text, then values."""

    records: Records
    first: int
    """The position in `records.head` of the first row of data."""
    header: list[str] | None
    width: int
    margin: int
    n_labels: int
    decimal: str = "."
    grouped: bool = False
    later_labels: tuple[int, ...] = ()
    """Columns of text among or after the values."""

    def rows(self) -> Iterator[NumberedLine]:
        """Yield the records of data, without comments. This can be done once."""
        skipped = limits.Skipped(self.records.path, "comment lines")
        for record in chain(self.records.head[self.first :], self.records.rest):
            if not record[1].startswith(("#", '"#')) or not _is_comment(
                self.records.split(record), self.width
            ):
                yield record
            else:
                skipped.add(record[1])

    def parted(self, cells: list[str]) -> tuple[list[str], list[str]]:
        """Return a row's labels and its values."""
        labels, values = cells[: self.n_labels], cells[self.n_labels : self.width]
        if not self.later_labels:
            return labels, values
        later = set(self.later_labels)
        kept = [cell for j, cell in enumerate(values, self.n_labels) if j not in later]
        return labels + [cells[j] for j in self.later_labels], kept

    def cells(self, record: NumberedLine) -> list[str]:
        """Return exactly one cell for each column."""
        cells = self.records.split(record)
        if len(cells) < self.margin + self.width or any(
            cells[self.margin + self.width :] + cells[: self.margin]
        ):
            found = len(cells) if len(cells) < self.margin + self.width else _extent(cells)
            raise InputError(
                f"{self.records.path}, line {record[0]}: {found - self.margin} fields where the table has "
                f"{self.width}. Complete or remove the line; write NA for a missing value."
            )
        return cells[self.margin : self.margin + self.width]


def find_layout(records: Records, decimal: str | None = None) -> Layout:
    """Skip titles and comments, then tell the header and the IDs from the values."""
    rows = [records.split(record) for record in records.head]
    body = [row for row in rows if not row[0].startswith("#")] or rows
    body = body[-max(len(body) // 2, 1) :]
    margin = min(next((i for i, cell in enumerate(row) if cell), 0) for row in body)
    margin = margin if all(not any(row[:margin]) for row in rows[-len(body) - 1 :]) else 0
    rows, body = ([row[margin:] or [""] for row in part] for part in (rows, body))
    lengths, everywhere = Counter(map(len, body)), Counter(map(len, rows))
    usual = max(lengths, key=lambda length: (lengths[length], everywhere[length]))
    width = max(_extent(row) for row in body if len(row) == usual)
    if not width:
        raise InputError(f"{records.path} has only empty cells. Check that the right file was exported.")

    top = _first_row(rows, width)
    width = max(width, min(_extent(rows[top]), usual))
    first, data = rows[top], [row for row in rows[top + 1 :] if len(row) >= width]
    if records.separator == WHITESPACE and first[0] == "#" and len(first) > 1:
        first = first[1:]
    header: list[str] | None = first[: _extent(first)]
    if data and _extent(first) == width - 1 and first[0] and (len(first) < usual or _is_header(first, data)):
        header = ["", *first[: width - 1]]  # as R writes it
    elif not _is_header(first, data):
        header, data = None, [first, *data]
    if header is not None and len(header) != width:
        raise InputError(
            f"{records.path}, line {records.head[top][0]}: the header has {len(header)} names, and the rows "
            f"below have {width} fields. Give every column a name, and quote names that hold the separator."
        )
    first_data, n_labels = top + (header is not None), int(starts_with_ids(header, data))
    return with_decimal(Layout(records, first_data, header, width, margin, n_labels), data, decimal)


def with_decimal(layout: Layout, data: list[list[str]], decimal: str | None) -> Layout:
    """Settle the decimal mark, or refuse to guess between 1,234 as a thousand and as a fraction."""
    if decimal is not None:
        return replace(layout, decimal=decimal, grouped=True)
    values = [layout.parted(row)[1][: 4 * _SAMPLED] for row in data]
    certain, doubtful = decimal_marks(chain.from_iterable(values))
    if len(certain) == 1:
        return replace(layout, decimal=certain.pop())
    if certain or not doubtful:
        return layout
    if "," not in doubtful and not (
        any(map(mixes_with_whole, values)) and any(map(mixes_with_whole, zip(*values, strict=False)))
    ):
        return layout
    if layout.records.separator == ";" and "." not in doubtful:
        return replace(layout, decimal=",")
    mark = "comma" if "," in doubtful else "point"
    raise InputError(
        f"{layout.records.path}: in {listing(doubtful.values())} the {mark} could mark decimals or "
        "thousands. Name the decimal mark with --decimal comma or --decimal point."
    )


def _extent(row: list[str]) -> int:
    """Count the cells up to the last one that is not empty."""
    return next((i for i in range(len(row), 0, -1) if row[i - 1]), 0)


def _is_comment(row: list[str], width: int) -> bool:
    """A row that starts with # is data only if it has the table's shape, as for a sample called #12."""
    return len(row) < width or _extent(row) > width or row[0][1:2] in ("", " ", "#") or not any(row[1:])


def _first_row(rows: list[list[str]], width: int) -> int:
    """Return the position of the header, or of the first data where there is none."""
    for i, row in enumerate(rows[:-1]):
        below, later = rows[i + 1], rows[i + 2 :]
        commented, extent = row[0].startswith("#"), _extent(row)
        if extent < width - 1 and not _names_most_columns(row, width, below, later):
            continue
        if commented and (extent > width + (row[0] == "#") or below[0].startswith("#")):
            continue
        if (commented or extent != width or not all(row[1:width])) and _is_plainly_header(
            below, later, width
        ):
            continue
        if (
            _is_plainly_header(below, later, width)
            and ID_WORD.fullmatch(below[0])
            and not ID_WORD.fullmatch(row[0])
        ):
            continue
        return i
    return len(rows) - 1


def _names_most_columns(row: list[str], width: int, below: list[str], later: list[list[str]]) -> bool:
    """Tell a header that lacks some names, which is an error, from a title."""
    return _extent(row) > max(width / 2, 3) and not _is_plainly_header(below, later, width)


def _is_plainly_header(row: list[str], data: list[list[str]], width: int) -> bool:
    if not data or _extent(row) < width - 1:
        return False
    if (
        row[0]
        and ID_WORD.fullmatch(row[0])
        and not re.search(r"\d", row[0])
        and not ID_WORD.fullmatch(data[0][0])
    ):
        return True
    numeric = [
        j for j in range(1, min(width - 1, _SAMPLED) + 1) if len(data[-1]) > j and is_number(data[-1][j])
    ]
    names = [""] * (width - _extent(row)) + row
    return bool(numeric) and not any(is_value(names[j]) for j in numeric)


def _shape(text: str) -> str:
    return re.sub(r"\d+", "0", text)


def _columns(data: list[list[str]], count: int) -> list[list[str]]:
    return [[row[j] for row in data if j < len(row)] for j in range(min(count, _SAMPLED))]


def _is_header(row: list[str], data: list[list[str]]) -> bool:
    columns = _columns(data, _extent(row))
    if not data:
        return not all(map(is_value, row[1:]))
    if is_summary(row[0]):
        return False
    numeric = [j for j, column in enumerate(columns) if 2 * sum(map(is_value, column)) > len(column)]
    if any(row[j] and role_of(row[j]) for j in numeric):  # such as start, above numbers
        return True
    values = [row[j] for j in numeric if j]
    if 2 * sum(not is_value(cell) for cell in values) > len(values):
        return True
    whole = all(map(is_whole, values))
    fractions = any(not is_whole(cell) and is_number(cell) for j in numeric if j for cell in columns[j])
    if not row[0] or row[0].lower() in MISSING_TEXT:
        return whole or 0 not in numeric
    if is_number(row[0]):  # all numbers: a header only as pandas writes it, 0, 1, 2, …
        counting = whole and is_whole(row[0]) and [int(cell) - int(row[0]) for cell in values]
        return fractions and len(values) > 1 and counting == list(range(1, len(values) + 1))
    if _shape(row[0]) in map(_shape, columns[0]) and re.search(r"\d", row[0]):
        return False
    return whole or 0 in numeric or bool(ID_WORD.fullmatch(row[0]) or role_of(row[0]))


def starts_with_ids(header: list[str] | None, data: list[list[str]]) -> bool:
    """Say whether the first column of these rows names them."""
    if not data or len(data[0]) < 2:
        return False
    first, *others = _columns(data, len(data[0]))
    if not all(map(is_value, first)) or any(re.fullmatch(r"0\d+", cell) for cell in first):
        return True
    if header is not None:
        if _shape(header[0]) in map(_shape, header[1:_SAMPLED]):
            return False
        if ID_WORD.fullmatch(header[0]):
            return True
    distinct = all(map(is_whole, first)) and len(set(first)) == len(first)
    fractions = any(is_number(cell) and not is_whole(cell) for column in others for cell in column)
    return distinct and (fractions or header is not None)
