"""Learn factors, and give them back what they share with the covariates.

The likelihood is the same for X and for X + ZM, and the paper takes the M that makes X orthogonal to Z. A
confounder's real overlap with a covariate u then stays in u's effects. It shows there as a pattern across
the genes: their effects bⱼ = uᵀyⱼ follow their loadings lⱼ = Xᵀyⱼ. The slopes of b on l measure it.
"""

from dataclasses import dataclass, replace

import numpy as np

from lvreml.base.types import Array
from lvreml.data.centred import Data
from lvreml.model.covariates import prepare_covariates
from lvreml.model.decomposition import Decomposition, Target
from lvreml.model.effects.design import Design
from lvreml.model.effects.robust import biweight_slopes
from lvreml.model.gene_noise import CLIP
from lvreml.model.problem import Problem

_NARROW_WIDTH = 2.5  # for a common shift, since the genes that respond may then all lie to one side


@dataclass(frozen=True)
class Factors:
    """p factors, as their part X outside the design and their overlap with it."""

    whole: Decomposition
    """The genes at their own noise levels, beside the design's covariates and protected directions."""
    design: Design
    X: Array
    """n × p, orthonormal."""
    overlap: Array
    """n × p, within the design."""
    shift: Array
    """n: how far all genes move together with the covariates, as when the libraries' sizes are misjudged."""

    @property
    def values(self) -> Array:
        return self.X + self.overlap

    @property
    def data(self) -> Data:
        assert self.whole.problem.data is not None
        return self.whole.problem.data

    @property
    def noise_variance(self) -> float:
        p = self.X.shape[1]
        return float(self.whole.problem.noise_variances(p)[p])

    @property
    def freedom(self) -> int:
        """The dimensions that are left for the noise."""
        return self.whole.problem.size - self.X.shape[1]

    def scores(self, weights: Array, beyond: Array) -> Array:
        """Sum the genes in use with weights, genes × k, and take orthonormal directions out of the sums."""
        every = np.zeros((self.data.width, weights.shape[1]))
        every[self.data.used > 0] = weights
        sums = self.data.combine(every)
        return sums - beyond @ (beyond.T @ sums)

    def loadings(self, directions: Array) -> Array:
        """Return the genes in use along these directions, genes × k, without the common shift."""
        return along(self.data, directions, self.shift)

    def leading(self, directions: Array) -> tuple[Array, float, Array]:
        """Return the mix of the directions that the factors explain most of, its R², and the factors' mix."""
        left, slopes, right = np.linalg.svd(directions.T @ self.overlap)
        square = float(slopes.max(initial=0)) ** 2
        return directions @ left[:, :1], square / (1 + square), right.T


def along(data: Data, directions: Array, shift: Array) -> Array:
    """Return the genes in use along some directions, less what a common shift of log-CPM adds to them."""
    plain = data.project(directions)[data.used > 0]
    return plain - np.outer(_shift_loadings(data), shift @ directions) if shift.any() else plain


def common_shift(data: Data, directions: Array, X: Array) -> Array:
    """Measure how far all genes' log₂(CPM + 1) move together along the directions, beside factors X.

    Genes that rise take reads from all the others, which seem to fall. That is a confounder whose loadings
    are known.
    """
    loadings, effects = np.hsplit(data.project(np.hstack([X, directions]))[data.used > 0], [X.shape[1]])
    return directions @ biweight_slopes(np.c_[loadings, _shift_loadings(data)], effects, _NARROW_WIDTH)[-1]


def _shift_loadings(data: Data) -> Array:
    used = data.used > 0
    return data.weight[used] * (1 - 2 ** -data.offset[used])  # the 1 in CPM + 1 damps faint genes


@dataclass(frozen=True)
class Learner:
    """Standardised genes beside the known covariates, and how to learn factors from them."""

    plain: Decomposition
    target: Target
    seed: int
    log_cpm: bool

    @property
    def data(self) -> Data:
        assert self.plain.problem.data is not None
        return self.plain.problem.data

    def learn(self, design: Design, genes: Array | None = None, shift: Array | None = None) -> Factors:
        """Learn the factors from all genes or a mask of them, and measure the shift unless it is given."""
        start = self._beside(design, genes)
        p = start.count(self.target, self.seed)
        whole = start.with_gene_noise(p, CLIP)
        X = whole.problem.spectrum.vectors(p)
        found = Factors(whole, design, X, np.zeros_like(X), np.zeros(len(X)) if shift is None else shift)
        if shift is None and self.log_cpm:
            found = replace(found, shift=common_shift(found.data, design.treatment, X))
        return with_overlap(found)

    def _beside(self, design: Design, genes: Array | None) -> Decomposition:
        if genes is None and not design.protected.size:
            return self.plain
        data = self.data if genes is None else self.data.among(genes)
        known = prepare_covariates(design.excluded[:, 1:], centre=True)
        count = self.target if isinstance(self.target, int) else None
        return replace(self.plain, problem=Problem(data, known, self.plain.problem.solver, count))


def with_overlap(found: Factors, counted: int | None = None) -> Factors:
    """Measure the factors' overlap with the treatment, and with each other covariate on its own.

    The noise in their loadings is allowed for, in all of them or in the first `counted`.
    """
    blocks = [block for block in (found.design.whole_treatment, *found.design.others) if block.size]
    if not blocks or not found.X.size:
        return found
    directions, ends = np.hstack(blocks), np.cumsum([block.shape[1] for block in (found.X, *blocks)])
    loadings, *effects = np.hsplit(found.loadings(np.c_[found.X, directions]), ends[:-1])
    noise = np.zeros(found.X.shape[1])
    noise[:counted] = found.noise_variance
    slopes = np.vstack([biweight_slopes(loadings, one, noise=noise).T for one in effects])
    return replace(found, overlap=np.linalg.lstsq(directions.T, slopes)[0])
