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
from lvreml.harness.metrics import pairs
from lvreml.harness.metrics.metric import Outcome

SHUFFLES = 20
_STRETCHES = 10


@dataclass(frozen=True)
class _Mapped:
    observed: pairs.Leads
    shuffled: list[pairs.Leads]
    found: Array
    """Which genes pass at 5%."""


def eqtl_genes(outcome: Outcome) -> Array:
    return _by_stretch(outcome.shared(_cis).found, outcome.data.source)


def null_rate(outcome: Outcome) -> list[float]:
    return [one.nominal_share for one in outcome.shared(_cis).shuffled]


def replicated_genes(outcome: Outcome) -> Array:
    """Run the method afresh on the second condition, and test there only what it found in the first."""
    outcome.require("replicate")
    data, first = outcome.data, outcome.shared(_cis)
    assert data.source.replicate is not None
    genes, again = np.flatnonzero(first.found), first.found
    if genes.size:
        source = replace(data.source, Y=data.source.replicate, Z=data.Z, covariate_names=None)
        other = prepare(source, data.center, data.scale)
        lead_pairs = pairs.listed_pairs(genes, first.observed.variants[genes])
        second = _mapped(Outcome(other, outcome.refit(other), outcome.refit), lead_pairs)
        again = second.found & (first.observed.statistics * second.observed.statistics > 0)
    return _by_stretch(again, data.source)


def cis_genes(outcome: Outcome) -> Array:
    """Count by the test's own p-values, and by the nearest marker whatever the window."""
    outcome.require("G", "variants", "genes")
    source = outcome.data.source
    if source.truth is not None and source.truth.effects is not None:
        raise Skip("the true effects are known, so power is measured instead")
    nearest = _observed(outcome, pairs.cis_pairs(source, "nearest"))
    return _by_stretch(_passing(nearest.p_values, nearest.n_tests > 0), source)


def _cis(outcome: Outcome) -> _Mapped:
    outcome.require("G", "variants", "genes")
    return _mapped(outcome, pairs.cis_pairs(outcome.data.source, outcome.data.source.window))


def _mapped(outcome: Outcome, blocks: list[pairs.Block]) -> _Mapped:
    observed = _observed(outcome, blocks)
    shuffled = [_shuffled(outcome, blocks, seed) for seed in range(SHUFFLES)]
    tested = observed.n_tests > 0
    p_values = _against_shuffles(observed, np.array([one.p_values for one in shuffled]), tested)
    return _Mapped(observed, shuffled, _passing(p_values, tested))


def _observed(outcome: Outcome, blocks: list[pairs.Block]) -> pairs.Leads:
    source = outcome.data.source
    assert source.G is not None
    found = pairs.leads(outcome.shared(pairs.main_test), source.G, blocks, source.Y.shape[1])
    if not found.n_tests.any():
        raise InputError("no pair could be tested: the genes or the variants are constant or explained.")
    return found


def _shuffled(outcome: Outcome, blocks: list[pairs.Block], seed: int) -> pairs.Leads:
    """Shuffle the samples of the genotypes as a whole, which keeps linkage and breaks every association."""
    data, source = outcome.data, outcome.data.source
    assert source.G is not None
    G = source.G[np.random.default_rng([seed, *b"shuffle"]).permutation(len(source.G))]
    if outcome.estimate.uses_genotypes:
        data = replace(data, source=replace(source, G=G))
        outcome = Outcome(data, outcome.refit(data), outcome.refit)
    return pairs.leads(outcome.shared(pairs.main_test), G, blocks, source.Y.shape[1])


def _against_shuffles(observed: pairs.Leads, shuffled: Array, tested: Array) -> Array:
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
