"""Eigenpairs to double precision from a search in single precision, which costs half as much.

Only the vectors that were found are multiplied by C exactly. What they still lack is about 10⁻⁶ of them,
so the rough products of all other vectors spoil the answer only by 10⁻⁶ of their own error. That error is
measured, and added to each residual before it is held to the limit of an exact search.
"""

import numpy as np

from lvreml.base.arrays import column_squares
from lvreml.base.types import Array
from lvreml.data.covariance import Covariance
from lvreml.eigen.krylov import Lanczos

_ROUGH = 2e-7  # the residual at which the search stops, as a share of the largest eigenvalue
_APART = 1e-3  # an eigenvalue closer than this, relatively, mixes with its neighbour in the rough search
_MOST_ROUNDS = 6


class RefinedLanczos(Lanczos):
    """`Lanczos` on the `rough` form of C. It gives up, for an exact search, where refinement is slow."""

    def __init__(self, covariance: Covariance, rough: Covariance, excluded: Array, width: int) -> None:
        super().__init__(rough, excluded, width)
        self.exact = covariance

    def _converge(self, k: int, budget: int) -> tuple[Array, Array] | None:
        if self.covariance is not self.exact:
            if super()._converge(k, budget) is None:
                return None
            if found := self._refined(k):
                return found
            self.covariance = self.exact
            self._begin(self.width)
        return super()._converge(k, budget)

    def _allowed_residuals(self, values: Array, k: int) -> Array:
        if self.covariance is self.exact:
            return super()._allowed_residuals(values, k)
        return np.full(k, _ROUGH * self.exact.roundoff * values[0] / self.exact.trace)

    def _refined(self, k: int) -> tuple[Array, Array] | None:
        space, values = self.space.in_ritz_vectors()
        apart = np.flatnonzero(values[k:] < (1 - _APART) * values[k - 1])
        if not apart.size or apart[0] > k:
            return None
        sharp = k + int(apart[0])
        exact = self.exact.times(space.vectors[:sharp].T).T
        error = np.linalg.norm(exact - space.images[:sharp], axis=1).max() / self.exact.trace
        space.images[:sharp] = exact
        for rounds_left in range(_MOST_ROUNDS, -1, -1):
            # So each entry of the upper triangle comes from an exact image, if either vector has one.
            space.projected[:sharp] = exact @ space.vectors.T
            values, coordinates = np.linalg.eigh(space.projected, UPLO="U")
            values, coordinates = values[::-1], np.ascontiguousarray(coordinates[:, ::-1][:, :k])
            vectors = space.vectors.T @ coordinates
            residuals = (space.images.T @ coordinates - vectors * values[:k]) / self.exact.trace
            residuals -= self.excluded @ (self.excluded.T @ residuals)
            doubt = error * np.sqrt(column_squares(coordinates[sharp:]))
            limit = 2 * super()._allowed_residuals(values, k)
            loose = np.sqrt(column_squares(residuals)) + doubt > limit
            if not loose.any():
                return values[:k].copy(), vectors
            if not rounds_left or (doubt > limit).any() or space.size + loose.sum() > space.dimensions:
                break
            space.append(space.orthonormal(space.outside(residuals[:, loose].T)))
        return None
