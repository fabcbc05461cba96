"""Join the batches into a table of genes and a table of significant pairs."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lvreml.base.types import Array
from lvreml.eqtl.mapping.absorption import SECOND_LOOK
from lvreml.eqtl.mapping.batch import BatchResult
from lvreml.eqtl.mapping.beta_null import LeastP
from lvreml.eqtl.mapping.groups import Units
from lvreml.eqtl.mapping.settings import MapSettings
from lvreml.eqtl.p_values import SMALLEST, null_share
from lvreml.eqtl.structure import Structure
from lvreml.genome import strands, tss
from lvreml.model.effects.gene_tests import q_values

_FIRST = ("gene", "variant", "n_variants", "beta", "se", "p_value", "gene_p_value", "q_value", "p_threshold")
_LAST = (
    *("status", "beta_unadjusted", "p_unadjusted", "absorbed", "best_unadjusted", "beta_best_unadjusted"),
    *("p_best_unadjusted", "similar_gene", "similar_gene_r"),
    *("weight", "null", "phenotype", "n_phenotypes", "p_with_factors"),
)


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
    null_share: float = 1.0
    """Storey's π₀, if the q-values use it."""
    n_lost_dimensions: int = 0
    relatives: Sequence[tuple[str, str, float]] = ()
    """Close pairs of samples, with the correlation of their genotypes."""
    credible_sets: pd.DataFrame | None = None
    """With ``fine_map``, a row for each member of a set."""
    loci: pd.DataFrame | None = None
    """With ``fine_map``, every pair of the few strongest genes."""
    n_tests: Array = field(default_factory=lambda: np.empty(0, int))
    reasons: Array = field(default_factory=lambda: np.empty(0, str))
    """These two are for each column of Y: its tests, and its status if it has none."""
    structure: Structure = field(default_factory=lambda: Structure(np.empty((0, 0))))
    """The genotype PCs and the kinship that the tests allowed for."""


@dataclass(frozen=True)
class Part:
    """A batch's rows of both tables, under the genes' positions in Y."""

    genes: pd.DataFrame
    pairs: pd.DataFrame
    least: Array

    def retested(self, again: "Part") -> "Part":
        """Replace the rows of the absorbed genes by those of their test without factors."""
        marked = again.genes.index
        rows = again.genes.assign(
            gene_p_value=np.minimum(SECOND_LOOK * again.genes["gene_p_value"], 1),
            absorbed=True,
            p_with_factors=self.genes["p_value"].loc[marked],
        )
        others = ~self.genes.index.isin(marked)
        return Part(
            pd.concat([self.genes[others], rows]),
            pd.concat([self.pairs.drop(marked), again.pairs]),
            np.vstack([self.least[others], again.least]),
        )


@dataclass(frozen=True)
class Labels:
    """What turns a position in Y into a row's labels."""

    names: pd.Index
    positions: pd.DataFrame
    units: Units

    def on(self, table: pd.DataFrame) -> pd.DataFrame:
        """Name the genes, add the distance along each gene's own direction, and order the columns."""
        rows, at = table.index.to_numpy(), table["position"].to_numpy(float)
        distance = (at - tss(self.positions)[rows]) * np.where(strands(self.positions)[rows] < 0, -1, 1)
        whole = bool((at == at.round()).all() and (distance == distance.round()).all())
        table = table.assign(
            gene=self.units.names[self.units.of[rows]], position=at, tss_distance=distance + 0.0
        )
        if self.units.grouped:
            table = table.assign(phenotype=self.names[rows])
        if whole:
            table = table.astype({"position": "Int64", "tss_distance": "Int64"})
        return in_order(table)


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    """Order the columns. IDs that are numbers stay whole when a gene has none."""
    ids = [name for name in ("variant", "best_unadjusted", "similar_gene", "phenotype") if name in table]
    table = table.astype({name: "Int64" for name in ids if table[name].dtype.kind in "iu"})
    first, last = ([name for name in some if name in table] for some in (_FIRST, _LAST))
    return table[first + [name for name in table if name not in first + last] + last]


def pairs_of(
    variants: pd.DataFrame, rows: Array, genes: Array, beta: Array, se: Array, log_p: Array
) -> pd.DataFrame:
    """Describe pairs, under their genes' positions in Y."""
    p, neg_log10_p = np.maximum(np.exp(log_p), SMALLEST), 0.0 - log_p / np.log(10)
    return variants.iloc[rows].set_axis(genes).assign(beta=beta, se=se, p_value=p, neg_log10_p=neg_log10_p)


