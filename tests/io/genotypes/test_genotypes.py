import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from numpy.testing import assert_allclose, assert_array_equal

from lvreml import InputError
from lvreml.io.genotypes import main_file, open_standard
from lvreml.io.genotypes.plain import GenotypeTable

HEADER = """##fileformat=VCFv4.2
##contig=<ID=1>
##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">
##FORMAT=<ID=DS,Number=A,Type=Float,Description="Dosage">
#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c
"""


def whole(genotypes):
    variants, dosages = zip(*genotypes.blocks(), strict=True)
    return pd.concat(variants, ignore_index=True), np.hstack(dosages)


def test_vcf_takes_ds_where_it_is_given_and_gt_elsewhere(tmp_path):
    pytest.importorskip("cyvcf2")
    sites = (
        "1 5 rs1 A C . . . GT 0/0 0|1 ./.\n1 6 . A C . . . GT:DS 0/0:0.25 1/1:. 0/1:1.5\n1 7 rs3 A C,T . "
        ". . GT 1/2 0/2 1\n"
    )
    top, _, last = HEADER.rpartition("#CHROM")
    (tmp_path / "a.vcf").write_text(top + ("#CHROM" + last + sites).replace(" ", "\t"))
    variants, dosages = whole(open_standard(tmp_path / "a.vcf"))
    assert variants[["variant", "effect_allele"]].T.to_numpy().tolist() == [
        ["rs1", "1:6", "rs3"],
        ["C", "C", "C,T"],
    ]
    assert_array_equal(dosages.T, [[0, 1, np.nan], [0.25, 2, 1.5], [2, 1, 2]])


def test_plink_1_is_read_in_blocks_from_its_prefix(tmp_path, rng):
    G = rng.choice([0, 1, 2, np.nan], (5, 2500))
    to_bed(tmp_path / "a.b.bed", G, {"fid": list("fghij"), "iid": ["01", "02", "03", "04", "05"]})
    genotypes = open_standard(main_file(tmp_path / "a.b"))
    assert (genotypes.samples[0], genotypes.families[0], len(list(genotypes.blocks()))) == ("01", "f", 3)
    assert_array_equal(whole(genotypes)[1], G)
    (tmp_path / "a.b.bim").unlink()
    with pytest.raises(InputError, match="bim is missing"):
        open_standard(tmp_path / "a.b.bed")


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
