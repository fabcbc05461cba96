"""Split text into records and cells, with the separator found from the content."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from lvreml.base.errors import InputError
from lvreml.io import limits
from lvreml.io.files import count_lines, lines_of
from lvreml.io.tables.cells import clean, is_number, is_value, is_whole

WHITESPACE = " "
_SEPARATORS = ("\t", ";", ",", "|")
_EMPTY = re.compile(r'[\s,;|"]*')
_WORD = re.compile(r'"((?:[^"]|"")*)"(?=\s|$)|(\S+)')
_GEO_METADATA = re.compile(r'(?i)"?[!^](series|sample|platform|data(set|base)|subset|annotation)[_ ]')
_GEO_MARK = re.compile(r'(?i)"?!\w+_table_(begin|end)')
_HEAD_RECORDS, _HEAD_CHARACTERS = 200, 2**18
_QUOTED_LINES = 50
_COUNT_AHEAD_CELLS = 2**18

NumberedLine = tuple[int, str]


@dataclass(frozen=True)
class Records:
    """The lines of a table that are not empty, with their numbers. `rest` can be read once."""

    path: Path
    separator: str
    head: list[NumberedLine]
    rest: Iterator[NumberedLine]
    source: str = "text"
    """"text", "geo", "xlsx" or "parquet"."""

    def rough_width(self, record: NumberedLine) -> int:
        """Count a record's cells up to just past the limit, quickly and without regard to quotes."""
        return len(record[1].split(None if self.separator == WHITESPACE else self.separator, limits.COLUMNS))

    def split(self, record: NumberedLine, most: int | None = None) -> list[str]:
        """Return a record's trimmed cells, or only the first `most`."""
        if len(record[1]) > limits.COLUMNS:
            remedy = "Put the longer side in rows."
            limits.require_within(self.rough_width(record), limits.COLUMNS, self.path, "columns", remedy)
        try:
            return [clean(cell) for cell in split(record[1], self.separator)[:most]]
        except csv.Error as error:
            raise InputError(f"{self.path}, line {record[0]}: {error}. Check the quotes there.") from None


def split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(None if separator == WHITESPACE else separator)
    if separator == WHITESPACE:
        return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def open_records(path: Path) -> Records:
    """Read the start of a text file, and find its separator."""
    lines = lines_of(path)
    start = list(islice(lines, 1))
    source = "geo" if start and _GEO_METADATA.match(start[0][1]) else "text"
    records = _records(_without_geo_metadata(chain(start, lines), path), path)
    head: list[NumberedLine] = []
    size = uncommented = 0
    for record in records:
        head.append(record)
        size += len(record[1])
        uncommented += not record[1].startswith("#")
        limits.require_within(len(head), 10_000, path, "comment lines above its table", "Remove them.")
        if uncommented >= _HEAD_RECORDS or (size > _HEAD_CHARACTERS and uncommented >= 24):
            break
        if size > limits.LINE_CHARACTERS:
            break
    declared = re.fullmatch(r'"?sep=(.)"?', head[0][1]) if head else None
    if declared:
        head = head[1:]
    if not head:
        raise InputError(f"{path} is empty. Pass a table with a row of IDs and rows of values.")
    separator = declared[1] if declared else _separator([line for _, line in head])
    if separator == "\t" and (tabs := _tabs_before_spaced_values(head[-1][1])):
        head = [_with_tabs(record, tabs) for record in head]
        records = (_with_tabs(record, tabs) for record in records)
    return Records(path, separator, head, records, source)


def _without_geo_metadata(lines: Iterator[NumberedLine], path: Path) -> Iterator[NumberedLine]:
    """Leave out GEO's metadata, and check that there is one whole table."""
    begun, inside, rows, skipped = False, False, 0, limits.Skipped(path, "lines of metadata")
    for number, line in lines:
        if not _GEO_METADATA.match(line):
            rows += inside
            yield number, line
            continue
        skipped.add(line)
        if mark := _GEO_MARK.match(line):
            inside = mark[1].lower() == "begin"
            if inside and begun:
                raise InputError(
                    f"{path}, line {number}: a second table starts here. Pass the series matrix file, "
                    "which has all samples in one."
                )
            if begun and rows < 2:
                raise InputError(
                    f"{path}, line {number}: the table ends with no values, as is usual for sequencing. "
                    "Pass the series' supplementary file of counts."
                )
            begun |= inside
    if inside:
        raise InputError(f"{path} stops before GEO's line that ends the table. Download it again.")


