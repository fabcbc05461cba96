"""Find a table's header, below any titles and comments, from its first records."""

import re
from collections import Counter

from lvreml.base.errors import InputError
from lvreml.io.tables.cells import MISSING_TEXT, is_number, is_value, is_whole
from lvreml.io.tables.delimited import WHITESPACE, Records
from lvreml.io.tables.headings import ID_WORD, is_summary, likely_role_of, role_of
from lvreml.io.tables.layout import Layout, extent

_SAMPLED = 64  # columns that the guesses look at
_BROWSER_LINE = re.compile(r"(track|browser) \w+[ =]")


def find_layout(records: Records, of_places: bool = False) -> Layout:
    """Skip titles and comments, then tell a header from data, and a first column of IDs from values.

    A matrix may be headed by any IDs, numbers too. A table `of_places` has words above its numbers, and a
    row of it may end in empty cells.
    """
    rows = [["#"] if _BROWSER_LINE.match(record[1]) else records.split(record) for record in records.head]
    margin = _margin(rows, of_places)
    rows, body = ([row[margin:] or [""] for row in part] for part in (rows, _body(rows)))
    usual, width = _widths(rows, body)
    if not width:
        raise InputError(f"{records.path} has only empty cells. Check that the right file was exported.")

    if of_places:
        width, top = usual, _first_of_places(rows, usual)
    else:
        top = _first_row(rows, width)
        width = max(width, min(extent(rows[top]), usual))
    first, data = rows[top], [row for row in rows[top + 1 :] if len(row) >= width]
    if first[0] == "#" and len(first) > 1 and (records.separator == WHITESPACE or len(first) > usual):
        first = first[1:]
    if of_places:
        names = first[: max(extent(first), width)]
        as_by_r, headed = len(names) == width - 1, _heads_places(rows[top], data, width)
    else:
        names = first[: extent(first)]
        as_by_r = bool(data and first[0]) and len(names) == width - 1
        headed = (as_by_r and len(first) < usual) or _is_header(first, data)
    if not headed:
        data = [first, *data]
        return Layout(records, top, None, width, margin, int(starts_with_ids(None, data)), data)
    names = ["", *names] if as_by_r else names  # R leaves out the corner
    if len(names) != width:
        raise InputError(
            f"{records.path}, line {records.head[top][0]}: the header has {len(names)} names, and the rows "
            f"below have {width} fields. Give every column a name, and quote names that hold the separator."
        )
    return Layout(records, top + 1, names, width, margin, int(starts_with_ids(names, data)), data)


