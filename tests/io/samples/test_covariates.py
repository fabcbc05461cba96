import unicodedata
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from lvreml import InputError, LvremlWarning
from lvreml.io.expression.cleaning import Transforms
from lvreml.io.inputs import Request, load_inputs

IDS, AGES = [1001 + i for i in range(6)], [30, 41, 52, 63, 24, 35]
Y = pd.DataFrame(np.random.default_rng(0).normal(size=(6, 12)), IDS).add_prefix("g")
Z = pd.DataFrame({"sample": IDS, "age": AGES, "dose": [0.5, 0.25] * 3})


@pytest.fixture
def load(tmp_path):
    def run(table, write="to_csv", name="z.xlsx", interest=(), **options):
        Y.to_csv(tmp_path / "y.csv")
        if isinstance(table, str):
            (tmp_path / name).write_text(table)
        else:
            with warnings.catch_warnings(action="ignore"):  # Parquet turns headings into text
                getattr(table, write)(tmp_path / name, index=False)
        return load_inputs(Request(tmp_path / "y.csv", (tmp_path / name,), **options), interest=interest)

    return run


TURNED = Z.set_index("sample").T
LAYOUTS = {
    "IDs first": Z[::-1],
    "IDs last": Z.iloc[::-1, [1, 2, 0]],
    "row numbers first": Z[::-1].reset_index(),
    "samples in columns": TURNED.reset_index(names="id"),
    "samples in columns, names last": TURNED.assign(id=TURNED.index),
}


@pytest.mark.parametrize("write", ["to_csv", "to_excel", "to_parquet"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_numeric_sample_ids_are_found_in_every_container(load, layout, write):
    covariates = load(LAYOUTS[layout], write).covariates
    assert covariates.columns == ("age", "dose")
    assert_array_equal(covariates.values, Z[["age", "dose"]])


@pytest.mark.parametrize(
    ("layout", "write", "place"),
    [
        ("IDs last", "to_csv", "line 6"),
        ("IDs last", "to_parquet", "row 5"),
        ("samples in columns", "to_csv", "line 2"),
    ],
)
def test_a_gap_is_named_by_its_place_in_the_file(load, layout, write, place):
    with pytest.raises(InputError, match=f"{place}: age .* 1002"):
        load(LAYOUTS[layout].replace(41, np.nan), write)


def test_the_column_of_ids_is_named(load):
    assert load(LAYOUTS["IDs last"]).notes[-1].endswith("6 samples in rows. The column sample names them.")


@pytest.mark.parametrize("write", ["to_csv", "to_excel", "to_parquet"])
def test_dates_are_levels_that_are_spelled_alike(load, write):
    days = pd.to_datetime(["2024-01-02", "2024-03-15"] * 3)
    assert load(Z.assign(day=days), write).covariates.columns[-1] == "day_2024-03-15"
    assert load(Z.assign(day=days.strftime("%d.%m.%Y")), write).covariates.columns[-1] == "day_15.03.2024"


@pytest.mark.parametrize(
    "header", ["FID IID age", "#FID IID age", "#IID age", "X.FID IID age", "age FID IID", "fid iid age"]
)
def test_minus_nine_is_missing_in_plink_s_files(load, header):
    parts = {"FID": [0] * 6, "IID": IDS, "AGE": [30, -9, 52, 63, 24, 31]}
    table = pd.DataFrame({name: parts[name[-3:].upper()] for name in header.split()})
    with pytest.warns(LvremlWarning), pytest.raises(InputError, match=r"line 3: age is missing .*1002"):
        load(table)
    with pytest.warns(LvremlWarning):
        filled = load(table, transforms=Transforms(impute=True)).covariates
    assert filled.columns == ("age",) and filled.values[1, 0] == 40


def test_none_is_missing_in_plink_s_files_and_a_level_elsewhere(load):
    drugs = ["A", "NONE", "B"] * 2
    with pytest.warns(LvremlWarning), pytest.raises(InputError, match="drug is missing for 2 samples"):
        load(pd.DataFrame({"FID": 0, "IID": IDS, "drug": drugs}))
    assert load(pd.DataFrame({"id": IDS, "drug": drugs})).covariates.columns == ("drug_B", "drug_NONE")


def test_a_lone_minus_nine_elsewhere_is_refused(load):
    with pytest.raises(InputError, match="only negative value of age is -9"):
        load(Z.replace(41, -9))
    assert load(Z.replace({41: -9, 52: -3})).covariates.values[1, 0] == -9


@pytest.mark.parametrize("twin", [unicodedata.normalize("NFD", "Zürich"), "Ｚürich", "Zü\u200brich"])
def test_two_encodings_of_a_level_are_one_level(load, twin):
    covariates = load(Z.assign(site=["Bern", "Zürich", twin] * 2)).covariates
    assert covariates.columns[2:] == ("site_Zürich",) and covariates.values[:, 2].tolist() == [0, 1, 1] * 2


@pytest.mark.parametrize("twin", ["zürich", "Zürich.", "Zurich"])
def test_levels_that_may_be_one_are_kept_apart_with_a_warning(load, twin):
    with pytest.warns(LvremlWarning, match="differ only in case, accents or punctuation"):
        assert len(load(Z.assign(site=["Bern", "Zürich", twin] * 2)).covariates.columns) == 4


@pytest.mark.filterwarnings("error")
def test_a_sign_tells_levels_apart(load):
    assert load(Z.assign(cells=["CD4+", "CD4-"] * 3)).covariates.columns[2:] == ("cells_CD4-",)


def test_rows_without_an_id_are_refused_at_their_line(load):
    with pytest.raises(InputError, match="line 4 has values without a sample ID"):
        load("id,age\n1001,3.5\n1002,4\n,5\n,6\n")


DONORS = Z.assign(sample=[f"d{i}" for i in range(6)])
LINKS = [(str(sample), f"d{i}") for i, sample in enumerate(IDS)]


@pytest.mark.parametrize("step", [1, -1])
def test_a_map_may_cover_other_tissues_with_its_columns_in_either_order(load, tmp_path, step):
    pairs = [("rna", "dna"), *((f"liver{i}", f"d{i}") for i in range(6)), *LINKS, LINKS[0]]
    (tmp_path / "map").write_text("".join("\t".join(pair[::step]) + "\n" for pair in pairs))
    assert load(DONORS[::-1], sample_map=tmp_path / "map").covariates.values[:, 0].tolist() == AGES


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ([*LINKS, ("1001", "d9")], "lines 1 and 7: 1001 is linked to both d0 and d9"),
        ([*LINKS[:5], ("1006", "d0")], "lines 1 and 6: d0 is linked to both 1001 and 1006"),
        ([*LINKS, ("1007",)], "line 7: 1 ID"),
        ([(*pair, "lung") for pair in LINKS], "Keep two columns"),
    ],
)
def test_a_map_that_is_not_one_to_one_is_refused(load, tmp_path, pairs, message):
    (tmp_path / "map").write_text("".join(",".join(pair) + "\n" for pair in pairs))
    with pytest.raises(InputError, match=message):
        load(DONORS, sample_map=tmp_path / "map", kinship="none")


