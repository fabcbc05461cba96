"""The sizes of the paper's experiments, and how they shrink for smaller data."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from lvreml.base.errors import InputError
from lvreml.harness.datasets import Dataset
from lvreml.harness.datasets.simulation import Simulation

KNOWN = (0, 5, 10, 20)
"""The numbers of known covariates throughout the paper."""
_LEAST_SAMPLES = 80


@dataclass(frozen=True)
class Design:
    n_samples: int
    n_genes: int
    n_markers: int
    subsamples: tuple[int, ...]
    """200, 400 and 600 in the paper."""
    n_factors: tuple[int, ...]
    many_known: tuple[int, ...]
    """50 to 200 in Figure S1B."""

    @property
    def n_steps(self) -> int:
        settings = (len(self.subsamples) + 1) * (2 * len(KNOWN) - 1) * len(self.n_factors)
        return settings + 2


def yeast_like(quick: bool) -> Simulation:
    """Return a cross of the size of Albert et al.'s, with thirteen batches, or a small one."""
    cross = partial(Simulation, "cross", covariates=12, cis_share=0.5, hotspots=50)
    if quick:
        return cross(samples=200, genes=1500, markers=2000, factors=40)
    return cross(samples=1012, genes=5720, markers=42052, factors=100)


def design_for(data: Dataset, quick: bool) -> Design:
    assert data.G is not None
    n, m = (min(size, most) if quick else size for size, most in zip(data.Y.shape, (200, 1500), strict=True))
    markers, room = data.G.shape[1], min(n - data.Z.shape[1], m)
    if min(room, markers) < _LEAST_SAMPLES:
        raise InputError(
            f"The paper's experiments need at least {_LEAST_SAMPLES} genes, markers, and samples beyond the "
            f"covariates; these data have {m:,}, {markers:,} and {n - data.Z.shape[1]:,}. "
            "Use `lvreml compare`."
        )
    subsamples = (200, 400, 600) if n >= 700 else tuple(round(n * share) for share in (0.5, 0.65, 0.8))
    most = min(25 if quick else 85, (min(subsamples[0], room) - KNOWN[-1]) // 2)
    counts = (5, 15, 25) if quick else (5, 10, 20, 40, 60)
    many = np.round(np.array([50, 100, 150, 200]) * min(min(room, markers) / 1000, 1)).astype(int)
    return Design(n, m, markers, subsamples, (*(p for p in counts if p < most), most), tuple(many.tolist()))
