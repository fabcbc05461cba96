"""Join the batches into a table of genes and a table of significant pairs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lvreml.base.types import Array
from lvreml.eqtl.mapping.batch import Tested
from lvreml.eqtl.mapping.beta_null import LeastP
from lvreml.eqtl.mapping.settings import MapSettings
from lvreml.eqtl.p_values import SMALLEST, q_values
from lvreml.genome import strands, tss

_FIRST = ("gene", "variant", "n_variants", "beta", "se", "p_value", "gene_p_value", "q_value", "p_threshold")


@dataclass(frozen=True)
class GeneMap:
    """The result of a map. docs/map.md lists the tables' columns."""

    genes: pd.DataFrame
    """A row for each gene, in the order of Y. `status` says why one has no result."""
    pairs: pd.DataFrame
    """The pairs of significant genes that reach their gene's threshold, by gene and position."""
    level: float
    """The gene p-value up to which a gene is significant."""
    n_factors: int
    n_regions: int
    n_variants: int
    skipped: dict[str, int]
    """Variants, by reason."""


@dataclass(frozen=True)
class Part:
    """A batch's rows of both tables, under the genes' positions in Y."""

    genes: pd.DataFrame
    pairs: pd.DataFrame
    least: Array


def part_of(
    tested: Tested, genes: Array, variants: pd.DataFrame, n_variants: Array, permutations: int
) -> Part:
    """Put labels to a batch's result."""
    pairs = variants.iloc[tested.variant].set_axis(genes[tested.gene])
    pairs = pairs.assign(
        beta=tested.beta,
        se=tested.se,
        p_value=np.maximum(np.exp(tested.log_p), SMALLEST),
        neg_log10_p=0.0 - tested.log_p / np.log(10),
    )
    best = pairs.iloc[tested.best].assign(n_variants=n_variants, gene_p_value=tested.gene_p)
    if permutations:
        null = LeastP(tested.shapes, tested.least, permutations)
        best = best.assign(
            p_beta=null.approximate(best["p_value"].to_numpy()),
            p_permutation=(tested.reached + 1) / (permutations + 1),
            beta_shape1=tested.shapes[:, 0],
            beta_shape2=tested.shapes[:, 1],
        )
    return Part(best, pairs, tested.least)


def joined(
    parts: list[Part], names: pd.Index, positions: pd.DataFrame, reasons: Array, settings: MapSettings
) -> tuple[pd.DataFrame, pd.DataFrame, float]:
    """Return both tables and the level. `reasons` is each gene's status if no part has it."""
    genes, pairs = pd.concat(part.genes for part in parts), pd.concat(part.pairs for part in parts)
    q = q_values(genes["gene_p_value"].to_numpy(), len(genes))
    # Benjamini and Hochberg's line, which the significant genes are below and all others above.
    level = settings.fdr * max(int((q <= settings.fdr).sum()), 1) / len(genes)
    null = LeastP.of_one_test(len(genes))
    if not settings.nearest:
        shapes = genes[["beta_shape1", "beta_shape2"]].to_numpy()
        null = LeastP(shapes, np.vstack([part.least for part in parts]), settings.permutations)
    genes = genes.assign(q_value=q, p_threshold=np.maximum(null.thresholds(level), SMALLEST), status="tested")

    pairs = pairs.assign(p_threshold=genes["p_threshold"].reindex(pairs.index).to_numpy())
    significant = pairs.index.isin(genes.index[q <= settings.fdr])
    pairs = pairs[significant & (pairs["p_value"] <= pairs["p_threshold"]).to_numpy()].sort_index(
        kind="stable"
    )

    genes = _labelled(genes.sort_index(), names, positions).reindex(range(len(names)))
    genes = genes.assign(
        gene=names,
        n_variants=genes["n_variants"].fillna(0).astype(int),
        status=np.where(genes["status"].isna(), reasons, "tested"),
    )
    return genes, _labelled(pairs, names, positions).reset_index(drop=True), level


def _labelled(table: pd.DataFrame, names: pd.Index, positions: pd.DataFrame) -> pd.DataFrame:
    """Name the genes, add the distance along each gene's own direction, and order the columns."""
    rows, at = table.index.to_numpy(), table["position"].to_numpy(float)
    distance = (at - tss(positions)[rows]) * np.where(strands(positions)[rows] < 0, -1, 1)
    whole = bool((at == at.round()).all() and (distance == distance.round()).all())
    table = table.assign(gene=names[rows], position=at, tss_distance=distance + 0.0)
    if whole:
        table = table.astype({"position": "Int64", "tss_distance": "Int64"})
    if table["variant"].dtype.kind in "iu":  # so that a gene without a variant makes no floats of the others
        table = table.astype({"variant": "Int64"})
    last = [name for name in ("status",) if name in table]
    first = [name for name in _FIRST if name in table]
    return table[first + [name for name in table if name not in first + last] + last]
