"""The table inside a GEO series matrix or SOFT file."""

import re
from collections.abc import Iterator
from pathlib import Path

from lvreml.base.errors import InputError
from lvreml.io import limits

METADATA = re.compile(r'(?i)"?[!^](series|sample|platform|data(set|base)|subset|annotation)[_ ]')
_MARK = re.compile(r'(?i)"?!\w+_table_(begin|end)')


def table_lines(lines: Iterator[tuple[int, str]], path: Path) -> Iterator[tuple[int, str]]:
    """Leave out GEO's metadata, and check that there is one whole table."""
    begun, inside, rows, skipped = False, False, 0, limits.Skipped(path, "lines of metadata")
    for number, line in lines:
        if not METADATA.match(line):
            rows += inside
            yield number, line
            continue
        skipped.add(line)
        if mark := _MARK.match(line):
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
