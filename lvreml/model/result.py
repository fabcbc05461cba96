"""What a fit returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from lvreml.base.types import Array
from lvreml.model.lowrank import LowRankCovariance

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class VarianceShares:
    """tr(ZBZᵀ), tr(XAXᵀ) and the noise as shares of tr C. They sum to 1 (Lemma 7)."""

    known: float
    latent: float
    noise: float


@dataclass(frozen=True)
class Convergence:
    """How the search of ``exact=True`` ended.

    The global maximum of L lies between the fit's value and `upper_bound`, but for round-off. A bound is
    infinite where the data have too low a rank for it.
    """

    converged: bool
    iterations: int
    gradient_norm: float
    stop_reason: str
    gain: float
    """L above the closed form's."""
    ppca_bound: float
    schur_bound: float

    @property
    def upper_bound(self) -> float:
        return min(self.ppca_bound, self.schur_bound)

    @property
    def certified(self) -> bool:
        """Whether ``certify=True`` proved that no model's L is higher by more than 1e-6."""
        return False


@dataclass(frozen=True)
class Certification(Convergence):
    """How the search of ``certify=True`` ended. It has a sharper bound, and all three allow for round-off."""

    certificate_bound: float
    certified: bool = False
    obstacle: str | None = None
    """Why there is no proof: "round-off", "collinear" covariates, a near "tie" of the last factor with the
    next, or else a "loose" bound."""

    @property
    def upper_bound(self) -> float:
        return min(super().upper_bound, self.certificate_bound)


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model, K = [Z X] [[B, D], [Dᵀ, A]] [Z X]ᵀ + σ²I.

    Do not test the effects of a column of Z beside these factors: most discoveries would be false.
    `protect_effects` gives factors for that.

    Attributes
    ----------
    factors : (n, p) array
        X: orthonormal, orthogonal to Z, by falling variance, each with its largest entry positive.
    factor_variances : (p,) array
        The diagonal of A.
    covariate_covariance : (d, d) array
        B, in the units of the Z that was passed. A dropped covariate has zeros.
    cross_covariance : (d, p) array
        D, likewise.
    noise_variance : float
        σ².
    log_likelihood : float
        −log det K − tr(K⁻¹C), without the constant direction when ``center="both"``.
    variance_explained : VarianceShares
    on_boundary : bool
        Whether Ψ had to be held at the edge of the semi-definite matrices, where the paper's is invalid.
    covariates : (n, d) array
        Z as the model uses it: centred when ``center="both"``.
    kept_covariates : array of int
        The columns of Z that were not dropped as constant or collinear.
    kernel : LowRankCovariance
        K in its low-rank form.
    center : str or None
        None for a fit to a given C.
    scale : bool
    n_genes : int or None
    rule : str
        How p was chosen: "given", "rho" or a rule's name.
    solver : str
        The eigensolver that gave the factors.
    convergence : Convergence or None
        Set when ``exact=True`` or ``certify=True``.
    sample_ids, gene_ids, covariate_names : tuple of str, or None
        The labels of labelled input.
    gene_scales : (m,) array or None
        With ``noise="gene"``, gene j has the covariance gene_scales[j]² · K, in the units of Y. A constant
        gene, which is left out, has 0. `log_likelihood` is then that of the standardised genes, and so
        compares with the one of ``scale=True``.
    """

    factors: Array
    factor_variances: Array
    covariate_covariance: Array
    cross_covariance: Array
    noise_variance: float
    log_likelihood: float
    variance_explained: VarianceShares
    on_boundary: bool
    covariates: Array
    kept_covariates: Array
    kernel: LowRankCovariance
    center: str | None
    scale: bool
    n_genes: int | None
    rule: str
    solver: str
    convergence: Convergence | None = None
    sample_ids: tuple[str, ...] | None = None
    gene_ids: tuple[str, ...] | None = None
    covariate_names: tuple[str, ...] | None = None
    gene_scales: Array | None = None

    @property
    def noise(self) -> str:
        """The noise model: "gene" if each gene has its own level, else "shared"."""
        return "shared" if self.gene_scales is None else "gene"

    @property
    def n_samples(self) -> int:
        return len(self.factors)

    @property
    def n_factors(self) -> int:
        return self.factors.shape[1]

    @property
    def n_covariates(self) -> int:
        """The number of covariates that were kept."""
        return len(self.kept_covariates)

    @property
    def factor_names(self) -> tuple[str, ...]:
        return tuple(f"factor{j + 1}" for j in range(self.n_factors))

    def covariance(self) -> Array:
        """Build the dense K, n × n."""
        return self.kernel.dense()

    def to_frame(self) -> "pd.DataFrame":
        """Return the factors as a pandas DataFrame, indexed by sample."""
        import pandas as pd

        return pd.DataFrame(self.factors, index=self.sample_ids, columns=self.factor_names)

    def __repr__(self) -> str:
        return (
            f"Fit(n_samples={self.n_samples}, n_covariates={self.n_covariates}, n_factors={self.n_factors}, "
            f"noise_variance={self.noise_variance:.6g}, log_likelihood={self.log_likelihood:.6f})"
        )


@dataclass(frozen=True, eq=False, repr=False)
class EffectsFit(Fit):
    """A `Fit` whose factors overlap the covariates as the hidden confounders do, so that those can be tested.

    The factors are orthogonal neither to the covariates nor to each other. B and D go with them, so that K is
    that of orthogonal factors, as are the shares of the variance. Each gene has its own noise level, and
    `center` is "genes": the samples keep their means.

    Attributes
    ----------
    interest : tuple of str
        The columns whose effects were kept out of the factors. The other attributes are about them.
    overlap : float
        The share of the treatment's variance, beyond the other covariates, that the factors explain. With
        several columns, it is that of their most confounded combination.
    inflation : float
        The size of the median gene's test statistic, over that in a study with no effects. It exceeds 1
        where many genes respond, and where confounding is left.
    norm_factors : (n,) array or None
        For counts, what to multiply each sample's total by for the test, in place of edgeR's or DESeq2's own
        normalisation. Their geometric mean is 1.
    assume : str or None
        As it was passed.
    genes_found : dict
        For each term of interest, the number of genes with q ≤ 0.05 in a moderated test: without the
        factors, and with them.
    responses : int
        How many patterns were taken for the strength of a response, and so kept out of the factors.
    """

    interest: tuple[str, ...] = ()
    overlap: float = 0.0
    inflation: float = 1.0
    norm_factors: Array | None = None
    assume: str | None = None
    genes_found: dict[str, tuple[int, int]] = field(default_factory=dict)
    responses: int = 0
