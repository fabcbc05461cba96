"""Count the eigenvalues that independent genes with the same variances would not produce."""

import numpy as np
import scipy

from lvreml.base.arrays import column_squares
from lvreml.base.memory import require_memory
from lvreml.base.types import Array
from lvreml.model.problem import Problem

_TRACY_WIDOM_999 = 3.27  # the 99.9% point of the largest noise eigenvalue, in units of its spread
_CLEAR = 2.0
_PERMUTATIONS = 20


def noise_edge(gene_variances: Array, n_dimensions: int) -> float:
    """Return a value that the largest eigenvalue of RRᵀ stays below when R's genes are independent.

    The edge of the generalised Marchenko-Pastur law is the minimum over 0 < v < 1/max φ of
    z(v) = 1/v + Σφⱼ/(1 − φⱼv)/N. Around it the largest eigenvalue has the spread (z″/2N²)^(1/3).
    """
    top = gene_variances.max()
    phi, N = gene_variances / top, n_dimensions
    v = scipy.optimize.brentq(lambda v: np.sum((phi * v / (1 - phi * v)) ** 2) - N, 0, 1 - 1e-12)
    terms = phi / (1 - phi * v)
    edge = 1 / v + terms.sum() / N
    spread = ((1 / v**3 + np.sum(terms**3) / N) / N**2) ** (1 / 3)
    return float(top * N * (edge + _TRACY_WIDOM_999 * spread))


def deterministic_count(problem: Problem) -> int:
    """Deterministic parallel analysis, after Dobriban and Owen, on the residuals from the covariates.

    Strong factors inflate the genes' variances, and so hide weaker ones. After the first pass their share
    is taken out, and further factors count if they are clear: twice the edge of what is left.
    """
    data = problem.data
    assert data is not None
    squares = data.gene_squares()
    if problem.covariates.excluded.size:
        squares = squares - column_squares(data.project(problem.covariates.excluded).T)
    p, margin = 0, 1.0
    while p < problem.most_factors and squares.sum() > data.m * problem.zero:
        left = problem.size - p
        found = _count_above(problem, margin * noise_edge(np.maximum(squares, 0) / left, left) / data.m)
        if found <= p:
            break
        squares = squares - column_squares(data.project(problem.spectrum.vectors(found)[:, p:]).T)
        p, margin = found, _CLEAR
    return p


def permutation_count(problem: Problem, seed: int) -> int:
    """Buja and Eyuboglu's test at the 5% level, on the residuals from the covariates.

    A factor counts while its share of the variance beats that of the same rank in each of 20 copies of the
    data with every gene shuffled on its own.
    """
    data = problem.data
    assert data is not None
    require_memory(
        4 * data.n * data.m,
        "The permutation rule",
        "Use 'auto', which needs no copies of Y.",
        "Use --n-factors auto, which needs no copies.",
    )
    U, R = problem.covariates.excluded, data.prepared()
    R -= U @ (U.T @ R)
    rng = np.random.default_rng(seed)
    length = problem.most_factors
    null = np.zeros(length)
    for _ in range(_PERMUTATIONS):
        shuffled = rng.permuted(R, axis=0)
        shuffled -= U @ (U.T @ shuffled)
        gram = shuffled @ shuffled.T if data.n <= data.m else shuffled.T @ shuffled
        null = np.maximum(null, np.linalg.eigvalsh(gram)[::-1][:length] / np.trace(gram))
    return _count_above(problem, null * problem.restricted_trace)


def _count_above(problem: Problem, thresholds: float | Array) -> int:
    """Count the leading eigenvalues that exceed their thresholds."""
    limits, k = np.broadcast_to(thresholds, problem.most_factors), 8
    while True:
        values = problem.spectrum.values(min(k, problem.most_factors))[: problem.most_factors]
        above = values > limits[: len(values)]
        if not above.all() or len(values) == problem.most_factors:
            return int(np.logical_and.accumulate(above).sum())
        k = len(values) * 3 // 2 + 1
