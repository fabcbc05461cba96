import gzip
import io
import warnings

import numpy as np
import pandas as pd
import pytest

from lvreml import InputError, LvremlWarning
from lvreml.genome import tss
from lvreml.io.genotypes.stream import in_memory
from lvreml.io.positions import bed_positions, placed_genes, placed_variants, read_positions
from lvreml.io.tables import read_table
from tests.io.genotypes.files import vcf_text, whole

MART = (
    "Strand,Gene end (bp),Gene stable ID,Chromosome/scaffold name,Gene start (bp)\n"
    "1,2000,g1,1,1001\n-1,300000,g2,X,100000"
)
GENES = {
    "BioMart": MART,
    "biomaRt": "ensembl_gene_id,chromosome_name,strand,start_position,end_position\n"
    "g1,1,1,1001,2000\ng2,X,-1,1e+05,3e+05",
    "mangled by R": '"","Gene.stable.ID","Chromosome.scaffold.name","Strand",'
    '"Gene.start..bp.","Gene.end..bp."\n'
    '"1","g1","1",1,1001,2000\n"2","g2","X",-1,1e+05,3e+05',
    "UCSC, by transcript": "#bin name chrom strand txStart txEnd cdsStart name2\n9 t1 1 + 1000 1500 1200 g1\n"
    "9 t2 1 + 1100 2000 1200 g1\n9 t3 X - 99999 300000 100500 g2",
    "rtracklayer": "seqnames,start,end,width,strand,gene_id\n"
    "1,1001,2000,1000,+,g1\nX,100000,300000,200001,-,g2",
    "BED": "track name=genes\n1 1000 2000 g1 0 +\nX 99999 300000 g2 0 -",
    "no header": "g1 1 1 1001 2000\ng2 X -1 100000 300000",
    "spreadsheet": "Genes of the study\n\nGENE;CHR;START;END;STRAND\n"
    "g1;1;1,001;2,000;+\n\ng2;X;100,000;300,000;−",
    "GTF": '#!genome-build x\n1|a|gene|1001|2000|.|+|.|gene_id "g1"; gene_name "A";\n'
    '1|a|exon|1|9|.|+|.|gene_id "g1";\nX|a|gene|100000|300000|.|-|.|gene_id "g2"; gene_name "B";',
    "GTF without genes": '1|a|exon|1001|1100|.|+|.|gene_id "g1";\n1|a|exon|1900|2000|.|+|.|gene_id "g1";\n'
    'X|a|exon|100000|300000|.|-|.|gene_id "g2";',
    "GFF, by name": "##gff-version 3\n1|a|gene|1001|2000|.|+|.|ID=gene:E1;Name=g1\n"
    "X|a|ncRNA_gene|100000|300000|.|-|.|ID=gene:E2;Name=g2\n##FASTA\n>1\nACGT",
}
EXPECTED = [["1", 1001, 2000, "+"], ["X", 100_000, 300_000, "-"]]


@pytest.fixture
def saved(tmp_path):
    def save(text, name="genes.txt"):
        (tmp_path / name).write_text(text.replace("|", "\t") + "\n", encoding="utf-8")
        return tmp_path / name

    return save


@pytest.mark.parametrize("text", GENES.values(), ids=GENES)
def test_every_source_gives_the_same_genes(saved, text):
    genes = placed_genes(["g1", "g2"], saved(text))
    assert genes.to_numpy().tolist() == EXPECTED
    assert tss(genes).tolist() == [1001, 300_000]
    assert "ID = " in genes.attrs["notes"][0]


def test_every_container_gives_the_same_genes(tmp_path):
    frame = pd.read_csv(io.StringIO(MART))
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    frame.set_index("Gene stable ID").to_parquet(tmp_path / "a.parquet")
    (tmp_path / "a.gz").write_bytes(gzip.compress(MART.replace("\n", "\r\n").encode("utf-16")))
    for path in tmp_path.iterdir():
        assert placed_genes(["g1", "g2"], path).to_numpy().tolist() == EXPECTED


def test_the_note_says_which_column_is_what_and_whether_that_is_a_guess(saved):
    [note] = read_positions(saved(MART)).attrs["notes"]
    assert note.endswith(
        "ID = Gene stable ID; chromosome = Chromosome/scaffold name; start = Gene start (bp); "
        "end = Gene end (bp); strand = Strand."
    )
    assert "Check this" in read_positions(saved(GENES["no header"])).attrs["notes"][0]


