"""Decide what the samples' genotypes ask for: first PCs for populations, and then a kinship for what is left.

A kinship alone does not do for populations. It has one weight in a gene, and a gene may differ between
populations far more than its heritability implies.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lvreml.base.checks import as_symmetric, require_choice
from lvreml.base.errors import InputError, warn
from lvreml.base.kinship import require_kinship
from lvreml.base.labels import Labelled, as_names, reorder, unwrap
from lvreml.base.types import Array, Matrix, MatrixLike, Names
from lvreml.base.wording import counted, listing
from lvreml.eqtl.background import background
from lvreml.eqtl.pairs import variant_blocks
from lvreml.eqtl.structure.genomic_kinship import GenomicKinship
from lvreml.eqtl.structure.halves import Halves
from lvreml.eqtl.structure.relatives import SAME_DONOR, relatives_in
from lvreml.eqtl.structure.thinned import sampled_regions, thin
from lvreml.genome import DosageBlock

_SOME_VARIANTS = 500


@dataclass(frozen=True)
class Structure:
    """What tests of these samples must allow for."""

    pcs: Array
    """Further covariates, samples × their number."""
    kinship: Array | GenomicKinship | None = None
    relatives: Sequence[tuple[str, str, float]] = ()
    """Close pairs of samples, with the correlation of their genotypes."""
    related: bool = False
    """Whether the relatives are enough to matter."""
    some_variants: Array = field(default_factory=lambda: np.empty((0, 0)), repr=False)
    """Samples × common variants from all over the genome, which show what chance gives here."""

    def notes(self) -> list[str]:
        """Say what the genotypes showed, and what is done about it."""
        notes = []
        if count := self.pcs.shape[1]:
            notes.append(
                f"The samples differ in ancestry. Added {counted(count, 'genotype PC')} to the covariates."
            )
        named = listing((f"{first} and {second}" for first, second, _ in self.relatives), 3)
        found = f"Samples are related or from one donor{f' ({named})' if named else ''}"
        if self.related and self.kinship is None:
            notes.append(f"{found}. They are taken for unrelated, as asked, so eQTLs may be false.")
        elif self.related and isinstance(self.kinship, GenomicKinship):
            notes.append(f"{found}. Allowed for that, with the kinship of the chromosomes not being tested.")
        elif named and self.kinship is None:
            notes.append(f"{found}, but too few to need a kinship.")
        return notes

    def summary(self) -> dict[str, object]:
        source = "genotypes" if isinstance(self.kinship, GenomicKinship) else "given"
        return {"n_genotype_pcs": self.pcs.shape[1], "kinship": "none" if self.kinship is None else source}


def structure_of(
    blocks: Iterable[DosageBlock], Z: Array, kinship: Array | str | None, samples: Names | None
) -> Structure:
    """Survey the variants of `sampled_regions`, or all if they have no positions, beside the covariates Z.

    `kinship` is a matrix, "genotypes" or "none", or None to let the genotypes decide.
    """
    thinned, known = thin(blocks, len(Z)), background(Z, Z[:, :0])
    halves = Halves.of(thinned, known)
    pcs = halves.population_pcs()
    if pcs.size:
        known = background(np.hstack([Z, pcs]), Z[:, :0])
        halves = Halves.of(thinned, known)
    pairs, related = relatives_in(halves, with_pcs=bool(pcs.size))
    names = samples or as_names(range(len(Z)))
    relatives = [(names[i], names[j], r) for i, j, r in pairs]
    R: Array | GenomicKinship | None = None
    if isinstance(kinship, np.ndarray):
        require_kinship(kinship, names, [(i, j) for i, j, r in pairs if r >= SAME_DONOR])
        R = kinship
    elif related if kinship is None else kinship == "genotypes":
        R = GenomicKinship(thinned, known)
    return Structure(pcs, R, relatives, related, thinned.dosages[:_SOME_VARIANTS].T.astype(float))


def structure_of_arrays(
    G: Matrix, variants: pd.DataFrame, Z: Array, kinship: Array | str | None, samples: Names | None
) -> Structure:
    """Do likewise for dosages in memory, and give the notes as warnings."""
    if "position" in variants:
        sampled = sampled_regions(variants["chromosome"].value_counts().to_dict()).holds(variants)
        G, variants = (G, variants) if sampled.all() else (G[:, sampled], variants[sampled])
    structure = structure_of(variant_blocks(G, variants), Z, kinship, samples)
    for note in structure.notes():
        warn(note)
    return structure


def given_kinship(
    kinship: MatrixLike | str | None, samples: Names | None, n: int, rows: Array | None = None
) -> Array | str | None:
    """Check a caller's argument. A DataFrame is joined by its labels; of an array, `rows` are kept."""
    if kinship is None:
        return None
    if isinstance(kinship, str):
        require_choice(kinship, ("genotypes", "none"), "kinship, unless it is a matrix,")
        return kinship
    table = unwrap(kinship, "kinship")
    if table.samples and samples:
        across = Labelled(reorder(table, samples, "kinship").values.T, table.columns)
        return as_symmetric(reorder(across, samples, "kinship").values, "kinship")
    R = as_symmetric(table.values, "kinship")
    R = R[np.ix_(rows, rows)] if rows is not None and len(R) > rows.max() else R
    if len(R) != n:
        raise InputError(f"kinship is {len(R)} × {len(R)}, and Y has {n} samples. Pass one row for each.")
    return R
