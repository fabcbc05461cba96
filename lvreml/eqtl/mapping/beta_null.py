"""From a gene's least p-value to the gene's own, through those of its permutations (Ongen et al. 2016)."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lvreml.base.arrays import EPS
from lvreml.base.types import Array
from lvreml.eqtl.p_values import SMALLEST

_MOST_STEPS = 100


@dataclass(frozen=True)
class LeastP:
    """The null distribution of each gene's least p-value.

    It is a beta distribution, held to the permutations: where more of them reach a p-value than it predicts,
    their share counts instead. Skewed genes with rare variants have such tails.
    """

    shapes: Array
    """Genes × 2."""
    least: Array
    """Genes × permutations, each row rising."""
    permutations: int

    @classmethod
    def fitted(cls, least: Array) -> "LeastP":
        return cls(np.array([beta_shapes(row) for row in least]), np.sort(least, axis=1), least.shape[1])

    @classmethod
    def of_one_test(cls, n_genes: int) -> "LeastP":
        """A single p-value is uniform."""
        return cls(np.ones((n_genes, 2)), np.empty((n_genes, 0)), 0)

    def approximate(self, p: Array) -> Array:
        """Return each gene's p-value by the beta distribution alone."""
        return np.maximum(special.betainc(*self.shapes.T, p), SMALLEST) if self.permutations else p

    def reached(self, p: Array) -> Array:
        """Count each gene's permutations that do as well as its `p`."""
        return (self.least <= p[:, None]).sum(axis=1)

    def gene_p_values(self, p: Array) -> Array:
        return np.maximum(self.approximate(p), self.reached(p) / (self.permutations + 1))

    def thresholds(self, level: float) -> Array:
        """Return each gene's largest nominal p-value whose gene p-value is at most `level`."""
        if not self.permutations:
            return np.full(len(self.shapes), level)
        one_too_many = self.least[:, self._allowed(level)]
        return np.minimum(special.betaincinv(*self.shapes.T, level), np.nextafter(one_too_many, 0))

    def up_to(self, level: float) -> "LeastP":
        """Keep only the permutations that thresholds at this level, or a lower one, depend on."""
        return LeastP(self.shapes, self.least[:, : self._allowed(level) + 1].copy(), self.permutations)

    def _allowed(self, level: float) -> int:
        return min(int(level * (self.permutations + 1)), self.permutations - 1)


def beta_shapes(p: Array) -> Array:
    """Return the maximum-likelihood shapes, by Newton's method from the moments. The likelihood is concave.

    >>> beta_shapes(np.random.default_rng(0).beta(1, 50, 100_000)).round().tolist()
    [1.0, 50.0]
    """
    p = np.clip(p, SMALLEST, 1 - EPS)
    mean, variance = p.mean(), p.var()
    if variance <= 1e-6 * mean**2:  # every permutation gives the same, so only their count has a say
        return np.ones(2)
    logs = np.array([np.log(p).mean(), np.log1p(-p).mean()])
    shapes = np.array([mean, 1 - mean]) * max(mean * (1 - mean) / variance - 1, 1e-3)
    for _ in range(_MOST_STEPS):
        with_sum = np.r_[shapes, shapes.sum()]
        first, second = special.digamma(with_sum), special.zeta(2, with_sum)
        step = np.linalg.lstsq(
            np.diag(second[:2] * shapes) - second[2] * shapes, logs - first[:2] + first[2]
        )[0]
        shapes = shapes * (1 + step / max(1, -2 * step.min()))  # no shape more than halves
        if np.abs(step).max() < 1e-8:
            break
    return shapes
