"""The data as a method gets them, and as its test sees them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lvreml.base.types import Array
from lvreml.data.back_ends import open_data
from lvreml.harness.datasets.dataset import Dataset
from lvreml.model.covariates import prepare_covariates
from lvreml.model.transforms import inverse_normal

PREPARATIONS = ("given", "scaled", "inverse-normal")
"""Of each gene: as the study has it, at unit variance, or ranked onto a normal curve."""
_POLLUTED = 1.05


@dataclass(frozen=True, eq=False)
class Prepared:
    """Y and Z centred, and scaled, as `lvreml.fit` would. Z has independent columns of unit norm."""

    source: Dataset
    Y: Array
    Z: Array
    center: str
    scale: bool
    gene_subset: Array | None = None
    """Which of the source's genes Y holds, if not all."""
    preparation: str = "given"
    interest: tuple[int, ...] | None = None
    """The columns of Z that are to be tested. With any, the samples are not centred: where many genes rise
    together, a sample's mean holds the treatment."""

    @property
    def treatment(self) -> Array:
        return self.Z[:, list(self.interest or ())]

    @property
    def nuisance(self) -> Array:
        return np.delete(self.Z, list(self.interest or ()), axis=1)

    @property
    def controls(self) -> Array | None:
        """Where the control genes are in Y."""
        known = self.source.controls
        return None if known is None else np.flatnonzero(np.isin(self.held_genes, known))

    @property
    def held_genes(self) -> Array:
        """Where the columns of Y are among the source's genes."""
        return np.arange(self.Y.shape[1]) if self.gene_subset is None else self.gene_subset

    @cached_property
    def uncentred(self) -> Array:
        """All the source's genes in their preparation, for a method that does its own centring."""
        Y = _transformed(self.source.Y, self.preparation)
        return Y / np.where(np.ptp(Y, axis=0) > 0, Y.std(axis=0), 1) if self.preparation == "scaled" else Y

    @cached_property
    def tested(self) -> Array:
        """The Y for a test, with a column for each of the source's genes. A constant gene stays constant."""
        Y = np.zeros(self.source.Y.shape)
        Y[:, self.held_genes] = self.Y if self.interest else _unpolluted(self.Y)
        Y[:, np.ptp(self.source.Y, axis=0) == 0] = 0
        return Y

    @property
    def gene_positions(self) -> pd.DataFrame | None:
        genes, some = self.source.genes, self.gene_subset
        return genes if genes is None or some is None else genes.iloc[some].reset_index(drop=True)

    @cached_property
    def C(self) -> Array:
        """The sample covariance in the model's space."""
        Y = self.reduce(self.Y)
        return Y @ Y.T / Y.shape[1]

    def reduce(self, V: Array) -> Array:
        """Return the coordinates of V's columns in the model's space: without the constant direction, if
        genes were centred. A Householder reflection swaps that direction with the first sample."""
        return self._reflect(V)[1:] if self.center == "both" else V

    def lift(self, V: Array) -> Array:
        """Undo `reduce`."""
        return self._reflect(np.vstack([np.zeros((1, V.shape[1])), V])) if self.center == "both" else V

    def restrict(self, K: Array) -> Array:
        """Return an n × n covariance in the model's space."""
        return self.reduce(self.reduce(K).T)

    def with_genes(self, genes: Array) -> "Prepared":
        return replace(self, Y=self.Y[:, genes], gene_subset=self.held_genes[genes])

    def with_samples(self, order: Array) -> "Prepared":
        """Put the samples of the expression and the covariates in another order, but not the genotypes'."""
        source = replace(self.source, Y=self.source.Y[order], Z=self.source.Z[order])
        return replace(self, source=source, Y=self.Y[order], Z=self.Z[order])

    def recentred(self) -> "Prepared":
        """Centre the samples again, as they no longer are once some genes are left out."""
        if self.interest:
            return self
        means = self.Y.mean(axis=1, keepdims=True)
        return self if np.abs(means).max() <= 1e-12 * np.ptp(self.Y) else replace(self, Y=self.Y - means)

    def _reflect(self, V: Array) -> Array:
        v = np.full(len(V), len(V) ** -0.5)
        v[0] += 1
        return V - np.outer(v, v @ V / v[0])


def prepare(dataset: Dataset, center: str, scale: bool, preparation: str = "given") -> Prepared:
    scale = scale or preparation == "scaled"
    Y = _transformed(dataset.Y, preparation)
    data = open_data(Y, center, scale)
    held = None if data.m == data.width else np.flatnonzero(data.used)  # scaling drops constant genes
    Z, interest = _covariates(dataset, center)
    if interest:
        Y = Y if held is None else Y[:, held]
        Y = (Y - Y.mean(axis=0) if center == "both" or scale else Y) / (Y.std(axis=0) if scale else 1)
    else:
        Y = data.prepared()
    return Prepared(dataset, Y, Z, center, scale, held, preparation, interest)


def _covariates(dataset: Dataset, center: str) -> tuple[Array, tuple[int, ...] | None]:
    """Return independent columns of unit norm, and which of them are to be tested. Those come last."""
    tested = list(dataset.interest or ())
    order = [j for j in range(dataset.Z.shape[1]) if j not in tested] + tested
    names = dataset.covariate_names and [dataset.covariate_names[j] for j in order]
    known = prepare_covariates(dataset.Z[:, order], center == "both", names)
    Z = known.Z[:, known.kept]
    interest = tuple(np.flatnonzero(known.kept >= len(order) - len(tested)).tolist())
    return Z / np.linalg.norm(Z, axis=0), interest or None


def _unpolluted(Y: Array) -> Array:
    """Centre the samples by their medians, if a few huge genes make up their means.

    Subtracting such means puts those genes' variance into all the others.
    """
    by_median = Y - np.median(Y, axis=1, keepdims=True)
    return by_median if np.median(Y.var(axis=0)) > _POLLUTED * np.median(by_median.var(axis=0)) else Y


def _transformed(Y: Array, preparation: str) -> Array:
    return inverse_normal(Y.astype(float)) if preparation == "inverse-normal" else Y.astype(float, copy=False)
