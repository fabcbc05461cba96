import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from numpy.testing import assert_allclose, assert_array_equal

from lvreml import InputError
from lvreml.base.errors import TooLargeError
from lvreml.genome import Regions
from lvreml.io.genotypes import main_file, open_standard
from lvreml.io.positions import read_positions
from tests.io.genotypes.files import tool, vcf_text, whole, write_vcf


def test_plink_1_is_read_in_blocks_from_its_prefix(tmp_path, rng):
    G = rng.choice([0, 1, 2, np.nan], (5, 2500))
    to_bed(tmp_path / "a.b.bed", G, {"fid": list("fghij"), "iid": ["01", "02", "03", "04", "05"]})
    genotypes = open_standard(main_file(tmp_path / "a.b"))
    assert (genotypes.samples[0], genotypes.families[0], len(list(genotypes.blocks()))) == ("01", "f", 3)
    assert_array_equal(whole(genotypes)[1], G)
    (tmp_path / "a.b.bim").unlink()
    with pytest.raises(InputError, match="bim is missing"):
        open_standard(tmp_path / "a.b.bed")


def test_the_three_real_formats_agree(shared):
    (variants, dosages), *others = (
        whole(open_standard(shared / f"data/geuvadis/chr22_2k.{ending}"))
        for ending in ("bed", "pgen", "vcf.gz")
    )
    assert dosages.shape == (358, 2000)
    for theirs, values in others:
        assert theirs.drop(columns="chromosome").equals(variants.drop(columns="chromosome"))
        assert_allclose(values, dosages, atol=1e-4)


def test_a_cut_vcf_is_refused(shared, tmp_path):
    (tmp_path / "cut.vcf.gz").write_bytes((shared / "data/geuvadis/chr22_2k.vcf.gz").read_bytes()[:-28])
    with pytest.raises(InputError, match="cut short"):
        open_standard(tmp_path / "cut.vcf.gz")


SAMPLES = ["s1", "s2", "s3", "s4", "s5"]
PLACES = [("1", 100_000), ("1", 200_000), ("2", 5), ("X", 9_000_000)]
G = pd.DataFrame(
    [[0, 2, 1, 0], [1, 2, 0, 1], [0, 1, np.nan, 0], [2, 2, 0, 0], [0, 2, 1, 2]],
    SAMPLES,
    ["a", "b_1", "c", "d"],
)


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("plink2 --vcf g.vcf --make-pgen --out o", "o"),
        ("plink2 --vcf g.vcf --make-pgen vzs psam-cols=+fid,+sid pvar-cols=+info --out o", "o.pvar.zst"),
        ("plink2 --vcf g.vcf --make-bpgen --out o", "o.fam"),
        ("plink2 --vcf g.vcf --make-bed --out o", "o.bed"),
        ("plink2 --vcf g.vcf --export Av --out o", "o.traw"),
        ("plink2 --vcf g.vcf --export A --out o", "o.raw"),
        ("plink2 --vcf g.vcf --export AD include-alt --out o", "o.raw"),
        ("plink2 --vcf g.vcf --export vcf bgz vcf-dosage=DS-force --out o", "o.vcf.gz"),
        ("plink1.9 --vcf g.vcf --make-bed --out o", "o.bim"),
        ("plink1.9 --vcf g.vcf --recode A --out o", "o.raw"),
        ("plink1.9 --vcf g.vcf --recode A-transpose --out o", "o.traw"),
        ("plink1.9 --vcf g.vcf --recode vcf --out o", "o.vcf"),
        ("plink1.9 --vcf g.vcf --const-fid --recode vcf bgz --out o", "o.vcf.gz"),
        ("bcftools view -Ob -o o.bcf g.vcf", "o.bcf"),
        ("bcftools view -Ou -o o.bcf g.vcf", "o.bcf"),
    ],
)
def test_what_the_real_programs_write_is_read_as_its_source(tmp_path, command, name):
    write_vcf(tmp_path / "g.vcf", G, PLACES)
    tool(command, tmp_path)
    genotypes = open_standard(main_file(tmp_path / name), SAMPLES)
    variants, dosages = whole(genotypes)
    assert (list(genotypes.samples), variants["variant"].tolist()) == (SAMPLES, list(G))
    of_ref = (variants["effect_allele"] == "A").to_numpy()
    assert_array_equal(np.where(of_ref, 2 - dosages, dosages), G)
    assert command.startswith("plink1.9") or not of_ref.any()  # which alone exchanges the alleles
    if name != "o.raw":
        assert variants["position"].tolist() == [at for _, at in PLACES]
        assert sorted(genotypes.chromosomes().values()) == [1, 1, 2]
        assert_array_equal(whole(genotypes, Regions(["chr1"], [100_001], [1e6]))[1], dosages[:, [1]])


