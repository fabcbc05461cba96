import gzip
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from lvreml.io import text_output
from lvreml.io.tables.cells import as_text, clean
from lvreml.io.text_output import write_frame, write_frames, write_matrix

FRAME = pd.DataFrame(
    {
        "gene": ["a,b", 'say "x"', None, "=1+1"],
        "level": pd.Categorical(["u", "v", "u", None]),
        "position": pd.array([1, None, 3, 10**12], "Int64"),
        "kept": [True, False, True, True],
        "beta": [0.1, np.nan, -np.inf, 1 / 3],
        "p": [5e-324, 1.0, 1e-300, 0.25],
    }
)
TEXT = '''gene,level,position,kept,beta,p
"a,b",u,1,True,0.1,5e-324
"say ""x""",v,NA,False,NA,1.0
NA,u,3,True,-inf,1e-300
'=1+1,NA,1000000000000,True,0.3333333333333333,0.25
'''


@pytest.mark.parametrize("rows", [1, 3, 100])
def test_a_frame_is_spelled_the_same_in_blocks_of_any_size(tmp_path, monkeypatch, rows):
    monkeypatch.setattr(text_output, "_FRAME_ROWS", rows)
    write_frame(tmp_path / "a.csv", FRAME)
    write_frames(tmp_path / "b.csv.gz", [FRAME[:0], FRAME[:1], FRAME[1:]])
    assert (tmp_path / "a.csv").read_text() == TEXT
    assert gzip.decompress((tmp_path / "b.csv.gz").read_bytes()).decode() == TEXT


def test_frames_become_one_parquet_table(tmp_path):
    write_frames(tmp_path / "a.parquet", [FRAME[:2], FRAME[2:]])
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "a.parquet"), FRAME)


def test_every_number_has_python_s_shortest_digits(tmp_path, rng):
    values = rng.normal(size=(300, 40)) * 10.0 ** rng.integers(-300, 300, (300, 40))
    write_matrix(tmp_path / "a.tsv", ["id"], [["x,y"]] * 300, iter([values[:7], values[7:]]))
    rows = [line.split("\t") for line in (tmp_path / "a.tsv").read_text().splitlines()[1:]]
    assert {row[0] for row in rows} == {"x,y"}
    assert_array_equal([[float(cell) for cell in row[1:]] for row in rows], values)

    def digits(text):
        return text.partition("e")[0].replace(".", "").strip("-0")

    assert [digits(cell) for row in rows for cell in row[1:]] == [
        digits(str(x)) for x in values.ravel().tolist()
    ]


@pytest.mark.parametrize(
    ("values", "text"), [([[1.5, np.nan]], "a\t1.5\tnan"), ([[1, 2]], "a\t1\t2"), ([[]], "a")]
)
def test_rows_with_gaps_whole_numbers_or_nothing(tmp_path, values, text):
    write_matrix(tmp_path / "a.tsv", ["id"], [["a"]], np.array(values))
    assert (tmp_path / "a.tsv").read_text() == f"id\n{text}\n"


@pytest.mark.skipif(not shutil.which("tabix"), reason="tabix is not installed")
def test_tabix_indexes_a_compressed_bed(tmp_path, rng):
    path, labels = tmp_path / "a.bed.gz", [("1", str(i), str(i + 1), f"g{i}") for i in range(500)]
    write_matrix(path, ["#chr"], labels, rng.normal(size=(500, 30)))
    subprocess.run(["tabix", "-p", "bed", path], check=True)
    found = subprocess.run(["tabix", path, "1:451-451"], check=True, capture_output=True, text=True)
    assert found.stdout.split("\t")[3] == "g450" and not found.stderr


@pytest.mark.parametrize("name", ["-80C_1", "+IFN_1", "-", "-1.5e+3", "-a.b-c", "HLA-A"])
def test_a_harmless_id_is_written_as_it_is(name):
    assert as_text(name) == name


@pytest.mark.parametrize("name", ["=A1", "@SUM(A1)", "-2+3", "+cmd|' /C calc'!A0", "-f(x)", "\t=1"])
def test_a_formula_is_made_text_and_reads_back(name):
    assert as_text(name) == f"'{name}" and clean(as_text(name)) == name


def test_neighbouring_columns_of_floats_keep_their_places(tmp_path, rng):
    frame = pd.DataFrame(rng.normal(size=(40_000, 7)), columns=list("abcdefg"))
    frame.loc[5, "c"] = np.nan
    frame.insert(5, "name", "x")
    write_frame(tmp_path / "table.tsv", frame)
    found = pd.read_csv(tmp_path / "table.tsv", sep="\t", float_precision="round_trip")
    pd.testing.assert_frame_equal(found, frame, check_exact=True)
