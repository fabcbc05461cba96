"""From a user's files to the genes that have a cis eQTL."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from lvreml.base.errors import InputError
from lvreml.eqtl.mapping import GeneMap, MapSettings
from lvreml.eqtl.mapping.checkpoints import Checkpoints
from lvreml.eqtl.mapping.groups import units_of
from lvreml.eqtl.mapping.map_stream import Extras, NothingTested, map_stream
from lvreml.genome import DosageBlock, Regions, strands
from lvreml.io.expression.outliers import note_heavy_gene
from lvreml.io.genotypes import Genotypes
from lvreml.io.inputs import Inputs
from lvreml.io.stored.left_out import LeftOut, stored
from lvreml.model.transforms import densified
from lvreml.parallel.threads import Workers
from lvreml.pipeline.no_findings import why_nothing
from lvreml.pipeline.pairing import (
    EXPLAINED,
    MOSTLY_ZERO,
    lacking_positions,
    nothing_near,
    require_bases,
    surveyed,
    untested,
)

_NAMED = 100


@dataclass(frozen=True)
class MapRun:
    inputs: Inputs
    settings: MapSettings
    found: GeneMap
    left_out: tuple[LeftOut, ...]
    n_outside: int
    """Variants in reach of no gene, whose dosages were not needed."""
    n_resumed: int
    """Batches that an interrupted run had finished."""
    hints: tuple[str, ...] = ()
    """If nothing was found, the causes that the data point to."""

    def summary(self) -> dict[str, object]:
        found, (n, m) = self.found, self.inputs.expression.values.shape
        places = self.inputs.gene_positions
        absorbed, sets = strongest_absorbed(found.genes), found.credible_sets
        return {
            "n_samples": n,
            "n_genes": m,
            "n_covariates": self.inputs.covariates.values.shape[1],
            "n_variants": found.n_variants + self.n_outside,
            "n_variants_outside": self.n_outside,
            "model": self.settings.model,
            "n_factors": found.n_factors,
            "n_regions": found.n_regions,
            "n_tested_genes": int((found.genes["status"] == "tested").sum()),
            "n_tests": int(found.n_tests.sum()),
            "n_significant_genes": int((found.genes["q_value"] <= self.settings.fdr).sum()),
            "n_significant_pairs": len(found.pairs),
            "gene_p_threshold": found.level,
            "n_resumed_batches": self.n_resumed,
            "skipped": self.inputs.census.without_low(found.skipped),
            "hints": self.hints,
            "n_genes_without_strand": 0 if places is None else int((strands(places) == 0).sum()),
            "left_out": stored(self.left_out),
            "null_share": found.null_share,
            "n_lost_dimensions": found.n_lost_dimensions,
            **found.structure.summary(),
            "n_related_pairs": len(found.relatives),
            "related_pairs": found.relatives[:_NAMED],
            "n_absorbed_genes": len(absorbed),
            "absorbed_genes": absorbed["gene"].tolist()[:_NAMED],
            "n_shared_null_genes": int((found.genes.get("null", pd.Series()) == "shared").sum()),
            "n_phenotypes": int(found.genes["n_phenotypes"].sum()) if "n_phenotypes" in found.genes else None,
            "n_credible_sets": None if sets is None else len(sets.drop_duplicates(["gene", "set"])),
            "n_fine_mapped_genes": None if sets is None else sets["gene"].nunique(),
        }


def strongest_absorbed(genes: pd.DataFrame) -> pd.DataFrame:
    """Return the absorbed genes, those whose evidence the factors changed most first."""
    marked = genes[genes["absorbed"]]
    change = (np.log10(marked["p_with_factors"]) + marked["neg_log10_p"]).abs()
    return marked.loc[change.sort_values(ascending=False, kind="stable").index]


def run_map(
    inputs: Inputs,
    genotypes: Genotypes,
    settings: MapSettings,
    workers: Workers,
    checkpoints: Checkpoints,
    advance: Callable[[int], None] = lambda count: None,
    extras: Extras | None = None,
    kinship: Path | str | None = None,
) -> MapRun:
    """Stream the genotypes past the genes. `advance` is told of finished genes. `kinship` is the option."""
    genes, settings = inputs.gene_positions, replace(settings, ploidy=genotypes.ploidy)
    lacking = lacking_positions(inputs, genotypes)
    if genes is None or lacking:
        raise InputError(f"A map needs positions that these files lack. Pass {' and '.join(lacking)}.")
    require_bases(inputs, genotypes, settings.window)
    Y, names = densified(inputs.expression.values, "The map"), pd.Index(inputs.expression.columns or ())
    if settings.noise == "shared":
        note_heavy_gene(Y, inputs.expression.columns or (), "Pass --noise gene or --inverse-normal.")

    def stream() -> Iterator[DosageBlock]:
        if settings.nearest:  # which of the variants are usable shows only in their dosages
            return genotypes.blocks()
        return genotypes.within(Regions.around(reach, float(settings.window)))

    structure = surveyed(inputs, genotypes, inputs.covariates.values, kinship)
    extras = replace(extras or Extras(), samples=inputs.expression.samples, structure=structure)
    reach = units_of(names, genes, extras.groups).positions
    try:
        found = map_stream(
            Y, inputs.covariates.values, names, genes, stream, settings, workers, checkpoints, advance, extras
        )
    except NothingTested:
        raise nothing_near(inputs, genotypes) from None
    left_out = _untested(inputs, genotypes, found)
    outside = genotypes.chromosomes().total() - found.n_variants
    any_found = (found.genes["q_value"] <= settings.fdr).any()
    hints = () if any_found else why_nothing(inputs, genotypes, Y, settings.window)
    return MapRun(inputs, settings, found, (*inputs.left_out, *left_out), outside, checkpoints.reused, hints)


def _untested(inputs: Inputs, genotypes: Genotypes, found: GeneMap) -> list[LeftOut]:
    unfit = {
        EXPLAINED: np.isin(found.reasons, ["constant", "explained"]),
        MOSTLY_ZERO: found.reasons == "mostly zero",
        "zero in all but a few donors": found.reasons == "few donors",
    }
    return untested(inputs, genotypes, found.n_tests, unfit)
