"""The default fit: factors that overlap each covariate as the hidden confounders do."""

import copy
from dataclasses import fields, replace

import numpy as np

from lvreml.base.checks import as_columns, require_choice
from lvreml.base.errors import InputError
from lvreml.base.labels import Labelled, align
from lvreml.base.types import MatrixLike
from lvreml.data.back_ends import open_data
from lvreml.model.closed_form import solve_given
from lvreml.model.covariates import prepare_covariates
from lvreml.model.decomposition import Decomposition, Target, as_target
from lvreml.model.effects.design import design_of
from lvreml.model.effects.overlap import Factors, Learner
from lvreml.model.effects.treatment import ASSUMPTIONS, Experiment
from lvreml.model.interest import Interest, Terms, find_terms, with_origins
from lvreml.model.problem import Problem
from lvreml.model.result import EffectsFit
from lvreml.model.transforms import transformed
from lvreml.parallel.blas import own_threads

_EXPRESSED = 1.0  # the least mean of log₂(CPM + 1)


def protect_effects(
    Y: MatrixLike,
    Z: MatrixLike | None = None,
    interest: Interest | None = None,
    *,
    n_factors: int | str | None = None,
    assume: str | None = None,
    log_cpm: bool = False,
    as_is: bool = False,
) -> EffectsFit:
    """Learn hidden factors for a test of eQTL, of a treatment or of any covariate, as ``lvreml fit`` does.

    Put them in the design beside the covariates, in limma, edgeR, DESeq2 or an eQTL tool. Each gene has a
    noise level of its own, and the factors overlap each covariate as the hidden confounders do.

    Parameters
    ----------
    Y : (n, m) array, sparse matrix, memory map, Dask array, DataFrame or AnnData
        Expression, samples × genes. Counts and TPM are put on a log scale.
    Z : (n, d) array or DataFrame, optional
        The known covariates, with any treatment, as for `fit`.
    interest : str or int, or a list of them, optional
        The columns of Z whose effects the factors must not absorb, by label or by position. A column may be
        a number, or text with two groups or more. "a:b" adds the interaction of two, and tests it.
    n_factors : int or {"auto", "elbow", "permutation", "gtex"}, optional
        As for `fit`. With `interest`, "auto" adds a factor that goes too closely with it to be counted.
    assume : {"balanced", "confounded"}, optional
        "balanced" says that the groups were randomised or handled together, so that hidden factors differ
        between them only by chance. "confounded" says that they may not have been.
    log_cpm : bool
        Y is log₂(CPM + 1) of read counts. Then, as for counts, the libraries' sizes are corrected: see
        ``EffectsFit.norm_factors``.
    as_is : bool
        Do not transform Y, whatever it looks like.

    Returns
    -------
    EffectsFit

    Raises
    ------
    UndecidedError
        If `assume` is not given, the data cannot decide it, and the genes that are found depend on it.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> treated = np.arange(60) % 2
    >>> batch = treated + rng.normal(0, 0.5, 60)
    >>> Y = np.outer(batch, rng.normal(size=1000)) + rng.normal(size=(60, 1000))
    >>> found = protect_effects(Y, treated, interest=0)
    >>> found.n_factors, bool(abs(np.corrcoef(found.factors[:, 0], batch)[0, 1]) > 0.99)
    (1, True)
    """
    target = as_target(n_factors, None, "auto")
    if assume is not None:
        require_choice(assume, ASSUMPTIONS, "assume")
        if interest is None:
            raise InputError("assume is about the groups of a treatment. Name its column as interest.")
    expression, covariates, _ = align(Y, Z)
    if not (as_is or log_cpm):
        values, transform = transformed(expression.values, keep_sizes=interest is not None)
        expression, log_cpm = replace(expression, values=values), transform.log_cpm
    terms = find_terms(with_origins(covariates, Y, Z), interest, np.shape(expression.values)[0])
    plain = decompose_genes(expression, terms.covariates, "auto", target if isinstance(target, int) else None)
    return effects_fit(plain, terms, target, log_cpm=log_cpm, assume=assume)[1]


