"""Eigensolvers for a stored C, restricted to the complement of some orthonormal columns U."""

from contextlib import AbstractContextManager, nullcontext, suppress

import numpy as np
import scipy.linalg
from scipy.linalg import blas, lapack

from lvreml.base.arrays import EPS, eigh
from lvreml.base.types import Array
from lvreml.data.covariance import require_semidefinite
from lvreml.parallel.blas import blas_pools, serial_blas


def deflated(C: Array, U: Array) -> Array:
    """Return PCP − sUUᵀ, where P = I − UUᵀ, in O(n²d).

    Its eigenpairs are those of C₂₂, followed by U itself at −s, well below them all. So the complement of
    U is never built.
    """
    CU = C @ U
    shift = np.abs(np.diagonal(C)).sum() / np.sqrt(len(C))
    F = CU - U @ (U.T @ CU - shift * np.eye(U.shape[1])) / 2
    update = np.hstack([U, F]) @ np.hstack([F, U]).T
    return np.subtract(C, update, out=update)


def _orthogonal_to(U: Array, X: Array) -> Array:
    return X - U @ (U.T @ X)


class DenseSpectrum:
    """Every eigenpair, from one call."""

    solver = "dense"

    def __init__(self, C: Array, U: Array) -> None:
        values, vectors = eigh(deflated(C, U))
        require_semidefinite(values[U.shape[1] :].min(), np.trace(C))
        self._U, self._values, self._vectors = U, values[U.shape[1] :][::-1], vectors[:, ::-1]

    def values(self, k: int) -> Array:
        return self._values

    def vectors(self, k: int) -> Array:
        return _orthogonal_to(self._U, self._vectors[:, :k].copy())


class PartialSpectrum:
    """All eigenvalues, but only the eigenvectors that are asked for.

    The matrix is reduced to tridiagonal form once. Eigenvectors are found there and reflected back.
    """

    solver = "partial"

    def __init__(self, C: Array, U: Array) -> None:
        n = len(C)
        matrix = deflated(C, U).T
        with _scipy_threads(n):
            packed, *self._bands, tau, _ = lapack.dsytrd(matrix, lower=1, lwork=32 * n, overwrite_a=1)
        values = scipy.linalg.eigvalsh_tridiagonal(*self._bands, lapack_driver="sterf")[U.shape[1] :]
        require_semidefinite(values[0], np.trace(C))
        self._U, self._reflectors = U, (packed[1:, :-1], tau)
        self._values, self._vectors = values[::-1].copy(), np.empty((n, 0))

    def values(self, k: int) -> Array:
        return self._values

    def vectors(self, k: int) -> Array:
        if k > self._vectors.shape[1]:
            n = len(self._vectors)
            with _scipy_threads(n):
                W = self._tridiagonal_vectors(k)
                rest = lapack.dormqr("L", "N", *self._reflectors, W[1:], 64 * (n + 65))[0]
            self._vectors = _orthogonal_to(self._U, np.vstack([W[:1], rest]))
        return self._vectors[:, :k]

    def _tridiagonal_vectors(self, k: int) -> Array:
        """Use MRRR for a few vectors. On tight clusters it can fail, and more rarely divide and conquer."""
        n = len(self._vectors)
        if n > 200 and 8 * k < n:
            with suppress(np.linalg.LinAlgError):
                W = scipy.linalg.eigh_tridiagonal(
                    *self._bands, select="i", select_range=(n - k, n - 1), lapack_driver="stemr"
                )[1]
                if np.abs(blas.dgemm(1, W, W, trans_a=1) - np.eye(k)).max() < 10 * n * EPS:
                    return W[:, ::-1]
        try:
            W = scipy.linalg.eigh_tridiagonal(*self._bands, lapack_driver="stevd")[1]
        except np.linalg.LinAlgError:
            W = scipy.linalg.eigh_tridiagonal(*self._bands, lapack_driver="stev")[1]
        return W[:, ::-1][:, :k]


def _scipy_threads(n: int) -> AbstractContextManager[object]:
    """Keep SciPy's BLAS to one thread for a job of under about 0.1 s.

    NumPy's and SciPy's wheels each have a thread pool that spins for that long after a call. Short calls
    that alternate between the two fight for the cores, and take twice as long as on one thread.
    """
    return serial_blas() if 64 < n <= 1400 and len(blas_pools()) > 1 else nullcontext()
