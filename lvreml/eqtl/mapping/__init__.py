"""Which genes have a cis eQTL. An extension beyond the paper; docs/map.md describes it.

`study_model` says what a gene is adjusted for, from `kernel` and `kinship`. `windows` cuts a stream of
genotypes into batches of genes with their variants. `batch` tests one, by `nominal` and `gene_nulls`, and
`fine_mapping` runs `susie` on one. `workers` runs the batches, `tables` joins their results, and `map_stream`
ties these together. `map_arrays` has `map_genes`. `absorption` and `lost_dimensions` look for what would
make the result wrong.
"""

from lvreml.eqtl.mapping.kernel import LeaveOutKernel
from lvreml.eqtl.mapping.map_arrays import map_cis, map_genes
from lvreml.eqtl.mapping.settings import MapSettings
from lvreml.eqtl.mapping.tables import GeneMap

__all__ = ["GeneMap", "LeaveOutKernel", "MapSettings", "map_cis", "map_genes"]
