"""Related samples: Var y = σe²(I + λK₀ + γR), for a kinship matrix R beside the kernel of expression.

W(γ) = (I + γR)^−½ takes R out of the model, and what is left is tested as for unrelated samples. Each gene
takes its γ from a grid, so that genes share their W. `off_grid` then allows for what the grid misses.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lvreml.base.arrays import EPS, column_squares, eigh, falling_eigh, symmetrised
from lvreml.base.types import Array
from lvreml.eqtl.background import Background
from lvreml.eqtl.variances import fit_null

_SHARES = np.arange(10) / 10
RATIOS = np.r_[_SHARES / (1 - _SHARES), 19 * 3.0 ** np.arange(7)]
"""The grid of γ. Kinship's share of the variance, γ/(1 + γ), goes by tenths, and then from 95% to 99.99%."""
_NO_NOISE = 8  # once γR exceeds the noise so many times in every direction, W hardly changes its shape
_HOPELESS = 10  # a log-likelihood so far below its peak does not rise again
_LEAST_FREEDOM = 30  # a matrix of lower rank is one of populations, and variants vary within those too


@dataclass(frozen=True)
class Kinship:
    """The eigenpairs of R outside the fixed effects. A `level` is a place in `RATIOS`."""

    axes: Array
    values: Array

    @classmethod
    def outside(cls, fixed: Array, R: Array) -> "Kinship":
        """Scale the eigenvalues to a mean of 1, and drop the negative ones that missing calls leave.

        So R and aR + b11ᵀ, such as the same relationships as identity by state, give the same.
        """
        rest = np.linalg.qr(fixed, mode="complete")[0][:, fixed.shape[1] :]
        values, vectors = eigh(symmetrised(rest.T @ R @ rest))
        values[np.abs(values) <= len(R) * EPS * np.linalg.norm(R)] = 0
        positive = np.maximum(values, 0)
        return cls(rest @ vectors, positive / (positive.mean() or 1))

    @property
    def levels(self) -> range:
        """The levels that differ. Only repeats, or a matrix of low rank, need the highest."""
        return range(min(int(np.searchsorted(RATIOS * self.values.min(), _NO_NOISE)) + 1, len(RATIOS)))

    def scales(self, level: int) -> Array:
        """Return the eigenvalues of W."""
        return (1 + RATIOS[level] * self.values) ** -0.5

    def n_independent(self, level: int) -> float:
        """Return how many dimensions whitened variants spread over, in effect: with repeats, the donors."""
        kept = self.values * self.scales(level) ** 2
        return float(kept.sum() ** 2 / (kept @ kept)) if kept.any() else len(kept)

    def whitened(self, V: Array, level: int) -> Array:
        return self.axes @ (self.scales(level)[:, None] * (self.axes.T @ V))

    def unwhitened(self, V: Array, level: int) -> Array:
        return self.axes @ ((self.axes.T @ V) / self.scales(level)[:, None])

    def whitened_kernel(self, fixed: Array, root: Array, level: int) -> Background:
        """Return the background with the kernel WK₀W. K₀ = root rootᵀ, in the coordinates of these axes."""
        F = root * self.scales(level)[:, None]
        values, turn = falling_eigh(F.T @ F)
        return Background(fixed, self.axes @ (F @ (turn / np.sqrt(values))), values, values)

    def common_level(self, Y: Array) -> int:
        """Return the level at which a few factors and noise describe the standardised genes best."""
        genes = self.axes.T @ Y
        genes /= np.sqrt(column_squares(genes))
        (N, m), gram = genes.shape, genes @ genes.T
        q = min(N // 8, m // 2, 60)

        def deviance(level: int) -> float:
            scales = self.scales(level)
            few = genes * scales[:, None]
            values = np.linalg.eigvalsh(few.T @ few if m < N else gram * np.outer(scales, scales))[::-1]
            values = np.maximum(values, EPS * values[0])
            return np.log(values[:q]).sum() + (N - q) * np.log(values[q:].sum()) - 2 * np.log(scales).sum()

        return min(self.levels, key=deviance)


@dataclass(frozen=True)
class GeneModels:
    """What some genes are adjusted for. Gene j is whitened at `levels[j]`, and then has that level's base."""

    bases: dict[int, Background]
    levels: Array
    kinship: Kinship | None = None

    @classmethod
    def unrelated(cls, base: Background, n_genes: int) -> "GeneModels":
        return cls({0: base}, np.zeros(n_genes, int))

    @classmethod
    def fitted(cls, Y: Array, kinship: Kinship, base_at: Callable[[int], Background]) -> "GeneModels":
        """Give each gene the level with the highest restricted likelihood."""
        bases, turned = {}, kinship.axes.T @ Y
        likelihoods, genes = np.full((len(RATIOS), Y.shape[1]), -np.inf), np.arange(Y.shape[1])
        for level in kinship.levels:
            bases[level], scales = base_at(level), kinship.scales(level)
            null = fit_null(kinship.axes @ (scales[:, None] * turned[:, genes]), bases[level], "reml")
            likelihoods[level, genes] = null.variances.log_likelihood + np.log(scales).sum()
            genes = np.flatnonzero(likelihoods[level] > likelihoods.max(axis=0) - _HOPELESS)
            if not genes.size:
                break
        return cls(bases, likelihoods.argmax(axis=0), kinship)

    def of(self, genes: Array) -> "GeneModels":
        levels = self.levels[genes]
        return GeneModels(
            {level: self.bases[level] for level in np.unique(levels).tolist()}, levels, self.kinship
        )

    def freedoms(self, N: int) -> Array:
        """Return the degrees of freedom that each gene's standard errors rest on, of at most N."""
        if not self.kinship:
            return np.full(len(self.levels), N)
        independent = np.array([self.kinship.n_independent(level) for level in self.levels])
        return np.minimum(np.maximum(independent, _LEAST_FREEDOM), N)

    def whitened(self, V: Array, level: int) -> Array:
        return self.kinship.whitened(V, level) if self.kinship else V
