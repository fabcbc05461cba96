import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from lvreml import InputError, LvremlWarning
from lvreml.io.genotypes.plain import GenotypeTable
from tests.io.genotypes.files import whole


def opened(path, text=None):
    if text is not None:
        path.write_text(text)
    return GenotypeTable(path, set("abcd"), None).genotypes(set("abcd"), 4)


@pytest.mark.parametrize("transposed", [False, True])
def test_a_plain_table_is_oriented_by_its_ids_and_checked(tmp_path, rng, transposed):
    frame = pd.DataFrame(rng.integers(0, 3, (4, 9)), list("abcd")).add_prefix("rs")

    def read():
        (frame.T if transposed else frame).to_csv(tmp_path / "g.csv")
        return whole(GenotypeTable(tmp_path / "g.csv", set("abcd"), None).genotypes(set("abcd"), 4))[1]

    assert_array_equal(read(), frame)
    frame.loc["c", "rs5"] = -9
    with pytest.raises(InputError, match="rs5 is -9 for sample c"):
        read()


@pytest.mark.parametrize("ending", ["csv", "parquet", "xlsx"])
@pytest.mark.parametrize("order", ["snp chr pos a b c d", "chr pos snp a b c d", "snp a b c d pos chr"])
def test_headed_positions_are_used_wherever_they_stand(tmp_path, order, ending):
    frame = pd.DataFrame([[0, 1, 2, 1], [2, 0, np.nan, 1]], columns=list("abcd"))
    table = frame.assign(snp=["rs1", "rs2"], chr=[1, 2], pos=[100, 200_000])[order.split()]
    getattr(table, f"to_{ending.replace('xlsx', 'excel')}")(path := tmp_path / f"g.{ending}", index=False)
    with warnings.catch_warnings(action="ignore", category=LvremlWarning):
        genotypes = opened(path)
    variants, dosages = whole(genotypes)
    assert variants.to_numpy().tolist() == [["rs1", "1", 100], ["rs2", "2", 200_000]]
    assert_array_equal(dosages.T, frame)
    assert genotypes.has_positions and "ID = snp; chromosome = chr; position = pos" in genotypes.notes[0]


def test_the_dosages_of_bcftools_have_numbered_headings_and_minus_one_for_missing(tmp_path):
    text = "#[1]CHROM [2]POS [3]REF [4]ALT [5]a [6]b [7]c [8]d\n"
    text += "chr1 5 A G 0.0 -1.0 1.0 1.0\nchr1 6 A G 0.0 2.0 1.0 0.5\n"
    with pytest.warns(LvremlWarning, match="REF, ALT for annotation"):
        variants, dosages = whole(opened(tmp_path / "g.tsv", text.replace(" ", "\t")))
    assert variants["variant"].tolist() == ["chr1:5", "chr1:6"]
    assert_array_equal(dosages.T, [[0, np.nan, 1, 1], [0, 2, 1, 0.5]])


@pytest.mark.parametrize(("last", "ploidy"), [(1, 1), (2, 2)])
def test_ploidy_is_decided_from_the_whole_table(tmp_path, last, ploidy):
    rows = "".join(f"v{i},0,1,1,0\n" for i in range(1500))
    assert opened(tmp_path / "g.csv", f"id,a,b,c,d\n{rows}last,0,1,1,{last}\n").ploidy == ploidy


def test_a_coding_about_zero_is_shifted(tmp_path):
    with pytest.warns(LvremlWarning, match="coded from −1 to 1"):
        genotypes = opened(tmp_path / "g.csv", "id,a,b,c,d\nv1,-1,0,1,1\nv2,0,0,1,-1\n")
    assert whole(genotypes)[1].T.tolist() == [[0, 1, 2, 2], [1, 1, 2, 0]]


@pytest.mark.parametrize(
    ("rows", "problem"),
    [
        ("v1,0,1,2,0\nv2,0,3,1,0", "g.csv, line 3: variant v2 is 3 for sample b"),
        ("v1,AA,AG,GG,AA\nv2,CC,CT,CC,CC", "calls such as 'AA', not dosages"),
        ("v1,0/0,0|1,1/1,./.\nv2,0/0,0/0,1/1,0/1", "calls such as '0/0', not dosages"),
    ],
)
def test_what_is_no_dosage_is_refused(tmp_path, rows, problem):
    with pytest.raises(InputError, match=problem):
        whole(opened(tmp_path / "g.csv", f"id,a,b,c,d\n{rows}\n"))
