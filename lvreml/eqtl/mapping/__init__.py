"""Which genes have a cis eQTL. An extension beyond the paper; docs/map.md derives it.

`kernel` says what a gene is adjusted for, and `windows` cuts a stream of genotypes into batches of genes
with their variants. `batch` tests one batch, with a null from `permutations` and `beta_null`. `workers` runs
the batches, `tables` joins their results, and `map_stream` ties these together. `map_arrays` has `map_genes`.
"""

from lvreml.eqtl.mapping.kernel import LeaveOutKernel
from lvreml.eqtl.mapping.map_arrays import map_cis, map_genes
from lvreml.eqtl.mapping.settings import MapSettings
from lvreml.eqtl.mapping.tables import GeneMap

__all__ = ["GeneMap", "LeaveOutKernel", "MapSettings", "map_cis", "map_genes"]
