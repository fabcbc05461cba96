"""What follows a fit: per-gene variances, corrected expression and association scans (Section S8).

`map_genes` needs no fit: it says which genes have a cis eQTL, and learns its own factors.

Wherever a function takes `fit`, it also takes another method's result: an n × k matrix of factors, an
n × n covariance, or an object with ``factors`` or ``covariance()``.
"""

from lvreml.eqtl.association import scan
from lvreml.eqtl.factor_genetics import canonical_test, scan_factors
from lvreml.eqtl.hotspots import ProtectedFit, protect_hotspots
from lvreml.eqtl.mapping import GeneMap, MapSettings, map_cis, map_genes
from lvreml.eqtl.residuals import corrected_expression, regression_residuals
from lvreml.eqtl.variances import GeneVariances, gene_variances

__all__ = [
    "GeneMap",
    "GeneVariances",
    "MapSettings",
    "ProtectedFit",
    "canonical_test",
    "corrected_expression",
    "gene_variances",
    "map_cis",
    "map_genes",
    "protect_hotspots",
    "regression_residuals",
    "scan",
    "scan_factors",
]
