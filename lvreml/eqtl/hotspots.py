"""Factors that leave trans hotspots alone. An extension beyond the paper: see docs/hotspots.md."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from lvreml.base.arrays import symmetrised
from lvreml.base.checks import as_count
from lvreml.base.errors import InputError
from lvreml.base.labels import Labelled, align, one_order, unwrap
from lvreml.base.types import MatrixLike
from lvreml.eqtl.association import column_ids, genotype_matrix
from lvreml.eqtl.pairs import variant_blocks
from lvreml.eqtl.sparing import Hotspot, hotspots_in, spared
from lvreml.genome import GenotypePass
from lvreml.model.closed_form import solve_given
from lvreml.model.covariates import prepare_covariates
from lvreml.model.decomposition import Decomposition, Target, as_target, decompose, has_gene_noise
from lvreml.model.gene_noise import CLIP
from lvreml.model.problem import Problem
from lvreml.model.result import Fit

LIMIT = (
    "A hotspot often acts through a regulator whose other variation is a factor with the same loadings. No "
    "method can tell the two apart, so such a hotspot stays weaker than it is with no correction at all."
)
MOST_VARIANTS = 20


@dataclass(frozen=True, eq=False, repr=False)
class ProtectedFit(Fit):
    """A `Fit` with the original covariates, whose factors spare the effects of some variants.

    Attributes
    ----------
    variants : tuple
        The protected variants in the order of their choice, by label or else by index. They are candidates
        and not findings: surplus factors also gather the cis effects of neighbouring genes.
    variant_p_values : tuple of float
        For each, the chance that the factors would explain it as well as they did if it had no effect.
    """

    variants: tuple[str | int, ...] = ()
    variant_p_values: tuple[float, ...] = ()


def protect_hotspots(
    Y: MatrixLike,
    G: MatrixLike,
    Z: MatrixLike | None = None,
    *,
    n_factors: int | str | None = None,
    scale: bool = False,
    noise: str = "shared",
    most: int = MOST_VARIANTS,
) -> ProtectedFit:
    """Learn factors that do not absorb the variants that act on many genes.

    The arguments are those of `lvreml.fit`, with the dosages G, samples × variants, and the `most` variants
    to protect. Pass the result to `scan`: the protected variants are not among its covariates.

    A hotspot that acts through a regulator is protected only in part: the regulator's other variation is a
    factor with the same loadings, and no method can tell the two apart.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> G, Y = rng.binomial(2, 0.3, (100, 20)), rng.normal(size=(100, 300))
    >>> Y[:, :60] += G[:, [7]] * rng.normal(size=60)
    >>> protect_hotspots(Y, G, n_factors=3).variants
    (7,)
    """
    target, by_gene = as_target(n_factors, None, "auto"), has_gene_noise(noise, CLIP)
    one_order(None, Y=Y, G=G, Z=Z)  # refuses labels that disagree where Y has none
    expression, covariates, kept = align(Y, Z)
    whole = decompose(expression, covariates, "both", scale or by_gene, "auto", None)
    dosages, samples = unwrap(G, "G"), expression.samples or covariates.samples
    if kept is not None and dosages.samples is None:  # its rows are those of Y as it was passed
        dosages = Labelled(genotype_matrix(G, np.shape(Y)[0], None).values).take(kept)
    dosages = genotype_matrix(dosages, whole.problem.covariance.n, samples)
    variants = pd.DataFrame({"variant": column_ids(dosages)})
    p = whole.count(target)
    whole = whole.with_gene_noise(p, CLIP) if by_gene else whole
    return protected_fit(whole, p, target, lambda: variant_blocks(dosages.values, variants), most)


def protected_fit(
    whole: Decomposition, p: int, target: Target, blocks: GenotypePass, most: int = MOST_VARIANTS
) -> ProtectedFit:
    """Choose the variants in turn, with one pass over the genotypes for each, and correct the factors."""
    most, original = as_count(most, "most"), whole.problem
    if whole.center != "both":
        raise InputError("Hotspots can be protected only where the genes are centred. Centre both.")
    most = min(most, len(original.noise_variances(p + most)) - 1 - p)  # each takes a dimension from the noise
    known, problem = original.covariates.U, original
    chosen: list[Hotspot] = []
    X = problem.spectrum.vectors(p)
    while p and len(chosen) < most and (best := hotspots_in(blocks(), problem.covariates.excluded, X, 1)):
        chosen += best
        covariates = prepare_covariates(
            np.column_stack([known, *(marker.dosages for marker in chosen)]), True
        )
        problem = Problem(original.covariance, covariates, original.solver, p)
        X = problem.spectrum.vectors(p)
    if chosen:
        assert original.data is not None
        X = spared(X, X, original.data, original.covariates.excluded, chosen)
    Q = np.linalg.qr(X)[0]
    model = whole.result(solve_given(original, Q, symmetrised(Q.T @ original.covariance.times(Q))), target)
    return ProtectedFit(
        **{field.name: getattr(model, field.name) for field in fields(model)},
        variants=tuple(marker.name for marker in chosen),
        variant_p_values=tuple(marker.p_value for marker in chosen),
    )
