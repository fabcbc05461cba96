import bz2
import csv
import gzip
import io
import lzma
import re
import zipfile
from string import ascii_lowercase, digits

import numpy as np
import pandas as pd
import pyarrow
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from lvreml import InputError, LvremlWarning, TooLargeError
from lvreml.io import limits
from lvreml.io.tables import read_table
from lvreml.io.writers import one_each, write_matrix
from tests.helpers import plain_strings

CLEAN = "id,01005,s2,s3\ng1,1.5,-2.25,3e-2\ng2,4.5,5.5,6.5\ng3,7.5,8.5,9.5\n"
VALUES = np.array([[1.5, -2.25, 0.03], [4.5, 5.5, 6.5], [7.5, 8.5, 9.5]])


def read(folder, content, **options):
    path = folder / "table.txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, **options)


def assert_clean(table):
    assert (table.rows, table.columns) == (("g1", "g2", "g3"), ("01005", "s2", "s3"))
    assert_array_equal(table.values, VALUES)


def zipped(text):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("table.csv", text)
        archive.writestr("__MACOSX/._table.csv", "about")
    return content.getvalue()


FORMS = {
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstandard": pyarrow.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": zipped(CLEAN),
    "declared separator": "sep=:\n" + CLEAN.replace(",", ":"),
    "bars": CLEAN.replace(",", "|"),
    "utf-32": CLEAN.encode("utf-32"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quotes": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "short header": CLEAN.removeprefix("id,"),
    "title": "Expression, second batch\n\n" + CLEAN,
    "comments": "# made by hand\n" + CLEAN.replace("g3", "# checked\ng3"),
    "empty rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "padding": CLEAN.replace(",", " , "),
    "gct 1.2": "#1.2\n3\t3\n" + re.sub(r"(?m)^(\w+),", r"\1,about,", CLEAN).replace(",", "\t"),
    "bed 4": re.sub(r"(?m)^g", "1,5,6,g", "#chr,start,end," + CLEAN).replace(",", "\t"),
    "bed 6": re.sub(r"(?m)^(g\d)", r"1,5,6,\1,.,+", "#chr,start,end,pid,gid,strand" + CLEAN[2:]).replace(
        ",", "\t"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_reads_as_the_clean_one(tmp_path, form):
    assert_clean(read(tmp_path, FORMS[form]))


@pytest.mark.parametrize("write", [pd.DataFrame.to_parquet, pd.DataFrame.to_excel])
def test_binary_tables_are_recognised_by_content(tmp_path, write):
    content = io.BytesIO()
    write(pd.read_csv(io.StringIO(CLEAN), index_col=0), content)
    assert_clean(read(tmp_path, content.getvalue()))


def test_h5ad_stays_sparse(tmp_path):
    anndata = pytest.importorskip("anndata")
    with plain_strings():
        anndata.AnnData(scipy.sparse.csc_matrix(VALUES)).write_h5ad(tmp_path / "cells.h5ad")
    table = read_table(tmp_path / "cells.h5ad")
    assert table.samples_in == "rows"
    assert_array_equal(table.values.toarray(), VALUES)


def test_a_windows_code_page_is_read_with_a_warning(tmp_path):
    with pytest.warns(LvremlWarning, match="Windows-1252"):
        assert read(tmp_path, CLEAN.replace("s2", "Zoë").encode("cp1252")).columns[1] == "Zoë"


@pytest.mark.parametrize("spelling", ["", "NA", "NaN", "n/a", "#N/A", "null", ".", "-"])
def test_the_usual_spellings_of_a_missing_value(tmp_path, spelling):
    values = read(tmp_path, CLEAN.replace("5.5", spelling)).values
    assert np.argwhere(np.isnan(values)).tolist() == [[1, 1]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("9" * 5000 + ",1,2\n1.5,2,3\n", "line 1, column 1"),
        ('=""\n=""\n', "only empty cells"),
        ("id,a,b\n", "no rows of values"),
        (CLEAN.replace("5.5", "5.5x"), r"line 3, column 3 \(s2\): '5.5x'"),
        (CLEAN.replace("5.5", "inf"), "line 3, column 3"),
        (CLEAN.replace("5.5,", ""), "line 3: 3 fields where the table has 4"),
        (CLEAN.replace("5.5", "5.5,1"), "line 3: 5 fields"),
        (CLEAN.replace("g2", '"g2'), "line 3: a quote is never closed"),
        ("id\ta\tb\ng1\t1,234\t5,678\ng2\t2,345\t12\n", "--decimal"),
        ("id;a;b\ng1;1.234;678\ng2;345;12\n", "point could mark decimals or thousands"),
        (FORMS["gct 1.2"].replace("3\nid", "3\nTitle\nid"), "line 3: a GCT file names its samples"),
        ("id;a;b\ng1;1,5;2,5\ng2;3.5;4,5\n", "one decimal mark"),
        (FORMS["gct 1.2"].replace("3\t3", "4\t3", 1), "promises 4 genes, and there are 3"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "complete"),
        (b"\x00\x01\x02\x00\x00\x00\x09\x08", "binary data"),
        (b"PAR1 cut short", "as Parquet"),
        (b"\x93NUMPY cut short", "as a NumPy array"),
    ],
)
def test_a_refusal_names_the_file_and_the_place(tmp_path, content, message):
    with pytest.raises(InputError, match=f"table.txt.*{message}"):
        read(tmp_path, content)


def test_three_decimals_are_decimals_unless_told_otherwise(tmp_path):
    text = "id;a;b\ng1;7.313;10.200\ng2;2;1.250\n"
    assert read(tmp_path, text).values.tolist() == [[7.313, 10.2], [2, 1.25]]
    assert read(tmp_path, text, decimal=",").values.tolist() == [[7313, 10200], [2, 1250]]


@pytest.mark.parametrize("limit", ["LINE_CHARACTERS", "COLUMNS", "VALUES"])
def test_a_file_past_a_limit_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(TooLargeError, match="more than 3"):
        read(tmp_path, CLEAN)


def test_r_s_five_ways_of_writing_one_table_agree(shared):
    folder = shared / "data/formats/r"
    expected = pd.read_csv(folder / "expr_write_csv.csv", index_col=0)
    for path in folder.glob("expr_*"):
        table = read_table(path)
        assert_allclose(table.values, expected, rtol=1e-14)
        assert table.columns[0] == ("X01005" if "mangled" in path.name else "01005")


def test_real_gct_files_have_the_size_they_declare(shared):
    for path in (shared / "data/formats/gct").iterdir():
        table = read_table(path)
        assert list(table.values.shape) == [
            int(size) for size in path.read_text().splitlines()[1].split()[:2]
        ]
        assert table.values[-1, -1] == float(path.read_text().split()[-1])


NAMES = st.tuples(
    st.sampled_from(["", *"=@+-"]),
    st.sampled_from(ascii_lowercase + "é日"),
    st.text(ascii_lowercase + digits + "_.,;'\" -", max_size=5),
    st.sampled_from(digits),
).map("".join)
MATRICES = arrays(
    float,
    st.tuples(st.integers(3, 7), st.integers(3, 7)),
    elements=st.floats(allow_infinity=False, allow_nan=False),
)


def labels(data, values):
    return [
        tuple(data.draw(st.lists(NAMES, min_size=size, max_size=size, unique=True))) for size in values.shape
    ]


@given(
    values=MATRICES, data=st.data(), separator=st.sampled_from("\t,"), ending=st.sampled_from([".txt", ".gz"])
)
def test_what_this_project_writes_reads_back_exactly(tmp_path, values, data, separator, ending):
    rows, columns = labels(data, values)
    write_matrix(tmp_path / f"a{ending}", ("id", *columns), one_each(rows), values, separator)
    table = read_table(tmp_path / f"a{ending}")
    assert (table.rows, table.columns) == (rows, columns)
    assert_array_equal(table.values, values)


@given(
    values=MATRICES,
    data=st.data(),
    marks=st.sampled_from([",.", "\t.", ";.", ";,"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    corner=st.sampled_from([[], [""], ["gene_id"]]),
    line_end=st.sampled_from(["\n", "\r\n", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_what_other_programs_write_reads_back_exactly(
    tmp_path, values, data, marks, quoting, corner, line_end, encoding
):
    (rows, columns), text = labels(data, values), io.StringIO()
    writer = csv.writer(text, delimiter=marks[0], quoting=quoting, lineterminator=line_end)
    writer.writerow([*corner, *columns])
    for name, row in zip(rows, values.tolist(), strict=True):
        writer.writerow([name, *(repr(value).replace(".", marks[1]) for value in row)])
    table = read(tmp_path, text.getvalue().encode(encoding))
    assert (table.rows, table.columns) == (rows, columns)
    assert_array_equal(table.values, values)


@pytest.mark.parametrize("in_header", ["\t", " "])
def test_a_bed_s_values_may_be_parted_by_spaces_after_its_tabs(tmp_path, in_header):
    lines = ["#chr\tstart\tend\tgene\t" + in_header.join("abc")]
    lines += [f"1\t{j}\t{j + 1}\tgene {j}\t" + " ".join(map(str, row)) for j, row in enumerate(VALUES)]
    table = read(tmp_path, "\n".join(lines))
    assert (table.kind, table.rows[0], table.columns) == ("bed", "gene 0", ("a", "b", "c"))
    assert_array_equal(table.values, VALUES)


def test_a_workbook_with_two_tables_of_one_size_is_refused(tmp_path):
    with pd.ExcelWriter(tmp_path / "y.xlsx") as book:
        for tissue in "liver", "blood":
            pd.DataFrame(VALUES, [*"abc"], [*"def"]).to_excel(book, sheet_name=tissue)
    with pytest.raises(InputError, match="'liver', 'blood'"):
        read_table(tmp_path / "y.xlsx")
