"""Kinship from the genotypes, without the chromosomes that are being tested.

A matrix that holds the tested variants lets each gene's kinship take up its own cis effect, which costs
discoveries (Listgarten et al. 2012). So each chromosome is tested with the kinship of the others.
"""

from functools import cached_property

import numpy as np

from lvreml.base.arrays import spans
from lvreml.base.errors import InputError
from lvreml.base.memory import require_memory
from lvreml.base.types import Array, Names
from lvreml.base.wording import listing
from lvreml.eqtl.background import Background
from lvreml.eqtl.structure.relatives import SAME_DONOR, are_repeats
from lvreml.eqtl.structure.thinned import Thinned

_LEAST_ELSEWHERE = 0.1  # of the variants: fewer, such as a few on MT, would give a kinship that is all noise
_LEAST_REPEATS = 0.1  # of the samples


class GenomicKinship:
    """The mean product of standardised dosages, over up to 50,000 common variants.

    `known` has the covariates. `whole` is the matrix of all chromosomes.
    """

    def __init__(self, thinned: Thinned, known: Background) -> None:
        n, self._known = len(known.fixed), known
        require_memory(9 * n**2, f"A kinship matrix of {n:,} samples", "Use fewer samples.")
        if not len(thinned.dosages):
            raise InputError("No variant is common enough to compute kinship from. Pass a kinship matrix.")
        self._dosages, self._chromosomes = thinned.dosages, thinned.chromosomes
        self.whole = _products(self._dosages) / len(self._dosages)
        names, counts = np.unique(self._chromosomes, return_counts=True)
        self._flag_left_out((str(names[counts.argmax()]),))  # refuses before any work is done

    def without(self, chromosomes: Names) -> Array:
        """Return the kinship of the other chromosomes."""
        inside = self._flag_left_out(chromosomes)
        R = (self.whole * len(inside) - _products(self._dosages[inside])) / np.count_nonzero(~inside)
        return R if self._donors is None else self._shrunk(R, self._donors)

    def _flag_left_out(self, chromosomes: Names) -> Array:
        """Flag the variants on these chromosomes. Refuses if too few lie elsewhere."""
        inside = np.isin(self._chromosomes, chromosomes)
        if 1 - inside.mean() >= _LEAST_ELSEWHERE:
            return inside
        if chromosomes == ("",):
            fault, remedy = (
                "the variants have no positions",
                "Give the variants' positions or a kinship matrix",
            )
        else:
            fault = f"{inside.mean():.0%} of the common variants lie on chromosome {listing(chromosomes)}"
            remedy = (
                "Pass the genotypes of all chromosomes, or a kinship matrix of the others, such as `plink2 "
                f"--not-chr {chromosomes[0]} --make-rel square` writes"
            )
        told = (
            "Related or repeated samples need a kinship from chromosomes other than the tested one, and "
            f"{fault}. {remedy}; or keep one sample of each family."
        )
        raise InputError(
            f"{told} kinship='none' takes them for unrelated.",
            command=f"{told} --kinship none takes them for unrelated.",
        )

    @cached_property
    def _donors(self) -> Array | None:
        """Which pairs of samples have the same genotypes, if repeats are a part of the design."""
        sizes = np.sqrt(np.diagonal(self.whole)) + np.finfo(float).tiny ** 0.5
        r = self.whole / np.outer(sizes, sizes)
        np.fill_diagonal(r, 1)
        same = r >= SAME_DONOR
        first = same.argmax(axis=1)
        n_repeats = np.count_nonzero(first != np.arange(len(r)))
        if n_repeats < _LEAST_REPEATS * len(r) or not are_repeats(r[np.triu_indices(len(r), 1)]):
            return None
        return (first[:, None] == first).astype(float)

    def _shrunk(self, R: Array, donors: Array) -> Array:
        """Keep as much of the kinship between different donors as recurs from chromosome to chromosome.

        The rest is chance, and says nothing of the tested variants. Among single samples the noise term makes
        up for it. Among repeats nothing does, and p-values would be too small unless variants far outnumber
        donors.
        """
        spread = np.sum(self._between_donors(R) ** 2)
        kept = np.clip(self._recurring_spread / spread, 0, 1) if spread else 1.0
        return kept * R + (1 - kept) * donors

    @cached_property
    def _recurring_spread(self) -> float:
        """The mean product of the kinship between donors on two different chromosomes."""
        total, pairs = (
            np.sum(self._between_donors(self.whole * len(self._dosages)) ** 2),
            len(self._dosages) ** 2,
        )
        for chromosome in np.unique(self._chromosomes):
            own = self._dosages[self._chromosomes == chromosome]
            total -= np.sum(self._between_donors(_products(own)) ** 2)
            pairs -= len(own) ** 2
        return float(total / max(pairs, 1))

    def _between_donors(self, R: Array) -> Array:
        """Return what is left of R beside the covariates, and beside any multiple of the donors' matrix."""
        assert self._donors is not None
        R, donors = (self._known.split(self._known.split(M)[1].T)[1] for M in (R, self._donors))
        return R - donors * (np.sum(R * donors) / max(np.sum(donors**2), 1))


def _products(dosages: Array) -> Array:
    """Return the sum of products of standardised dosages, from variants × samples."""
    sums = np.zeros((dosages.shape[1],) * 2)
    for part in spans(len(dosages), 2048):
        G = dosages[part].astype(float)
        sums += G.T @ G
    return sums
