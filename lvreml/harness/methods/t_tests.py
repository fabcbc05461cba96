"""The t tests by which the metrics judge a correction: with covariates alone, or with a kernel too."""

from collections.abc import Iterable

import numpy as np

from lvreml.base.types import Array
from lvreml.eqtl.background import Background, background, explained
from lvreml.eqtl.least_squares import NullGenes, SplitVariants
from lvreml.harness.methods.estimate import PairTest


def linear_test(Y: Array, design: Array) -> PairTest:
    """Test with an intercept and the design as covariates."""
    return grouped_test(Y, [(np.arange(Y.shape[1]), background(design, np.empty((len(Y), 0))))])


def grouped_test(Y: Array, groups: Iterable[tuple[Array, Background]]) -> PairTest:
    """Test each group of genes against a background of its own. All have the same fixed effects."""
    group_of, place = np.full((2, Y.shape[1]), -1)
    fits: list[tuple[Background, NullGenes]] = []
    for members, base in groups:
        group_of[members], place[members] = len(fits), np.arange(len(members))
        fits.append((base, NullGenes(Y[:, members].astype(float, copy=False), base, "reml")))
    freedom = fits[0][0].degrees_of_freedom - 1

    def test(dosages: Array, genes: Array) -> tuple[Array, float]:
        r = np.full((dosages.shape[1], len(genes)), np.nan)
        for group in np.setdiff1d(group_of[genes], -1):
            (base, null), mine = fits[group], group_of[genes] == group
            r[:, mine] = _correlations(dosages, base, null, place[genes[mine]])
        return r * np.sqrt(freedom / np.maximum(1 - r**2, 1e-30)), freedom

    return test


def _correlations(G: Array, base: Background, null: NullGenes, genes: Array) -> Array:
    """Return r, variants × genes. It is NaN where the fixed effects explain the variant or the gene."""
    variants = SplitVariants(*base.split(G), base.axes)
    products, lengths = variants.against(null.residuals[:, genes], null.weights[:, genes])
    testable = np.outer(~explained(G, variants.squares.sum(axis=1)), null.testable[genes])
    return products / np.sqrt(np.where(testable, lengths, np.nan))
