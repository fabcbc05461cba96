"""Leading eigenpairs from products with C alone: block Lanczos with thick restarts.

ARPACK follows a single vector, so it can miss copies of a repeated eigenvalue, and it cannot use matrix
products. Vectors are rows here, which keeps the growing basis contiguous. Only NumPy is called: SciPy's
wheel has a second BLAS thread pool, and alternating between the two is several times slower.
"""

from contextlib import nullcontext
from functools import cached_property

import numpy as np

from lvreml.base.arrays import EPS, column_squares, eigh, falling_eigh
from lvreml.base.memory import require_memory
from lvreml.base.types import Array
from lvreml.data.covariance import Covariance
from lvreml.data.products import thin_product
from lvreml.parallel.blas import own_threads
from lvreml.parallel.threads import in_threads

_ANGLE = 1e-8  # a residual of this share of the gap bounds the angle to the true eigenvector
_RESIDUAL = 2e-10  # of the largest eigenvalue, however wide the gap
_TIED = 1e-6  # eigenvalues this close, relatively, might hide further copies
CACHED = 2**21  # multiply-adds of a product with a matrix that stays in the cache
_VECTORS_A_DIGIT = 4  # that a residual gains, when convergence is quick


class Subspace:
    """A growing orthonormal basis V that is orthogonal to `excluded`, with CV and VᵀCV."""

    def __init__(self, covariance: Covariance, excluded: Array) -> None:
        self.covariance = covariance
        self.first = excluded.shape[1]
        self.dimensions = covariance.n - self.first
        self.size = 0
        self.rng = np.random.default_rng(0)
        self._rows = excluded.T.copy()
        self._images = np.empty((0, covariance.n))
        self._projected = np.empty((0, 0))

    @property
    def vectors(self) -> Array:
        return self._rows[self.first : self.first + self.size]

    @property
    def images(self) -> Array:
        return self._images[: self.size]

    @property
    def projected(self) -> Array:
        return self._projected[: self.size, : self.size]

    def reserve(self, capacity: int) -> None:
        """Make room for this many vectors."""
        n, capacity = self.covariance.n, min(capacity, self.dimensions)
        if capacity <= len(self._images):
            return
        require_memory(3 * capacity * n, f"A basis of {capacity:,} vectors", "Ask for fewer factors.")
        rows, images = np.empty((self.first + capacity, n)), np.empty((capacity, n))
        projected = np.empty((capacity, capacity))
        rows[: self.first + self.size] = self._rows[: self.first + self.size]
        images[: self.size] = self.images
        projected[: self.size, : self.size] = self.projected
        self._rows, self._images, self._projected = rows, images, projected

    def append(self, block: Array, since: int | None = None) -> Array:
        """Add orthonormal rows from outside the basis, and return the part of their images outside it.

        `since` promises that the images of the vectors before it lie within the basis. The result then
        keeps its part along the excluded directions.
        """
        start, stop = self.size, self.size + len(block)
        if stop > len(self._images):
            self.reserve(2 * stop)
        self._rows[self.first + start : self.first + stop] = block
        self._images[start:stop] = self.covariance.times(block.T).T
        self.size = stop
        near = self._rows[0 if since is None else self.first + since : self.first + stop]
        coefficients, since = thin_product(near, self._images[start:stop].T).T, since or 0
        self._projected[start:stop, :since] = 0
        self._projected[start:stop, since:stop] = coefficients[:, since - stop :]
        self._projected[:start, start:stop] = self._projected[start:stop, :start].T
        return self._images[start:stop] - thin_product(near.T, coefficients.T).T

    def outside(self, block: Array) -> Array:
        """Project the basis and the excluded directions out of some rows."""
        known = self._rows[: self.first + self.size]
        return block - thin_product(known.T, thin_product(known, block.T)).T

    def orthonormal(self, block: Array) -> Array:
        """Orthonormalise rows that were projected once. Random directions replace those that vanish."""
        width = min(len(block), self.dimensions - self.size)
        for attempt in range(20):
            if not 1e-200 < (before := np.vdot(block, block) / len(block)) < 1e200:
                block = block / (np.abs(block).max() or 1.0)
                before = np.vdot(block, block) / len(block)
            block = self.outside(block)
            squares, rotation = eigh(block @ block.T)
            squares, rotation = squares[-width:], rotation[:, -width:]
            if squares[0] > 0.05 * before:  # so little was lost that one more pass would change nothing
                return (rotation / np.sqrt(squares)).T @ block
            block = rotation.T @ block
            norms = np.linalg.norm(block, axis=1)
            # Rows that vanish after they were normalised once were round-off all along.
            lost = norms <= (1e-7 if attempt else 4 * EPS) * np.sqrt(before)
            block[~lost] /= norms[~lost, None]
            block[lost] = self.rng.standard_normal((lost.sum(), block.shape[1])) / np.sqrt(block.shape[1])
        raise np.linalg.LinAlgError("could not extend the basis")

    def residuals(self, values: Array, coordinates: Array) -> tuple[Array, Array]:
        """Return Ritz vectors, and their residuals outside the excluded directions, in units of tr C."""
        vectors, excluded = thin_product(self.vectors.T, coordinates), self._rows[: self.first]
        residuals = thin_product(self.images.T, coordinates)
        residuals -= vectors * values
        residuals -= ((residuals.T @ excluded.T) @ excluded).T
        return vectors, residuals / self.covariance.trace

    def compress(self, values: Array, coordinates: Array) -> None:
        """Keep only the given Ritz pairs."""
        size = len(values)
        self._rows[self.first : self.first + size] = coordinates.T @ self.vectors
        self._images[:size] = coordinates.T @ self.images
        self._projected[:size, :size] = np.diag(values)
        self.size = size

    def rotated(self, values: Array, coordinates: Array) -> "Subspace":
        """Return a copy whose basis is the leading Ritz vectors, as many as there are `coordinates` for."""
        other, size = Subspace(self.covariance, self._rows[: self.first].T), coordinates.shape[1]
        other.reserve(2 * size)
        other.size = size
        both = (self.vectors, other.vectors), (self.images, other.images)
        list(in_threads(lambda pair: np.matmul(coordinates.T, pair[0], out=pair[1]), both))
        other.projected[:] = np.diag(values[:size])
        return other


