"""Refuse a long table, which has a row for each gene and sample, as tidy exports and Olink's do.

Such a file reads as a matrix with a few columns. It is judged as it was read, whatever its headings say and
whether its IDs are words or numbers.
"""

from itertools import combinations

import numpy as np
import pandas as pd

from lvreml.base.errors import InputError
from lvreml.io.tables.cells import is_whole
from lvreml.io.tables.table import NumericTable

_MOST_MEASURES, _MOST_LABELS = 20, 12  # columns of a long table
_HANDFUL, _MANY_REPEATS = 6, 5  # a matrix of probes repeats its genes too, but less often
_ROWS_BEYOND_CHANCE = 50  # in fewer, two columns of small counts may cross by chance


def refuse_long(table: NumericTable, row: str = "gene") -> None:
    """Refuse a table whose rows do not each stand for one thing. `row` is what a matrix has in a row."""
    n, measures = table.values.shape
    if measures > _MOST_MEASURES or table.kind not in ("text", "xlsx", "parquet") or table.places is not None:
        return
    ids = table.rows or ()
    n_ids = len(set(ids))
    if n_ids == n and measures > 2 and not all(map(is_whole, ids[:100])):
        return  # a matrix may also describe its rows by two labels, such as donor and time
    sign = _crossing(table, with_values=0 < 2 * n_ids <= n or n >= _ROWS_BEYOND_CHANCE)
    if not sign and measures <= _HANDFUL and 0 < _MANY_REPEATS * n_ids <= n:
        sign = f"only {n_ids:,} different IDs in its {n:,} rows"
    if sign:
        raise InputError(
            f"{table.path} is a long table, with {sign}. Pivot it into a matrix with a row for each {row} "
            "and a column for each sample: pivot_wider in R, or DataFrame.pivot in pandas. If it is such a "
            "matrix, give each row an ID of its own, in the first column."
        )


def _crossing(table: NumericTable, with_values: bool) -> str | None:
    """Describe two columns such that the table has one row for most combinations of their entries."""
    keys, n = _possible_keys(table, with_values), len(table.values)
    repeating = [(name, codes, codes.max() + 1) for name, codes in keys if 1 < codes.max() + 1 <= n / 2]
    for (first, a, n_first), (second, b, n_second) in combinations(repeating, 2):
        if n <= 1.05 * n_first * n_second <= 2.1 * n and len(pd.unique(a * n_second + b)) >= 0.95 * n:
            return f"a row for each of {n_first:,} values of {first} and {n_second:,} values of {second}"
    return None


def _possible_keys(table: NumericTable, with_values: bool) -> list[tuple[str, np.ndarray]]:
    """Return the name of each column of labels or whole numbers, and a code for each of its cells."""
    columns = [
        (name, np.array([labels[j] for labels in table.labels], dtype=object))
        for j, name in enumerate(table.label_names[:_MOST_LABELS] if table.labels else ())
    ]
    if with_values:
        values = np.asarray(table.values).T
        names = table.columns or [""] * len(values)
        columns += [
            entry for entry in zip(names, values, strict=True) if (entry[1] == entry[1].round()).all()
        ]
    return [(name or "a column", pd.factorize(cells)[0]) for name, cells in columns]
