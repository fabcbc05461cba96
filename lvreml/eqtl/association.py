"""The eQTL scan for arrays and DataFrames."""

from functools import partial
from numbers import Real

import numpy as np
import pandas as pd
import scipy.sparse

from lvreml.base.checks import per_sample
from lvreml.base.errors import InputError, warn
from lvreml.base.labels import Labelled, one_order, reorder, unwrap
from lvreml.base.types import Array, Matrix, MatrixLike, Names
from lvreml.base.wording import counted, listing
from lvreml.eqtl.background import columns_of, factors_of, kernel_root, known_of, traits
from lvreml.eqtl.pairs import Selector, aligned_positions, nearest_variant, variant_blocks, within_window
from lvreml.eqtl.scan_model import ScanModel
from lvreml.eqtl.scanner import MIN_MAF, Scanner, ScanSettings
from lvreml.eqtl.structure import given_kinship, structure_of_arrays
from lvreml.genome import check_units, chromosome_names
from lvreml.model.result import Fit
from lvreml.model.transforms import transformed


def scan(
    Y: MatrixLike | Labelled,
    G: MatrixLike | Labelled,
    fit: object = None,
    *,
    model: str = "linear",
    max_p: float = 1e-5,
    covariates: MatrixLike | None = None,
    gene_positions: pd.DataFrame | None = None,
    variant_positions: pd.DataFrame | None = None,
    window: float | str = 1_000_000,
    min_maf: float = MIN_MAF,
    ploidy: int = 2,
    method: str = "ml",
    refit_scale: bool = False,
    sample_mean: bool = False,
    kinship: MatrixLike | str | None = None,
    as_is: bool = False,
) -> pd.DataFrame:
    """Test each gene against each variant.

    Genotype PCs join the covariates if G shows populations that those do not hold. If distant pairs are
    tested, the variants that the fit has absorbed are first taken out of it. A warning says what was done.

    Parameters
    ----------
    Y : (n, m) array, DataFrame or AnnData
    G : (n, v) array or DataFrame
        Dosages of any numeric type. NaN is replaced by the variant's mean. Without labels, its rows are
        those of Y as it is passed, as are those of `covariates`.
    fit : Fit, factors, covariance or None
    model : {"linear", "mixed"}
        "linear" is a t test with an intercept, Z and X as covariates. "mixed" is the likelihood-ratio test
        of Section S8.2, with σc² and σe² fitted once a gene.
    max_p : float
        Keep the pairs with a p-value up to this. 1 keeps all.
    covariates : (n, c) array or DataFrame, optional
        Further fixed effects, such as the Z that goes with another method's factors.
    gene_positions, variant_positions : DataFrame, optional
        With the columns chromosome, start and optionally end and strand; and chromosome and position. Given
        both, only cis pairs are tested. The variants' alone serve the kinship.
    window : float or "nearest"
        The greatest distance from a gene in bases, or only the variant nearest to its TSS.
    min_maf : float
        Skip variants whose minor allele is rarer than this.
    ploidy : int
        The dosage of a homozygote, for frequencies.
    method : {"ml", "reml"}
        How the mixed model fits its variances.
    refit_scale : bool
        Hold only σc²/σe² fixed and refit their sum for each variant, as glimix-core and EMMAX do.
    sample_mean : bool
        Make each sample's mean over the genes a covariate. That is done anyway if a `Fit` left it out,
        and it matters.
    kinship : (n, n) array, DataFrame, "genotypes" or "none", optional
        The samples' relationships, as a random effect. "genotypes" computes them from G, for each chromosome
        from the others. That is the default if G shows relatives.
    as_is : bool
        Do not transform counts, TPM or skewed genes, and test even the genes that are mostly zero.

    Returns
    -------
    DataFrame
        Strongest first: gene, variant, beta, se, p_value, neg_log10_p, q_value and allele_frequency, and lrt
        and lod for the mixed model. q_value counts every test made. ``attrs`` has n_tests, skipped,
        n_genotype_pcs, kinship and spared_variants.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> G, Y = rng.binomial(2, 0.3, (100, 20)), rng.normal(size=(100, 50))
    >>> Y[:, 7] += 2 * G[:, 3]
    >>> scan(Y, G)[["gene", "variant"]].values.tolist()
    [[7, 3]]
    """
    settings = ScanSettings(model, max_p, min_maf, ploidy, method, refit_scale, as_is)
    samples, (Y, G, covariates, rows) = one_order(
        fit, Y=Y, G=G, covariates=covariates, kinship=_rows_of(kinship)
    )
    table = traits(Y, fit)
    values, n = table.values if as_is else transformed(table.values)[0], len(table.values)
    dosages = genotype_matrix(G, n, samples)
    check_ploidy(dosages.values, ploidy)
    further = columns_of(covariates, n, samples)
    if sample_mean:
        further = np.c_[further, values.mean(axis=1)]
    genes, variants = column_ids(table), pd.DataFrame({"variant": column_ids(dosages)})
    select, chromosomes = None, None
    if gene_positions is not None or variant_positions is not None:
        where = aligned_positions(variant_positions, column_ids(dosages), "variant_positions", "position")
        variants = variants.join(where[["chromosome", "position"]])
    if gene_positions is not None:
        places = aligned_positions(gene_positions, genes, "gene_positions", "start")
        check_units(places, variants["position"], window)
        select, chromosomes = cis_selector(places, variants, window), chromosome_names(places["chromosome"])

    blocks, nothing = partial(variant_blocks, dosages.values, variants), further[:, :0]
    if model == "linear":
        adjusted = ScanModel.of(known_of(fit, n), factors_of(fit, n, samples), None, further)
    else:
        adjusted = ScanModel.of(known_of(fit, n), nothing, kernel_root(fit, n, samples), further)
    R = given_kinship(kinship, samples, n, None if rows is None else unwrap(rows, "kinship").values.ravel())
    structure = structure_of_arrays(dosages.values, variants, adjusted.known, R, samples)
    learnt = isinstance(fit, Fit) and fit.n_factors > 0
    adjusted = adjusted.with_structure(structure)
    adjusted = adjusted.for_pairs(values, window if select else None, blocks, learnt)
    for note in adjusted.notes:
        warn(note)
    scanner = Scanner(values, adjusted, settings, chromosomes)
    if (tied := genes[scanner.mostly_tied]).size:
        warn(
            f"Left out {counted(len(tied), 'gene')}, zero or tied in over 80% of the samples: "
            f"{listing(tied)}. map_genes can test such genes, by permutations."
        )
    result = scanner.run(blocks(), select)
    found = result.table.assign(gene=genes[result.table["gene"].to_numpy()])
    found.attrs = {"n_tests": result.n_tests, "skipped": result.skipped} | adjusted.summary()
    return found


