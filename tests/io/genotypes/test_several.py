import pandas as pd
import pytest
from bed_reader import to_bed
from numpy.testing import assert_array_equal

from lvreml import InputError, LvremlWarning
from lvreml.genome import Regions
from lvreml.io.genotypes.several import GenotypeFiles
from tests.io.genotypes.files import whole, write_vcf

G = pd.DataFrame([[0, 1, 2], [1, 1, 0], [2, 0, 1], [1, 2, 1]], list("abcd"), ["v1", "v2", "v10"])


def chromosome(folder, number, samples="abcd", name=None):
    return write_vcf(
        folder / (name or f"chr{number}.vcf"), G.loc[list(samples), [f"v{number}"]], [(number, 5)]
    )


def joined(*paths):
    return GenotypeFiles(paths, set("abcd"), None).genotypes(set("abcd"), 4)


def test_a_pattern_finds_each_file_once_in_natural_order_and_aligns_their_samples(tmp_path):
    chromosome(tmp_path, 10, "dcba"), chromosome(tmp_path, 1)
    about = {"iid": list("badc"), "sid": ["v2"], "chromosome": ["2"], "bp_position": [5]}
    to_bed(tmp_path / "chr2.bed", G.loc[list("badc"), ["v2"]].to_numpy(float, copy=True), about)
    (tmp_path / "chr2.log").write_text("PLINK")
    genotypes = joined(tmp_path / "chr*", tmp_path / "chr1.vcf")
    assert [path.name for path in genotypes.paths] == ["chr1.vcf", "chr2.bed", "chr10.vcf"]
    assert_array_equal(whole(genotypes)[1], G)
    assert_array_equal(whole(genotypes, Regions([10], [5], [5]))[1], G[["v10"]])
    assert genotypes.chromosomes() == {"1": 1, "2": 1, "10": 1}


def test_samples_that_one_file_lacks_are_dropped_by_name(tmp_path):
    with pytest.warns(LvremlWarning, match=r"1 sample that some genotype files lack: c. .* out \S*chr2.vcf"):
        genotypes = joined(chromosome(tmp_path, 1), chromosome(tmp_path, 2, "dab"))
    assert_array_equal(whole(genotypes)[1], G.loc[list("abd"), ["v1", "v2"]])


def test_files_that_do_not_belong_together_are_refused(tmp_path):
    first = chromosome(tmp_path, 1, "ab")
    G[["v2"]].iloc[:2].to_csv(tmp_path / "table.csv")
    problems = {
        "shares no sample": chromosome(tmp_path, 2, "cd"),
        "start with the same genotypes": chromosome(tmp_path, 1, "ba", "copy.vcf"),
        "has no positions, unlike": tmp_path / "table.csv",
        "No file matches": tmp_path / "*.pgen",
    }
    for problem, second in problems.items():
        with pytest.raises(InputError, match=problem):
            joined(first, second)
