"""The model of every gene in a map: its covariates, its region's kernel, and its share of kinship."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from lvreml.base.types import Array, Names
from lvreml.eqtl.background import background
from lvreml.eqtl.mapping.absorption import marking_levels
from lvreml.eqtl.mapping.kernel import Adjustment, FactorCovariates, LeaveOutKernel, beyond, regions_of
from lvreml.eqtl.mapping.kinship import GeneModels, Kinship
from lvreml.eqtl.mapping.settings import MapSettings
from lvreml.eqtl.sparse_genes import in_few_donors, in_few_samples, mostly_tied
from lvreml.eqtl.structure import GenomicKinship
from lvreml.eqtl.variances import fit_null
from lvreml.genome import chromosome_names


@dataclass(frozen=True)
class _Kinships:
    """A kinship without some chromosomes: outside all fixed effects, and outside the covariates alone."""

    left_out: Names
    adjusted: Kinship
    plain: Kinship


@dataclass(frozen=True)
class _Fitted:
    """The models of all genes that share a kernel and a kinship."""

    genes: Array
    adjusted: GeneModels
    plain: GeneModels


class StudyModel:
    """`known` has the covariates alone, and `adjustment` the hidden factors too.

    A gene takes the region of `leaders[gene]`, so that a group is never parted.
    """

    def __init__(
        self,
        Y: Array,
        Z: Array,
        positions: pd.DataFrame,
        leaders: Array,
        settings: MapSettings,
        kinship: Array | GenomicKinship | None,
    ) -> None:
        self.Y, self.known = Y, background(Z, Z[:, :0])
        self._genomic: GenomicKinship | None = None
        self._stretches = np.zeros(Y.shape[1], int)
        self._left_out: dict[int, Names] = {0: ()}
        """The chromosomes that the kinship leaves out, for the genes with each number in `_stretches`."""
        if isinstance(kinship, GenomicKinship):
            self._genomic, kinship = kinship, kinship.whole
            self._stretches, self._left_out = _chromosomes_by_region(positions, leaders)
        self._R = kinship
        self._whole = None if kinship is None else Kinship.outside(self.known.fixed, kinship)
        whole, none = self._whole, np.zeros(Y.shape[1], bool)
        self.in_few_donors = in_few_donors(Y, whole.axes, whole.values) if whole else none
        self.mostly_tied = mostly_tied(Y) if settings.nearest else none
        """These two kinds of gene cannot be tested. The second could, with permutations."""
        self.sparse = in_few_samples(Y)
        """These are alike by chance, and are never marked as absorbed."""
        if (unfit := self.in_few_donors | self.mostly_tied).any():
            Y = Y * ~unfit
        self._level = 0
        if self._whole and settings.model == "mixed" and settings.n_factors != 0:
            # Unless the genes are whitened first, the kernel learns the kinship too.
            varying = beyond(self.known, Y)[1]
            self._level = self._whole.common_level(Y[:, varying]) if varying.any() else 0
            Y = np.asfortranarray(self._whole.whitened(Y, self._level) * varying)
        kind = LeaveOutKernel if settings.model == "mixed" else FactorCovariates
        self.adjustment: Adjustment = kind(Y, Z, positions, settings.n_factors, settings.noise)
        self.adjustment.regions = self.adjustment.regions[leaders]
        self._whitened, self._marking_levels = Y, np.full(Y.shape[1], np.nan)
        # These hold n × n matrices, and a kernel for each level, so only the latest are kept.
        self._kinships: _Kinships | None = None
        self._fitted: _Fitted | None = None

    def of(self, genes: Array) -> tuple[GeneModels, GeneModels]:
        """Return the models of some genes of one batch, with and without the hidden factors."""
        if self._whole is None:
            base = self.adjustment.background(int(self.adjustment.regions[genes[0]]))
            return GeneModels.unrelated(base, len(genes)), GeneModels.unrelated(self.known, len(genes))
        if self._fitted is None or genes[0] not in self._fitted.genes:
            self._fitted = self._fit_neighbours(int(genes[0]), self._whole)
        places = np.searchsorted(self._fitted.genes, genes)
        return self._fitted.adjusted.of(places), self._fitted.plain.of(places)

    def marking_levels(self, genes: Array) -> Array:
        """Return the levels at which some genes of one batch count as absorbed; each region has a budget."""
        if np.isnan(self._marking_levels[genes[0]]):
            region = int(self.adjustment.regions[genes[0]])
            inside = (self.adjustment.regions == region) & self.adjustment.testable
            adjusted, plain = (
                fit_null(self._whitened[:, inside], base, "reml").variances.noise
                for base in (self.adjustment.background(region), self.known)
            )
            sparse = self.sparse[inside]
            self._marking_levels[inside] = marking_levels(np.where(sparse, 1, adjusted / plain)) * ~sparse
        return self._marking_levels[genes]

    def _fit_neighbours(self, gene: int, whole: Kinship) -> _Fitted:
        regions, left_out = self.adjustment.regions, self._left_out[self._stretches[gene]]
        if self._kinships is None or self._kinships.left_out != left_out:
            self._kinships = self._kinships_without(left_out, whole)
        alike = [stretch for stretch, chromosomes in self._left_out.items() if chromosomes == left_out]
        genes = np.flatnonzero(
            (regions == regions[gene]) & np.isin(self._stretches, alike) & self.adjustment.testable
        )
        base, Y = self.adjustment.background(int(regions[gene])), self.Y[:, genes]
        kinship, plain = self._kinships.adjusted, self._kinships.plain
        root = kinship.axes.T @ whole.unwhitened(base.axes * np.sqrt(base.spectrum), self._level)
        return _Fitted(
            genes,
            GeneModels.fitted(Y, kinship, partial(kinship.whitened_kernel, base.fixed, root)),
            GeneModels.fitted(Y, plain, lambda _: self.known),
        )

    def _kinships_without(self, left_out: Names, whole: Kinship) -> _Kinships:
        R = self._genomic.without(left_out) if self._genomic else self._R
        assert R is not None
        plain = whole if R is self._R else Kinship.outside(self.known.fixed, R)
        fixed = self.adjustment.fixed
        if fixed.degrees_of_freedom == self.known.degrees_of_freedom:
            return _Kinships(left_out, plain, plain)
        return _Kinships(left_out, Kinship.outside(fixed.fixed, R), plain)


def _chromosomes_by_region(positions: pd.DataFrame, leaders: Array) -> tuple[Array, dict[int, Names]]:
    """Return each gene's region as the kernel has it, and each region's chromosomes: several, if small."""
    regions, chromosomes = regions_of(positions)[leaders], chromosome_names(positions["chromosome"])
    placed = np.unique(regions[regions >= 0]).tolist()
    return regions, {region: tuple(np.unique(chromosomes[regions == region]).tolist()) for region in placed}