def _body(rows: list[list[str]]) -> list[list[str]]:
    """Return the later half of the rows that are no comments. Those are surely data."""
    plain = [row for row in rows if not row[0].startswith("#")] or rows
    return plain[-max(len(plain) // 2, 1) :]


def _margin(rows: list[list[str]], of_places: bool) -> int:
    """Count the empty columns left of the table. A title may stand in them, unless it is `of_places`."""
    body = _body(rows)
    margin = min(next((i for i, cell in enumerate(row) if cell), 0) for row in body)
    checked = rows if of_places else rows[-len(body) - 1 :]
    return 0 if any(any(row[:margin]) for row in checked) else margin


def _widths(rows: list[list[str]], body: list[list[str]]) -> tuple[int, int]:
    """Return the usual number of cells in a row of data, with and without the empty ones at its end."""
    lengths, everywhere = Counter(map(len, body)), Counter(map(len, rows))
    usual = max(lengths, key=lambda length: (lengths[length], everywhere[length]))
    return usual, max(extent(row) for row in body if len(row) == usual)


def _first_row(rows: list[list[str]], width: int) -> int:
    """Return the position of the header, or of the first data where there is none."""
    for i, row in enumerate(rows[:-1]):
        below, later = rows[i + 1], rows[i + 2 :]
        commented, length = row[0].startswith("#"), extent(row)
        if length < width - 1 and not _names_most_columns(row, width, below, later):
            continue
        if commented and (length > width + int(row[0] == "#") or below[0].startswith("#")):
            continue
        if (commented or length != width or not all(row[1:width])) and _is_plainly_header(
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
    return extent(row) > max(width / 2, 3) and not _is_plainly_header(below, later, width)


def _is_plainly_header(row: list[str], data: list[list[str]], width: int) -> bool:
    if not data or extent(row) < width - 1:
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
    names = [""] * (width - extent(row)) + row
    return bool(numeric) and not any(is_value(names[j]) for j in numeric)


def _shape(text: str) -> str:
    return re.sub(r"\d+", "0", text)


def _columns(data: list[list[str]], count: int) -> list[list[str]]:
    return [[row[j] for row in data if j < len(row)] for j in range(min(count, _SAMPLED))]


def _is_header(row: list[str], data: list[list[str]]) -> bool:
    """Tell a matrix's header from its first row of data: by words above numbers, or else by the corner."""
    if not data:
        return not all(map(is_value, row[1:]))
    if is_summary(row[0]):
        return False
    columns = _columns(data, extent(row))
    numeric = [j for j, column in enumerate(columns) if 2 * sum(map(is_value, column)) > len(column)]
    return _has_words_above(row, numeric) or _is_corner(row, columns, numeric)


def _has_words_above(row: list[str], numeric: list[int]) -> bool:
    """Say whether the columns of numbers have a known heading, such as start, or mostly words."""
    if any(row[j] and role_of(row[j]) for j in numeric):
        return True
    above = [row[j] for j in numeric if j]
    return 2 * sum(not is_value(cell) for cell in above) > len(above)


def _is_corner(row: list[str], columns: list[list[str]], numeric: list[int]) -> bool:
    """Say whether a row of numbers is a header of numeric IDs, by its first cell. The first fit decides."""
    corner, above = row[0], [row[j] for j in numeric if j]
    whole = all(map(is_whole, above))
    if not corner or corner.lower() in MISSING_TEXT:
        return whole or 0 not in numeric
    if is_number(corner):  # all numbers: a header only as pandas writes it
        return _counts_up([corner, *above]) and _has_fractions([columns[j] for j in numeric if j])
    if _shape(corner) in map(_shape, columns[0]) and re.search(r"\d", corner):  # gene1 above gene2
        return False
    return whole or 0 in numeric or bool(ID_WORD.fullmatch(corner) or role_of(corner))


def _counts_up(cells: list[str]) -> bool:
    """Recognise three or more successive numbers, such as 0, 1, 2."""
    if len(cells) < 3 or not all(map(is_whole, cells)):
        return False
    return [int(cell) - int(cells[0]) for cell in cells] == list(range(len(cells)))


def _has_fractions(columns: list[list[str]]) -> bool:
    return any(is_number(cell) and not is_whole(cell) for column in columns for cell in column)


def _first_of_places(rows: list[list[str]], width: int) -> int:
    """Return the position of the header, or of the first row that has the table's width and a number."""
    plain = [i for i, row in enumerate(rows) if not row[0].startswith("#")]
    for i, row in enumerate(rows):
        is_data = i in plain and len(row) == width and any(re.match(r"\d", cell) for cell in row[1:])
        if is_data or _heads_places(row, rows[i + 1 : i + 2], width):
            return i
    return plain[0] if plain else len(rows) - 1


def _heads_places(row: list[str], data: list[list[str]], width: int) -> bool:
    """A header names a chromosome and a coordinate, or has words wherever the next row has numbers."""
    names = row[1:] if row[0] == "#" else row
    if len(names) not in (width - 1, width):
        return False
    roles = set(map(likely_role_of, names))
    if "chromosome" in roles and roles & {"start", "position", "tss"}:
        return True
    below = data[0][1:] if data else []
    above = [
        name for name, cell in zip(names[len(names) - width + 1 :], below, strict=False) if is_number(cell)
    ]
    words = [name for name in above if name.lower() not in MISSING_TEXT and not is_number(name)]
    return not row[0].startswith("#") and bool(above) and len(words) == len(above)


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
    return distinct and (_has_fractions(others) or header is not None)
