import numpy as np
import pandas as pd
import pytest
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal

from lvreml import InputError, LvremlWarning
from lvreml.io.expression.cleaning import Transforms
from lvreml.io.inputs import Request, load_inputs

IDS = [f"0100{i}" for i in range(6)]
Y = pd.DataFrame(np.random.default_rng(0).normal(size=(6, 12)), IDS).add_prefix("g")
Z = pd.DataFrame({"age": [30.5, 41, 52, 63, 24, 35], "sex": list("MFMFFM"), "batch": [1, 2, 3, 1, 2, 3]}, IDS)


@pytest.fixture
def load(tmp_path):
    def run(expression, *covariates, **options):
        paths = [tmp_path / f"file{i}.csv" for i in range(1 + len(covariates))]
        for path, frame in zip(paths, (expression, *covariates), strict=True):
            frame.to_csv(path)
        return load_inputs(Request(paths[0], tuple(paths[1:]), **options))

    return run


@pytest.mark.parametrize("expression", [Y, Y.T])
@pytest.mark.parametrize("covariates", [Z, Z[::-1].T, Z.reset_index(names="sample").set_index("sex")[::-1]])
def test_samples_are_joined_by_id_in_any_order_and_orientation(load, expression, covariates):
    inputs = load(expression, covariates)
    assert inputs.expression.samples == tuple(IDS) and "by matching IDs" in inputs.notes[0]
    assert_array_equal(inputs.expression.values, Y)
    found = pd.DataFrame(inputs.covariates.values, columns=inputs.covariates.columns)
    assert_array_equal(found[["age", "sex_M", "batch"]], np.c_[Z["age"], Z["sex"] == "M", Z["batch"]])


def test_columns_are_chosen_across_files_and_marked_categorical(load):
    inputs = load(Y, Z[["age", "sex"]], Z[["batch"]], columns=("age", "batch"), categorical=("batch",))
    assert inputs.covariates.columns == ("age", "batch_2", "batch_3")


def test_dropped_samples_are_named(load):
    with pytest.warns(LvremlWarning, match="Dropped 2 samples .*: 01000, 01001"):
        assert load(Y, Z[2:]).expression.samples == tuple(IDS[2:])


def test_a_sample_map_links_differing_ids(load, tmp_path):
    (tmp_path / "map.txt").write_text("".join(f"X{name} {name}\n" for name in IDS))
    inputs = load(Y.T, Z[::-1].add_prefix("X", axis=0), sample_map=tmp_path / "map.txt")
    assert_array_equal(inputs.covariates.values[:, 0], Z["age"])


def shaped(n, m, sample="a{}", gene="b{}"):
    """Samples × genes, whose genes differ in level."""
    rng = np.random.default_rng(0)
    values = rng.normal(8, 2, m) + rng.normal(size=(n, m))
    return pd.DataFrame(values.round(2), map(sample.format, range(n)), map(gene.format, range(m)))


@pytest.mark.parametrize("side", ["rows", "columns"])
@pytest.mark.parametrize(
    "frame",
    [
        shaped(30, 10, gene="ENSG0000000000{}"),
        shaped(30, 10, sample="GSM10000{}"),
        shaped(30, 4).set_axis(["Zfp36", "Slc2a1", "Rpl13", "Actb"], axis=1),
        shaped(30, 10, sample="Sample_{}"),
        shaped(10, 2000),
    ],
    ids=["accessions of genes", "accessions of samples", "symbols", "words", "many genes"],
)
def test_the_table_itself_may_show_its_samples(load, frame, side):
    assert load(frame if side == "rows" else frame.T).samples_in == side


def test_a_heading_counts_for_less_than_the_ids(load):
    assert load(shaped(30, 10).T.rename_axis("gene_id")).samples_in == "columns"
    assert load(shaped(30, 10, gene="ENSG0000000000{}").T.rename_axis("sample")).samples_in == "columns"


@pytest.mark.parametrize(
    "frame",
    [shaped(10, 300), shaped(2000, 10), shaped(10, 2000).T.rename_axis("sample")],
    ids=["no clue", "a panel in a cohort", "clues that conflict"],
)
def test_a_side_that_nothing_shows_is_asked_for(load, frame):
    with pytest.raises(InputError, match="--samples-in"):
        load(frame)
    side = "rows" if frame.columns[0] == "b0" else "columns"
    assert load(frame, samples_in=side).expression.samples[0] == "a0"


