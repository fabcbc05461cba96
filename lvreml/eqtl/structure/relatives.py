"""Whether the samples are related enough to make false eQTLs.

Let rᵢⱼ be the correlation of two samples' genotypes. A test that ignores it has its variance multiplied by up
to 1 + Σrᵢⱼ²/n, over all i ≠ j. That excess is estimated twice: from the close pairs, and from the products of
the two halves' correlations, which also show many distant relatives.
"""

import numpy as np
from scipy import special

from lvreml.base.arrays import EPS
from lvreml.base.types import Array
from lvreml.eqtl.structure.halves import Halves

SAME_DONOR = 0.9
"""Genotypes that correlate by this much are those of one donor, or of identical twins."""
_NEARLY_SAME = 0.7  # closer than siblings
_APART = 3  # identical pairs for each that is nearly so
_CLOSE = 0.35  # siblings, parents and children correlate by about 0.5
_EMPTIED = 0.25
_HARMLESS = 0.03  # an excess that turns a rate of 5% into 5.3% at worst
_BY_CHANCE = 1e-4  # that any pair of an unrelated study is named
_STANDARD_ERRORS = 6
_MOST_SAMPLES = 4_000

Pair = tuple[int, int, float]


def relatives_in(halves: Halves, with_pcs: bool) -> tuple[list[Pair], bool]:
    """Return the close pairs of samples, the closest first, and whether the relatives are enough to matter.

    Of over 4,000 samples, a random 4,000 are compared.
    """
    n = len(halves.G)
    if not halves.can_be_compared:
        return [], False
    rows = np.sort(np.random.default_rng(0).permutation(n)[:_MOST_SAMPLES])
    harmless = _HARMLESS * len(rows) ** 2 / (2 * n)  # as a sum over the pairs i < j that are compared
    first, second = _products(halves.first[rows]), _products(halves.second[rows])
    r, (i, j) = _correlations(first + second), np.triu_indices(len(rows), 1)
    close = _closer_than_chance(r, halves.G.shape[1])
    if halves.between_chromosomes and are_repeats(r):  # of few donors, they are too many to stand out
        close |= r >= SAME_DONOR
    closest_first = np.flatnonzero(close)[np.argsort(-r[close], kind="stable")]
    pairs = [(int(rows[i[k]]), int(rows[j[k]]), float(r[k])) for k in closest_first]
    fixed = halves.known.fixed[rows]
    # On one chromosome, a few covariates that are PCs of a cross explain some samples too.
    n_emptied = _n_emptied(halves.shares[rows], fixed) if with_pcs or halves.between_chromosomes else 0
    if np.sum(r[close] ** 2) + n_emptied / 2 > harmless:
        return pairs, True

    # Removing the covariates correlates the samples too, and alike in both halves.
    unrelated = -_products(fixed)[i, j] * n / halves.known.degrees_of_freedom
    products = (_correlations(first) - unrelated) * (_correlations(second) - unrelated)
    recurs = products.sum() > max(harmless, _STANDARD_ERRORS * float(np.linalg.norm(products)))
    return pairs, bool(recurs and halves.are_independent)


def are_repeats(r: Array) -> bool:
    """Say whether the identical pairs stand apart, which they do not in a cross with few chromosomes."""
    same = r >= SAME_DONOR
    return bool(np.count_nonzero(same) > _APART * np.count_nonzero((r >= _NEARLY_SAME) & ~same))


def _n_emptied(shares: Array, fixed: Array) -> int:
    """Count the samples whose genotypes the covariates explain, though not the samples themselves.

    These are the repeats of a donor who has so many that a PC stands for them. They no longer look alike, but
    they still have less noise than the others.
    """
    free = 1 - np.sum(fixed**2, axis=1)
    left = shares[free > _EMPTIED] / free[free > _EMPTIED]
    return int(np.count_nonzero(left < _EMPTIED * np.quantile(left, 0.9))) if left.size else 0


def _products(G: Array) -> Array:
    return G @ G.T


def _correlations(products: Array) -> Array:
    """Return the correlation of each pair of samples, in the order of `np.triu_indices`."""
    # Shrink the lengths, or samples of which the covariates leave next to nothing would look alike.
    squares = np.diagonal(products).astype(float)
    lengths = np.sqrt(np.maximum(squares, np.median(squares) / 2) + EPS)
    return np.clip((products / np.outer(lengths, lengths))[np.triu_indices(len(products), 1)], -1, 1)


def _closer_than_chance(r: Array, n_variants: int) -> Array:
    """Flag the pairs of samples that are closer than this study's spread explains.

    That spread is wide in a cross, and with few variants. It gives the number of independent variants, and
    the binomial tail for that many gives the chance of a correlation.
    """
    middle, high = np.quantile(r, [0.5, 0.9])
    spread = max((high - middle) / special.ndtri(0.9), n_variants**-0.5)
    close = r > _CLOSE
    agreement = (1 + (r[close] - middle) / (1 - middle + 1e-9)) / 2
    surprise = (special.rel_entr(agreement, 0.5) + special.rel_entr(1 - agreement, 0.5)) / spread**2
    close[close] = surprise > np.log(len(r) / _BY_CHANCE)
    return close