def part_of(
    result: BatchResult, genes: Array, variants: pd.DataFrame, n_variants: Array, permutations: int
) -> Part:
    """Put labels to a batch's result."""

    def described(some: Array) -> pd.DataFrame:
        numbers = result.beta[some], result.se[some], result.log_p[some]
        pairs = pairs_of(variants, result.variant[some], genes[result.gene[some]], *numbers)
        return pairs.assign(weight=result.weight[some])

    best = described(result.best).assign(n_variants=n_variants, gene_p_value=result.gene_p)
    if permutations:
        null = LeastP(result.shapes, result.least, permutations)
        best = best.assign(
            p_beta=null.approximate((best["p_value"] / best["weight"]).to_numpy()),
            p_permutation=(result.reached + 1) / (permutations + 1),
            beta_shape1=result.shapes[:, 0],
            beta_shape2=result.shapes[:, 1],
        )
    plain_p = np.maximum(np.exp(result.plain_log_p), SMALLEST)
    best = best.assign(
        beta_unadjusted=result.plain_beta[0],
        p_unadjusted=plain_p[0],
        best_unadjusted=variants["variant"].to_numpy()[result.rival],
        beta_best_unadjusted=result.plain_beta[1],
        p_best_unadjusted=plain_p[1],
        null=np.where(result.shared, "shared", "own"),
        absorbed=False,
        p_with_factors=np.nan,
    )
    return Part(best, described(result.promising), result.least)


def judged(
    parts: list[Part], units: Units, settings: MapSettings
) -> tuple[pd.DataFrame, pd.DataFrame, float, float]:
    """Return the best phenotype of each tested unit, the significant pairs, the level, and π₀."""
    genes, pairs = pd.concat(part.genes for part in parts), pd.concat(part.pairs for part in parts)
    unit = units.of[genes.index]
    genes = genes.assign(n_phenotypes=np.bincount(unit)[unit])
    order = np.lexsort((genes.index, -genes["neg_log10_p"] - np.log10(genes["weight"]), unit))
    best = order[np.r_[True, np.diff(unit[order]) > 0]]
    genes, p = genes.iloc[best], genes["gene_p_value"].to_numpy()[best]

    share = null_share(p) if settings.q_values == "storey" else 1.0
    q = np.where(
        p > settings.highest_level, np.maximum(share * q_values(p, len(p)), p), share * q_values(p, len(p))
    )
    # Benjamini and Hochberg's line, which the significant genes are below and all others above.
    significant = q <= settings.fdr
    level = min(settings.fdr * max(int(significant.sum()), 1) / (share * len(p)), settings.highest_level)
    null = LeastP.of_one_test(len(genes))
    if not settings.nearest:
        shapes = genes[["beta_shape1", "beta_shape2"]].to_numpy()
        null = LeastP(shapes, np.vstack([part.least for part in parts])[best], settings.permutations)
    thresholds, chosen = np.full((2, len(units.names)), np.nan)
    thresholds[unit[best]] = np.where(
        genes["absorbed"], null.thresholds(level / SECOND_LOOK), null.thresholds(level)
    )
    chosen[unit[best]] = significant

    def limits(table: pd.DataFrame) -> Array:
        return np.maximum(thresholds[units.of[table.index]] * table["weight"].to_numpy(), SMALLEST)

    genes = genes.assign(q_value=q, p_threshold=limits(genes), status="tested")
    pairs = pairs.assign(p_threshold=limits(pairs))
    pairs = pairs[
        (chosen[units.of[pairs.index]] == 1) & (pairs["p_value"] <= pairs["p_threshold"]).to_numpy()
    ]
    unused = {
        "weight": settings.weights == "equal",
        "null": settings.null == "own" or settings.nearest,
        "n_phenotypes": not units.grouped,
    }
    names = [name for name, is_unused in unused.items() if is_unused]
    return (
        genes.drop(columns=names),
        pairs.drop(columns=names, errors="ignore").sort_index(kind="stable"),
        level,
        share,
    )


def with_untested(genes: pd.DataFrame, labels: Labels, reasons: Array) -> pd.DataFrame:
    """Return a row for each unit. `reasons` has each phenotype's status if it was not tested."""
    units = labels.units
    table = labels.on(genes).set_axis(units.of[genes.index]).reindex(range(len(units.names)))
    counts = {
        name: table[name].fillna(0).astype(int) for name in ("n_variants", "n_phenotypes") if name in table
    }
    status = np.where(table["status"].isna(), reasons[np.unique(units.of, return_index=True)[1]], "tested")
    return table.assign(gene=units.names, status=status, absorbed=table["absorbed"].eq(True), **counts)
