"""The map for arrays and DataFrames."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lvreml.base.checks import as_columns
from lvreml.base.errors import InputError
from lvreml.base.labels import Labelled, align, one_order, unwrap
from lvreml.base.types import Array, MatrixLike
from lvreml.eqtl.association import check_ploidy, column_ids, genotype_matrix
from lvreml.eqtl.background import traits
from lvreml.eqtl.mapping.map_stream import Extras, map_stream
from lvreml.eqtl.mapping.settings import MapSettings
from lvreml.eqtl.mapping.tables import GeneMap
from lvreml.eqtl.pairs import aligned_positions, variant_blocks
from lvreml.eqtl.scanner import MIN_MAF
from lvreml.eqtl.structure import given_kinship, structure_of_arrays
from lvreml.genome import check_units
from lvreml.model.transforms import transformed
from lvreml.parallel.threads import local_threads


def map_genes(
    Y: MatrixLike,
    G: MatrixLike,
    Z: MatrixLike | None = None,
    *,
    gene_positions: pd.DataFrame,
    variant_positions: pd.DataFrame,
    window: float | str = 1_000_000,
    permutations: int = 1000,
    seed: int = 0,
    model: str = "mixed",
    n_factors: int | None = None,
    noise: str = "gene",
    min_maf: float = MIN_MAF,
    ploidy: int = 2,
    fdr: float = 0.05,
    threads: int | None = None,
    kinship: MatrixLike | str | None = None,
    weights: str = "equal",
    q_values: str = "bh",
    null: str = "shared",
    groups: ArrayLike | Mapping[Any, Any] | None = None,
    as_is: bool = False,
) -> pd.DataFrame:
    """Say which genes have a cis eQTL.

    Parameters
    ----------
    Y : (n, m) array, DataFrame or AnnData
    G : (n, v) array or DataFrame
        Dosages. NaN is replaced by the variant's mean.
    Z : (n, d) array or DataFrame, optional
        Known covariates. Labelled inputs are joined by sample; the rows of others are those of Y as passed.
    gene_positions, variant_positions : DataFrame
        With the columns chromosome, start and optionally end and strand; and chromosome and position.
    window : float or "nearest"
        The greatest distance from a gene in bases, or only the usable variant nearest to its start.
    permutations : int
        Not used with "nearest", where a gene has one test.
    seed : int
        Decides the permutations.
    model : {"mixed", "linear"}
        "mixed" takes the factors of the genes that lie elsewhere as a random effect. "linear" takes the
        factors of all genes as covariates.
    n_factors : int, optional
        The mixed model needs none. The linear one chooses as `lvreml.fit` does, and 0 leaves Z alone.
    noise : {"gene", "shared"}
        As in `lvreml.fit`.
    min_maf, ploidy
        As in `scan`.
    fdr : float
        The false discovery rate over genes that p_threshold is set for.
    threads : int, optional
        By default as many as BLAS has. The result does not depend on it.
    kinship : (n, n) array, DataFrame, "genotypes" or "none", optional
        The samples' relationships, as a second random effect. "genotypes" computes them from G, for each
        chromosome from the others. That is the default if G shows relatives. Genotype PCs join Z first, if G
        shows populations that Z does not hold.
    weights : {"equal", "distance"}
        "distance" favours the variants near each gene's TSS.
    q_values : {"bh", "storey"}
        "storey" allows for the share of genes that have an effect, and so finds more.
    null : {"shared", "own"}
        "shared" lets neighbouring genes that are nearly normal share their permutations, which is faster.
    groups : (m,) labels, Series or dict, optional
        Columns of Y with the same label, such as a gene's introns, get one test and one row.
    as_is : bool
        Do not transform counts, TPM or skewed genes.

    Returns
    -------
    DataFrame
        A row for each gene, in the order of Y: gene, its best variant, n_variants, beta, se, p_value,
        gene_p_value, q_value, p_threshold and more. status is "tested", or says why a gene has no result.
        `map_cis` also returns the significant pairs, and can fine-map.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> G, Y = rng.binomial(2, 0.3, (100, 200)), rng.normal(size=(100, 20))
    >>> Y[:, 7] += 2 * G[:, 73]
    >>> genes = pd.DataFrame({"chromosome": 1, "start": np.arange(20) * 1e6})
    >>> variants = pd.DataFrame({"chromosome": 1, "position": np.arange(200) * 1e5})
    >>> table = map_genes(Y, G, gene_positions=genes, variant_positions=variants)
    >>> table.query("q_value < 0.01")[["gene", "variant"]].values.tolist()
    [[7, 73]]
    """
    settings = MapSettings(
        window, permutations, seed, model, n_factors, noise, min_maf, ploidy, fdr, weights, q_values, null
    )
    found = map_cis(
        Y,
        G,
        Z,
        gene_positions=gene_positions,
        variant_positions=variant_positions,
        settings=settings,
        threads=threads,
        kinship=kinship,
        groups=groups,
        as_is=as_is,
    )
    found.genes.attrs = {
        "n_factors": found.n_factors,
        "level": found.level,
        "skipped": found.skipped,
        "null_share": found.null_share,
        **found.structure.summary(),
    }
    return found.genes


def map_cis(
    Y: MatrixLike,
    G: MatrixLike,
    Z: MatrixLike | None = None,
    *,
    gene_positions: pd.DataFrame,
    variant_positions: pd.DataFrame,
    settings: MapSettings | None = None,
    threads: int | None = None,
    kinship: MatrixLike | str | None = None,
    groups: ArrayLike | Mapping[Any, Any] | None = None,
    as_is: bool = False,
) -> GeneMap:
    """Do as `map_genes`, with its options as `settings`, and also return the significant pairs.

    With ``MapSettings(fine_map=True)``, the result has `credible_sets` too.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> G, Y = rng.binomial(2, 0.3, (100, 200)), rng.normal(size=(100, 20))
    >>> Y[:, 7] += 2 * G[:, 73]
    >>> genes = pd.DataFrame({"chromosome": 1, "start": np.arange(20) * 1e6})
    >>> variants = pd.DataFrame({"chromosome": 1, "position": np.arange(200) * 1e5})
    >>> settings = MapSettings(fdr=0.01, fine_map=True)
    >>> found = map_cis(Y, G, gene_positions=genes, variant_positions=variants, settings=settings)
    >>> found.credible_sets[["gene", "variant"]].values.tolist()
    [[7, 73]]
    """
    settings = settings or MapSettings()
    expression, dosages, known, kept = _on_the_same_samples(Y, G, Z)
    genes, ids = column_ids(expression), column_ids(dosages)
    positions = aligned_positions(gene_positions, genes, "gene_positions", "start")
    places = aligned_positions(variant_positions, ids, "variant_positions", "position")
    variants = pd.DataFrame({"variant": ids}).join(places[["chromosome", "position"]])
    check_units(positions, places["position"], settings.window)
    check_ploidy(dosages.values, settings.ploidy)
    values = expression.values if as_is else transformed(expression.values)[0]
    stream = partial(variant_blocks, dosages.values, variants)
    R = given_kinship(kinship, expression.samples, len(known), kept)
    structure = structure_of_arrays(dosages.values, variants, known, R, expression.samples)
    extras = Extras(expression.samples, structure, None if groups is None else _labels(groups, genes))
    with local_threads(threads) as workers:
        return map_stream(values, known, genes, positions, stream, settings, workers, extras=extras)


def _labels(groups: ArrayLike | Mapping[Any, Any], genes: pd.Index) -> Array:
    given: Any = groups
    if isinstance(groups, Mapping | pd.Series):
        by_name = {str(name): label for name, label in groups.items()}
        named = isinstance(groups, Mapping) or any(str(gene) in by_name for gene in genes)
        given = [by_name.get(str(gene)) for gene in genes] if named else groups
    labels = np.asarray(given, dtype=object)
    if labels.shape != genes.shape or pd.isna(labels).any():
        raise InputError(f"groups must have a label for each of the {len(genes):,} columns of Y.")
    return labels


def _on_the_same_samples(
    Y: MatrixLike, G: MatrixLike, Z: MatrixLike | None
) -> tuple[Labelled, Labelled, Array, Array | None]:
    one_order(None, Y=Y, G=G, Z=Z)  # refuses labels that disagree where Y has none
    expression, covariates, kept = align(Y, Z)
    expression, dosages = traits(expression, None), unwrap(G, "G")
    n, samples = len(expression.values), expression.samples or covariates.samples
    if kept is not None and dosages.samples is None:
        dosages = genotype_matrix(dosages, np.shape(Y)[0], None).take(kept)
    dosages = genotype_matrix(dosages, n, samples)
    return (
        replace(expression, samples=samples or dosages.samples),
        dosages,
        as_columns(covariates.values, n),
        kept,
    )
