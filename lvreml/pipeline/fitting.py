"""From a user's files to a fitted model."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields, replace

import numpy as np

from lvreml.base.checks import as_share
from lvreml.base.errors import InputError, warn
from lvreml.base.labels import Labelled, as_names
from lvreml.data.back_ends import open_data
from lvreml.data.blocks import Passes
from lvreml.eqtl.hotspots import ProtectedFit, protected_fit
from lvreml.genome import DosageBlock, GenotypePass
from lvreml.io.expression.scale import stored_transform
from lvreml.io.genotypes import Genotypes
from lvreml.io.inputs import Inputs
from lvreml.io.samples.covariates import distinct
from lvreml.io.stored.left_out import stored
from lvreml.model.decomposition import Decomposition, Target, as_target
from lvreml.model.effects.fitting import decompose_genes, effects_fit
from lvreml.model.fitting import Recipe
from lvreml.model.genotype_pcs import genotype_axes
from lvreml.model.interest import find_terms
from lvreml.model.result import EffectsFit, Fit
from lvreml.model.screening import screen_against
from lvreml.pipeline.diagnostics import Diagnostics, diagnose, is_large, note_outliers
from lvreml.pipeline.passes import for_workers

_REMEMBERED_BYTES = 2**29


@dataclass(frozen=True)
class FitSettings:
    """The arguments of `lvreml.fit` and `lvreml.protect_effects`, and what the genotypes are to add."""

    n_factors: int | str | None = None
    rho: float | None = None
    center: str = "both"
    scale: bool = False
    exact: bool = False
    solver: str = "auto"
    seed: int = 0
    genotype_pcs: int | None = None
    theta: float | None = None
    noise: str | None = None
    """By default each gene has its own, unless an option belongs to the paper's model."""
    protect_hotspots: bool = False
    certify: bool = False
    precision: str = "double"
    interest: tuple[str, ...] = ()
    assume: str | None = None

    def __post_init__(self) -> None:
        if self.rho is not None:
            as_share(self.rho, "--rho")
        as_target(self.n_factors, self.rho, "auto")
        if self.theta is not None and not 0 <= self.theta < 1:
            raise InputError(f"--theta is a share of the variance, from 0 to below 1, not {self.theta}.")
        if self.protect_hotspots and (self.exact or self.certify or self.center != "both"):
            other = "--certify" if self.certify else "--exact" if self.exact else f"--center {self.center}"
            raise InputError(f"--protect-hotspots does not go with {other}. Drop one of them.")
        if self.assume and not self.interest:
            raise InputError("--assume is about the groups of a treatment. Name it with --interest.")

    @property
    def is_paper_s(self) -> bool:
        """Whether an option asks for the paper's model."""
        shapes = self.exact or self.certify or self.center != "both" or self.noise == "shared"
        return shapes or (not (self.interest or self.noise) and (self.rho is not None or self.scale))

    @property
    def is_orthogonal(self) -> bool:
        """Whether the factors are to be orthogonal to the covariates, as those of `lvreml.fit` are."""
        return self.is_paper_s or self.protect_hotspots

    @property
    def recipe(self) -> Recipe:
        """Those of the settings that `lvreml.fit` has too."""
        shared = {entry.name for entry in fields(Recipe)}
        recipe = Recipe(**{name: value for name, value in vars(self).items() if name in shared})
        return replace(recipe, noise=self.noise or ("shared" if self.is_paper_s else "gene"))

    @property
    def adds_pcs(self) -> bool:
        return bool(self.genotype_pcs) or self.theta is not None


@dataclass(frozen=True)
class FitRun:
    inputs: Inputs
    covariates: Labelled
    """Those of the files, then any genotype PCs and interactions."""
    model: Fit
    diagnostics: Diagnostics

    def summary(self) -> dict[str, object]:
        model = self.model
        plain = (
            "n_samples",
            "n_genes",
            "n_covariates",
            "n_factors",
            "rule",
            "noise_variance",
            "log_likelihood",
            "noise",
        )
        more = ("on_boundary", "solver", "factor_variances")
        return {name: getattr(model, name) for name in plain + more} | {
            "variance_explained": asdict(model.variance_explained),
            "convergence": model.convergence and asdict(model.convergence),
            "covariates": [(model.covariate_names or ())[j] for j in model.kept_covariates],
            "rules": self.diagnostics.choices,
            "protected_variants": protected_variants(model),
            **effects_summary(model),
            "transform": stored_transform(self.inputs.transform, self.inputs.expression),
            "samples_in": self.inputs.samples_in,
            "left_out": stored(self.inputs.left_out),
        }


