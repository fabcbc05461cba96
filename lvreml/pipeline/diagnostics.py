"""What helps to judge a fit: the scree, each rule's choice, and how the covariates relate to the data."""

from dataclasses import dataclass

import numpy as np

from lvreml.base.types import Array
from lvreml.eigen.solvers import GramSpectrum, spectrum
from lvreml.io.expression.outliers import note_dominant
from lvreml.model.covariates import unit_columns
from lvreml.model.decomposition import Decomposition
from lvreml.model.result import Fit
from lvreml.model.screening import screen_against
from lvreml.model.selection import gtex_count

_PERMUTATION_WORK = 1e10  # n·m·min(n, m), up to which twenty permutations take seconds
_SINGLE_WORK = 1e11  # likewise for a Gram matrix


@dataclass(frozen=True)
class Diagnostics:
    scree: Array
    """The leading eigenvalues of C₂₂."""
    choices: dict[str, int]
    """The p of each rule that was affordable."""
    screening: Array
    """Each covariate's share of the variance, alone."""
    r_squared: Array
    """Covariates × plain expression PCs."""


def is_large(shape: tuple[int, int], single: bool = False) -> bool:
    """Say whether a full spectrum would cost far more than the fit, which single precision makes cheaper."""
    return min(shape) > 4000 or (single and min(shape) ** 2 * max(shape) > _SINGLE_WORK)


def note_outliers(whole: Decomposition, model: Fit) -> None:
    """Warn where one gene is most of the variance or of a factor, or one sample is most of a factor."""
    data, factors = whole.problem.data, model.factor_names
    assert data is not None
    note_dominant("gene", model.gene_ids or (), data.gene_squares(), _loadings(whole, model), factors)
    note_dominant("sample", model.sample_ids or (), None, model.factors, factors)


def _loadings(whole: Decomposition, model: Fit) -> Array:
    """Return the genes' loadings on the factors, up to sign: the solver's, if the factors are its vectors."""
    solver, data, p = whole.problem.spectrum, whole.problem.data, model.n_factors
    assert data is not None
    if isinstance(solver, GramSpectrum) and solver.loadings.shape[1] >= p:
        cosines = np.einsum("ij,ij->j", solver.vectors(p), model.factors)
        if np.allclose(np.abs(cosines), 1, rtol=1e-9):
            return solver.loadings[:, :p]
    return data.project(model.factors)


def diagnose(
    whole: Decomposition,
    model: Fit,
    seed: int,
    counted_on: Decomposition | None = None,
    large: bool | None = None,
) -> Diagnostics:
    """Work out what the page shows beside a fit.

    `counted_on` is what the rules see, where the genes' noise levels were fitted afterwards. Data that are
    `large`, by default from their shape alone, get no rule and no scree that the fit did not need.
    """
    problem, p = whole.problem, model.n_factors
    n, m = model.n_samples, model.n_genes or 0
    affordable = {"auto": True, "elbow": True, "permutation": n * m * min(n, m) < _PERMUTATION_WORK}
    large, choices = is_large((n, m)) if large is None else large, {}
    for rule, cheap in affordable.items():
        if rule == model.rule or (cheap and not large):
            choices[rule] = p if rule == model.rule else (counted_on or whole).count(rule, seed)
    choices["gtex"] = gtex_count(n)

    length = min(p + 5 if large else max(p, *choices.values()) * 3 // 2 + 10, problem.size)
    scree = problem.spectrum.values(length)[:length]
    known, centre = problem.covariates, model.center in ("both", "genes")
    shares, r_squared = np.empty(0), np.empty((0, 0))
    if known.Z.size:
        k = max(p, 1)
        shares = screen_against(problem.covariance, known.Z, None, 0, centre).shares
        components = spectrum(problem.covariance, known.constant, k).vectors(k)
        if not centre:
            components = np.linalg.qr(components - components.mean(axis=0))[0]
        r_squared = (unit_columns(known.Z, True)[0].T @ components) ** 2
    return Diagnostics(scree[scree > problem.zero], choices, shares, r_squared)