class Lanczos:
    """The leading eigenpairs of C in the complement of `excluded`. A later call resumes an earlier one."""

    def __init__(self, covariance: Covariance, excluded: Array, width: int) -> None:
        self.covariance, self.excluded = covariance, excluded
        self.products = 0
        self.lowest = 0.0
        self._begin(width)

    def leading(self, k: int, budget: int) -> tuple[Array, Array] | None:
        """Return k verified eigenpairs, or None once `budget` products with a vector have been spent.

        A block of w random vectors finds at most w copies of a repeated eigenvalue. So when w of them
        turn up tied, the search starts again with a wider block.
        """
        # BLAS's threads start sooner than ours. On such small products they take up to a fifth off a fit.
        with nullcontext() if self.covariance.cost <= CACHED and self.width <= 2 else own_threads():
            while (found := self._converge(k, budget)) is not None:
                if self.space.size == self.space.dimensions or _longest_tie(found[0]) < self.width:
                    return found
                self._begin(min(4 * self.width, k + 1))
        return None

    def _begin(self, width: int) -> None:
        self.space = Subspace(self.covariance, self.excluded)
        self.width = min(width, self.space.dimensions)
        self._last = 0  # where the vectors begin whose images reach outside the basis
        self.pending = self.space.outside(self.space.rng.standard_normal((self.width, self.covariance.n)))

    def _converge(self, k: int, budget: int) -> tuple[Array, Array] | None:
        space = self.space
        capacity = max(4 * k + 10 * self.width, 360)
        space.reserve(capacity)
        likely = 2 * k + max(3 * self.width, 32)
        risky = _products_in_noise(k) > budget
        next_check = max(k + self.width + 8 if risky else likely, space.size + 1)
        while True:
            if space.size < space.dimensions:
                if self.products >= budget:
                    return None
                last, self._last = self._last, space.size
                self.pending = space.append(space.orthonormal(self.pending), last)
                self.products += len(self.pending)
            complete = space.size == space.dimensions
            full = space.size + self.width > capacity
            if space.size < next_check and not complete and not full:
                continue
            values, coordinates = falling_eigh(space.projected)
            self.lowest = min(self.lowest, values[-1])
            allowed = self._allowed_residuals(values, k)
            excess = self._estimated_residuals(coordinates[:, :k]) / allowed
            unconverged = int((excess > 1).sum())
            if complete or not unconverged:
                vectors, residuals = space.residuals(values[:k], coordinates[:, :k])
                if complete or (np.sqrt(column_squares(residuals)) <= 2 * allowed).all():
                    return values[:k], vectors
            if risky and _products_in_noise(self._wanted_in_noise(values, k)) > budget:
                return None
            if full:
                keep = (k + capacity) * 2 // 5
                space.compress(values[:keep], coordinates[:, :keep])
                self._last = 0
            # A check costs an eigendecomposition, so skip those that cannot pass or cost more than products.
            wait = max(space.size // 16, int(_VECTORS_A_DIGIT * np.log10(max(excess.max(), 1))))
            pause = min(int(3000 * space.size**2 / self.covariance.cost), wait)
            next_check = max(space.size + max(pause, unconverged), likely)

    @cached_property
    def _restricted_trace(self) -> float:
        U = self.excluded
        return self.covariance.trace - (float(np.sum(U * self.covariance.times(U))) if U.size else 0.0)

    def _wanted_in_noise(self, values: Array, k: int) -> int:
        """Count the wanted eigenvalues that seem to lie in the bulk, judged by the upper Ritz values."""
        upper = values[: min(k, len(values) // 2)]
        bulk = (self._restricted_trace - upper.sum()) / (self.space.dimensions - len(upper))
        clear = int((upper > 2.5 * bulk).sum())
        return k - clear if clear < len(upper) else 0

    def _allowed_residuals(self, values: Array, k: int) -> Array:
        """Return a share of each eigenvalue's gap, or round-off where it is tied, in units of tr C."""
        C = self.covariance
        steps = np.full(len(values) + 1, np.inf)
        steps[1:-1] = values[:-1] - values[1:]
        gaps = np.minimum(steps[:k], steps[1 : k + 1])
        roundoff = 8 * EPS * np.sqrt(C.n) * C.roundoff * values[0] + EPS * C.trace
        return np.maximum(np.minimum(_ANGLE * gaps, _RESIDUAL * values[0]), roundoff) / C.trace

    def _estimated_residuals(self, coordinates: Array) -> Array:
        """Only the last block has images outside the basis, which gives the residuals almost for free."""
        last, pending = coordinates[-len(self.pending) :], self.pending / self.covariance.trace
        pending -= pending @ self.excluded @ self.excluded.T
        return np.sqrt(np.abs(np.einsum("ij,ij->j", last, (pending @ pending.T) @ last)))


def _products_in_noise(k: int) -> int:
    """Estimate the products that k eigenpairs from the crowded bulk take, so as to give up early."""
    return 150 + 7 * k if k else 0


def _longest_tie(values: Array) -> int:
    """Count the longest run of near-equal eigenvalues. Round-off zeros have no copies worth finding."""
    values = values[values > 1e3 * EPS * values[0]]
    breaks = np.flatnonzero(-np.diff(values) > _TIED * values[1:] + 1e4 * EPS * values[:1])
    return int(np.diff(np.r_[-1, breaks, len(values) - 1]).max())