@pytest.mark.parametrize("score", [0, 1, 7])
def test_a_bed_s_score_is_no_chromosome_however_those_are_named(saved, score):
    genes = placed_genes(["g1", "g2"], saved(f"Gm01 10 20 g1 {score} +\nGm02 30 40 g2 {score} -"))
    assert genes.to_numpy().tolist() == [["Gm01", 11, 20, "+"], ["Gm02", 31, 40, "-"]]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("id,chr,start,end\ng1,1,500,1\ng2,1,900,-1", "end holds strands, not positions"),
        ("id,chr,start\ng1,1,500\ng2,1,soon", "line 3: start is 'soon', which is no position"),
        ("id,chr,start,strand\ng1,1,500,+\ng2,1,900,up", "line 3: strand is 'up', which is no strand"),
        ("id,chr,a,b,c\ng1,1,500,90000000,70\ng2,1,900,80000000,60", "cannot tell which of .* the positions"),
        ("id,chr,start\nx1,1,500", "places no gene: it has x1, and the data have g1, g2"),
        ("id,chr,start", "no rows of positions"),
        ("# nothing\n# more", "no rows of positions"),
        ('1|a|gene|1|2|.|+|.|gene_id "g1";\n1|a|gene|1', "line 2: 4 fields"),
    ],
)
def test_a_doubtful_table_is_refused(saved, text, problem):
    with pytest.raises(InputError, match=problem):
        placed_genes(["g1", "g2"], saved(text))


def test_versions_patches_and_absent_genes(saved):
    path = saved("id,chr,start\nENSG01.4,CHR_HSCHR6_MHC,70\nENSG01.4,6,50\nENSG02.1,7,60")
    with pytest.warns(LvremlWarning, match="no position for 1 gene: ENSG03"):
        genes = placed_genes(["ENSG02.9", "ENSG03", "ENSG01"], path)
    assert genes["start"].fillna(0).tolist() == [60, 0, 50]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.txt", "snp chr pos\nrs1 1 100\nrs2 1 500\nrs1 2 900"),
        ("a.bim", "1 rs1 0 100 A C\n1 rs2 0 500 A C\n2 rs1 0 900 A C"),
        ("a.txt", "1 rs1 0.5 100\n1 rs2 1.5 500\n2 rs1 0.25 900"),
        ("a.pvar", "#CHROM|POS|ID|REF|ALT\n1|100|rs1|A|C\n1|500|rs2|A|C\n2|900|rs1|A|C"),
        (
            "a.vcf",
            vcf_text("a", [f"{site} A C . . . GT 0/1" for site in ("1 100 rs1", "1 500 rs2", "2 900 rs1")]),
        ),
    ],
    ids=["table", "bim", "map", "pvar", "vcf"],
)
def test_the_kth_repeat_of_a_variant_takes_its_kth_position_on_every_pass(saved, name, text):
    bare = in_memory("g.csv", None, pd.DataFrame({"variant": ["rs1", "rs1", "rs2"]}), np.eye(3))
    genotypes = placed_variants(bare, saved(text, name))
    for _ in range(2):
        assert whole(genotypes)[0].to_numpy().tolist() == [
            ["rs1", "1", 100],
            ["rs1", "2", 900],
            ["rs2", "1", 500],
        ]
    assert genotypes.chromosomes() == {"1": 2, "2": 1}


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"cdsStart": 1200, "cdsEnd": 1400, "txStart": 1000, "txEnd": 2000}, [1001, 2000]),
        ({"txStart": 1000, "txEnd": 2000, "chromStart": 900, "chromEnd": 2100}, [901, 2100]),
        ({"cdsStart": 1200, "cdsEnd": 1400}, [1201, 1400]),
        ({"peak_start": "1,200", "peak_end": "1.4e+03"}, [1201, 1400]),
    ],
    ids=str,
)
def test_a_matrix_and_a_table_of_positions_place_a_gene_alike(tmp_path, columns, expected):
    places = pd.DataFrame({"#chrom": "chr1", **columns, "gene_id": ["g1", "g2"], "strand": "minus"})
    places.to_csv(tmp_path / "places.bed", sep="\t", index=False)
    places.assign(a=0.5, b=1.5).to_csv(tmp_path / "matrix.bed", sep="\t", index=False)
    with warnings.catch_warnings(action="ignore"):  # about the coordinates that play no part
        of_matrix = bed_positions(read_table(tmp_path / "matrix.bed"))
    for genes in (of_matrix, read_positions(tmp_path / "places.bed")):
        assert genes.iloc[0].tolist() == ["chr1", *expected, "-"]
