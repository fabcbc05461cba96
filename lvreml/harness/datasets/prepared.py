"""The one preparation that every method gets."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lvreml.base.types import Array
from lvreml.data.back_ends import open_data
from lvreml.harness.datasets.dataset import Dataset
from lvreml.model.covariates import prepare_covariates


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
        held = np.arange(self.Y.shape[1]) if self.gene_subset is None else self.gene_subset
        return replace(self, Y=self.Y[:, genes], gene_subset=held[genes])

    def recentred(self) -> "Prepared":
        """Centre the samples again, as they no longer are once some genes are left out."""
        means = self.Y.mean(axis=1, keepdims=True)
        return self if np.abs(means).max() <= 1e-12 * np.ptp(self.Y) else replace(self, Y=self.Y - means)

    def _reflect(self, V: Array) -> Array:
        v = np.full(len(V), len(V) ** -0.5)
        v[0] += 1
        return V - np.outer(v, v @ V / v[0])


def prepare(dataset: Dataset, center: str, scale: bool) -> Prepared:
    Y = open_data(dataset.Y, center, scale).prepared()
    known = prepare_covariates(dataset.Z, center == "both", dataset.covariate_names)
    Z = known.Z[:, known.kept]
    return Prepared(dataset, Y, Z / np.linalg.norm(Z, axis=0), center, scale)
