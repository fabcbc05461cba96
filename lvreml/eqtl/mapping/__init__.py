"""Which genes have a cis eQTL. An extension beyond the paper; docs/map.md derives it.

`kernel` says what a gene is adjusted for, and `windows` cuts a stream of genotypes into batches of genes
with their variants. `batch` tests one batch, with a null from `permutations` and `beta`. `workers` runs the
batches, `tables` joins their results, and `mapper` ties these together. `arrays` is the way in from Python.
"""

from lvreml.eqtl.mapping.arrays import map_cis, map_genes
from lvreml.eqtl.mapping.kernel import LeaveOutKernel
from lvreml.eqtl.mapping.settings import MapSettings
from lvreml.eqtl.mapping.tables import GeneMap

__all__ = ["GeneMap", "LeaveOutKernel", "MapSettings", "map_cis", "map_genes"]
