"""Take the effects of hotspots out of the factors, and leave in what they share with them by chance.

The R² of a variant without an effect, on p factors, is Beta(p/2, (N − p)/2). N counts the dimensions outside
the constant, the covariates and the hotspots found so far.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy

from lvreml.base.arrays import column_squares, eigh
from lvreml.base.types import Array
from lvreml.data.centred import Data
from lvreml.eqtl.background import explained
from lvreml.eqtl.structure.halves import rough_components
from lvreml.genome import DosageBlock
from lvreml.model.genotype_pcs import mean_filled

_LEVEL = 0.01  # over all variants, by Bonferroni's rule
_FEWEST_CARRIERS = 5  # in effect: with fewer, a factor that is one odd sample would explain the variant
_BY_CHANCE = 1e-5  # the tail of overlaps that chance is not credited with; hotspots are picked for large ones
_BIWEIGHT = 3.5  # standard errors, beyond which a gene counts as a target
_MOST_OVERLOOKED, _MARGIN = 10, 1.1
_MOST_STEPS, _SETTLED = 50, 1e-9


@dataclass(frozen=True)
class Hotspot:
    name: str | int
    p_value: float
    """The chance that the factors would explain it as well as they did, if it had no effect."""
    dosages: Array


def hotspots_in(
    blocks: Iterable[DosageBlock], known: Array, X: Array, most: int, inflation: float = 1.0
) -> list[Hotspot]:
    """Return the variants that the factors explain beyond chance, each given those before it. Reads once.

    `known` and X are orthonormal together. `inflation` is how much relatives raise the R² of any variant.
    """
    chosen: list[Hotspot] = []
    n_tested = 0
    for variants, block in blocks:
        G = mean_filled(block)[0]
        p_values = _p_values(G, known, X, inflation)
        n_tested += int(np.count_nonzero(~np.isnan(p_values)))
        level, names = _LEVEL / max(n_tested, 1), variants["variant"].tolist()
        if new := [Hotspot(names[j], p_values[j], G[:, j].copy()) for j in np.flatnonzero(p_values < level)]:
            chosen = _in_turn(chosen + new, known, X, most, inflation, level)
    return [hotspot for hotspot in chosen if hotspot.p_value * n_tested < _LEVEL]


def _in_turn(
    candidates: list[Hotspot], known: Array, X: Array, most: int, inflation: float, level: float
) -> list[Hotspot]:
    """Choose the best, and then the best of the others beside it, so that linked variants count once."""
    G = np.column_stack([candidate.dosages for candidate in candidates])
    chosen: list[Hotspot] = []
    while len(chosen) < most and X.size:
        p_values = np.nan_to_num(_p_values(G, known, X, inflation), nan=1)
        if p_values[j := int(p_values.argmin())] >= level:
            break
        chosen.append(Hotspot(candidates[j].name, float(p_values[j]), candidates[j].dosages))
        known = np.c_[known, basis_outside(known, G[:, [j]])]
        X = basis_outside(known, X)
    return chosen


def _p_values(G: Array, known: Array, X: Array, inflation: float) -> Array:
    """Return NaN for a variant that cannot be tested."""
    rest = G - known @ (known.T @ G)
    squares = np.square(rest)
    left = squares.sum(axis=0)
    usable = ~explained(G, left) & (left**2 >= _FEWEST_CARRIERS * column_squares(squares))
    r_squared = np.round(column_squares(X.T @ rest) / np.where(usable, left, np.nan), 12)  # copies tie
    N, p = len(G) - known.shape[1], X.shape[1]
    return scipy.special.betaincc(p / 2, (N - p) / 2, np.minimum(r_squared / inflation, 1))


def basis_outside(known: Array, V: Array) -> Array:
    """Return an orthonormal basis of what V has outside some orthonormal columns."""
    V = V / np.sqrt(column_squares(V) + np.finfo(float).tiny)
    vectors, singular, _ = np.linalg.svd(V - known @ (known.T @ V), full_matrices=False)
    return vectors[:, singular > 1e-7]


def overlooked_factors(residuals: Array, N: int) -> Array:
    """Return the few patterns in the genes' residuals, on N dimensions, that stand above the noise.

    A hotspot whose targets follow a factor is only partly in that factor, and the rest of it is here.
    """
    genes = residuals / np.sqrt(column_squares(residuals) / N + np.finfo(float).tiny)
    components = rough_components(genes, min(_MOST_OVERLOOKED, N // 4, genes.shape[1]))
    return components[:, column_squares(genes.T @ components) > _MARGIN * _noise_edge(N, genes.shape[1])]


def _noise_edge(N: int, m: int) -> float:
    """Return the largest sum of squares that m genes of standard noise have along any of N dimensions."""
    return float((np.sqrt(m) + np.sqrt(N)) ** 2)


def spared(
    V: Array, X: Array, genes: Data, known: Array, hotspots: list[Hotspot], inflation: float = 1.0
) -> Array:
    """Return the columns of V with no more of the hotspots in them than the factors X have by chance.

    Factors that were simply made orthogonal to a variant would lack each confounder's chance correlation with
    it, which would then look like an effect on every gene of that confounder.
    """
    M = np.column_stack([hotspot.dosages for hotspot in hotspots])
    M -= known @ (known.T @ M)
    coefficients = np.linalg.pinv(M)
    errors = np.sqrt(column_squares(coefficients.T))  # of those coefficients, for noise of variance 1
    taken = np.hstack([known, basis_outside(known, M)])
    X, N = basis_outside(taken, X), len(X) - taken.shape[1]

    def project(V: Array) -> Array:
        """Put the samples' means back, or a hotspot that raises its targets would lower all others."""
        return genes.project(V) + np.outer(genes.emphasis, genes.sample_mean @ V)

    squares, loadings = genes.gene_variances() * genes.n, project(X)
    left = squares - column_squares(project(taken).T) - column_squares(loadings.T)
    noisy = left > 1e-12 * squares
    noise = np.sqrt(left[noisy] / (N - X.shape[1]))[:, None]
    effects, loadings = project(coefficients.T / errors)[noisy] / noise, loadings[noisy] / noise

    # What is left of a factor that was a hotspot is noise, but has loadings like that hotspot's effects.
    sizes, turn = eigh(loadings.T @ loadings)
    turn = turn[:, sizes > _noise_edge(N, len(loadings))]
    loadings, effects = loadings @ turn / np.sqrt(inflation), effects / np.sqrt(inflation)
    slopes = np.array([_chance_slopes(loadings, one, N, inflation) for one in effects.T])
    return V - M @ (coefficients @ V - errors[:, None] * slopes @ ((X @ turn).T @ V))


