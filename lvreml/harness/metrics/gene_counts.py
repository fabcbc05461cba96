"""The metrics by which the field judges where no truth is known: eQTL genes, replication and calibration.

A gene's p-value is the rank of its result among those of all genes under shuffled genotypes. Inflating a
test moves both alike, so it gains nothing. Shuffling also ends the tie between the genotypes and population
structure, so the real genotypes are tested too, against genes that lie far from them.
"""

from dataclasses import dataclass, replace

import numpy as np

from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.genome import chromosome_names
from lvreml.harness.datasets import Dataset, Prepared, prepare
from lvreml.harness.methods import Skip
from lvreml.harness.metrics import pair_blocks
from lvreml.harness.metrics.metric import Evaluation
from lvreml.model.effects.gene_tests import FALSE_DISCOVERY_RATE, q_values

SHUFFLES = 20
_STRETCHES = 10
_FAR = 10**7  # bases, where there is no other chromosome
_DECOYS = (0.3, 0.4, 0.5, 0.6, 0.7)  # how far along the order of the genes each set of decoys lies


@dataclass(frozen=True)
class _Mapped:
    observed: pair_blocks.Leads
    shuffled: list[pair_blocks.Leads]
    found: Array
    """Which genes pass at 5%."""
    limits: Array
    """For each gene's window, the least p-value up to which a gene passed."""


def eqtl_genes(evaluation: Evaluation) -> Array:
    mapped = evaluation.shared(_cis)
    return _by_stretch(mapped.found, mapped.observed, evaluation.data.source)


def null_rate(evaluation: Evaluation) -> list[float]:
    return [one.nominal_share for one in evaluation.shared(_cis).shuffled]


def unlinked_rate(evaluation: Evaluation) -> list[float]:
    return [one.nominal_share for one, _ in evaluation.shared(_decoys)]


def false_gene_share(evaluation: Evaluation) -> list[float]:
    """Count the genes that pass in a far gene's window, as a share of those that pass in their own."""
    mapped = evaluation.shared(_cis)
    rates = [
        np.mean((one.p_values <= mapped.limits[hosts])[one.n_tests > 0])
        for one, hosts in evaluation.shared(_decoys)
    ]
    return [min(rate * np.sum(mapped.observed.n_tests > 0) / max(mapped.found.sum(), 1), 1) for rate in rates]


def replicated_genes(evaluation: Evaluation) -> Array:
    """Run the method afresh on the second condition, and test there only what it found in the first."""
    evaluation.require("replicate")
    data, first = evaluation.data, evaluation.shared(_cis)
    assert data.source.replicate is not None
    genes, again = np.flatnonzero(first.found), first.found
    if genes.size:
        source = replace(data.source, Y=data.source.replicate, Z=data.Z, covariate_names=None)
        other = prepare(source, data.center, data.scale, data.preparation)
        lead_pairs = pair_blocks.listed_pairs(genes, first.observed.variants[genes])
        second = _mapped(Evaluation(other, evaluation.refit(other), evaluation.refit), lead_pairs)
        again = second.found & (first.observed.statistics * second.observed.statistics > 0)
    return _by_stretch(again, first.observed, data.source)


def cis_genes(evaluation: Evaluation) -> Array:
    """Count by the test's own p-values, and by the nearest marker whatever the window."""
    evaluation.require("G", "variants", "genes")
    source = evaluation.data.source
    if source.truth is not None and source.truth.effects is not None:
        raise Skip("the true effects are known, so power is measured instead")
    nearest = _observed(evaluation, pair_blocks.cis_pairs(source, "nearest"))
    return _by_stretch(_passing(nearest.p_values, nearest.n_tests > 0), nearest, source)


def _cis(evaluation: Evaluation) -> _Mapped:
    evaluation.require("G", "variants", "genes")
    return _mapped(evaluation, evaluation.shared(_windows))


def _windows(evaluation: Evaluation) -> list[pair_blocks.PairBlock]:
    return pair_blocks.cis_pairs(evaluation.data.source, evaluation.data.source.window)


