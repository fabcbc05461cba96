"""What the genes of a scan are adjusted for: covariates, a fit, and what the genotypes show to be needed."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from lvreml.base.arrays import column_squares
from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.base.wording import counted, listing
from lvreml.data.centred import Data
from lvreml.eqtl.background import Background, background, root_of
from lvreml.eqtl.sample_mean import mean_matters
from lvreml.eqtl.sparing import basis_outside, hotspots_in, overlooked_factors, spared
from lvreml.eqtl.structure import GenomicKinship, Structure
from lvreml.genome import GenotypePass

_FARTHEST_CIS = 10_000_000  # bases
_GENES_FOR_A_FACTOR = 5
_LEAST_FREEDOM = 8
_ALL_VARIANTS = 0.9  # of their variance: a kernel that spans so much is a kinship itself


@dataclass(frozen=True)
class ScanModel:
    """Each array has a row for each sample."""

    known: Array
    """The fixed effects that were not learnt from the expression."""
    factors: Array
    """Those that were."""
    root: Array
    """The mixed model's K₀ is root rootᵀ."""
    in_kernel: Array
    """The fit's covariates, where K₀ holds them."""
    structure: Structure | None = None
    hotspots: tuple[str | int, ...] = ()
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, Z: Array, X: Array, root: Array | None, further: Array) -> "ScanModel":
        """Take a fit's covariates Z and factors X, or for the mixed model the root of its kernel."""
        nothing = further[:, :0]
        if root is None:
            return cls(np.hstack([Z, further]), X, nothing, nothing)
        return cls(further, nothing, root, Z)

    @property
    def kinship(self) -> Array | GenomicKinship | None:
        return self.structure.kinship if self.structure else None

    def summary(self) -> dict[str, object]:
        return (self.structure.summary() if self.structure else {}) | {"spared_variants": self.hotspots}

    def with_structure(self, structure: Structure) -> "ScanModel":
        """Add the genotype PCs and the kinship. A gene has one random effect, and the kinship comes first."""
        model = replace(self, known=np.hstack([self.known, structure.pcs]), structure=structure)
        if structure.kinship is None or not self.root.size:
            return model
        G, span = structure.some_variants, basis_outside(self.root[:, :0], self.root)
        if 2 * span.shape[1] > len(span) or np.sum((span.T @ G) ** 2) > _ALL_VARIANTS * np.sum(G**2):
            raise InputError(
                "Related samples need their kinship as the random effect, and as covariates this fit would "
                "leave too little to test. Pass fewer factors, or the kinship `none` if the fit allows for "
                "relatives already."
            )
        note = "The kinship is the mixed model's random effect, so the fit's factors are covariates."
        return replace(model, factors=self.root, root=self.root[:, :0], notes=(*self.notes, note))

    def for_pairs(
        self, Y: Array, window: float | str | None, blocks: GenotypePass, learnt: bool
    ) -> "ScanModel":
        """Mend what the fit would cost a scan with this window, or with None of all pairs.

        `learnt` says that the factors are a fit of ours, which may have left the samples' means out.
        """
        model = self._with_sample_mean(Y) if learnt else self
        is_distant = window is None or (not isinstance(window, str) and window > _FARTHEST_CIS)
        return model._sparing_hotspots(Y, blocks) if is_distant else model

    def _with_sample_mean(self, Y: Array) -> "ScanModel":
        """Add each sample's mean over the genes as a factor, if the fit left it out and that matters."""
        columns = np.hstack([self.known, self.factors, self.root])
        if 2 * columns.shape[1] > len(Y) or not mean_matters(background(columns, Y[:, :0]).split(Y)[1]):
            return self
        note = "The samples differ in their mean over all genes, which no factor holds. It is a covariate."
        return replace(self, factors=np.c_[self.factors, Y.mean(axis=1)], notes=(*self.notes, note))

    def _sparing_hotspots(self, Y: Array, blocks: GenotypePass) -> "ScanModel":
        """Take out of the fit the variants that it has absorbed, whose distant effects it would hide."""
        hidden = np.hstack([self.factors, self.root])
        known = background(np.hstack([self.known, self.in_kernel]), Y[:, :0])
        X = basis_outside(known.fixed, hidden)
        if not X.size or (N := known.degrees_of_freedom - X.shape[1]) < _LEAST_FREEDOM:
            return self
        genes = known.split(Y)[1]
        searched = np.hstack([X, overlooked_factors(genes - X @ (X.T @ genes), N)])
        inflation = self._inflation(known, searched)
        if not (hotspots := hotspots_in(blocks(), known.fixed, searched, N // 2, inflation)):
            return self
        names = tuple(hotspot.name for hotspot in hotspots)
        held = f"The factors hold the effects of {counted(len(names), 'variant')} ({listing(names, 4)})"
        if Y.shape[1] < _GENES_FOR_A_FACTOR * X.shape[1]:
            raise InputError(
                f"{held}, and would hide their distant targets. {counted(Y.shape[1], 'gene')} cannot tell "
                "those effects from the confounders. Scan all the genes, or protect the hotspots in the fit, "
                "or scan without it."
            )
        hidden = spared(hidden, X, Data(genes, None), known.fixed, hotspots, inflation)
        factors, root = np.hsplit(hidden, [self.factors.shape[1]])
        note = f"{held}. Took those out, so that their distant targets can be found."
        return replace(self, factors=factors, root=root, hotspots=names, notes=(*self.notes, note))

    def _inflation(self, known: Background, X: Array) -> float:
        """Among relatives, factors follow the families, and so explain any variant unduly well."""
        if not (self.structure and self.structure.related):
            return 1.0
        G = known.split(self.structure.some_variants)[1]
        N, p = known.degrees_of_freedom, X.shape[1]
        typical = np.median(column_squares(X.T @ G) / (column_squares(G) + np.finfo(float).tiny))
        return max(float(typical / scipy.special.betaincinv(p / 2, (N - p) / 2, 0.5)), 1.0)

    def fixed(self) -> Background:
        """Return the fixed effects alone."""
        return background(np.hstack([self.known, self.factors]), self.root[:, :0])

    def background(self, chromosome: str) -> Background:
        """Return the fixed effects and the kernel for the variants of a chromosome."""
        R = self.kinship.without((chromosome,)) if isinstance(self.kinship, GenomicKinship) else self.kinship
        return background(np.hstack([self.known, self.factors]), self.root if R is None else root_of(R))