def _tabs_before_spaced_values(line: str) -> int:
    """Count the tabs of a BED's line whose values are parted by spaces, as in an example of QTLtools."""
    *labels, rest = line.rstrip().split("\t")
    is_bed = len(labels) > 2 and is_whole(labels[1]) and is_whole(labels[2])
    values = rest.split()[:20]
    return (
        len(labels) if is_bed and len(values) > 2 and all(map(is_value, values)) and not is_value(rest) else 0
    )


def _with_tabs(record: NumberedLine, tabs: int) -> NumberedLine:
    *labels, rest = record[1].rstrip().split("\t")
    return (record[0], "\t".join(labels + rest.split())) if len(labels) == tabs else record


def records_from(path: Path, source: str, rows: Iterable[tuple[int, Sequence[str]]]) -> Records:
    """Turn another container's numbered rows of cells into tab-separated records."""
    records = ((number, _tab_separated(cells)) for number, cells in rows)
    return Records(path, "\t", list(islice(records, _HEAD_RECORDS)), records, source)


def bounded(records: Records, rows: Iterable[NumberedLine], width: int) -> Iterator[NumberedLine]:
    """Pass on the rows of a table that is held cell by cell, unless they are too many."""
    path, remedy, size = records.path, "Check that it is the right file.", 0
    for n, record in enumerate(rows, 1):
        size += len(record[1])
        limits.require_within(n * width, limits.SHEET_CELLS, path, "cells", remedy)
        limits.require_within(size, limits.SHEET_CHARACTERS, path, "characters", remedy)
        if n == max(_COUNT_AHEAD_CELLS // width, 1) and records.source == "text":
            for total in count_lines(path):
                limits.require_within(total * width, limits.SHEET_CELLS, path, "cells", remedy)
        yield record


def _tab_separated(cells: Sequence[str]) -> str:
    line = io.StringIO()
    csv.writer(line, delimiter="\t", lineterminator="").writerow(cells)
    return line.getvalue()


def _records(lines: Iterator[NumberedLine], path: Path) -> Iterator[NumberedLine]:
    skipped = limits.Skipped(path, "empty lines")
    for number, line in lines:
        if _EMPTY.fullmatch(line):
            skipped.add(line)
            continue
        if '"' in line and _ends_inside_quotes(line):  # a cell with a line break in it
            for _, more in islice(lines, _QUOTED_LINES):
                line = f"{line} {more}"
                if more.count('"') % 2:
                    break
            else:
                raise InputError(f"{path}, line {number}: a quote is never closed. Close it or remove it.")
        yield number, line


def _ends_inside_quotes(line: str) -> bool:
    if line.startswith("#") or line.count('"') % 2 == 0:
        return False
    before = line.replace('""', "").rpartition('"')[0]
    return not before or before[-1] in _SEPARATORS


def _separator(lines: list[str]) -> str:
    """Choose, among the separators that the last lines hold, the one that yields the most numbers."""
    lines = [line for line in lines if not line.startswith("#")] or lines
    sample = [line[:2000] for line in lines[-max(len(lines) // 2, 1) :][-20:]]
    scores = {}
    for separator in (*_SEPARATORS, WHITESPACE):
        rows = [[cell.strip() for cell in split(line, separator)] for line in sample]
        if 2 * sum(len(row) > 1 for row in rows) >= len(rows):
            cells = list(chain.from_iterable(row[1:] for row in rows))
            usual = Counter(map(len, rows)).most_common(1)[0][1]
            scores[separator] = (round(sum(map(is_number, cells)) / len(cells), 1), usual)
    spaced = scores.pop(WHITESPACE, None)
    if spaced and set(scores) == {","} and _spaced_decimal_commas(lines, sample):
        return WHITESPACE
    if "\t" in scores and all("\t" in line for line in sample):
        return "\t"
    if ";" in scores and "," in scores and any(";" in line and "," not in line for line in lines):
        return ";"  # the header has no decimal commas
    return max(scores, key=lambda separator: scores[separator]) if scores else WHITESPACE


def _spaced_decimal_commas(lines: list[str], sample: list[str]) -> bool:
    cells = [cell for line in sample for cell in split(line, WHITESPACE)[1:]]
    numbers = sum(is_value(cell) and "," in cell[:-1] for cell in cells)
    return numbers > 0 and (2 * numbers > len(cells) or "," not in lines[0])
