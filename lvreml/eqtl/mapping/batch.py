"""Test the genes of one batch against their windows: the unit of work."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lvreml.base.types import Array
from lvreml.eqtl.mapping.absorption import disagreement, disagreement_p
from lvreml.eqtl.mapping.beta_null import LeastP
from lvreml.eqtl.mapping.gene_nulls import Window, least_under_null
from lvreml.eqtl.mapping.kernel import distinct_rows
from lvreml.eqtl.mapping.kinship import GeneModels
from lvreml.eqtl.mapping.nominal import PairTests, fill
from lvreml.eqtl.mapping.settings import MapSettings
from lvreml.eqtl.mapping.weights import Bins
from lvreml.eqtl.p_values import SMALLEST, log_beta_tail

_TIE = 1e-10  # variants whose r² differ by less, relatively, are as good as each other, and the first wins


@dataclass(frozen=True)
class Job:
    """All that a batch's result depends on. Gene j tests the variants from `first[j]` up to `last[j]`."""

    Y: Array
    dosages: Array
    first: Array
    last: Array
    adjusted: GeneModels
    plain: GeneModels
    """The same without hidden factors."""
    settings: MapSettings
    positions: Array
    """Of the variants."""
    starts: Array
    """Each gene's TSS."""
    units: Array
    """Genes with the same number here have one test between them."""
    marking_levels: Array | float
    """The p-value below which each gene's two tests disagree."""
    every_pair: bool = False


@dataclass(frozen=True)
class BatchResult:
    """A batch's pairs, with each gene's best among them, and each gene's null."""

    gene: Array
    variant: Array
    beta: Array
    se: Array
    log_p: Array
    weight: Array
    promising: Array
    """The pairs that may prove significant. Others are here only if every pair was asked for."""
    best: Array
    """Each gene's pair with the least p/w."""
    gene_p: Array
    reached: Array
    """How many permutations did as well as that pair."""
    shapes: Array
    least: Array
    """As in `LeastP`."""
    shared: Array
    rival: Array
    """Each gene's best variant without hidden factors, whatever the weights."""
    plain_beta: Array
    plain_log_p: Array
    """These two are without hidden factors, with a row for the best pair and one for the rival."""
    absorbed: Array
    """Whether the two tests disagree, for the gene or another of its unit."""


def run_job(job: Job) -> BatchResult:
    """Test a batch in which every gene has a variant."""
    settings, genes = job.settings, range(len(job.first))
    originals, copy_of = distinct_rows(job.dosages.T)  # in a dense panel, two variants of five repeat another
    tests, plain = (PairTests(job.Y, models, len(originals)) for models in (job.adjusted, job.plain))
    windows = [_window(job, j, copy_of) for j in genes]
    single = fill([tests, plain], job.dosages, originals)

    least, shared = LeastP.of_one_test(len(genes)), np.zeros(len(genes), bool)
    if not settings.nearest:
        permuted, shared = least_under_null(tests, single, windows, job.units, settings)
        least = LeastP.fitted(permuted)

    # The level that decides is known only when all genes are done, but it has a ceiling.
    thresholds = least.thresholds(settings.highest_level)
    chosen = [_chosen(tests, j, windows[j], thresholds[j], job.every_pair) for j in genes]
    places, weight, promising, is_best = map(np.concatenate, zip(*chosen, strict=True))
    gene = np.repeat(genes, [len(kept) for kept, *_ in chosen])
    variant, best = job.first[gene] + places, np.flatnonzero(is_best)
    beta, se, log_p = tests.effects(gene, copy_of[variant])
    p = np.maximum(np.exp(log_p[best]), SMALLEST) / weight[best]

    rival = job.first + np.array([_first_best(plain.r2(j, windows[j].rows)) for j in genes])
    pairs = np.tile(genes, (2, 1)), copy_of[np.array([variant[best], rival])]
    plain_beta, plain_se, plain_log_p = plain.effects(*pairs)
    at_both = disagreement(
        *tests.effects(*pairs)[:2], plain_beta, plain_se, job.adjusted.freedoms(tests.freedom)
    )
    rival_weight = np.array([windows[j].weight_of(rival[j]) for j in genes])
    p_absorbed = disagreement_p(at_both, rival_weight, least.shapes, job.last - job.first)
    marked = p_absorbed * np.bincount(job.units)[job.units] < job.marking_levels
    return BatchResult(
        gene,
        variant,
        beta,
        se,
        log_p,
        weight,
        promising,
        best,
        gene_p=least.gene_p_values(p),
        reached=least.reached(p),
        shapes=least.shapes,
        least=least.up_to(settings.highest_level).least,
        shared=shared,
        rival=rival,
        plain_beta=plain_beta,
        plain_log_p=plain_log_p,
        absorbed=np.isin(job.units, job.units[marked]),
    )


def _window(job: Job, j: int, copy_of: Array) -> Window:
    span = slice(job.first[j], job.last[j])
    if job.settings.weights == "distance":
        return Window(span.start, copy_of[span], Bins.by_distance(job.positions[span] - job.starts[j]))
    return Window(span.start, copy_of[span], Bins.equal(span.stop - span.start))


def _first_best(r2: Array) -> int:
    return int(np.argmax(r2 >= r2.max() * (1 - _TIE)))


def _chosen(
    tests: PairTests, j: int, window: Window, threshold: float, every_pair: bool
) -> tuple[Array, ...]:
    """Return the places in a window to keep, their weights, which are promising, and which is the best."""
    r2, of, weights = tests.r2(j, window.rows), window.bins.of, window.bins.weights
    tops = np.zeros(len(weights))  # each bin's largest r²
    np.maximum.at(tops, of, r2)
    needed = 1 - special.betaincinv(tests.freedom / 2, 0.5, threshold * weights)
    best_bin = np.argmin(log_beta_tail(1 - tops, tests.freedom / 2, 0.5) - np.log(weights))
    best = _first_best(np.where(of == best_bin, r2, -1))
    promising = r2 >= (needed * (1 - _TIE))[of]
    promising[best] = True
    places = np.flatnonzero(promising | every_pair)
    return places, weights[of[places]], promising[places], places == best
