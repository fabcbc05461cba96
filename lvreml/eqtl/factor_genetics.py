"""The genetics of the factors themselves (Section S8.3)."""

from collections import Counter
from collections.abc import Iterable
from typing import TypedDict, Unpack

import numpy as np
import pandas as pd

from lvreml.base.arrays import EPS, column_squares
from lvreml.base.errors import InputError
from lvreml.base.labels import Labelled, one_order, unwrap
from lvreml.base.types import Array, MatrixLike, Names
from lvreml.eqtl.association import column_ids, genotype_matrix, scan
from lvreml.eqtl.background import background, columns_of, design_of, factors_of, known_of
from lvreml.eqtl.p_values import log_beta_tail, probability_columns
from lvreml.eqtl.pairs import variant_blocks
from lvreml.eqtl.scanner import MIN_MAF, ScanSettings, usable_variants
from lvreml.genome import DosageBlock


class _Options(TypedDict, total=False):
    model: str
    min_maf: float
    ploidy: int
    method: str
    refit_scale: bool
    variant_positions: pd.DataFrame
    kinship: MatrixLike | str


def scan_factors(
    G: MatrixLike,
    fit: object,
    *,
    covariates: MatrixLike | None = None,
    max_p: float = 1e-5,
    **options: Unpack[_Options],
) -> pd.DataFrame:
    """Test each factor against each variant, with an intercept and Z as covariates.

    Returns the table of `scan`, with a `factor` column in place of `gene`. `options` go to `scan`.

    G is (n, v), samples × variants.

    Examples
    --------
    >>> import numpy as np, lvreml
    >>> rng = np.random.default_rng(0)
    >>> Y, Z = rng.normal(size=(30, 100)), rng.normal(size=(30, 2))
    >>> G = rng.integers(3, size=(30, 8))
    >>> model = lvreml.fit(Y, Z, n_factors=3)
    >>> len(scan_factors(G, model, max_p=1))  # 8 variants × 3 factors
    24
    """
    samples, (G, covariates) = one_order(fit, G=G, covariates=covariates)
    dosages = _genotypes(G, samples)
    n = dosages.values.shape[0]
    X = factors_of(fit, n, samples)
    Z = np.hstack([known_of(fit, n), columns_of(covariates, n, samples)])
    names = tuple(f"factor{j + 1}" for j in range(X.shape[1]))
    return scan(
        Labelled(X, dosages.samples, names), dosages, max_p=max_p, covariates=Z, as_is=True, **options
    ).rename(columns={"gene": "factor"})


def canonical_test(
    G: MatrixLike,
    fit: object,
    *,
    covariates: MatrixLike | None = None,
    max_p: float = 1.0,
    min_maf: float = MIN_MAF,
    ploidy: int = 2,
) -> pd.DataFrame:
    """Test each variant against all of [Z X] at once, by canonical correlation.

    G is (n, v), samples × variants.

    The result depends only on the span of [Z X], so methods whose factors differ by combinations of Z
    agree. With one variant, Wilks' test is the exact F test of regressing it on those traits.

    Returns
    -------
    DataFrame
        Strongest first: variant, correlation, f_statistic, allele_frequency, p_value, neg_log10_p, q_value.

    Examples
    --------
    >>> import numpy as np, lvreml
    >>> rng = np.random.default_rng(0)
    >>> Y, Z = rng.normal(size=(30, 100)), rng.normal(size=(30, 2))
    >>> G = rng.integers(3, size=(30, 8))
    >>> model = lvreml.fit(Y, Z, n_factors=3)
    >>> len(canonical_test(G, model, max_p=1))
    8
    """
    samples, (G, covariates) = one_order(fit, G=G, covariates=covariates)
    dosages = _genotypes(G, samples)
    n = dosages.values.shape[0]
    traits = np.hstack([design_of(fit, n, samples), columns_of(covariates, n, samples)])
    blocks = variant_blocks(dosages.values, pd.DataFrame({"variant": column_ids(dosages)}))
    return canonical_blocks(blocks, traits, ScanSettings(max_p=max_p, min_maf=min_maf, ploidy=ploidy))


def canonical_blocks(blocks: Iterable[DosageBlock], traits: Array, settings: ScanSettings) -> pd.DataFrame:
    """`canonical_test` for a stream of variants."""
    nothing = traits[:, :0]
    Q, intercept = background(traits, nothing).fixed[:, 1:], background(nothing, nothing)
    k, left = Q.shape[1], len(Q) - Q.shape[1] - 1
    if not k:
        raise InputError("There are no covariates or factors to test. Pass a fit that has some.")
    found, n_tests = [], 0
    for variants, dosages in blocks:
        kept, frequency, _, G = usable_variants(
            dosages, intercept, settings.min_maf, settings.ploidy, Counter()
        )
        along, total = Q.T @ G, column_squares(G)
        r2 = np.minimum(column_squares(along) / total, 1)
        unexplained = np.clip(column_squares(G - Q @ along) / total, EPS**2, 1)
        block = variants.iloc[kept].assign(
            correlation=np.sqrt(r2),
            f_statistic=r2 / unexplained * left / k,
            allele_frequency=frequency,
            log_p=log_beta_tail(unexplained, left / 2, k / 2),
        )
        found.append(block[block["log_p"] <= np.log(settings.max_p)])
        n_tests += len(kept)
    if not found:
        raise InputError("G has no variants. Pass at least one.")
    table = pd.concat(found).sort_values("log_p", kind="stable", ignore_index=True)
    table = table.assign(**probability_columns(table.pop("log_p").to_numpy(), n_tests))
    table.attrs = {"n_tests": n_tests}
    return table


def _genotypes(G: MatrixLike, samples: Names | None) -> Labelled:
    table = unwrap(G, "G")
    if np.ndim(table.values) == 0:
        raise InputError("G must be samples × variants.")
    return genotype_matrix(table, len(samples) if samples else np.shape(table.values)[0], samples)
