"""The array types, defined once."""

from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, Union

from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import dask.array
    import scipy.sparse

Array: TypeAlias = NDArray[Any]
"""A NumPy array, in memory or mapped from a file."""

Matrix: TypeAlias = Union[Array, "scipy.sparse.sparray", "dask.array.Array"]
"""Numbers in two dimensions that need not be dense, or in memory."""

Names: TypeAlias = tuple[str, ...]


class Shaped(Protocol):
    """What sparse matrices, Dask arrays, DataFrames and AnnData have in common."""

    @property
    def shape(self) -> tuple[int, ...]: ...


MatrixLike: TypeAlias = ArrayLike | Shaped
"""What a caller may pass for a matrix, with labels or without."""
