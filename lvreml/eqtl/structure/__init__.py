"""Populations and relatives among the samples, for `map` and `scan` alike.

`thinned` takes a sample of the variants. `halves` finds what recurs in both halves of the genome, `relatives`
the close pairs of samples, and `genomic_kinship` their matrix. `survey` puts these in order.
"""

from lvreml.eqtl.structure.genomic_kinship import GenomicKinship
from lvreml.eqtl.structure.survey import Structure, given_kinship, structure_of, structure_of_arrays
from lvreml.eqtl.structure.thinned import sampled_regions

__all__ = [
    "GenomicKinship",
    "Structure",
    "given_kinship",
    "sampled_regions",
    "structure_of",
    "structure_of_arrays",
]
