"""A file that is too large is refused from a count of its lines, long before it is parsed."""

import gzip

import numpy as np
import pandas as pd
import pytest

from lvreml import TooLargeError
from lvreml.io import limits
from lvreml.io.samples.sample_map import read_sample_map
from lvreml.io.tables import read_table, text
from lvreml.io.tables.sheets import read_sheet


def many_rows(path, header, row, millions):
    path.write_bytes(gzip.compress(header) + gzip.compress(row * 10**6, 1) * millions)
    return path


def test_narrow_rows_are_refused_after_few_are_parsed(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_COUNT_AHEAD_ROWS", 1000)
    row = b"g,1,2,3\n"
    start = b"id,a,b,c\n" + row * 100_000 + b"g,never,parsed,this\n"
    with pytest.raises(TooLargeError, match=r"big.csv.gz"):
        read_table(many_rows(tmp_path / "big.csv.gz", start, row, 300))


@pytest.mark.parametrize(("rows", "label"), [(4000, "g"), (700, "g" * 1500)])
def test_labels_count_towards_the_memory(tmp_path, monkeypatch, rows, label):
    (tmp_path / "a.csv").write_text("id,a,b,c\n" + f"{label},1.5,2,3\n" * rows)
    monkeypatch.setattr("lvreml.base.memory.memory_limit", lambda: 2**20)
    limits.require_loadable(3 * rows, tmp_path)  # the values alone would fit
    with pytest.raises(TooLargeError, match=r"Reading .*a.csv needs"):
        read_table(tmp_path / "a.csv")


@pytest.mark.parametrize("read", [read_sheet, read_sample_map])
def test_tables_of_text_have_a_limit_too(tmp_path, monkeypatch, read):
    monkeypatch.setattr("lvreml.io.tables.delimited._COUNT_AHEAD_CELLS", 1000)
    with pytest.raises(TooLargeError, match=r"big.gz has more than 20,000,000 cells"):
        read(many_rows(tmp_path / "big.gz", b"id,a\n", b"s,1\n", 30))


TABLE = "id,a,b\n" + "g,1.5,2\n" * 3


@pytest.mark.parametrize(
    ("limit", "content", "message"),
    [
        ("SKIPPED_CHARACTERS", TABLE + " " * 200 + "\n", "characters in empty lines"),
        ("SKIPPED_CHARACTERS", TABLE * 3 + "# " * 100 + "\n", "characters in comment lines"),
        ("SKIPPED_LINES", '!Series_title\t"a"\n' * 101 + TABLE, "lines of metadata"),
        ("SHEET_CHARACTERS", TABLE.replace("g", "g" * 50), "characters of labels"),
        ("COLUMNS", TABLE + "g" + ",1" * 200, "columns"),
        ("COLUMNS", "1 " * 200, "columns"),
        ("ROWS", lambda file: np.save(file, np.zeros((101, 3))), "rows"),
        (
            "SHEET_CHARACTERS",
            pd.DataFrame({"id": ["g" * 50] * 3, "a": 1.5}).to_parquet,
            "characters of labels",
        ),
    ],
)
def test_nothing_is_unbounded(tmp_path, monkeypatch, limit, content, message):
    with open(tmp_path / "a", "wb") as file:
        content(file) if callable(content) else file.write(content.encode())
    monkeypatch.setattr(limits, limit, 100)
    with pytest.raises(TooLargeError, match=f"more than 100 {message}"):
        read_table(tmp_path / "a")
