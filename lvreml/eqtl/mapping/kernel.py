"""What a gene is adjusted for: Z, and factors learnt from the genes that lie elsewhere.

Factors that were fitted to a gene and its neighbours absorb their cis effects. So the genes fall into
regions, and each region takes its kernel K₀ = XAXᵀ from the closed form for C less that region's block.

C = Σ yⱼyⱼᵀ/(m·uⱼ), over standardised genes with noise levels uⱼ. X holds the p leading eigenvectors, and A
their eigenvalues less σ². A weak axis has a small entry in A, so p matters little.
"""

from typing import Protocol

import numpy as np
import pandas as pd

from lvreml.base.arrays import EPS, column_squares
from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.data.centred import Data
from lvreml.data.covariance import Covariance, Stored
from lvreml.eigen.solvers import spectrum
from lvreml.eqtl.background import Background, background, explained
from lvreml.eqtl.sample_mean import mean_matters
from lvreml.genome import chromosome_names, tss
from lvreml.model.covariates import prepare_covariates
from lvreml.model.fitting import fit
from lvreml.model.gene_noise import fit_levels
from lvreml.model.problem import Problem

_MOST_FACTORS = 300
_RUNS = 10
_SMALL_SHARE = 0.01  # of the genes: chromosomes with fewer, such as scaffolds, are left out together


class Adjustment(Protocol):
    """A background for each region of genes. All have the same fixed effects."""

    fixed: Background
    regions: Array
    """Each gene's region, or −1 if it has no position."""
    testable: Array
    """Whether each gene has any variation beyond the fixed effects."""
    n_factors: int

    def background(self, region: int) -> Background: ...


