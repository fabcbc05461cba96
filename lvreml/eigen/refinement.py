"""Eigenpairs to double precision from a search in single precision, which costs half as much.

Only the vectors that were found are multiplied by C exactly. What they still lack is about 10⁻⁶ of them,
so the rough products of all other vectors spoil the answer only by 10⁻⁶ of their own error. That error is
bounded, and added to each residual before it is held to the limit of an exact search. Where the bound
outgrows that limit, as it does for factors near the noise, the cycle repeats from the better vectors.
"""

from collections.abc import Callable

import numpy as np

from lvreml.base.arrays import column_squares, falling_eigh
from lvreml.base.products import thin_product
from lvreml.base.types import Array
from lvreml.data.covariance import Covariance
from lvreml.eigen.images import Images
from lvreml.eigen.krylov import Lanczos, Subspace

_ROUGH = 2e-7  # the residual at which the search stops, as a share of the largest eigenvalue
_APART = 1e-3  # an eigenvalue closer than this, relatively, mixes with its neighbour in the rough search
_FLOOR = 1 / 30  # of the bound on its error, near which a residual stops falling
_MOST_CYCLES, _MOST_ROUNDS = 5, 15


class RefinedLanczos(Lanczos):
    """`Lanczos` on the `rough` form of C. It gives up, for an exact search, where refinement stalls."""

    def __init__(
        self,
        covariance: Covariance,
        rough: Covariance,
        excluded: Array,
        width: int,
        images: Images | None = None,
    ) -> None:
        super().__init__(rough, excluded, width, images.start if images else None)
        self.exact, self._exact_times = covariance, (images or covariance).times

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
        values, coordinates = falling_eigh(self.space.projected)
        apart = np.flatnonzero(values[k:] < (1 - _APART) * values[k - 1])
        if not apart.size or apart[0] > k:
            return None
        refinement = _Refinement(self.space, k + int(apart[0]), self._exact_times)
        stale = np.ones(refinement.sharp, bool)
        for _ in range(_MOST_CYCLES):
            refinement.sharpen(values, coordinates[:, : self.space.size + k], stale)
            space = refinement.space
            for rounds_left in range(_MOST_ROUNDS, -1, -1):
                values, coordinates = refinement.ritz_pairs()
                vectors, residuals = space.residuals(values[:k], np.ascontiguousarray(coordinates[:, :k]))
                sizes, doubt = np.sqrt(column_squares(residuals)), refinement.doubt(coordinates[:, :k])
                limit = 2 * super()._allowed_residuals(values, k)
                if (sizes + doubt <= limit).all():
                    return values[:k], vectors
                loose = sizes > np.max([limit - doubt, limit / 2, doubt * _FLOOR], axis=0)
                if not (rounds_left and loose.any()) or space.size + loose.sum() > space.dimensions:
                    break
                space.append(space.orthonormal((residuals[:, loose] / sizes[loose]).T))
            stale = refinement.doubt(coordinates[:, : refinement.sharp]) > limit.min() / 4
        return None


class _Refinement:
    """A basis whose first `sharp` vectors have nearly exact images. Errors are in units of tr C."""

    def __init__(self, space: Subspace, sharp: int, exact_times: Callable[[Array], Array]) -> None:
        self.space, self.sharp, self._exact_times = space, sharp, exact_times
        self._errors, self._rough_error, self._seen = np.zeros(sharp), 0.0, 0

    def sharpen(self, values: Array, coordinates: Array, stale: Array) -> None:
        """Change to a basis of Ritz vectors, and multiply the `stale` ones among the first exactly."""
        self._errors = np.where(stale, 0, self.doubt(coordinates[:, : self.sharp]))
        space = self.space = self.space.rotated(values, coordinates)
        self._seen, which = 0, np.flatnonzero(stale)
        if which.size:
            exact = self._exact_times(space.vectors[which].T).T
            errors = np.linalg.norm((exact - space.images[which]) / space.covariance.trace, axis=1)
            self._rough_error = max(self._rough_error, errors.max())
            space.images[which] = exact

    def ritz_pairs(self) -> tuple[Array, Array]:
        """Take each entry of VᵀCV from a sharp image, if either vector has one."""
        space, new = self.space, slice(self._seen, None)
        space.projected[: self.sharp, new] = thin_product(space.vectors[new], space.images[: self.sharp].T).T
        self._seen = space.size
        return falling_eigh(space.projected.T)  # which reads the lower triangle

    def doubt(self, coordinates: Array) -> Array:
        """Bound the errors of the images of some combinations of the basis."""
        rough = np.sqrt(column_squares(coordinates[self.sharp :]))
        return self._errors @ np.abs(coordinates[: self.sharp]) + self._rough_error * rough
