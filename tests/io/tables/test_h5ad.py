"""AnnData's layouts on disk, from before 0.7 to today. The old ones are written here with h5py."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal

from lvreml import InputError
from lvreml.io.tables import read_table
from tests.helpers import plain_strings

anndata, h5py = pytest.importorskip("anndata"), pytest.importorskip("h5py")

X = np.random.default_rng(0).normal(size=(12, 7)).clip(0).astype(np.float32)
CELLS, GENES = [f"cell{i}" for i in range(12)], [f"g{j}" for j in range(7)]
CODES, LEVELS = np.arange(12, dtype=np.int8) % 2, ["B", "T é"]
STORAGE = {"dense": np.asarray, "csr": scipy.sparse.csr_matrix, "csc": scipy.sparse.csc_matrix}


def write_x(file, storage, format_key, shape_key, suffix=""):
    if storage == "dense":
        file["X"] = X
        return
    group, matrix = file.create_group("X"), STORAGE[storage](X)
    group.attrs.update({format_key: storage + suffix, shape_key: X.shape})
    group.update(data=matrix.data, indices=matrix.indices, indptr=matrix.indptr)


def version_0_6(path, storage):
    with h5py.File(path, "w") as file:
        write_x(file, storage, "h5sparse_format", "h5sparse_shape")
        file["obs"] = np.rec.fromarrays(
            [np.array(CELLS, "S"), CODES, np.arange(12)], names="index,kind,depth"
        )
        file["var"] = np.rec.fromarrays([np.array(GENES, "S")], names="index")
        file["uns/kind_categories"] = np.array([level.encode() for level in LEVELS])


def version_0_7(path, storage):
    with h5py.File(path, "w") as file:
        write_x(file, storage, "encoding-type", "shape", "_matrix")
        for key, names, columns in (("obs", CELLS, ["kind", "depth"]), ("var", GENES, [])):
            file[f"{key}/_index"] = np.array(names, h5py.string_dtype())
            about = {"encoding-type": "dataframe", "encoding-version": "0.1.0", "_index": "_index"}
            file[key].attrs.update(about | {"column-order": np.array(columns, h5py.string_dtype())})
        file["obs/kind"], file["obs/depth"] = CODES, np.arange(12)
        file["obs/__categories/kind"] = np.array(LEVELS, h5py.string_dtype())
        file["obs/__categories/kind"].attrs["ordered"] = False
        file["obs/kind"].attrs["categories"] = file["obs/__categories/kind"].ref


@plain_strings()
def current(path, storage):
    obs = pd.DataFrame({"kind": pd.Categorical.from_codes(CODES, LEVELS), "depth": range(12)}, CELLS)
    anndata.AnnData(STORAGE[storage](X), obs, pd.DataFrame(index=GENES)).write_h5ad(path, compression="gzip")


@pytest.mark.parametrize("storage", STORAGE)
@pytest.mark.parametrize("write", [version_0_6, version_0_7, current])
def test_every_version_and_storage_reads_alike(tmp_path, write, storage):
    write(tmp_path / "a.h5ad", storage)
    table = read_table(tmp_path / "a.h5ad")
    assert (table.rows, table.columns) == (tuple(CELLS), tuple(GENES))
    assert scipy.sparse.issparse(table.values) == (storage != "dense")
    assert_array_equal(scipy.sparse.csr_array(table.values).toarray(), X)
    assert table.obs["kind"].tolist() == LEVELS * 6 and table.obs["depth"].tolist() == list(range(12))


def test_an_old_file_is_fitted_with_its_annotations(lvreml_command, tmp_path):
    version_0_6(tmp_path / "a.h5ad", "csr")
    finished = lvreml_command("fit", tmp_path / "a.h5ad", "--obs", "kind", "--n-factors", 1, "--residuals")
    assert finished.json("summary.json")["covariates"] == ["kind_T é"]
    assert list(anndata.read_h5ad(finished.folder / "residuals.h5ad").obs_names) == CELLS


def without(key):
    return lambda file: file.pop(key)


def with_first(key, value):
    return lambda file: file[key].__setitem__(0, value)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (without("X"), "has no matrix X"),
        (without("obs"), "not AnnData"),
        (without("X/indptr"), "Cannot read"),
        (with_first("X/indices", 99), "Cannot read"),
        (with_first("X/indices", -1), "Cannot read"),
        (lambda file: file["X"].attrs.modify("shape", (13, 7)), "names for 12 cells"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, damage, message):
    current(tmp_path / "a.h5ad", "csr")
    with h5py.File(tmp_path / "a.h5ad", "r+") as file:
        damage(file)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "a.h5ad")
