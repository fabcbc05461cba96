"""Simulated single cells in an .h5ad file of any size, written a block at a time."""

from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse

_TYPES, _COUNTS, _BLOCK = 30, 500, 20_000


def write_cells(path: Path, n: int, m: int) -> None:
    """Write about 500 counts a cell. Genes' rates are log-normal, and 30 types each raise some of them."""
    import anndata
    import h5py

    rng = np.random.default_rng(0)
    rates = np.exp(rng.normal(0, 1.5, m) + rng.normal(0, 1.5, (_TYPES, m)) * (rng.random((_TYPES, m)) < 0.1))
    urns = np.array([rng.choice(m, 2**18, p=one / one.sum()) for one in rates], np.int32)
    types = rng.integers(_TYPES, size=n)
    obs = pd.DataFrame({"type": pd.Categorical(types)}, [f"cell{i}" for i in range(n)])
    with h5py.File(path, "w") as file:
        anndata.io.write_elem(file, "/", anndata.AnnData(obs=obs, var=pd.DataFrame(index=map(str, range(m)))))
        for start in range(0, n, _BLOCK):
            kinds = types[start : start + _BLOCK]
            genes = np.sort(urns[kinds[:, None], rng.integers(2**18, size=(len(kinds), _COUNTS))], axis=1)
            rows = np.arange(0, genes.size + 1, _COUNTS)
            X = scipy.sparse.csr_matrix(
                (np.ones(genes.size, np.float32), genes.ravel(), rows), (len(kinds), m)
            )
            X.sum_duplicates()
            if start:
                anndata.io.sparse_dataset(file["X"]).append(X)
            else:
                file.pop("X", None)
                anndata.io.write_elem(
                    file, "X", X, dataset_kwargs={"chunks": (2**16,)} if X.nnz > 2**16 else {}
                )