def _chance_slopes(loadings: Array, effects: Array, N: int, inflation: float) -> Array:
    """Regress a variant's effects on the loadings, over the genes that it does not act on.

    Both are in standard errors. Targets that follow a factor would pull the slopes their way, so the search
    starts from the test without factors, gives targets no weight, and stays within what chance can give.
    If it runs into that bound, the variant acts through a factor, and gets only a typical chance overlap.
    """
    p = loadings.shape[1]
    for tail in (_BY_CHANCE, 0.5):
        r_squared = scipy.special.betainccinv(p / 2, (N - p) / 2, tail) if p else 0.0
        longest = np.sqrt(inflation * r_squared / (1 - r_squared))
        slopes = _robust_slopes(loadings, effects, N / inflation, longest)
        if np.linalg.norm(slopes) < 0.999 * longest:
            break
    return slopes


def _robust_slopes(loadings: Array, effects: Array, penalty: float, longest: float) -> Array:
    """Use Tukey's biweight. The `penalty` is one over the variance that chance gives each slope."""
    slopes, residuals = (
        np.zeros(loadings.shape[1]),
        effects / np.sqrt(1 + column_squares(loadings.T) / penalty),
    )
    for _ in range(_MOST_STEPS):
        weighted = loadings * np.maximum(1 - (residuals / _BIWEIGHT) ** 2, 0)[:, None] ** 2
        before = slopes
        slopes = _ridge(weighted.T @ loadings, weighted.T @ effects, penalty, longest)
        residuals = effects - loadings @ slopes
        if np.linalg.norm(slopes - before) < _SETTLED:
            break
    return slopes


def _ridge(information: Array, score: Array, penalty: float, longest: float) -> Array:
    """Solve with a ridge penalty, raised as far as keeps the solution within a length."""
    values, vectors = eigh(information)
    along = vectors.T @ score

    def excess(ridge: float) -> float:
        return float(np.linalg.norm(along / (values + ridge)) - longest)

    if excess(penalty) > 0:
        penalty = scipy.optimize.brentq(excess, penalty, 2 * np.linalg.norm(along) / longest)
    return vectors @ (along / (values + penalty))
