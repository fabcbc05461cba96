"""Pick the representation that suits a caller's Y."""

import numpy as np
import scipy.sparse

from lvreml.base.checks import as_numbers, require_choice, require_real
from lvreml.base.errors import InputError
from lvreml.base.types import Matrix
from lvreml.data.blocks import Blocks
from lvreml.data.centred import CENTRINGS, Data, refusal_of_y
from lvreml.data.sparse import SparseData
from lvreml.data.streamed import StreamedData


def open_data(Y: Matrix, center: str, scale: bool) -> Data:
    """Check Y, and wrap it for implicit centring and scaling."""
    require_choice(center, CENTRINGS, "center")
    if isinstance(Y, Blocks):
        return StreamedData(Y, center, scale)
    kind: type[Data] = Data
    if scipy.sparse.issparse(Y):
        kind = SparseData
    elif hasattr(Y, "__dask_graph__") and hasattr(Y, "chunks"):
        from lvreml.data.dask_array import DaskData

        kind = DaskData
        if np.isnan(Y.shape).any():
            raise InputError("Y is a Dask array of unknown shape. Call Y.compute_chunk_sizes() first.")
    else:
        Y = as_numbers(Y, "Y")
    require_real(Y, "Y")
    if Y.ndim != 2 or min(Y.shape) < 2:
        raise refusal_of_y(f"must be samples × genes, with at least two of each, but its shape is {Y.shape}.")
    return kind(Y, center, scale)
