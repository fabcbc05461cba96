"""CU, for the directions U that a search leaves out. A pass over a large Y is costly, so it does two jobs."""

import numpy as np

from lvreml.base.types import Array
from lvreml.data.covariance import Covariance
from lvreml.parallel.threads import own_threads

_LEAST_LEFT = 0.01  # of tr C outside U, far above what a rough product can mistake


class Images:
    """With a `width`, the pass takes at least that many vectors, whose images `start` a search.

    With a `rough` form of C as well, that takes the pass, and the exact CU waits for the next exact product.
    It waits only where variance is plainly left outside U.
    """

    def __init__(
        self, covariance: Covariance, U: Array, width: int = 0, rough: Covariance | None = None
    ) -> None:
        self._covariance, self._U, d = covariance, U, U.shape[1]
        self._exact: Array | None = None if d else U
        self.start: Array | None = None
        if d and width:
            spare = np.random.default_rng(1).standard_normal((len(U), max(width - d, 0)))
            with own_threads():
                self.start = (rough or covariance).times(np.c_[U, spare])
            if rough is None:
                self._exact = self.start[:, :d]
            elif np.sum(U * self.start[:, :d]) < (1 - _LEAST_LEFT) * covariance.trace:
                return
        self._exact = self.exact

    @property
    def waiting(self) -> bool:
        return self._exact is None

    @property
    def exact(self) -> Array:
        if self._exact is None:
            self._exact = self._covariance.times(self._U)
        return self._exact

    def times(self, V: Array) -> Array:
        """Return CV, exactly."""
        if not self.waiting:
            return self._covariance.times(V)
        CV, self._exact = np.hsplit(self._covariance.times(np.c_[V, self._U]), [V.shape[1]])
        return CV
