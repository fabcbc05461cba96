"""Expression with the confounders taken out (Section S8.1, corrected)."""

from typing import Any

import pandas as pd

from lvreml.base.labels import Labelled
from lvreml.base.types import Array
from lvreml.eqtl.background import linear_background, mixed_background, traits
from lvreml.eqtl.variances import fit_null


def corrected_expression(Y: Any, fit: Any, *, method: str = "ml", covariates: Any = None) -> Any:
    """Return the mixed-model residuals y − σc²K₀(σc²K₀ + σe²I)⁻¹y of each gene, less its intercept.

    The arguments are those of `gene_variances`. Labelled input gives a DataFrame.
    """
    table = traits(Y, fit)
    base = mixed_background(fit, covariates, len(table.values), table.samples)
    return _like(table, fit_null(table.values, base, method).residuals)


def regression_residuals(Y: Any, fit: Any, *, covariates: Any = None) -> Any:
    """Return each gene's least-squares residuals from an intercept, the covariates and the factors."""
    table = traits(Y, fit)
    base = linear_background(fit, covariates, len(table.values), table.samples)
    return _like(table, base.split(table.values)[1])


def _like(table: Labelled, values: Array) -> Any:
    return values if table.samples is None else pd.DataFrame(values, table.samples, table.columns)
