"""Each method as one small function from prepared data to an estimate. p = None is its own choice."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

import lvreml
from lvreml.base.checks import require_choice
from lvreml.base.types import Array
from lvreml.eqtl.hotspots import protect_hotspots
from lvreml.eqtl.mapping import LeaveOutKernel
from lvreml.harness import baselines
from lvreml.harness.datasets import Prepared
from lvreml.harness.methods.estimate import Detail, Estimate, Skip
from lvreml.harness.methods.t_tests import grouped_test
from lvreml.harness.methods.traits import Described, Traits
from lvreml.model.effects.treatment import ASSUMPTIONS
from lvreml.model.genotype_pcs import mean_filled
from lvreml.model.selection import gtex_count

_APART = 1_234_567_891  # no study's seed, whose first random numbers are a simulation's true factors


def closed_form(data: Prepared, p: int | None, *, solver: str = "auto") -> Estimate:
    return _from_fit(data, lvreml.fit(data.Y, data.Z, n_factors=p, center=data.center, solver=solver))


def exact(data: Prepared, p: int | None) -> Estimate:
    return _from_fit(data, lvreml.fit(data.Y, data.Z, n_factors=p, center=data.center, exact=True))


def gene_noise(data: Prepared, p: int | None) -> Estimate:
    """Each gene has a scale of its own, so they share no K."""
    fit = lvreml.fit(data.Y, data.Z, n_factors=p, center=data.center, noise="gene")
    return replace(_from_fit(data, fit), covariance=None, noise_variance=None)


def leave_out(data: Prepared, p: int | None, *, noise: str = "gene") -> Estimate:
    """The test of `lvreml map`. The factors reported are the axes of the kernel of all the placed genes."""
    require_choice(noise, ("gene", "shared"), "noise")
    if data.gene_positions is None:
        raise Skip("the method needs gene positions")
    Y = data.uncentred
    kernel = LeaveOutKernel(Y[:, data.held_genes], data.Z, data.gene_positions, p, noise)
    groups = [
        (data.held_genes[kernel.regions == region], kernel.background(region))
        for region in np.unique(kernel.regions)
    ]
    return Estimate(
        kernel.background(-1).axes, details={"regions": len(groups)}, test=grouped_test(Y, groups)
    )


def hotspots(data: Prepared, p: int | None, *, noise: str = "shared") -> Estimate:
    if data.source.G is None:
        raise Skip("the method needs genotypes")
    fit = protect_hotspots(data.Y, data.source.G, data.Z, n_factors=p, noise=noise)
    return Estimate(fit.factors, details={"protected_variants": len(fit.variants)}, uses_genotypes=True)


def effects(data: Prepared, p: int | None, *, assume: str = "confounded") -> Estimate:
    """Nobody can be asked in a study, so there is always an assumption."""
    require_choice(assume, ASSUMPTIONS, "assume")
    found = lvreml.protect_effects(data.Y, data.Z, _interest(data), n_factors=p, assume=assume, as_is=True)
    return Estimate(found.factors, details={"treatment_overlap": found.overlap})


def run_panama(
    data: Prepared, p: int, *, start: str = "pca", restarts: int = 0, max_iterations: int = 5000
) -> Estimate:
    C, Z = _covariance(data), data.reduce(data.Z)
    fit = baselines.panama.fit(
        C, Z, p, seed=_APART, start=start, restarts=restarts, max_iterations=max_iterations
    )
    details = {name: getattr(fit, name) for name in ("iterations", "gradient_norm", "stop_reason")}
    return Estimate(data.lift(fit.factors), fit.covariance, fit.noise_variance, fit.converged, details)


def run_ppca(data: Prepared, p: int | None) -> Estimate:
    if p is None:
        p = lvreml.fit(data.Y, center=data.center).n_factors
    fit = baselines.ppca.fit(_covariance(data), p)
    return Estimate(data.lift(fit.factors), fit.covariance, fit.noise_variance)


def run_peer(data: Prepared, p: int | None, *, defaults: str = "library") -> Estimate:
    """PEER's priors suit covariates of unit variance, as its users pass them, and not of unit norm."""
    settings = {"library": baselines.peer.LIBRARY, "command-line": baselines.peer.COMMAND_LINE}
    require_choice(defaults, settings, "defaults")
    if p is None:
        p = min(gtex_count(len(data.Y)), _room(data) // 2)
    fit = baselines.peer.fit(data.Y, data.Z * np.sqrt(len(data.Z)), p, settings=settings[defaults])
    return Estimate(
        fit.factors,
        converged=fit.converged,
        details={"iterations": fit.sweeps, "stop_reason": fit.stop_reason},
    )


def run_sva(
    data: Prepared,
    p: int | None,
    *,
    interest: str = "treatment",
    iterations: int = 5,
    tolerance: float = 0.0,
    seed: int = 0,
) -> Estimate:
    """SVA protects a variable of interest: any treatment. The other covariates belong in both its models."""
    require_choice(interest, ("treatment", "covariates", "none"), "interest")
    design = np.column_stack([np.ones(len(data.Z)), data.Z])
    nuisance = np.column_stack([design[:, 0], data.nuisance])
    null_design = {"treatment": nuisance, "covariates": None, "none": design}[interest]
    p = _sva_count(data, p, seed)
    fit = baselines.sva.fit(data.Y, design, null_design, p, iterations=iterations, tolerance=tolerance)
    return Estimate(fit.factors)


def converged_sva(data: Prepared, p: int | None, *, seed: int = 0) -> Estimate:
    """SVA at its best under confounding."""
    _interest(data)
    return run_sva(data, p, iterations=100, tolerance=1e-3, seed=seed)


def sva_with_controls(data: Prepared, p: int | None, *, seed: int = 0) -> Estimate:
    """Supervised SVA (Leek 2014): the control genes' principal components, with no covariate taken out."""
    p = _sva_count(data, p, seed)
    fit = baselines.ruv.fit(data.Y, _controls(data, p), data.Z[:, :0], p)
    return Estimate(fit.factors, uses_controls=True)


def run_hcp(
    data: Prepared, p: int, *, lambda1: float = 1.0, lambda2: float = 1.0, lambda3: float = 1.0
) -> Estimate:
    fit = baselines.hcp.fit(data.Y, data.Z, p, penalties=(lambda1, lambda2, lambda3))
    return Estimate(fit.factors, converged=fit.converged, details={"iterations": fit.sweeps})


def run_lfmm(data: Prepared, p: int, *, penalty: float = 1e-5) -> Estimate:
    """The penalty suits covariates of unit variance. Beside a treatment, the others are regressed out."""
    Y, X = data.Y, data.Z
    if data.interest:
        Y, X = (V - data.nuisance @ np.linalg.lstsq(data.nuisance, V)[0] for V in (Y, data.treatment))
    return Estimate(baselines.lfmm.fit(Y, X * np.sqrt(len(X)), p, penalty=penalty).factors)


def lfmm_with_hotspots(data: Prepared, p: int, *, penalty: float = 1e-5) -> Estimate:
    """LFMM2, given the markers that `lvreml-hotspots` protects as its variables of interest."""
    if data.source.G is None:
        raise Skip("the method needs genotypes")
    protected = protect_hotspots(data.Y, data.source.G, data.Z, n_factors=p).variants
    markers = mean_filled(data.source.G[:, np.array(protected, int)])[0]
    X = np.column_stack([data.Z * np.sqrt(len(data.Z)), markers / markers.std(axis=0)])
    factors = baselines.lfmm.fit(data.Y, X, p, penalty=penalty).factors
    return Estimate(factors, details={"protected_variants": len(protected)}, uses_genotypes=True)


def run_cate(data: Prepared, p: int, *, test: str = "own") -> Estimate:
    require_choice(test, ("own", "common"), "test")
    fit = baselines.cate.fit(data.Y, data.Z[:, _interest(data)], data.nuisance, p)
    return Estimate(fit.factors, p_values=fit.p_values if test == "own" else None)


def run_ruv(data: Prepared, p: int) -> Estimate:
    fit = baselines.ruv.fit(data.Y, _controls(data, p), data.nuisance, p)
    return Estimate(fit.factors, uses_controls=True)


def pca(data: Prepared, p: int | None) -> Estimate:
    """PCA as practised: components of the scaled genes, with the covariates added only downstream."""
    Y = data.Y - data.Y.mean(axis=0)
    spread = Y.std(axis=0)
    Y /= np.where(spread > 0, spread, 1)
    if p is None:
        p = lvreml.fit(Y, n_factors="permutation").n_factors
    return Estimate(baselines.ppca.fit(Y @ Y.T, p).factors)


def known_only(data: Prepared, p: int | None) -> Estimate:
    """A negative control: no factors, whatever p is."""
    return closed_form(data, 0)


def random_factors(data: Prepared, p: int, *, seed: int = 0) -> Estimate:
    """A negative control: factors that cost their degrees of freedom and explain nothing."""
    rng = np.random.default_rng([seed, *b"random factors"])
    return Estimate(rng.standard_normal((len(data.Y), p)))


def true_factors(data: Prepared, p: int | None) -> Estimate:
    """The positive control: the true factors and covariance, whatever p is."""
    truth = data.source.truth
    if truth is None or truth.factors is None:
        raise Skip("the true factors are not known")
    if truth.covariance is None or data.scale:
        return Estimate(truth.factors)
    return Estimate(truth.factors, partial(data.restrict, truth.covariance), truth.noise_variance)


_PARALLEL = "deterministic parallel analysis"
CATALOGUE = {
    "lvreml": Described(closed_form, rule=_PARALLEL),
    "lvreml-exact": Described(exact, rule=_PARALLEL),
    "lvreml-gene-noise": Described(gene_noise, rule=f"{_PARALLEL} of the standardised genes"),
    "lvreml-leave-out": Described(
        leave_out, rule="half of the dimensions that the covariates leave, and at most 300", own_test=True
    ),
    "lvreml-hotspots": Described(hotspots, rule=_PARALLEL),
    "lvreml-effects": Described(
        effects, rule=f"{_PARALLEL}, and those that leave a trace in the treatment's effects"
    ),
    "panama": Described(run_panama),
    "ppca": Described(run_ppca, rule=f"{_PARALLEL}, without the covariates"),
    "peer": Described(run_peer, rule="the number that GTEx uses for this many samples"),
    "sva": Described(run_sva, rule="its own permutation test"),
    "sva-converged": Described(converged_sva, rule="its own permutation test"),
    "sva-controls": Described(sva_with_controls, rule="its own permutation test"),
    "hcp": Described(run_hcp),
    "lfmm": Described(run_lfmm),
    "lfmm-hotspots": Described(lfmm_with_hotspots),
    "cate": Described(run_cate),
    "ruv": Described(run_ruv),
    "pca": Described(pca, rule="Buja and Eyuboglu's permutation test"),
    "known-only": Described(known_only, control="negative", rule="none", ignores_p=True),
    "random": Described(random_factors, control="negative"),
    "truth": Described(true_factors, control="positive", rule="the true number", ignores_p=True),
}
"""Every fact about each built-in method."""


def function_of(name: str) -> Callable[..., Estimate]:
    return cast(Callable[..., Estimate], CATALOGUE[name].function)


def traits_of(function: object, declared: Traits | None = None) -> Traits:
    """Return what the catalogue says of that name, with whatever a user has declared laid over it."""
    entry = CATALOGUE.get(function) if isinstance(function, str) else None
    stated = {name: value for name, value in vars(declared or Traits()).items() if value}
    return replace(entry.traits if entry else Traits(), **stated) if stated else entry or Traits()


def options_of(name: str) -> dict[str, Detail]:
    """Return a built-in method's options with their defaults. The seed is the study's to give."""
    parameters = inspect.signature(function_of(name)).parameters.values()
    return {
        one.name: one.default for one in parameters if one.kind is one.KEYWORD_ONLY and one.name != "seed"
    }


def _interest(data: Prepared) -> list[int]:
    if not data.interest:
        raise Skip("the method needs a treatment")
    return list(data.interest)


def _controls(data: Prepared, p: int) -> Array:
    if data.controls is None or len(data.controls) < max(p, 1):
        raise Skip("the method needs control genes, and at least as many as factors")
    return data.controls


def _sva_count(data: Prepared, p: int | None, seed: int) -> int:
    design = np.column_stack([np.ones(len(data.Z)), data.Z])
    return baselines.sva.count_factors(data.Y, design, seed=seed) if p is None else p


def _room(data: Prepared) -> int:
    """Return the number of dimensions that the covariates leave."""
    n, m = data.Y.shape
    return min(n - 1 - data.Z.shape[1], m)


def _covariance(data: Prepared) -> Array:
    """Form C within the method's own time, as LVREML has to."""
    return data.restrict(data.Y @ data.Y.T / data.Y.shape[1])


def _from_fit(data: Prepared, fit: lvreml.Fit) -> Estimate:
    details: dict[str, Detail] = {"on_boundary": fit.on_boundary}
    if fit.convergence:
        names = ("iterations", "gradient_norm", "stop_reason", "upper_bound")
        details |= {name: getattr(fit.convergence, name) for name in names}
    converged = fit.convergence.converged if fit.convergence else True
    return Estimate(
        fit.factors, lambda: data.restrict(fit.covariance()), fit.noise_variance, converged, details
    )
