"""The best r² of a window under permutations of a gene.

Samples are exchangeable only once the gene is whitened, so z = P^½y is permuted, where P is the gene's
precision outside the fixed effects. The symmetric root keeps a sample's outlier with that sample.
v = P^½πz then stands in for Py, and one product with the variants gives every permutation's gᵀv.

Each v is brought to the length of Py. REML ties that length to the trace of P in the real gene, and it would
in a permuted one if λ were fitted again. Left free, it widens the null, which costs power in small samples.
"""

import numpy as np

from lvreml.base.arrays import spans
from lvreml.base.types import Array
from lvreml.eqtl.background import Background

_TILE_VARIANTS = 512
_TILE_PERMUTATIONS = 1024
_TIE = 1e-5  # single precision: a permutation this close to the real gene has done as well


class Permutations:
    """The same shuffles of the samples for every gene, so that no result depends on the order of work."""

    def __init__(self, base: Background, count: int, seed: int) -> None:
        n = len(base.fixed)
        self.base = base
        self.orders = np.random.default_rng(seed).permuted(np.tile(np.arange(n), (count, 1)), axis=1)
        self.basis = np.hstack([base.fixed, base.axes]).astype(np.float32)

    def best(self, y: Array, weights: Array, variants: Array, rows: Array, lengths: Array) -> Array:
        """Return each permutation's largest r².

        `weights` is the gene's P on the kernel's axes. `variants` is variants × samples in single precision,
        `rows` are those of its window, and `lengths` their gᵀPg.
        """
        along, rest = self.base.split(y[:, None])
        roots = np.sqrt(weights)
        z = rest[:, 0] + self.base.axes @ (roots * along[:, 0])
        z /= np.linalg.norm(z)
        length = 1 - (1 - weights) @ (z @ self.base.axes) ** 2  # ‖Py‖²/yᵀPy
        removed = np.r_[np.ones(self.base.fixed.shape[1]), 1 - roots].astype(np.float32)
        scales = (lengths**-0.5).astype(np.float32)[:, None]

        best = np.zeros(len(self.orders))
        for some in spans(len(self.orders), _TILE_PERMUTATIONS):
            V = z.astype(np.float32)[self.orders[some]]
            V -= (V @ self.basis * removed) @ self.basis.T
            largest = np.zeros(len(V), np.float32)
            for part in spans(len(rows), _TILE_VARIANTS):
                tile = variants[rows[part]]
                tile *= scales[part]
                products = tile @ V.T
                np.maximum(largest, np.abs(products, out=products).max(axis=0), out=largest)
            # A permutation can fall inside the fixed effects, and then explains nothing.
            best[some] = largest.astype(float) ** 2 / np.maximum(np.vecdot(V, V), 1e-12)
        return np.minimum(best * length * (1 + _TIE), 1)
