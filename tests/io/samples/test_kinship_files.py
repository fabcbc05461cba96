import csv
import shutil
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest

from lvreml import InputError, LvremlWarning
from lvreml.io.inputs import Request, load_inputs
from lvreml.io.samples.kinship import read_kinship
from tests.io.genotypes.files import vcf_text

R = np.array([[1, 0.5, 0], [0.5, 1.25, -0.125], [0, -0.125, 1]])
LOWER = [(i, j) for i in range(3) for j in range(i + 1)]
TEXTS = {
    "k.grm": "".join(f"{i + 1}\t{j + 1}\t99\t{R[i, j]}\n" for i, j in LOWER),
    "k.grm.sp": "".join(f"{i}\t{j}\t{R[i, j]}\n" for i, j in LOWER if R[i, j]),
    "k.rel": "".join("\t".join(map(str, row[: i + 1])) + "\n" for i, row in enumerate(R)),
}


def written(folder, name, content):
    (folder / f"k.{name.split('.')[1]}.id").write_text("f a\nf b\ng c\n")
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


@pytest.mark.parametrize("name", [*TEXTS, "k.grm.bin"])
def test_a_file_set_is_read_by_its_matrix_its_ids_or_its_prefix(tmp_path, name):
    path = written(tmp_path, name, TEXTS.get(name) or R[np.tril_indices(3)].astype("<f4").tobytes())
    for given in path, tmp_path / "k", next(tmp_path.glob("*.id")):
        found = read_kinship(given)
        assert found.samples == ("a", "b", "c") and abs(found.matrix - R).max() == 0
    assert read_kinship(path, {"f_a", "f_b"}).samples == ("f_a", "f_b", "g_c")


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_a_table_s_columns_may_be_in_another_order(tmp_path, quoting):
    names = ["a x", "b y", "c z"]
    pd.DataFrame(R, names, names).iloc[:, [2, 0, 1]].to_csv(tmp_path / "R.csv", quoting=quoting)
    assert np.array_equal(read_kinship(tmp_path / "R.csv").matrix, R)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("k.grm.bin", bytes(20), "not the size"),
        ("k.grm", TEXTS["k.grm"].rsplit("\n", 2)[0], "c and c are missing"),
        ("k.grm", "4\t1\t9\t1\n", "line 1"),
        ("k.rel", "1\n0 1\n", "no square or triangle|missing"),
        ("k.rel", "1 0 0\n0 1 1\n0 0 1\n", "differ"),
        ("k.rel", "1\nx 1\n", "line 2"),
        ("k.csv", ",a,b\na,1,0\nb,0,1\nc,0,0\n", "square"),
    ],
)
def test_a_damaged_matrix_is_refused(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read_kinship(written(tmp_path, name, content))


@pytest.mark.parametrize(
    "flags",
    [
        *(
            "--make-rel",
            "--make-rel square",
            "--make-rel square0 zs",
            "--make-rel bin",
            "--make-rel triangle bin4",
        ),
        *("--make-grm-bin", "--make-grm-list", "--make-king", "--make-king square bin"),
    ],
)
def test_plink_s_own_files(tmp_path, flags):
    if not shutil.which("plink2"):
        pytest.skip("plink2 is absent")
    plink = ["plink2", "--dummy", "60", "300", "0", "--seed", "1", "--threads", "1", "--silent", "--out"]
    plain = "--make-king square" if "king" in flags else "--make-rel square"
    subprocess.run([*plink, tmp_path / "plain", *plain.split()], check=True)
    subprocess.run([*plink, tmp_path / "k", *flags.split()], check=True)
    found = read_kinship(tmp_path / "k")
    assert found.samples[:2] == ("per0", "per1")
    np.testing.assert_allclose(found.matrix, np.loadtxt(tmp_path / f"plain.{plain[7:11].strip()}"), atol=1e-5)


@pytest.mark.parametrize(
    ("ids", "known", "samples"),
    [
        ("#IID SID\na x\nb y\nc z", "", "a b c"),
        ("#FID IID SID\nf a x\nf b y\nf c z", "", "a b c"),
        ("FID IID\nf a\nf b\nf c", "f_b", "f_a f_b f_c"),
        ("#IID SID\na x\na y\nc z", "a_y", "a_x a_y c_z"),
        ("a\nb\nc", "", "a b c"),
    ],
)
@pytest.mark.parametrize("name", ["k.rel", "k.cXX.txt"])
def test_the_id_file_s_header_says_which_column_is_which(tmp_path, name, ids, known, samples):
    np.savetxt(tmp_path / name, R)
    (tmp_path / f"{name}.id").write_text(ids)
    assert read_kinship(tmp_path / name, [known]).samples == tuple(samples.split())


@pytest.fixture
def joined(tmp_path, rng):
    """Join a matrix to expression of the samples a, b and c, and genotype files that list them so."""
    pd.DataFrame(rng.normal(size=(9, 3)), columns=[*"abc"]).add_prefix("g", axis=0).to_csv(tmp_path / "y.csv")

    def join(kinship, *orders):
        files = tuple(tmp_path / f"chr{k}.vcf" for k in range(len(orders)))
        for k, (file, order) in enumerate(zip(files, orders, strict=True)):
            file.write_text(vcf_text(order, [f"1 5 v{k} A C . . . GT" + " 0/1" * len(order)]))
        return load_inputs(Request(tmp_path / "y.csv", genotypes=files, kinship=kinship))

    return join


@pytest.mark.parametrize("name", ["k.cXX.txt", "k.rel", "k.npy"])
def test_a_matrix_without_ids_is_in_the_order_of_the_genotypes(tmp_path, joined, name):
    np.savetxt(tmp_path / "k.cXX.txt", R)
    np.save(tmp_path / "k.npy", R)
    (tmp_path / "k.rel").write_text(TEXTS["k.rel"])
    with pytest.warns(LvremlWarning, match="in the order of the genotypes, .*chr0.vcf"):
        assert np.array_equal(joined(tmp_path / name, "cab", "cab").kinship, R[np.ix_([1, 2, 0], [1, 2, 0])])
    with pytest.raises(InputError, match="list their samples differently"):
        joined(tmp_path / name, "cab", "abc")
    with (
        pytest.raises(InputError, match="3 samples and the genotypes have 4"),
        warnings.catch_warnings(action="ignore"),
    ):
        joined(tmp_path / name, "cabd")
    (tmp_path / f"{name}.id").write_text("c\nb\na\n")
    inputs = joined(tmp_path / name, "cab")
    assert np.array_equal(inputs.kinship, R[::-1, ::-1]) and f"{name}.id names them" in inputs.notes[-1]


@pytest.mark.filterwarnings("ignore:.*for annotation")
@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "k.kin0",
            "#IID1 IID2 KINSHIP\n" + "".join(f"s{i} s{j} 0.1\n" for i in range(9) for j in range(i)),
            "list of pairs",
        ),
        ("k.txt", "a a 1\na b 0.5\nb b 1\n", "list of pairs"),
        ("k.txt", "".join(f"{i},{j},0.5\n" for i in range(5) for j in range(i)), "list of pairs"),
        ("k.grm", TEXTS["k.grm"], "k.grm.id is missing"),
        ("k.mdist", "0 0.3\n0.3 0\n", "distances"),
    ],
    ids=["pairs", "bare pairs", "numbered pairs", "GCTA", "distances"],
)
def test_what_is_no_matrix_of_relationships_is_refused_as_such(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        read_kinship(tmp_path / name)


@pytest.mark.filterwarnings("ignore:Ignored")
def test_a_sparse_matrix_of_a_cohort_too_large_to_be_dense(tmp_path, joined):
    (tmp_path / "k.grm.id").write_text("".join(f"{name}\n" for name in [*"cba", *range(10**5)]))
    (tmp_path / "k.grm.sp").write_text(TEXTS["k.grm.sp"] + "0 1 0.5\n")
    assert np.array_equal(joined(tmp_path / "k.grm.sp", "abc").kinship, R[::-1, ::-1])