def test_haploid_dosages_and_further_alleles_are_those_of_plink2(tmp_path):
    records = [
        "X 5000000 a A G . . . GT:DS 0/1:0.75 1:0.875 0:0.25",
        "X 5000001 b A G . . . GT:DS 1/1:2 1:1 0:0",
    ]
    (tmp_path / "x.vcf").write_text(vcf_text("fmn", records))
    (tmp_path / "m.vcf").write_text(vcf_text("fmn", ["1 5 a A G,T . . . GT 1/2 0/2 0/0"]))
    (tmp_path / "sex.txt").write_text("#IID SEX\nf 2\nm 1\nn 1\n")
    tool("plink2 --vcf x.vcf dosage=DS --update-sex sex.txt --make-pgen --out x", tmp_path)
    tool("plink2 --vcf m.vcf --make-pgen --out m", tmp_path)
    for ending in ("vcf", "pgen"):
        assert whole(open_standard(tmp_path / f"x.{ending}"))[1].T.tolist() == [[0.75, 1.75, 0.5], [2, 2, 0]]
        assert whole(open_standard(tmp_path / f"m.{ending}"))[1].T.tolist() == [[2, 1, 0]]


def test_ids_that_plink_split_are_joined_again_and_keep_their_spelling(tmp_path):
    to_bed(tmp_path / "g.bed", np.eye(3), {"fid": ["A", "A", "B"], "iid": ["1", "2", "1"]})
    genotypes = open_standard(tmp_path / "g.bed", {"A_1", "A_2", "B_1"}).take(np.array([2, 1]))
    assert (genotypes.samples, genotypes.written, genotypes.families) == (
        ("B_1", "A_2"),
        ("1", "2"),
        ("B", "A"),
    )
    assert "by FID_IID" in genotypes.notes[0]
    assert open_standard(tmp_path / "g.bed", {"1", "2"}).samples == ("1", "2", "1")


def test_a_traw_file_is_split_at_the_underscore_that_gives_known_ids(tmp_path):
    (tmp_path / "g.traw").write_text(
        "CHR SNP (C)M POS COUNTED ALT f_1_a 0_b_2 c_3_c_3\n1 v 0 1e+05 A G 0 1 NA\n"
    )
    genotypes = open_standard(tmp_path / "g.traw", {"a", "b_2"})
    assert (genotypes.samples, genotypes.families) == (("a", "b_2", "c_3"), ("f_1", "0", "c_3"))
    assert whole(genotypes)[0]["position"].tolist() == [100_000]


@pytest.mark.parametrize(("export", "name"), [("ped", "o.ped"), ("bgen-1.2", "o.bgen"), ("oxford", "o.gen")])
def test_a_format_that_is_not_read_names_a_command_that_converts_it(tmp_path, export, name):
    write_vcf(tmp_path / "g.vcf", G.iloc[:, :3], PLACES[:3])
    tool(f"plink2 --vcf g.vcf --export {export} --out o", tmp_path)
    with pytest.raises(InputError, match="are not read") as refusal:
        open_standard(tmp_path / name)
    tool(str(refusal.value).split("`")[1], tmp_path)
    assert_array_equal(whole(open_standard(tmp_path / "o.pgen"))[1] == 1, G.iloc[:, :3] == 1)


def test_a_plink_set_whose_files_disagree_is_refused(tmp_path):
    to_bed(tmp_path / "g.bed", np.eye(3))
    (tmp_path / "g.bim").write_text("1 a 0 5 A C\n1 b 0 6 A C\n")
    with pytest.raises(InputError, match="not the size of 3 samples by 2 variants"):
        open_standard(tmp_path / "g.bed")
    (tmp_path / "g.bim").write_text("1 a 0 5 A C\n1 b 0 six A C\n1 c 0 7 A C\n")
    with pytest.raises(InputError, match=r"g.bim, line 2: 'six' is no position"):
        open_standard(tmp_path / "g.bed")


@pytest.mark.parametrize(
    ("name", "header", "row"),
    [
        ("g.fam", "", "f i 0 0 0 -9"),
        ("g.raw", "FID IID PAT MAT SEX PHENOTYPE v_A", "f i 0 0 0 -9 1"),
        ("p.tsv", "id chr pos", "v 1 5"),
        ("p.vcf", "##fileformat=VCFv4.2\n#CHROM POS ID REF ALT", "1 5 v A C"),
    ],
    ids=["fam", "raw", "positions", "sites"],
)
def test_too_many_rows_are_refused_by_their_count_before_any_bad_one(
    tmp_path, monkeypatch, name, header, row
):
    to_bed(tmp_path / "g.bed", np.eye(3))
    (path := tmp_path / name).write_text("\n".join([header, *[row] * 300, "broken", *[row] * 10_000]))
    monkeypatch.setattr("lvreml.base.memory.memory_limit", lambda: 2**20)
    with pytest.raises(TooLargeError, match=f"Reading .*{name} needs"):
        read_positions(path) if name.startswith("p") else open_standard(main_file(path))
