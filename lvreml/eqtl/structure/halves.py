"""What recurs in both halves of the genome.

Ancestry and kinship are alike on every chromosome. What a stretch of linked variants says about the samples
is not, however large its principal component. So a cross shows neither populations nor relatives here.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from lvreml.base.arrays import EPS, column_signs, column_squares, falling_eigh
from lvreml.base.types import Array
from lvreml.data.centred import Data
from lvreml.eigen.solvers import spectrum
from lvreml.eqtl.background import Background
from lvreml.eqtl.structure.thinned import Thinned

_MOST_VARIANTS = 10_000
_FEWEST_VARIANTS = 10  # in a half
_MOST_PCS = 20
_SAMPLES_FOR_A_PC = 20  # smaller groups are families, which a kinship serves at less cost
_POWER_STEPS = 6
_FOLLOWING = 10  # the components that one is compared with
_BY_CHANCE = 1e-6
_LINKED = 0.2, 0.9  # two variants are linked above the r² that chance gives, held within these bounds
_SMALLEST_GROUP = 4  # samples: a duplicate or a trio recurs too, but is no population
_FEWEST_DONORS = 30
_LEAST_R_SQUARED = 0.3  # of a component on those of the other half
_STANDS_OUT = 1.5  # times the variance along the following components, and the r² that linkage leaves
_NOTHING_LEFT = 0.1  # of the mean variance: groups that vary so little within are donors, and not populations
_FOR_LINKAGE = 500  # samples, or variants


@dataclass(frozen=True)
class Halves:
    """Samples × variants outside the `known` covariates, by position. The second half starts at `cut`."""

    G: Array
    known: Background
    cut: int
    between_chromosomes: bool
    shares: Array
    """Of each sample's sum of squares, what the covariates leave."""
    linkage: float = 0.0
    """The r² that linkage is known to leave between the halves, at most."""

    @classmethod
    def of(cls, thinned: Thinned, known: Background) -> "Halves":
        """Cut between two chromosomes if that leaves a quarter on each side, and else in the middle."""
        order = np.lexsort((thinned.positions[:_MOST_VARIANTS], thinned.chromosomes[:_MOST_VARIANTS]))
        G, fixed = thinned.dosages[order].astype(np.float32), known.fixed.astype(np.float32)
        before = column_squares(G) + EPS
        G -= G @ fixed @ fixed.T
        middle = len(order) // 2
        starts = np.unique(thinned.chromosomes[order], return_index=True)[1]
        cut = int(min(starts, key=lambda start: abs(start - middle), default=0))
        even = 2 * abs(cut - middle) <= middle
        return cls(G.T, known, cut if even else middle, even, column_squares(G) / before)

    @property
    def first(self) -> Array:
        return self.G[:, : self.cut]

    @property
    def second(self) -> Array:
        return self.G[:, self.cut :]

    @property
    def can_be_compared(self) -> bool:
        """Whether each half has a few variants, and not only copies of one or two."""
        some = (
            half[:, :: half.shape[1] // _FOR_LINKAGE + 1].T.round(2) for half in (self.first, self.second)
        )
        return all(len({variant.tobytes() for variant in half}) >= _FEWEST_VARIANTS for half in some)

    @property
    def are_independent(self) -> bool:
        """Whether they hold different chromosomes, which are not copies of each other."""
        return self.between_chromosomes and 2 * self.unlinked.second.shape[1] > self.second.shape[1]

    @cached_property
    def unlinked(self) -> "Halves":
        """These halves without those variants of the second that are linked to one of the first."""
        some = self.G[:: -(-len(self.G) // _FOR_LINKAGE)]
        some = some / np.sqrt(column_squares(some) + np.float32(EPS))
        r2 = np.square(some[:, : self.cut].T @ some[:, self.cut :])
        # Most pairs are unlinked, and show how many samples count. Within a chromosome, all may be linked.
        freedom = special.chdtri(1, 0.5) / (float(np.median(r2[:_FOR_LINKAGE])) + EPS)
        freedom = min(max(freedom, 2 if self.between_chromosomes else _FEWEST_DONORS), len(some))
        limit = float(np.clip(1 - special.betaincinv((freedom - 1) / 2, 0.5, _BY_CHANCE), *_LINKED))
        G = np.hstack([self.first, self.second[:, r2.max(axis=0) <= limit]])
        return replace(self, G=G, linkage=0.0 if self.between_chromosomes else limit)

    def population_pcs(self) -> Array:
        """Return the principal components that tell populations apart, samples × their number."""
        count = self._n_recurring() and self.unlinked._n_recurring()
        if not count:
            return np.empty((len(self.G), 0))
        vectors = spectrum(Data(self.G.astype(float), None), self.known.fixed, count).vectors(count)
        return vectors * column_signs(vectors)

    def _n_recurring(self) -> int:
        """Count up to the last component of the first half that the second half has too, and that stands out.

        Families and repeated donors give many components of one size, none of which stands out.
        """
        N = self.known.degrees_of_freedom
        if not self.can_be_compared:
            return 0
        most = int(np.clip(N // _SAMPLES_FOR_A_PC, 3, _MOST_PCS))
        wanted = min(most + _FOLLOWING, N // 2, self.first.shape[1], self.second.shape[1])
        if wanted < 2 or not (total := column_squares(self.second).sum()):
            return 0
        ours, theirs = rough_components(self.first, wanted), rough_components(self.second, wanted)
        variances, overlaps = column_squares(self.second.T @ ours), (theirs.T @ ours) ** 2
        for k in range(min(most, max(wanted - _FOLLOWING, wanted // 2)), 0, -1):
            following = variances[k : k + _FOLLOWING]
            typical = following @ following / (following.sum() + EPS * total)
            if typical < _NOTHING_LEFT * total / N or variances[k - 1] < _STANDS_OUT * typical:
                continue
            n_other_dimensions = min((total - variances[:k].sum()) / typical, N - k)
            by_chance = 1 - special.betaincinv(n_other_dimensions / 2, k / 2, _BY_CHANCE)
            recurs = overlaps[:k, k - 1].sum() > max(by_chance, _LEAST_R_SQUARED, _STANDS_OUT * self.linkage)
            if recurs and _are_spread(ours[:, :k], theirs[:, :k]):
                return k
        return 0


def _are_spread(ours: Array, theirs: Array) -> bool:
    """Say whether what two sets of components share rests on more than a few samples for each."""
    leverages = np.sum(ours @ (ours.T @ theirs) * theirs, axis=1)
    return bool(leverages.sum() ** 2 >= _SMALLEST_GROUP * ours.shape[1] * (leverages @ leverages))


def rough_components(G: Array, count: int) -> Array:
    """Return rough principal components, by subspace iteration.

    Those that stand out settle in a few steps. An exact solver would spend its time on the others.
    """
    basis = G[:, :: G.shape[1] // count][:, :count]
    for _ in range(_POWER_STEPS):
        basis = np.linalg.qr(G @ (G.T @ basis))[0]
    scores = G.T @ basis
    return basis @ falling_eigh(scores.T @ scores)[1]