def protected_variants(model: Fit) -> dict[str, float] | None:
    """Return the p-value by which each variant was chosen, if the fit protects hotspots."""
    if not isinstance(model, ProtectedFit):
        return None
    return dict(zip(distinct(as_names(model.variants)), model.variant_p_values, strict=True))


def effects_summary(model: Fit) -> dict[str, object]:
    """Return the covariates that may be tested, and how the factors relate to them, if the fit has any."""
    if not isinstance(model, EffectsFit) or not model.interest:
        return {}
    counts = {
        term: {"without_factors": without, "with_factors": within}
        for term, (without, within) in model.genes_found.items()
    }
    names = ("interest", "overlap", "inflation", "assume", "responses")
    return {name: getattr(model, name) for name in names} | {"genes_found": counts}


def run_fit(inputs: Inputs, settings: FitSettings, passes: Passes | None = None) -> FitRun:
    covariates = _with_genotype_pcs(inputs, settings) if settings.adds_pcs else inputs.covariates
    target = as_target(settings.n_factors, settings.rho, "auto")
    recipe, Y = settings.recipe, inputs.expression
    large = is_large(Y.values.shape, recipe.single)
    Y = replace(Y, values=for_workers(Y.values, passes)) if passes else Y
    # Below the large sizes, one full spectrum serves the fit and every rule on the page.
    k = target if large and isinstance(target, int) else None
    model: Fit
    if settings.is_orthogonal:
        plain = recipe.decompose(Y, covariates, k)
        whole, model = _orthogonal_fit(plain, target, inputs, settings)
    else:
        terms = find_terms(covariates, settings.interest or None, Y.values.shape[0])
        covariates, log_cpm = terms.covariates, inputs.transform.log_cpm
        plain = decompose_genes(Y, covariates, recipe.solver, k, recipe.single)
        whole, model = effects_fit(plain, terms, target, recipe.seed, log_cpm, settings.assume)
    note_outliers(whole, model)
    return FitRun(inputs, covariates, model, diagnose(whole, model, settings.seed, plain, large))


def _orthogonal_fit(
    plain: Decomposition, target: Target, inputs: Inputs, settings: FitSettings
) -> tuple[Decomposition, Fit]:
    """Return the decomposition at the genes' noise levels, and factors orthogonal to every covariate."""
    whole, p = settings.recipe.with_noise(plain, target)
    if settings.protect_hotspots:
        assert inputs.genotypes is not None
        return whole, protected_fit(whole, p, target, _remembered(inputs.genotypes))
    return whole, settings.recipe.solve(whole, p, target)


def _remembered(genotypes: Genotypes) -> GenotypePass:
    """Return passes over the genotypes, which read the files only once if the dosages are few."""
    kept: list[DosageBlock] = []

    def blocks() -> Iterator[DosageBlock]:
        if kept:
            yield from kept
            return
        seen: list[DosageBlock] = []
        size = 0
        for block in genotypes.blocks():
            size += block[1].nbytes
            seen = [*seen, block] if size < _REMEMBERED_BYTES else []
            yield block
        kept.extend(seen)

    return blocks


def _with_genotype_pcs(inputs: Inputs, settings: FitSettings) -> Labelled:
    """Add the genotype PCs that explain the most expression, as the paper does."""
    genotypes, known = inputs.genotypes, inputs.covariates
    assert genotypes is not None
    blocks = (dosages for _, dosages in genotypes.blocks())
    candidates = genotype_axes(blocks, genotypes.n_samples, None, settings.center)[0]
    if (settings.genotype_pcs or 0) > candidates.shape[1]:
        raise InputError(f"{genotypes.path} has only {candidates.shape[1]} PCs. Lower --genotype-pcs.")
    data = open_data(inputs.expression.values, settings.center, settings.recipe.scales)
    found = screen_against(data, candidates, settings.theta, settings.genotype_pcs, settings.center == "both")
    chosen = found.selected
    if not chosen.size:
        best = found.shares.max(initial=0)
        warn(f"No genotype PC reaches --theta {settings.theta:g}; the best explains {best:.2g}.")
    elif weak := int((found.shares[chosen] == 0).sum()):
        warn(f"{weak} of the {len(chosen)} genotype PCs explain no more than an average direction does.")
    names = distinct([*(known.columns or ()), *(f"genotype_PC{j + 1}" for j in chosen)])
    origins = (*(known.origins or known.columns or ()), *names[len(known.columns or ()) :])
    return replace(
        known, values=np.hstack([known.values, candidates[:, chosen]]), columns=names, origins=origins
    )