def _decoys(evaluation: Evaluation) -> list[tuple[pair_blocks.Leads, Array]]:
    """Test each gene in the window of a far one, its host. Return the results and the hosts, a few times."""
    tested, source = evaluation.shared(_cis).observed.n_tests > 0, evaluation.data.source
    assert source.G is not None and source.genes is not None
    order, test = _along_the_genome(source), evaluation.shared(pair_blocks.main_test)
    order, found = order[tested[order]], []
    chromosomes, starts = chromosome_names(source.genes["chromosome"]), source.genes["start"].to_numpy(float)
    for share in _DECOYS:
        guests, hosts = np.arange(len(tested)), np.arange(len(tested))
        guests[order] = np.roll(order, round(share * len(order)))
        hosts[guests[order]] = order
        if len(set(chromosomes[order])) > 1:
            far = chromosomes[guests] != chromosomes
        else:
            far = np.abs(starts[guests] - starts) > _FAR
        blocks = [
            replace(block, genes=guests[block.genes], wanted=block.wanted & far[block.genes])
            for block in evaluation.shared(_windows)
        ]
        if (leads := pair_blocks.leads(test, source.G, blocks, len(tested))).n_tests.any():
            found.append((leads, hosts))
    if not found:
        raise Skip("all the genes lie close together, so no variant is far from them")
    return found


def _mapped(evaluation: Evaluation, blocks: list[pair_blocks.PairBlock]) -> _Mapped:
    """Rank each gene's least p-value among the same in every shuffle.

    A window with more independent variants has smaller ones. To pool the genes, each is divided by its mean
    in the shuffles, other than its own. That mean is known where the window holds one variant.
    """
    observed, shuffled = _observed(evaluation, blocks), _shuffles(evaluation, blocks)
    tested, single = observed.n_tests > 0, observed.n_tests == 1
    least, tiny = np.array([one.p_values for one in shuffled]), np.finfo(float).tiny
    usual = np.where(single, 0.5, least.mean(axis=0) + tiny)
    null = least / np.where(single, 0.5, (least.sum(axis=0) - least) / (len(least) - 1) + tiny)
    pool, scores = np.sort(null[:, tested], axis=None), observed.p_values / usual
    found = _passing((1 + np.searchsorted(pool, scores, side="right")) / (1 + len(pool)), tested)
    return _Mapped(observed, shuffled, found, np.where(tested, scores[found].max(initial=-1) * usual, -1))


def _observed(evaluation: Evaluation, blocks: list[pair_blocks.PairBlock]) -> pair_blocks.Leads:
    source = evaluation.data.source
    assert source.G is not None
    found = pair_blocks.leads(evaluation.shared(pair_blocks.main_test), source.G, blocks, source.Y.shape[1])
    if not found.n_tests.any():
        raise InputError("no pair could be tested: the genes or the variants are constant or explained.")
    return found


def _shuffles(evaluation: Evaluation, blocks: list[pair_blocks.PairBlock]) -> list[pair_blocks.Leads]:
    """Shuffle the samples of the genotypes as a whole, which keeps linkage and breaks every association.

    A user's method may read the genotypes without asking for them. Then it is the expression that has to be
    shuffled, and fitted again. One such fit shows whether that makes a difference.
    """
    data, estimate = evaluation.data, evaluation.estimate
    source, G = data.source, data.source.G
    assert G is not None
    orders = [np.random.default_rng([seed, *b"shuffle"]).permutation(len(G)) for seed in range(SHUFFLES)]

    def leads(on: Evaluation, G: Array) -> pair_blocks.Leads:
        return pair_blocks.leads(on.shared(pair_blocks.main_test), G, blocks, source.Y.shape[1])

    def refitted(other: Prepared) -> pair_blocks.Leads:
        assert other.source.G is not None
        return leads(Evaluation(other, evaluation.refit(other), evaluation.refit), other.source.G)

    if estimate.uses_genotypes:
        return [refitted(replace(data, source=replace(source, G=G[order]))) for order in orders]
    quick = [leads(evaluation, G[order]) for order in orders]
    if not estimate.opaque:
        return quick
    first = refitted(data.with_samples(np.argsort(orders[0])))
    if np.allclose(np.abs(first.statistics), np.abs(quick[0].statistics), atol=0.01):
        return quick
    return [first, *(refitted(data.with_samples(np.argsort(order))) for order in orders[1:])]


def _passing(p_values: Array, tested: Array) -> Array:
    found = tested.copy()
    found[tested] = q_values(p_values[tested], int(tested.sum())) <= FALSE_DISCOVERY_RATE
    return found


def _by_stretch(found: Array, tests: pair_blocks.Leads, data: Dataset) -> Array:
    """Split a count into terms whose mean it is. Neighbours share markers, so they stay in one term."""
    order = _along_the_genome(data)
    parts = np.array_split(found[order[tests.n_tests[order] > 0]], _STRETCHES)
    return np.array([_STRETCHES * part.sum() for part in parts])


def _along_the_genome(data: Dataset) -> Array:
    assert data.genes is not None
    return np.lexsort((data.genes["start"].to_numpy(float), chromosome_names(data.genes["chromosome"])))
