"""Where a table's IDs and values are, and its decimal mark."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

from lvreml.base.errors import InputError
from lvreml.base.wording import listing
from lvreml.io import limits
from lvreml.io.tables.cells import decimal_marks, mixes_with_whole
from lvreml.io.tables.columns import Columns, find_columns
from lvreml.io.tables.delimited import NumberedLine, Records

_SAMPLED = 256  # columns that show the decimal mark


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
    head: list[list[str]] = field(default_factory=list)
    """The first rows of data, without their margin. Every guess is made from these."""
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
            found = len(cells) if len(cells) < self.margin + self.width else extent(cells)
            raise InputError(
                f"{self.records.path}, line {record[0]}: {found - self.margin} fields where the table has "
                f"{self.width}. Complete or remove the line; write NA for a missing value."
            )
        return cells[self.margin : self.margin + self.width]


def extent(row: list[str]) -> int:
    """Count the cells up to the last one that is not empty."""
    return next((i for i in range(len(row), 0, -1) if row[i - 1]), 0)


def as_matrix(layout: Layout, decimal: str | None) -> tuple[Layout, Columns]:
    """Settle which columns of a matrix are labels, and how its values are written."""
    columns = find_columns(layout.header, layout.head, bool(layout.n_labels))
    layout = replace(layout, n_labels=columns.leading, later_labels=columns.labels[columns.leading :])
    return with_decimal(layout, decimal), columns


def with_decimal(layout: Layout, decimal: str | None) -> Layout:
    """Settle the decimal mark, or refuse to guess between 1,234 as a thousand and as a fraction."""
    if decimal is not None:
        return replace(layout, decimal=decimal, grouped=True)
    values = [layout.parted(row)[1][:_SAMPLED] for row in layout.head]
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


def _is_comment(row: list[str], width: int) -> bool:
    """A row that starts with # is data only if it has the table's shape, as for a sample called #12."""
    return len(row) < width or extent(row) > width or row[0][1:2] in ("", " ", "#") or not any(row[1:])
