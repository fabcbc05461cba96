"""AnnData files of any version. Only X and the two tables of annotations are read."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy.sparse

from lvreml.base.errors import InputError, warn
from lvreml.base.labels import as_names
from lvreml.base.types import Array, Matrix, Names
from lvreml.base.wording import listing
from lvreml.data.blocks import Passes
from lvreml.io import limits
from lvreml.io.files import optional, reading
from lvreml.io.tables.h5ad_stream import blocks_of
from lvreml.io.tables.table import NumericTable

if TYPE_CHECKING:
    import h5py

_SPARSE = {"csr": scipy.sparse.csr_matrix, "csc": scipy.sparse.csc_matrix}


def read_h5ad(path: Path, passes: Passes | None = None) -> NumericTable:
    """With `passes`, an X that is large for them stays on disk, as `Blocks`."""
    with reading(path, "AnnData"), optional("h5py", path).File(path, "r") as file:
        X = stored_matrix(file, path)
        kind, shape = storage_of(X)
        stored = X if kind == "dense" else X["data"]
        if stored.dtype.kind not in "biuf" or len(shape) != 2 or 0 in shape:
            raise InputError(
                f"{path}: X holds {stored.dtype} of shape {shape}. Store a matrix of real numbers."
            )
        passes = passes if passes and stored.size > passes.held else None
        limits.require_loadable(0 if passes else stored.size, path, n_labels=sum(shape))
        obs, var = annotations(file, "obs", path), annotations(file, "var", path)
        if (len(obs), len(var)) != shape:
            raise InputError(
                f"{path}: X is {shape[0]:,} × {shape[1]:,}, and there are names for {len(obs):,} cells and "
                f"{len(var):,} genes. Write the file again."
            )
        values = blocks_of(X, kind, shape, path, passes) if passes else _loaded(X)
    return NumericTable(path, "h5ad", values, as_names(obs.index), as_names(var.index), "rows", obs=obs)


def write_h5ad(
    path: Path, X: Array | None, obs: pd.DataFrame, genes: Names, obsm: dict[str, Array] | None = None
) -> None:
    """Text is written as categories of Python's strings, which every AnnData can write, gaps included."""

    def plain(column: pd.Series) -> pd.Series:
        if column.dtype.kind != "O" or (
            column.dtype == "category" and column.cat.categories.dtype.kind != "O"
        ):
            return column
        text = column.astype("category").cat
        labelled = text.rename_categories(pd.Index(list(map(str, text.categories)), dtype=object))
        return labelled if column.dtype == "category" or column.hasnans else labelled.astype(object)

    anndata = optional("anndata", path)
    with pd.option_context("future.infer_string", False):
        cells = obs.assign(**{name: plain(obs[name]) for name in obs}).set_axis(obs.index.astype(object))
        data = anndata.AnnData(X, obs=cells, var=pd.DataFrame(index=pd.Index(genes, dtype=object)), obsm=obsm)
        try:
            data.write_h5ad(path)
        except (TypeError, ValueError, RuntimeError) as error:
            warn(f"{path.name} lacks the samples' annotations, which AnnData cannot write: {error}")
            data.obs = cells.iloc[:, :0]
            data.write_h5ad(path)


def stored_matrix(file: "h5py.File", path: Path) -> "h5py.Dataset | h5py.Group":
    """Return X as it is on disk."""
    if "obs" not in file or "var" not in file:
        raise InputError(
            f"{path} is an HDF5 file with {listing(file) or 'nothing'} in it, not AnnData. Convert it to "
            ".h5ad, for 10x's files with scanpy.read_10x_h5."
        )
    if "X" not in file or file["X"].attrs.get("encoding-type") == "null":
        layers = f" It has the layers {listing(file['layers'])}." if len(file.get("layers", ())) else ""
        raise InputError(f"{path} has no matrix X.{layers} Put the expression in .X, and write it again.")
    return file["X"]


def storage_of(X: "h5py.Dataset | h5py.Group") -> tuple[str, tuple[int, ...]]:
    """Return "dense", "csr" or "csc", and the shape. Before AnnData 0.7 the attributes had other names."""
    if hasattr(X, "shape"):
        return "dense", X.shape
    kind = X.attrs.get("encoding-type", X.attrs.get("h5sparse_format"))
    shape = X.attrs.get("shape", X.attrs.get("h5sparse_shape"))
    return (kind.decode() if isinstance(kind, bytes) else kind)[:3], tuple(map(int, shape))


def annotations(file: "h5py.File", key: str, path: Path) -> pd.DataFrame:
    """Return "obs" or "var". Before AnnData 0.7 they were records, with their categories under uns."""
    if not getattr(getattr(file[key], "dtype", None), "names", None):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # repeated names are reported in this project's words
            return optional("anndata", path).io.read_elem(file[key])
    records, columns = file[key][()], {}
    for name in (name for name in records.dtype.names if records[name].ndim == 1):
        columns[name] = _decoded(records[name])
        if (levels := file.get(f"uns/{name}_categories")) is not None and records[name].dtype.kind == "i":
            columns[name] = pd.Categorical.from_codes(records[name], _decoded(np.atleast_1d(levels[()])))
    return pd.DataFrame(columns).set_index(records.dtype.names[0]).rename_axis(None)


def _decoded(cells: Array) -> Array:
    if cells.dtype.kind not in "SO":
        return cells
    return np.array([cell.decode() if isinstance(cell, bytes) else cell for cell in cells], dtype=object)


def _loaded(X: "h5py.Dataset | h5py.Group") -> Matrix:
    kind, shape = storage_of(X)
    values = X[()] if kind == "dense" else X["data"][()]
    if kind == "dense":
        return values
    values = values.astype(np.float32) if values.dtype == np.float16 else values  # which SciPy lacks
    matrix = _SPARSE[kind]((values, X["indices"][()], X["indptr"][()]), shape)
    matrix.check_format()  # an index out of range would crash SciPy's compiled loops
    return matrix.tocsr()
