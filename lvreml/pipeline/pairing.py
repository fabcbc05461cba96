"""Bring genes and variants onto one genome, and account for those that found no partner."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lvreml.base.errors import InputError, warn
from lvreml.base.types import Array
from lvreml.base.wording import listing
from lvreml.eqtl.structure import Structure, sampled_regions, structure_of
from lvreml.genome import Regions, check_units, chromosome_names, plink_codes, plink_names
from lvreml.io.genotypes.stream import Blocks, Genotypes, Stream
from lvreml.io.inputs import Inputs
from lvreml.io.positions import placed_variants
from lvreml.io.stored.left_out import LeftOut

EXPLAINED = "constant, or explained by the covariates"
MOSTLY_ZERO = "zero or tied in over 80% of the samples, which needs the permutations of a map"
_HUMAN_AUTOSOMES = {str(number) for number in range(1, 23)}


def placed_genotypes(inputs: Inputs, variant_positions: Path | None, min_maf: float = 0.0) -> Genotypes:
    """Return the genotypes with a file's positions, and on the genes' names for X, Y and MT.

    With `min_maf`, a dosage that can have no frequency is refused when it is read.
    """
    assert inputs.genotypes is not None
    genotypes = placed_variants(inputs.genotypes, variant_positions)
    genotypes = _with_frequencies(genotypes) if min_maf else genotypes
    if inputs.gene_positions is None or not genotypes.has_positions:
        return genotypes
    of_genes = set(_gene_chromosomes(inputs.gene_positions)) - {""}
    if of_genes <= _HUMAN_AUTOSOMES:  # which saves a pass over the variants
        return genotypes
    spelled = dict(zip(counts := genotypes.chromosomes(), chromosome_names(counts).tolist(), strict=True))
    codes = plink_codes(set(spelled.values()), of_genes)
    own = {name: code for code, name in reversed(plink_codes(of_genes, set(spelled.values())).items())}
    names = {old: new for old, plain in spelled.items() if (new := (codes | own).get(plain))}
    names |= plink_names(spelled, of_genes)
    if names:
        pairs = listing(f"{theirs} for {ours}" for theirs, ours in names.items())
        warn(
            f"Took the variants' chromosome {pairs}, as PLINK numbers them. If that is wrong for this "
            "organism, give the chromosomes the same names in both files."
        )
    return _renamed(genotypes, names) if names else genotypes


def surveyed(inputs: Inputs, genotypes: Genotypes, Z: Array, asked: Path | str | None) -> Structure:
    """Look for populations and relatives in a sample of the variants. `asked` is the value of --kinship."""
    if genotypes.has_positions:
        blocks = genotypes.within(sampled_regions(genotypes.chromosomes()))
    else:
        blocks = genotypes.blocks()
    kinship = inputs.kinship if isinstance(asked, Path) else asked
    structure = structure_of(blocks, Z, kinship, inputs.expression.samples)
    inputs.census.counts.clear()  # it is to count the variants that are tested
    return structure


def require_bases(inputs: Inputs, genotypes: Genotypes, window: object) -> None:
    """Check the units of a cis analysis, by the genes and the first block of variants."""
    if inputs.gene_positions is not None and genotypes.has_positions:
        check_units(inputs.gene_positions, next(genotypes.variants())["position"], window)


def lacking_positions(inputs: Inputs, genotypes: Genotypes) -> list[str]:
    """Return the flags that would give the positions that these files lack."""
    known = {
        "--gene-positions": inputs.gene_positions is not None,
        "--variant-positions": genotypes.has_positions,
    }
    return [flag for flag, is_known in known.items() if not is_known]


def untested(
    inputs: Inputs, genotypes: Genotypes, n_tests: Array, unfit: dict[str, Array], cis: bool = True
) -> list[LeftOut]:
    """Give each gene without a test its reason, and list the chromosomes that only one side has.

    `n_tests` has a count for each gene, and `unfit` flags, by reason, those that cannot be tested at all.
    """
    genes, left = np.array(inputs.expression.columns or (), dtype=object), np.asarray(n_tests) == 0
    reasons, lonely = dict(unfit), []
    if cis and inputs.gene_positions is not None:
        where = _gene_chromosomes(inputs.gene_positions)
        of_genes, of_variants = _named(where), _named(chromosome_names(genotypes.chromosomes()))
        reasons["no position"] = where == ""
        reasons["no variant on the chromosome"] = ~np.isin(where, of_variants)
        ours = tuple(name for name in of_genes if name not in of_variants)
        theirs = tuple(name for name in of_variants if name not in of_genes)
        lonely = [
            LeftOut("chromosome", "genes but no variant", ours),
            LeftOut("chromosome", "variants but no gene", theirs),
        ]
        if ours and theirs:
            warn(
                f"The genes on the chromosomes {listing(ours)} and the variants on {listing(theirs)} found "
                "no partner. If some of these are the same, give them one name."
            )
    reasons["no usable variant in reach"] = left
    found = []
    for reason, applies in reasons.items():
        found.append(LeftOut("gene", reason, tuple(genes[left & applies])))
        left = left & ~applies
    return [one for one in found + lonely if one.names]


def nothing_near(inputs: Inputs, genotypes: Genotypes, remedy: str = "") -> InputError:
    """Build the error for a cis analysis without a single pair."""
    assert inputs.gene_positions is not None
    ours, theirs = (
        _named(_gene_chromosomes(inputs.gene_positions)),
        _named(chromosome_names(genotypes.chromosomes())),
    )
    return InputError(
        f"No variant lies near a gene. The genes are on the chromosomes {listing(ours, 4)}, and the variants "
        f"of {listing(genotypes.paths, 2)} on {listing(theirs, 4)}. Check those names and the genome build, "
        f"or widen --window.{remedy}"
    )


def _gene_chromosomes(genes: pd.DataFrame) -> Array:
    """Return "" for a gene without a position."""
    return np.where(genes["start"].isna(), "", chromosome_names(genes["chromosome"]))


def _named(chromosomes: Array) -> list[str]:
    return list(filter(None, dict.fromkeys(chromosomes.tolist())))


def _renamed(genotypes: Genotypes, new: dict[str, str]) -> Genotypes:
    stream, counts = genotypes.blocks, genotypes.chromosomes()

    def rename(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.assign(chromosome=[new.get(name, name) for name in frame["chromosome"]])

    def read(regions: Regions | None) -> Blocks:
        return ((rename(frame), dosages) for frame, dosages in stream.read(regions and regions.also_as(new)))

    def variants() -> Iterator[pd.DataFrame]:
        return map(rename, stream.variants())

    renamed = sum((Counter({new.get(name, name): count}) for name, count in counts.items()), Counter[str]())
    return replace(genotypes, blocks=Stream(read, variants, renamed.copy))


def _with_frequencies(genotypes: Genotypes) -> Genotypes:
    def checked(variants: pd.DataFrame, dosages: Array) -> Array:
        if (above := dosages > genotypes.ploidy).any():
            sample, j = np.argwhere(above)[0]
            name = variants["variant"].iloc[j]
            holders = (
                part for part in genotypes.parts for block in part.variants() if name in set(block["variant"])
            )
            raise InputError(
                f"{next(holders, genotypes).path}: variant {name} has the dosage {dosages[sample, j]:g}, and "
                f"allele frequencies need dosages from 0 to {genotypes.ploidy}. Correct it, or pass "
                "--ploidy for a polyploid, or --min-maf 0 for copy numbers."
            )
        return dosages

    return genotypes.with_dosages(checked)