def _rows_of(kinship: MatrixLike | str | None) -> Array | None:
    """Number the rows of a matrix without labels, so that both of its sides can follow the samples' order."""
    return np.arange(len(kinship))[:, None] if isinstance(kinship, np.ndarray) and kinship.ndim else None


def cis_selector(genes: pd.DataFrame, variants: pd.DataFrame, window: float | str) -> Selector:
    if window == "nearest":
        return nearest_variant(genes, variants)
    if not isinstance(window, Real) or not float(window) >= 0:
        raise InputError(f"window must be a number of bases or 'nearest', not {window!r}.")
    return within_window(genes, float(window))


def genotype_matrix(G: MatrixLike | Labelled, n: int, samples: Names | None) -> Labelled:
    """Check G without copying it."""
    table = reorder(unwrap(G, "G"), samples, "G")
    if scipy.sparse.issparse(table.values) and table.values.shape[0] == n:
        return Labelled(table.values.tocsc(), table.samples, table.columns)
    return Labelled(per_sample(table.values, n, "G"), table.samples, table.columns)


def check_ploidy(G: Matrix, ploidy: int) -> None:
    """Refuse a polyploid's dosages that were scaled to 0 to 2, whose frequencies would be wrong."""
    if ploidy > 2 and not (G > 2).sum():
        raise InputError(
            f"ploidy is {ploidy}, but no dosage is above 2. Count the copies, or leave ploidy at 2."
        )


def column_ids(table: Labelled) -> pd.Index:
    return pd.RangeIndex(table.values.shape[1]) if table.columns is None else pd.Index(table.columns)
