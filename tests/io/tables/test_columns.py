"""One table model: what a column is taken for does not depend on the container, or on its place."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lvreml import InputError, LvremlWarning
from lvreml.io.inputs import Request, load_inputs
from lvreml.io.tables import read_table

pytestmark = pytest.mark.filterwarnings("ignore::lvreml.LvremlWarning")

_RNG = np.random.default_rng(0)
VALUES, COUNTS = _RNG.normal(5, 1, (12, 4)).round(4), _RNG.poisson(300, (12, 4))
SAMPLES, NUMBERED = ["s1", "s2", "s3", "s4"], [1001, 1002, 1003, 1004]
GENES, ENTREZ = [f"g{j}" for j in range(12)], [7157 + 13 * j for j in range(12)]
START, SIGNS = 100_000 * np.arange(1, 13), ["+", "-"] * 6
PLACE = {"#chr": "chr1", "start": START, "end": START + 9}


def frame(before, after=None, values=VALUES, samples=SAMPLES):
    rows = range(len(values))
    parts = pd.DataFrame(before, rows), pd.DataFrame(values, columns=samples), pd.DataFrame(after, rows)
    return pd.concat(parts, axis=1)


@pytest.fixture(params=["to_csv", "to_excel", "to_parquet"])
def saved(request, tmp_path):
    def save(table):
        """Store the index unless it is pandas' default."""
        path = tmp_path / ("table.xlsx" if request.param == "to_excel" else "table")
        with warnings.catch_warnings(action="ignore"):  # Parquet turns headings into text
            getattr(table, request.param)(path, index=not table.index.equals(pd.RangeIndex(len(table))))
        return path

    return save


ANNOTATED = {
    "description": (frame({"Name": GENES, "Description": "a gene"}), GENES),
    "length": (frame({"gene": GENES, "gene_length": START}), GENES),
    "Illumina": (frame({"TargetID": GENES, "Symbol": "A", "Chr": [*"11122233344X"], "Coord": START}), GENES),
    "BioMart": (frame({"Gene stable ID": GENES, "Strand": [1, -1] * 6, "Gene % GC content": 41.5}), GENES),
    "R's names": (frame({"Gene.stable.ID": GENES}, {"Gene.start..bp.": START, "length.x": 900}), GENES),
    "UCSC": (frame({"name": GENES, "hg38.knownGene.txStart": START, "exonCount": 3}), GENES),
    "DESeq2": (frame({"gene": GENES}, {"baseMean": 5.5, "log2FoldChange": -0.1, "padj": 0.3}), GENES),
    "row means": (frame({"gene": GENES, "Average": VALUES.mean(axis=1)}), GENES),
    "more IDs": (frame({"symbol": GENES, "EntrezGeneID": ENTREZ, "hgnc_id": ENTREZ}), GENES),
    "flags": (frame({"gene": GENES, "is_mito": [True, False] * 6}), GENES),
    "a few remarks": (frame({"gene": GENES}, {"note": [None] * 10 + ["odd", "see 2"]}), GENES),
    "IDs last": (frame({}, {"gene": GENES}), GENES),
    "whole IDs": (frame({"GeneID": ENTREZ}), ENTREZ),
    "whole IDs under any heading": (frame({"locus": ENTREZ}), ENTREZ),
    "whole IDs in the index": (frame({}).set_axis(ENTREZ), ENTREZ),
    "an index left by filtering": (frame({"gene": GENES}).set_axis(range(0, 24, 2)), GENES),
    "an index of two levels": (frame({"gene": GENES, "symbol": "A"}).set_index(["gene", "symbol"]), GENES),
}


@pytest.mark.parametrize("name", ANNOTATED)
def test_annotation_is_never_a_sample(saved, name):
    given, ids = ANNOTATED[name]
    table = read_table(saved(given))
    assert (table.rows, table.columns) == (tuple(map(str, ids)), tuple(SAMPLES))
    assert_allclose(table.values, VALUES, rtol=1e-15)


@pytest.mark.parametrize(
    "samples", [NUMBERED, ["Donor", "Target", "Left", "Right"], ["001", "002", "10E1", "4"]]
)
def test_counts_keep_samples_whose_names_look_like_something_else(saved, samples):
    table = read_table(saved(frame({"gene": ENTREZ}, values=COUNTS, samples=samples)))
    assert table.columns == tuple(map(str, samples)) and (table.values == COUNTS).all()