def test_a_map_can_mend_two_swapped_samples(load, tmp_path):
    (tmp_path / "map").write_text("1001 1002\n1002 1001\n")
    assert load(Z, sample_map=tmp_path / "map").covariates.values[:3, 0].tolist() == [41, 30, 52]


def test_a_donor_may_have_several_samples(load, tmp_path):
    (tmp_path / "map").write_text("".join(f"{sample} d{i // 2}\n" for i, sample in enumerate(IDS)))
    ages = load(DONORS[:3], sample_map=tmp_path / "map", kinship="genotypes").covariates.values[:, 0]
    assert ages.tolist() == np.repeat(AGES[:3], 2).tolist()


LANES = pd.concat([Z[::-1], Z[:4]]).assign(run=[f"SRR{i}" for i in range(10)], bases=range(10))


@pytest.mark.parametrize("first", ["sample", "run"])
def test_a_sample_s_rows_are_one_if_they_agree_in_the_covariates_in_use(load, first):
    lanes = LANES.set_index(first).reset_index()
    assert_array_equal(load(lanes, columns=("age", "dose")).covariates.values, Z[["age", "dose"]])
    with pytest.raises(InputError, match=r"1001 has several rows, which differ in run, bases\..*: age, dose"):
        load(lanes)
    with pytest.raises(InputError, match=r"1004 has several rows, which differ in age\."):
        load(lanes.assign(age=[*lanes["age"][:-1], 64]), columns=("age", "dose"))


def test_null_is_a_level_among_words_and_missing_among_numbers(load):
    covariates = load(Z.assign(gene=["wt", "het", "null"] * 2)).covariates
    assert covariates.columns[2:] == ("gene_null", "gene_wt") and covariates.references == {"gene": "het"}
    for labels in (), ("batch",):
        with pytest.raises(InputError, match=r"batch is missing for 2 samples.*written null"):
            load(Z.assign(batch=[1, 2, "null"] * 2), categorical=labels)


@pytest.mark.parametrize("interest", ["group", "group_b", "age:group"])
def test_a_covariate_of_interest_is_never_imputed(load, interest):
    gaps, impute = Z.assign(group=["a", "b", None] * 2), Transforms(impute=True)
    with pytest.raises(InputError, match=r"group is missing for 2 samples.*never imputed"):
        load(gaps, interest=(interest,), transforms=impute)
    with pytest.warns(LvremlWarning, match="Filled 2"):
        load(gaps.assign(**{"age:group": 1 / Z["age"]}), interest=("age:group",), transforms=impute)