def decompose_genes(
    expression: Labelled, covariates: Labelled, solver: str, k: int | None, single: bool = False
) -> Decomposition:
    """Standardise the genes, and leave the samples' means in.

    A sample's mean is a confounder like any other, and where many genes rise together it holds the treatment.
    """
    with own_threads():
        data = copy.copy(open_data(expression.values, "both", scale=True))
        data.center, data.single = None, single
        data = data.emphasised(np.ones(data.width))  # which takes the samples' means anew, now as zero
        known = prepare_covariates(as_columns(covariates.values, data.n), True, covariates.columns)
    return Decomposition(Problem(data, known, solver, k), expression, covariates, "genes", scale=True)


def effects_fit(
    plain: Decomposition,
    terms: Terms,
    target: Target,
    seed: int = 0,
    log_cpm: bool = False,
    assume: str | None = None,
) -> tuple[Decomposition, EffectsFit]:
    """Return the decomposition at the genes' own noise levels, and the fit."""
    design = design_of(terms, plain.problem.covariates)
    if not terms.tested:
        found = Learner(plain, target, seed, log_cpm=False).learn(design)
        return found.whole, _as_fit(found.whole, found, target)

    learner = Learner(_among_expressed(plain) if log_cpm else plain, target, seed, log_cpm)
    experiment = Experiment(learner, design)
    found, whole = experiment.factors(assume), experiment.counted.whole
    if experiment.counted.design.protected.size:
        whole = replace(
            whole, problem=Problem(experiment.counted.data, design.known, plain.problem.solver, None)
        )
    return whole, replace(
        _as_fit(whole, found, target),
        interest=tuple(design.known.names[j] for j in np.unique(np.concatenate(list(terms.tested.values())))),
        overlap=found.leading(np.linalg.qr(np.hstack(list(design.tested.values())))[0])[1],
        inflation=experiment.inflation(found),
        norm_factors=2**found.shift if log_cpm else None,
        assume=assume,
        genes_found={term: experiment.counts(term, found) for term in design.tested},
        responses=experiment.responses(found),
    )


def _among_expressed(plain: Decomposition) -> Decomposition:
    """Leave out the genes with hardly any reads, which show the depth of sequencing and little else."""
    problem, data = plain.problem, plain.problem.data
    assert data is not None
    if data.offset.min() < 0:
        raise InputError("log_cpm=True needs log₂(CPM + 1), and Y has negative values. Pass it uncentred.")
    expressed = data.offset >= _EXPRESSED
    if expressed.all() or np.count_nonzero(expressed) < data.n:
        return plain
    return replace(plain, problem=Problem(data.among(expressed), problem.covariates, problem.solver, None))


def _as_fit(whole: Decomposition, found: Factors, target: Target) -> EffectsFit:
    """Complete the model on the span of the covariates and the factors. Their overlap does not change K."""
    problem, U = whole.problem, whole.problem.covariates.U
    within = U.T @ found.values
    X, R = np.linalg.qr(found.values - U @ within)
    solution = solve_given(problem, X, X.T @ problem.covariance.times(X) if X.size else np.empty((0, 0)))
    lean = within @ np.linalg.solve(R, X.T @ solution.X)
    d, p = lean.shape
    back = np.eye(d + p)
    back[:d, d:] = -lean  # [U X] = [U X̃] @ back
    moved = replace(solution, X=solution.X + U @ lean, psi=back @ solution.psi @ back.T)
    orthogonal, leaning = whole.result(solution, target), whole.result(moved, target)
    same = replace(leaning, kernel=orthogonal.kernel, variance_explained=orthogonal.variance_explained)
    return EffectsFit(**{field.name: getattr(same, field.name) for field in fields(same)})