def test_feature_counts(saved):
    about = {"Geneid": GENES, "Chr": "1;1", "Start": "5;9", "End": "7;20", "Strand": "+;+", "Length": START}
    with pytest.warns(LvremlWarning, match="Chr, Start, End, Strand, Length for annotation"):
        inputs = load_inputs(Request(saved(frame(about, values=COUNTS))))
    assert (inputs.table.values == COUNTS).all()
    assert "ID = Geneid; not used: Chr, Start, End, Strand, Length" in inputs.notes[1]


def test_annotation_is_found_in_a_table_that_was_turned(saved):
    given = frame({"gene_length": START}, {"gene_end": START + 9}).set_axis(GENES).T
    inputs = load_inputs(Request(saved(given)))
    assert inputs.expression.samples == tuple(SAMPLES)
    assert [one.names for one in inputs.left_out] == [("gene_length", "gene_end")]


BEDS = {
    "four columns": (frame(PLACE | {"gene": GENES}), GENES, "."),
    "a strand of signs": (frame(PLACE | {"gene": GENES, "strand": SIGNS}), GENES, "-"),
    "a strand of numbers": (frame(PLACE | {"gene": GENES, "strand": [1, -1] * 6}), GENES, "-"),
    "QTLtools": (frame(PLACE | {"pid": ENTREZ, "gid": ENTREZ, "strand": SIGNS}), ENTREZ, "-"),
    "a score": (frame(PLACE | {"name": GENES, "score": 0, "strand": SIGNS}), GENES, "-"),
    "R's heading": (frame(PLACE | {"gene": GENES}).rename(columns={"#chr": "X.chr"}), GENES, "."),
    "R's row names": (frame(PLACE | {"gene": GENES}).set_axis(range(1, 13)), GENES, "."),
    "R's V1": (frame({"V1": "chr1", "V2": START, "V3": START + 9, "V4": GENES}), GENES, "."),
    "IDs in the index": (frame(PLACE | {"gene": GENES}).set_index("gene"), GENES, "."),
    "another order": (frame({"end": START + 9, "gene": GENES}, {"#chr": "chr1", "start": START}), GENES, "."),
    "positions as floats": (frame(PLACE | {"start": START * 1.0, "gene": GENES}), GENES, "."),
}


@pytest.mark.parametrize("name", BEDS)
def test_a_bed_gives_its_positions(saved, name):
    given, ids, strand = BEDS[name]
    table = read_table(saved(given))
    assert (table.rows, table.columns, table.samples_in) == (tuple(map(str, ids)), tuple(SAMPLES), "columns")
    assert table.places.iloc[1].tolist() == ["chr1", 200_000, 200_009, strand]
    assert_allclose(table.values, VALUES, rtol=1e-15)


def test_a_bed_may_have_numbers_for_every_id(saved):
    table = read_table(saved(frame(PLACE | {"#chr": 1, "pid": ENTREZ}, values=COUNTS, samples=NUMBERED)))
    assert (table.rows[0], table.columns[0]) == ("7157", "1001") and (table.values == COUNTS).all()


def test_a_position_in_r_s_notation_is_whole_and_a_wrong_one_is_named(tmp_path):
    text, path = frame(PLACE | {"gene": GENES}).to_csv(sep="\t", index=False), tmp_path / "e.bed"
    path.write_text(text.replace("\t100000\t", "\t1e+05\t"))
    assert read_table(path).labels[0] == ["chr1", "100000", "100009", "g0"]
    path.write_text(text.replace("\t200000\t", "\t-4\t"))
    with pytest.raises(InputError, match=r"e.bed, line 3: start is '-4'"):
        read_table(path)


def test_positions_among_the_annotation_serve_as_the_warning_says(tmp_path):
    frame({"gene": GENES, "chr": 2, "start": START, "end": START + 9}).to_csv(tmp_path / "e.csv", index=False)
    with pytest.warns(LvremlWarning, match="pass this file as --gene-positions"):
        inputs = load_inputs(Request(tmp_path / "e.csv", gene_positions=tmp_path / "e.csv"))
    assert inputs.gene_positions.iloc[1].tolist()[:3] == ["2", 200_000, 200_009]


def test_plink_s_phenotypes_are_samples_in_rows_with_minus_nine_missing(saved):
    values = np.where(VALUES[2, 1] == VALUES, -9, VALUES)
    table = read_table(saved(frame({"FID": 0, "IID": ENTREZ}, values=values)))
    assert (table.samples_in, table.rows[0]) == ("rows", "7157")
    assert np.argwhere(np.isnan(table.values)).tolist() == [[2, 1]]