@pytest.mark.filterwarnings("ignore:.*same order")
@pytest.mark.parametrize("bare", [0, 1])
def test_a_file_is_joined_by_position_only_if_the_others_agree_on_the_order(tmp_path, bare):
    def load(last):
        paths = [tmp_path / f"{i}.csv" for i in range(3)]
        for i, frame in enumerate([Y, Z[["age"]], last]):
            frame.to_csv(paths[i], index=i != bare)
        return load_inputs(Request(paths[0], tuple(paths[1:])))

    assert_array_equal(load(Z[["batch"]]).covariates.values, Z[["age", "batch"]])
    with pytest.raises(InputError, match=f"{bare}.csv has no sample IDs, and its order is unknown"):
        load(Z[["batch"]][::-1])


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        ([Y, Z.add_prefix("X", axis=0)], {}, "01000.*X01000.*R's X prefix.*--sample-map"),
        ([Y, Z.rename(index=int)], {}, "leading zeros"),
        ([Y.rename(index={"01001": "a-1"}), Z.rename(index={"01001": "a.1"})], {}, "a-1 and a.1"),
        ([Y.rename(index={"01001": "a_1"}), Z.rename(index={"01001": "a-1"})], {}, "a_1 and a-1"),
        ([Y.rename(index={"01001": "X01001"}), Z], {}, "X01001 and 01001"),
        ([Y.assign(Total=Y.sum(axis=1)).T], {}, "'Total', which looks like a summary"),
        ([Y.rename(index={"01001": "01000"})], {}, "repeats the sample IDs 01000"),
        ([Y.mask(Y.iloc[2, 3] == Y)], {}, "gene g3, sample 01002.*--impute mean"),
        ([Y.T.assign(note=np.nan)], {}, "only missing values for the samples note"),
        ([Y, Z.replace(41, np.nan)], {}, "age is missing for 1 sample: 01001"),
        ([Y, Z.replace(41, "41y")], {}, "age looks numeric, but for 01001"),
        ([Y, Z], {"columns": ("agee",)}, "Did you mean age"),
        ([Y * 1e200], {"transforms": Transforms(top_genes=4)}, "file0.csv has values whose squares overflow"),
        ([Y], {"transforms": Transforms(log_cpm=True)}, "negative values"),
    ],
)
def test_a_refusal_names_the_cause_and_the_remedy(load, tables, options, message):
    with pytest.raises(InputError, match=message):
        load(*tables, **options)


def test_missing_values_are_filled_on_request(load):
    with pytest.warns(LvremlWarning, match="Filled 1 missing"):
        filled = load(Y.mask(Y.iloc[0, 3] == Y), transforms=Transforms(impute=True)).expression.values
    assert filled[0, 3] == pytest.approx(Y.iloc[1:, 3].mean())


def test_constant_genes_go_and_repeated_ones_stay_apart(load):
    with pytest.warns(LvremlWarning) as caught:
        genes = load(Y.assign(g0=1.5).rename(columns={"g2": "g1"}).T).expression.columns
    assert genes[:3] == ("g1", "g1.1", "g3")
    assert "1 constant gene" in str(caught[-1].message)


@pytest.mark.parametrize("names", [("N_unmapped", "N_noFeature"), ("__no_feature", "X__ambiguous")])
@pytest.mark.parametrize("turn", [pd.DataFrame.copy, pd.DataFrame.transpose])
def test_summary_rows_are_no_genes_and_add_to_no_library_size(load, names, turn):
    counts, logged = (50 * np.exp(Y)).round(), Transforms(log_cpm=True)
    with pytest.warns(LvremlWarning, match="2 summary rows"):
        inputs = load(turn(counts.assign(**dict.fromkeys(names, 1000 * counts["g0"]))), transforms=logged)
    assert_allclose(inputs.expression.values, np.log2(1e6 * counts.div(counts.sum(axis=1), axis=0) + 1))
    assert [one.names for one in inputs.left_out] == [names]


def test_a_flag_takes_the_place_of_the_rule(load):
    counts = (50 * np.exp(Y)).round().astype(int)
    with pytest.warns(LvremlWarning, match="counts, and is used as it is"):
        assert_allclose(load(counts, transforms=Transforms(as_is=True)).expression.values, counts)
    logged = np.log2(1e6 * counts.div(counts.sum(axis=1), axis=0) + 1)
    top = logged.loc[:, logged.var().rank(ascending=False) <= 4]
    assert_allclose(load(counts, transforms=Transforms(log_cpm=True, top_genes=4)).expression.values, top)
    ranked = load(counts, transforms=Transforms(inverse_normal=True)).expression.values
    assert_allclose(ranked, scipy.stats.norm.ppf(counts.rank() / 7))


@pytest.mark.parametrize("text", ["id,a,b,c\n{},2,50,60", "id,end,score,start,chrom\n{},60,7,50,2"])
def test_positions_are_found_by_heading_or_else_by_order(load, tmp_path, text):
    header, row = text.split("\n")
    (tmp_path / "genes.csv").write_text("\n".join([header, *map(row.format, Y.columns)]))
    assert load(Y, gene_positions=tmp_path / "genes.csv").gene_positions.iloc[0].tolist() == ["2", 50, 60]


def test_both_eigenvec_layouts_give_the_same_covariates(shared):
    folder = shared / "data/geuvadis"
    old, new = (
        load_inputs(
            Request(
                folder / "expression.bed.gz", (folder / name,), transforms=Transforms(inverse_normal=True)
            )
        )
        for name in ("plink19_pca.eigenvec", "plink2_pca.eigenvec")
    )
    assert old.covariates.columns == new.covariates.columns and old.covariates.values.shape == (358, 5)
    assert abs(np.corrcoef(old.covariates.values[:, 0], new.covariates.values[:, 0])[0, 1]) > 0.99


def test_files_without_ids_are_joined_in_order_with_a_warning(shared):
    folder = shared / "data/peer_simulated"
    with pytest.warns(LvremlWarning, match="same order"):
        inputs = load_inputs(Request(folder / "expression.csv.gz", (folder / "covs.csv.gz",)))
    assert (inputs.expression.values.shape, inputs.covariates.values.shape) == ((200, 100), (200, 2))
