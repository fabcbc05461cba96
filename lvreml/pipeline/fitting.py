"""From a user's files to a fitted model and the tables for the next tool."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from lvreml.base.errors import InputError, warn
from lvreml.base.labels import Labelled, as_names
from lvreml.base.memory import require_memory
from lvreml.base.types import Array
from lvreml.data.blocks import Blocks, Passes
from lvreml.data.sources import open_data
from lvreml.eqtl import corrected_expression, regression_residuals
from lvreml.eqtl.hotspots import ProtectedFit, protected_fit
from lvreml.io.accounting import stored
from lvreml.io.covariates import distinct
from lvreml.io.genotypes import Genotypes
from lvreml.io.inputs import Inputs
from lvreml.io.model_file import save
from lvreml.io.sample_map import MAP_COPY, write_sample_map
from lvreml.io.writers import (
    covariate_table,
    layout_suffix,
    note_formulas,
    one_each,
    write_covariates,
    write_like_input,
    write_matrix,
)
from lvreml.model.decomposition import as_target, decompose, has_gene_noise
from lvreml.model.gene_noise import CLIP
from lvreml.model.genotype_pcs import genotype_axes
from lvreml.model.result import Fit
from lvreml.model.screening import screen_against
from lvreml.pipeline.diagnostics import Diagnostics, diagnose, is_large, note_outliers
from lvreml.pipeline.passes import for_workers
from lvreml.pipeline.refusals import in_command_words

_REMEMBERED_BYTES = 2**29


@dataclass(frozen=True)
class FitSettings:
    """The arguments of `lvreml.fit`, and what the genotypes are to add."""

    n_factors: int | str | None = None
    rho: float | None = None
    center: str = "both"
    scale: bool = False
    exact: bool = False
    solver: str = "auto"
    seed: int = 0
    genotype_pcs: int | None = None
    theta: float | None = None
    noise: str = "shared"
    protect_hotspots: bool = False

    def __post_init__(self) -> None:
        with in_command_words():
            as_target(self.n_factors, self.rho, "auto")
        if self.theta is not None and not 0 <= self.theta < 1:
            raise InputError(f"--theta is a share of the variance, from 0 to below 1, not {self.theta}.")
        if self.protect_hotspots and (self.exact or self.center != "both"):
            other = "--exact" if self.exact else f"--center {self.center}"
            raise InputError(f"--protect-hotspots does not go with {other}. Drop one of them.")

    @property
    def scales(self) -> bool:
        """Say whether the genes are standardised, which is where their own noise levels start."""
        return self.scale or has_gene_noise(self.noise, CLIP)

    @property
    def adds_pcs(self) -> bool:
        return bool(self.genotype_pcs) or self.theta is not None


@dataclass(frozen=True)
class FitRun:
    inputs: Inputs
    covariates: Labelled
    """Those of the files, then the genotype PCs."""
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
            "samples_in": self.inputs.samples_in,
            "left_out": stored(self.inputs.left_out),
        }


@dataclass(frozen=True)
class Outputs:
    """What to write beside the files that every fit has."""

    plink: bool = False
    residuals: bool = False
    covariance: bool = False
    sample_map: bool = False
    """A copy of the links that were used, for `scan --fit`."""

    def names(self, inputs: Inputs) -> list[str]:
        names = ["factors.tsv", "covariates.tsv", "summary.json", "model.npz", "report.html"]
        names += [MAP_COPY] * self.sample_map
        return names + ["covariance.tsv"] * self.covariance + _residual_files(inputs) * self.residuals

    def require_room(self, inputs: Inputs) -> None:
        n, m = inputs.expression.values.shape
        require_memory(self.covariance * n**2, f"A dense K for {n:,} samples", "Drop --covariance.")
        require_memory(
            self.residuals * 4 * n * m, "Computing the residuals", "Drop --residuals, or use --top-genes."
        )


def protected_variants(model: Fit) -> dict[str, float] | None:
    """Return the p-value by which each variant was chosen, if the fit protects hotspots."""
    if not isinstance(model, ProtectedFit):
        return None
    return dict(zip(distinct(as_names(model.variants)), model.variant_p_values, strict=True))


def run_fit(inputs: Inputs, settings: FitSettings, passes: Passes | None = None) -> FitRun:
    covariates = _with_genotype_pcs(inputs, settings) if settings.adds_pcs else inputs.covariates
    target = as_target(settings.n_factors, settings.rho, "auto")
    # Below the large sizes, one full spectrum serves the fit and every rule on the page.
    k = target if isinstance(target, int) and is_large(inputs.expression.values.shape) else None
    with in_command_words(inputs.table.path):
        Y = inputs.expression
        Y = replace(Y, values=for_workers(Y.values, passes)) if passes else Y
        plain = decompose(Y, covariates, settings.center, settings.scales, settings.solver, k)
        p = plain.count(target, settings.seed)
        whole = plain.with_gene_noise(p, CLIP) if settings.noise == "gene" else plain
        if settings.protect_hotspots:
            assert inputs.genotypes is not None
            model: Fit = protected_fit(whole, p, target, _remembered(inputs.genotypes))
        else:
            model = whole.solve(p, target, settings.exact)
    note_outliers(whole, model)
    return FitRun(inputs, covariates, model, diagnose(whole, model, settings.seed, plain))


def _remembered(genotypes: Genotypes) -> Callable[[], Iterator[tuple[pd.DataFrame, Array]]]:
    """Return passes over the genotypes, which read the files only once if the dosages are few."""
    kept: list[tuple[pd.DataFrame, Array]] = []

    def blocks() -> Iterator[tuple[pd.DataFrame, Array]]:
        if kept:
            yield from kept
            return
        seen: list[tuple[pd.DataFrame, Array]] = []
        size = 0
        for block in genotypes.blocks():
            size += block[1].nbytes
            seen = [*seen, block] if size < _REMEMBERED_BYTES else []
            yield block
        kept.extend(seen)

    return blocks


def write_tables(folder: Path, run: FitRun, outputs: Outputs) -> None:
    """Write everything but the summary and the page."""
    model, samples = run.model, run.inputs.expression.samples or ()
    note_formulas([*samples, *(model.covariate_names or ())])
    write_matrix(folder / "factors.tsv", ("id", *model.factor_names), one_each(samples), model.factors)
    names, values = covariate_table(model, run.covariates.values)
    write_covariates(folder / "covariates.tsv", names, values, run.inputs, outputs.plink)
    save(model, folder / "model.npz")
    if outputs.sample_map:
        write_sample_map(folder / MAP_COPY, run.inputs.links)
    if outputs.covariance:
        write_matrix(folder / "covariance.tsv", ("id", *samples), one_each(samples), model.covariance())
    if outputs.residuals:
        _write_residuals(folder, run)


def _residual_files(inputs: Inputs) -> list[str]:
    return [stem + layout_suffix(inputs) for stem in ("residuals", "residuals_linear")]


def _write_residuals(folder: Path, run: FitRun) -> None:
    """Write the two files side by side where they are streamed: one formats while the other compresses."""
    inputs, Y = run.inputs, run.inputs.expression.values
    Y = Y.in_memory() if isinstance(Y, Blocks) else Y

    def write(name: str, correct: Callable[[Array, Fit], Array]) -> None:
        write_like_input(folder / name, lambda genes: correct(Y[:, genes], run.model), inputs)

    note_formulas(inputs.expression.columns or ())
    streamed = inputs.table.lines is not None and inputs.samples_in == "columns"
    with threadpool_limits(1 if streamed else None), ThreadPoolExecutor(1 + streamed) as pool:
        list(pool.map(write, _residual_files(inputs), (corrected_expression, regression_residuals)))


def _with_genotype_pcs(inputs: Inputs, settings: FitSettings) -> Labelled:
    """Add the genotype PCs that explain the most expression, as the paper does."""
    genotypes, known = inputs.genotypes, inputs.covariates
    assert genotypes is not None
    blocks = (dosages for _, dosages in genotypes.blocks())
    candidates = genotype_axes(blocks, genotypes.n_samples, None, settings.center)[0]
    if (settings.genotype_pcs or 0) > candidates.shape[1]:
        raise InputError(f"{genotypes.path} has only {candidates.shape[1]} PCs. Lower --genotype-pcs.")
    data = open_data(inputs.expression.values, settings.center, settings.scales)
    found = screen_against(data, candidates, settings.theta, settings.genotype_pcs, settings.center == "both")
    chosen = found.selected
    if not chosen.size:
        best = found.shares.max(initial=0)
        warn(f"No genotype PC reaches --theta {settings.theta:g}; the best explains {best:.2g}.")
    elif weak := int((found.shares[chosen] == 0).sum()):
        warn(f"{weak} of the {len(chosen)} genotype PCs explain no more than an average direction does.")
    names = distinct([*(known.columns or ()), *(f"genotype_PC{j + 1}" for j in chosen)])
    return Labelled(np.hstack([known.values, candidates[:, chosen]]), known.samples, names)
