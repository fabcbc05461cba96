import gzip

import pytest

from lvreml import InputError
from lvreml.io.tables import read_table

ABOUT = '!Series_title\t"A 5\'-end study, "quoted"\n\n!Sample_title\t"a"\t"b"\t"c"\n'
BEGIN, HEADER, END = (
    "!series_matrix_table_begin\n",
    '"ID_REF"\t"GSM1"\t"GSM2"\t"GSM3"\n',
    "!series_matrix_table_end\n",
)
ROWS = '1007\t1.5\t2.5\tnull\n"1053_at"\t4.5\t5.5\t6.5\n'


def read(folder, text):
    (folder / "series.txt.gz").write_bytes(gzip.compress(text.encode()))
    return read_table(folder / "series.txt.gz")


def test_a_series_matrix_has_samples_in_columns_however_few_its_probes(tmp_path):
    table = read(tmp_path, ABOUT + BEGIN + HEADER + ROWS + END)
    assert (table.rows, table.columns) == (("1007", "1053_at"), ("GSM1", "GSM2", "GSM3"))
    assert table.samples_in == "columns" and table.values[1].tolist() == [4.5, 5.5, 6.5]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (BEGIN + HEADER + END, "line 6: the table ends with no values.*supplementary"),
        (BEGIN + HEADER + ROWS, "stops before"),
        ((BEGIN + HEADER + ROWS + END) * 2, "line 9: a second table"),
        (BEGIN + HEADER + ROWS.replace("5.5", "x") + END, "line 7, column 3"),
    ],
)
def test_a_series_without_one_whole_table_is_refused(tmp_path, body, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, ABOUT + body)
