"""Test the genes of one batch against their windows: the unit of work.

The test is the t test of `least_squares`, with the variances from REML, on N − 1 degrees of freedom.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lvreml.base.arrays import EPS, spans
from lvreml.base.types import Array
from lvreml.eqtl.background import Background
from lvreml.eqtl.least_squares import NullGenes, SplitVariants
from lvreml.eqtl.mapping.beta_null import LeastP
from lvreml.eqtl.mapping.kernel import distinct_rows
from lvreml.eqtl.mapping.permutations import Permutations
from lvreml.eqtl.mapping.settings import MapSettings
from lvreml.eqtl.p_values import SMALLEST, log_beta_tail
from lvreml.model.genotype_pcs import mean_filled

_AT_ONCE = 1024  # variants in double precision
_TIE = 1e-10  # variants whose r² differ by less, relatively, are as good as each other, and the first wins


@dataclass(frozen=True)
class Job:
    """All that a batch's result depends on. Gene j tests the variants from `first[j]` up to `last[j]`."""

    Y: Array
    dosages: Array
    first: Array
    last: Array
    base: Background
    settings: MapSettings


@dataclass(frozen=True)
class Tested:
    """The pairs that may prove significant, with each gene's best among them, and each gene's null."""

    gene: Array
    variant: Array
    beta: Array
    se: Array
    log_p: Array
    best: Array
    """Each gene's best pair."""
    gene_p: Array
    reached: Array
    """How many permutations did as well as that pair."""
    shapes: Array
    least: Array
    """As in `LeastP`."""


def run_job(job: Job) -> Tested:
    """Test a batch in which every gene has a variant."""
    base, settings = job.base, job.settings
    freedom = base.degrees_of_freedom - 1
    half, null = freedom / 2, NullGenes(np.asfortranarray(job.Y), base, "reml")
    originals, copy_of = distinct_rows(job.dosages.T)  # in a dense panel, two variants of five repeat another
    single, products, lengths = _against(null, base, job.dosages, originals)
    r2 = np.minimum(products**2 / lengths, 1 - EPS)
    windows = [copy_of[first:last] for first, last in zip(job.first, job.last, strict=True)]

    least = LeastP.of_one_test(len(windows))
    if not settings.nearest:
        shuffles = Permutations(base, settings.permutations, settings.seed)
        permuted = [
            shuffles.best(job.Y[:, j], null.weights[:, j], single, rows, lengths[rows, j])
            for j, rows in enumerate(map(np.unique, windows))
        ]
        least = LeastP.fitted(special.betainc(half, 0.5, 1 - np.array(permuted)))

    # The level that decides is known only when all genes are done, but it cannot exceed the rate itself.
    enough = 1 - special.betaincinv(half, 0.5, least.thresholds(settings.fdr))
    kept: list[Array] = []
    best = []
    for j, rows in enumerate(windows):
        mine = r2[rows, j]
        top = mine >= mine.max() * (1 - _TIE)
        chosen = np.flatnonzero(top | (mine >= enough[j] * (1 - _TIE)))
        best.append(sum(len(one) for one in kept) + np.argmax(top[chosen]))
        kept.append(job.first[j] + chosen)
    gene, variant = np.repeat(np.arange(len(kept)), list(map(len, kept))), np.concatenate(kept)
    pairs = copy_of[variant], gene
    log_p = log_beta_tail(1 - r2[pairs], half, 0.5)
    p = np.maximum(np.exp(log_p[best]), SMALLEST)
    return Tested(
        gene,
        variant,
        *null.effects(gene, products[pairs], lengths[pairs], 1 - r2[pairs], freedom),
        log_p=log_p,
        best=np.array(best),
        gene_p=least.gene_p_values(p),
        reached=least.reached(p),
        shapes=least.shapes,
        least=least.up_to(settings.fdr).least,
    )


def _against(null: NullGenes, base: Background, dosages: Array, chosen: Array) -> tuple[Array, Array, Array]:
    """Return, with a row for each chosen variant: g outside the fixed effects, gᵀPy and gᵀPg."""
    single = np.empty((len(chosen), len(dosages)), np.float32)
    products, lengths = np.empty((2, len(chosen), len(null.sizes)))
    for part in spans(len(chosen), _AT_ONCE):
        variants = SplitVariants(*base.split(mean_filled(dosages[:, chosen[part]])[0]), base.axes)
        single[part] = variants.whole
        products[part], lengths[part] = variants.against(null.residuals, null.weights)
    return single, products, lengths