class LeaveOutKernel:
    """The kernels of all regions, each computed when it is first asked for.

    Parameters
    ----------
    Y : (n, m) array
    Z : (n, d) array
    gene_positions : DataFrame
        A row for each gene, with the columns chromosome and start.
    n_factors : int, optional
        The rank of a kernel. By default half of the N dimensions outside Z and the constant, or half of the
        genes if they are fewer, and at most 300.
    noise : {"gene", "shared"}
    """

    def __init__(
        self,
        Y: Array,
        Z: Array,
        gene_positions: pd.DataFrame,
        n_factors: int | None = None,
        noise: str = "gene",
    ) -> None:
        self.fixed = background(Z, Z[:, :0])
        self.regions = regions_of(gene_positions)
        residuals, self.testable = beyond(self.fixed, Y)
        N = self.fixed.degrees_of_freedom
        if n_factors is not None and n_factors > N - 2:
            fault = f"leaves too few of {len(Y)} samples. Use at most {N - 2}."
            raise InputError(f"n_factors={n_factors} {fault}", command=f"--n-factors {n_factors} {fault}")

        # A repeated gene counts once, and is left out wherever one of its copies lies.
        originals, self._copy_of = distinct_rows(Y.T[self.testable])
        genes = residuals[:, np.flatnonzero(self.testable)[originals]]
        m = genes.shape[1]
        self.n_factors = min(N // 2, m // 2, _MOST_FACTORS) if n_factors is None else min(n_factors, m)
        if noise == "gene" and self.n_factors:
            genes /= np.sqrt(column_squares(genes))
            genes /= np.sqrt(self._noise_levels(genes, chosen=n_factors is not None))
        self._genes = genes
        self._gram = genes @ genes.T if self.n_factors and len(Y) <= m else None
        self._backgrounds: dict[int, Background] = {}

    def background(self, region: int) -> Background:
        """Return the fixed effects and the kernel for the genes of one region."""
        if region not in self._backgrounds:
            inside = np.zeros(self._genes.shape[1], bool)
            inside[self._copy_of[self.regions[self.testable] == region]] = True
            self._backgrounds[region] = self._without(inside)
        return self._backgrounds[region]

    def _noise_levels(self, genes: Array, chosen: bool) -> Array:
        """Levels that still drift serve a kernel as well, so only a user's own rank draws a warning."""
        known = prepare_covariates(self.fixed.fixed[:, 1:], centre=True)
        p = min(self.n_factors, genes.shape[1] // 2)
        problem = Problem(Data(genes, None), known, "auto", p)
        return fit_levels(problem, len(problem.noise_variances(p)[: p + 1]) - 1, warns=chosen).levels

    def _without(self, inside: Array) -> Background:
        p = min(self.n_factors, int((~inside).sum()))
        if not p:
            return self.fixed
        C: Covariance
        if self._gram is None:
            C = Data(self._genes[:, ~inside], None)
        else:
            block = self._genes[:, inside]
            C = Stored(self._gram - block @ block.T)
        eigenpairs = spectrum(C, self.fixed.fixed, p)
        values = eigenpairs.values(p)[:p]
        A = values - max(C.trace - values.sum(), 0) / (self.fixed.degrees_of_freedom - p)
        A = A[np.sqrt(EPS) * values[0] < A]
        return Background(self.fixed.fixed, np.ascontiguousarray(eigenpairs.vectors(len(A))), A, A)


class FactorCovariates:
    """The usual analysis: the factors of all genes join Z as fixed effects. Arguments as for the kernel."""

    def __init__(
        self, Y: Array, Z: Array, positions: pd.DataFrame, n_factors: int | None, noise: str
    ) -> None:
        known = background(Z, Z[:, :0])
        X = Z[:, :0]
        if n_factors != 0:
            varying = Y[:, beyond(known, Y)[1]]
            X = fit(varying, known.fixed[:, 1:], n_factors=n_factors, noise=noise).factors
            if mean_matters(background(np.hstack([Z, X]), Z[:, :0]).split(varying)[1]):
                X = np.c_[X, varying.mean(axis=1)]
        self.fixed, self.n_factors = background(np.hstack([Z, X]), Z[:, :0]), X.shape[1]
        self.regions = np.minimum(regions_of(positions), 0)
        self.testable = beyond(self.fixed, Y)[1]

    def background(self, region: int) -> Background:
        return self.fixed


def regions_of(genes: pd.DataFrame) -> Array:
    """Return each gene's region, or −1 for a gene without a position.

    A region is a chromosome. One that holds most of the genes would leave too few to learn from, and is cut
    into runs of neighbours, each a tenth of all genes.

    >>> regions_of(pd.DataFrame({"chromosome": [1, 2, 1, 2, 3], "start": [5, 5, 9, 9, None]})).tolist()
    [0, 1, 0, 1, -1]
    """
    at = tss(genes)
    placed = np.flatnonzero(~np.isnan(at) & genes["chromosome"].notna().to_numpy())
    _, chromosome, sizes = np.unique(
        chromosome_names(genes["chromosome"])[placed], return_inverse=True, return_counts=True
    )
    m, small = len(placed), sizes < _SMALL_SHARE * len(placed)
    pools = len(sizes) + np.cumsum(sizes * small) // max(int(2 * _SMALL_SHARE * m), 1)
    labels = np.where(small, pools, np.arange(len(sizes)))[chromosome]
    for large in np.flatnonzero(2 * sizes > m):
        members = np.flatnonzero(chromosome == large)
        ranks = np.argsort(np.argsort(at[placed[members]], kind="stable"))
        labels[members] = -1 - ranks * round(_RUNS * len(members) / m) // len(members)
    regions = np.full(len(genes), -1)
    regions[placed] = np.unique(labels, return_inverse=True)[1]
    return regions


def distinct_rows(M: Array) -> tuple[Array, Array]:
    """Return where each distinct row first occurs, and which of those each row equals."""
    seen: dict[bytes, int] = {}
    copy_of = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in M], dtype=np.intp)
    return np.unique(copy_of, return_index=True)[1], copy_of


def beyond(fixed: Background, Y: Array) -> tuple[Array, Array]:
    """Return the genes' residuals from the fixed effects, and whether each is more than round-off."""
    residuals = fixed.split(Y)[1]
    return residuals, ~explained(Y, column_squares(residuals))
