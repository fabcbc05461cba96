"""The tables of `lvreml fit`, for the next tool."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from lvreml.base.memory import require_memory
from lvreml.base.types import Array
from lvreml.data.blocks import Blocks
from lvreml.eqtl import corrected_expression, regression_residuals
from lvreml.io.files import optional
from lvreml.io.inputs import Inputs
from lvreml.io.samples.sample_map import MAP_COPY, write_sample_map
from lvreml.io.stored.model_file import save
from lvreml.io.tables.h5ad import write_h5ad
from lvreml.io.writers import (
    covariate_table,
    layout_suffix,
    note_formulas,
    one_each,
    write_covariates,
    write_like_input,
    write_matrix,
)
from lvreml.model.result import EffectsFit, Fit
from lvreml.parallel.blas import serial_blas
from lvreml.pipeline.design_files import DESIGN, LIBRARY_SIZES, NORM_FACTORS, write_design
from lvreml.pipeline.fitting import FitRun

BINARY = ("parquet", "h5ad")


@dataclass(frozen=True)
class Outputs:
    """What to write beside the files that every fit has."""

    plink: bool = False
    residuals: bool = False
    covariance: bool = False
    sample_map: bool = False
    """A copy of the links that were used, for `scan --fit`."""
    binary: str | None = None
    """One of `BINARY`, to take the place of the two tables of text."""
    page: bool = True
    design: bool = False
    """For a test of a treatment."""

    def names(self, inputs: Inputs) -> list[str]:
        names = [f"factors.{self.binary}"] if self.binary else ["factors.tsv", "covariates.tsv"]
        names += ["summary.json", "model.npz", *["report.html"] * self.page]
        if self.sample_map:
            names.append(MAP_COPY)
        if self.design:
            names += [DESIGN, LIBRARY_SIZES, NORM_FACTORS] if inputs.transform.log_cpm else [DESIGN]
        if self.covariance:
            names.append("covariance.tsv")
        return names + _residual_files(inputs) if self.residuals else names

    def require_room(self, inputs: Inputs) -> None:
        if self.binary == "h5ad":
            optional("anndata", Path("factors.h5ad"))
        n, m = inputs.expression.values.shape
        if self.covariance:
            require_memory(n**2, f"A dense K for {n:,} samples", "Drop --covariance.")
        if self.residuals:
            require_memory(4 * n * m, "Computing the residuals", "Drop --residuals, or use --top-genes.")


def write_tables(folder: Path, run: FitRun, outputs: Outputs) -> None:
    """Write everything but the summary and the page."""
    model, samples = run.model, run.inputs.expression.samples or ()
    if outputs.binary:
        _write_binary(folder / f"factors.{outputs.binary}", run)
    else:
        note_formulas([*samples, *(model.covariate_names or ())])
        write_matrix(folder / "factors.tsv", ("id", *model.factor_names), one_each(samples), model.factors)
        names, values = covariate_table(model, run.covariates.values)
        write_covariates(folder / "covariates.tsv", names, values, run.inputs, outputs.plink)
    save(model, folder / "model.npz")
    if outputs.design and isinstance(model, EffectsFit):
        write_design(folder, model, run.covariates.values, samples, run.inputs.transform.library_sizes)
    if outputs.sample_map:
        write_sample_map(folder / MAP_COPY, run.inputs.links)
    if outputs.covariance:
        write_matrix(folder / "covariance.tsv", ("id", *samples), one_each(samples), model.covariance())
    if outputs.residuals:
        _write_residuals(folder, run)


def _write_binary(path: Path, run: FitRun) -> None:
    model, obs = run.model, run.inputs.table.obs
    samples = pd.Index(run.inputs.expression.samples or (), name="id")
    if path.suffix == ".parquet":
        names, values = covariate_table(model, run.covariates.values)
        pd.DataFrame(values, samples, names, copy=False).to_parquet(
            path, compression=None, use_dictionary=False
        )
        return
    obs = (
        pd.DataFrame(index=samples.rename(None)) if obs is None else obs.rename(index=str).loc[list(samples)]
    )
    # Distances between cells need scores, as those of a PCA: each factor at the size that it has in the data.
    sizes = np.sqrt((model.n_genes or 1) * (model.factor_variances + model.noise_variance))
    beyond_covariates = model.kernel.basis[:, model.kernel.basis.shape[1] - model.n_factors :]
    write_h5ad(path, None, obs, (), {"X_lvreml": (beyond_covariates * sizes).astype(np.float32)})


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
    with serial_blas() if streamed else nullcontext(), ThreadPoolExecutor(2 if streamed else 1) as pool:
        list(pool.map(write, _residual_files(inputs), (corrected_expression, regression_residuals)))
