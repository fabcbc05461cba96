"""The metrics by which the field judges where no truth is known: eQTL genes, replication and calibration.

A gene's p-value is the rank of its result among those of all genes under shuffled genotypes. Inflating a
test moves both alike, so it gains nothing.
"""

from dataclasses import dataclass, replace

import numpy as np

from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.eqtl.p_values import FALSE_DISCOVERY_RATE, q_values
from lvreml.eqtl.pairs import chromosome_names
from lvreml.harness.datasets import Dataset, prepare
from lvreml.harness.methods import Skip
from lvreml.harness.metrics import pair_blocks
from lvreml.harness.metrics.metric import Evaluation

SHUFFLES = 20
_STRETCHES = 10


@dataclass(frozen=True)
class _Mapped:
    observed: pair_blocks.Leads
    shuffled: list[pair_blocks.Leads]
    found: Array
    """Which genes pass at 5%."""


def eqtl_genes(evaluation: Evaluation) -> Array:
    return _by_stretch(evaluation.shared(_cis).found, evaluation.data.source)


def null_rate(evaluation: Evaluation) -> list[float]:
    return [one.nominal_share for one in evaluation.shared(_cis).shuffled]


def replicated_genes(evaluation: Evaluation) -> Array:
    """Run the method afresh on the second condition, and test there only what it found in the first."""
    evaluation.require("replicate")
    data, first = evaluation.data, evaluation.shared(_cis)
    assert data.source.replicate is not None
    genes, again = np.flatnonzero(first.found), first.found
    if genes.size:
        source = replace(data.source, Y=data.source.replicate, Z=data.Z, covariate_names=None)
        other = prepare(source, data.center, data.scale)
        lead_pairs = pair_blocks.listed_pairs(genes, first.observed.variants[genes])
        second = _mapped(Evaluation(other, evaluation.refit(other), evaluation.refit), lead_pairs)
        again = second.found & (first.observed.statistics * second.observed.statistics > 0)
    return _by_stretch(again, data.source)


def cis_genes(evaluation: Evaluation) -> Array:
    """Count by the test's own p-values, and by the nearest marker whatever the window."""
    evaluation.require("G", "variants", "genes")
    source = evaluation.data.source
    if source.truth is not None and source.truth.effects is not None:
        raise Skip("the true effects are known, so power is measured instead")
    nearest = _observed(evaluation, pair_blocks.cis_pairs(source, "nearest"))
    return _by_stretch(_passing(nearest.p_values, nearest.n_tests > 0), source)


def _cis(evaluation: Evaluation) -> _Mapped:
    evaluation.require("G", "variants", "genes")
    return _mapped(evaluation, pair_blocks.cis_pairs(evaluation.data.source, evaluation.data.source.window))


def _mapped(evaluation: Evaluation, blocks: list[pair_blocks.PairBlock]) -> _Mapped:
    observed = _observed(evaluation, blocks)
    shuffled = [_shuffled(evaluation, blocks, seed) for seed in range(SHUFFLES)]
    tested = observed.n_tests > 0
    p_values = _against_shuffles(observed, np.array([one.p_values for one in shuffled]), tested)
    return _Mapped(observed, shuffled, _passing(p_values, tested))


def _observed(evaluation: Evaluation, blocks: list[pair_blocks.PairBlock]) -> pair_blocks.Leads:
    source = evaluation.data.source
    assert source.G is not None
    found = pair_blocks.leads(evaluation.shared(pair_blocks.main_test), source.G, blocks, source.Y.shape[1])
    if not found.n_tests.any():
        raise InputError("no pair could be tested: the genes or the variants are constant or explained.")
    return found


def _shuffled(evaluation: Evaluation, blocks: list[pair_blocks.PairBlock], seed: int) -> pair_blocks.Leads:
    """Shuffle the samples of the genotypes as a whole, which keeps linkage and breaks every association."""
    data, source = evaluation.data, evaluation.data.source
    assert source.G is not None
    G = source.G[np.random.default_rng([seed, *b"shuffle"]).permutation(len(source.G))]
    if evaluation.estimate.uses_genotypes:
        data = replace(data, source=replace(source, G=G))
        evaluation = Evaluation(data, evaluation.refit(data), evaluation.refit)
    return pair_blocks.leads(evaluation.shared(pair_blocks.main_test), G, blocks, source.Y.shape[1])


def _against_shuffles(observed: pair_blocks.Leads, shuffled: Array, tested: Array) -> Array:
    """Return the genes' p-values, from each one's least p-value and the same in every shuffle.

    A window with more independent variants has smaller ones. To pool the genes, each is divided by its mean
    in the shuffles, other than its own. That mean is known where the window holds one variant.
    """
    single, total, count = observed.n_tests == 1, shuffled.sum(axis=0), len(shuffled)
    tiny = np.finfo(float).tiny
    scores = observed.p_values / np.where(single, 0.5, total / count + tiny)
    null = shuffled / np.where(single, 0.5, (total - shuffled) / (count - 1) + tiny)
    pool = np.sort(null[:, tested], axis=None)
    return (1 + np.searchsorted(pool, scores, side="right")) / (1 + len(pool))


def _passing(p_values: Array, tested: Array) -> Array:
    found = tested.copy()
    found[tested] = q_values(p_values[tested], int(tested.sum())) <= FALSE_DISCOVERY_RATE
    return found


def _by_stretch(found: Array, data: Dataset) -> Array:
    """Split a count into terms whose mean it is. Neighbours share markers, so they stay in one term."""
    assert data.genes is not None
    order = np.lexsort((data.genes["start"].to_numpy(float), chromosome_names(data.genes["chromosome"])))
    return np.array([_STRETCHES * part.sum() for part in np.array_split(found[order], _STRETCHES)])
