"""Every contest and footprint with its target, as asv tracks them. Lower is better throughout.

asv runs each in a process and a temporary folder of its own.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import ClassVar

from . import commands, contests, speed_ups
from .common import QUICK
from .footprints import FOOTPRINTS
from .racing import Rivals, race

_qtltools = commands.against_qtltools

# peer: work → the rivals, and the least that their time over ours should be
CONTESTS: dict[str, tuple[Callable[[], Rivals], float | None]] = {
    "QTLtools: scan, p below 1e-5": (partial(_qtltools, "scan --max-p 1e-5 --no-page", "--nominal 1e-5"), 1),
    "QTLtools: scan, every pair": (partial(_qtltools, "scan --max-p 1", "--nominal 1"), 1),
    "QTLtools: map": (partial(_qtltools, "map", "--permute 1000"), 28),
    "tensorQTL: map": (commands.against_tensorqtl, 9),
    "own null: map of chr22": (commands.against_own_null, 2),
    "own null: map at GTEx's density": (partial(commands.at_gtex_density, 1), 4),
    "own null: three chromosomes at that density": (partial(commands.at_gtex_density, 3), 4),
    "scanpy: 100,000 cells": (commands.against_scanpy, 1.5),
    "fit: fit --residuals": (commands.with_residuals, 1 / 2),
    "import numpy: --help": (commands.start_up, 1 / 2),
    "eigsh: Y, n=1012, p=85": (partial(contests.against_eigsh, 1012, 5720, 85), 1.25),
    "eigsh: Y, n=4000, p=60": (partial(contests.against_eigsh, 4000, 20_000, 60), 2.2),
    "float64: Y as float32": (partial(contests.from_float32, "double"), 1),
    "float64: single precision": (partial(contests.from_float32, "single"), 1.6),
    "scikit-learn: sparse Y": (partial(contests.against_arpack, "double"), None),
    "scikit-learn: single precision": (partial(contests.against_arpack, "single"), 2),
    "authors: C, n=1012, p=85": (partial(contests.from_covariance, 1012, 5720, 85), 3),
    "authors: C, n=1012, p=20": (partial(contests.from_covariance, 1012, 5720, 20), 12),
    "authors: C, n=4000, p=60": (partial(contests.from_covariance, 4000, 20_000, 60), 25),
    "authors: Y, n=4000, p=60": (contests.from_data, 6),
    "authors: p from 0 to 100": (partial(contests.path, False), 50),
    "authors: 101 values of rho": (partial(contests.path, True), 50),
    "authors: screening": (contests.screening, 6),
    "authors: p=200, in the noise": (partial(contests.from_covariance, 1012, 5720, 200), 1),
    "authors: p=500, near n/2": (partial(contests.from_covariance, 1012, 5720, 500), 1),
    "authors: rho=0.8": (partial(contests.from_covariance, 1012, 5720, 0.8), 1),
    "authors: rho=0.95": (partial(contests.from_covariance, 1012, 5720, 0.95), 1),
    "closed form: exact, p=85": (contests.exact, 1 / 10),
    "GtY: linear scan": (partial(contests.against_product, "linear"), 1 / 2.5),
    "GtY: mixed scan": (partial(contests.against_product, "mixed"), 1 / 2.5),
    "glimix: mixed scan": (contests.against_glimix, 1000),
    "pandas: 1000 x 20000": (partial(contests.against_pandas, 1000, 20_000), 1),
    "pandas: 20000 x 1000": (partial(contests.against_pandas, 20_000, 1000), 1),
    **{
        f"panama: n={n}, d={d}": (partial(speed_ups.against_panama, n, d), None)
        for n in speed_ups.SAMPLES
        for d in speed_ups.COVARIATES
    },
}


def _to_run(table: Mapping[str, tuple[object, object]], starts: str | tuple[str, ...] = "") -> list[str]:
    """Return the names that start so. At toy sizes, one for each function shows that it still runs."""
    works = {name: work for name, (work, _) in table.items() if name.startswith(starts)}
    return list(
        {getattr(work, "func", work): name for name, work in works.items()}.values() if QUICK else works
    )


class Contests:
    params: ClassVar = _to_run(CONTESTS)
    param_names: ClassVar = ["peer"]
    unit, timeout = "our time / theirs", 3600

    def track_time_ratio(self, name: str) -> float:
        return 1 / race(CONTESTS[name][0]()).speed_up


class Likelihoods:
    params: ClassVar = _to_run(CONTESTS, ("float64", "authors: C", "authors: Y", "authors: p=", "panama"))
    param_names: ClassVar = ["peer"]
    unit, timeout = "L", 600

    def track_shortfall(self, name: str) -> float:
        """How far our L lies below theirs, with round-off and leads shown as 1e-9."""
        gap = CONTESTS[name][0]().gap
        assert gap is not None
        return max(-gap(), 1e-9)


class Footprints:
    params: ClassVar = _to_run(FOOTPRINTS)
    param_names: ClassVar = ["work"]
    unit, timeout = "MiB", 3600

    def track_memory(self, name: str) -> float:
        return FOOTPRINTS[name][0]()[1]
