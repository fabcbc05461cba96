"""This project against a peer on the same work, timed in one process with the same threads."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import lvreml
from baselines import panama
from lvreml.eqtl import scan
from lvreml.harness import authors
from lvreml.io.tables import read_table

from .common import count, covariance, expression, genotypes, race, size


@dataclass(frozen=True)
class Result:
    seconds: list[float]
    """Ours, then theirs."""
    gap: float | None = None
    """Our L less theirs, where both fit a model."""

    @property
    def speed_up(self) -> float:
        return self.seconds[1] / self.seconds[0]


def from_covariance(n: int, m: int, target: int | float, d: int = 10) -> Result:
    C, Z = covariance(size(n), size(m), count(d))
    target = target if isinstance(target, float) else count(target)
    choice: dict[str, Any] = {"rho" if isinstance(target, float) else "n_factors": target}
    ours, theirs = partial(lvreml.fit_covariance, C, Z, **choice), partial(authors.lvreml, C, Z, target)
    return Result(
        race(ours, theirs), gap=ours().log_likelihood - lvreml.log_likelihood(np.asarray(theirs()[5]), C)
    )


def from_data() -> Result:
    Y, Z = expression(size(4000), size(20_000), count(10))
    kept = {}

    def theirs() -> None:
        kept["C"], unit, _ = authors.function("data_prep")(Y, Z)
        kept["K"] = authors.lvreml(kept["C"], unit, count(60))[5]

    ours = partial(lvreml.fit, Y, Z, n_factors=count(60), center="samples")
    return Result(race(ours, theirs), gap=ours().log_likelihood - lvreml.log_likelihood(kept["K"], kept["C"]))


def against_gram() -> Result:
    Y, Z = expression(size(4000), size(20_000), count(10))
    return Result(race(partial(lvreml.fit, Y, Z, n_factors=count(60), center="samples"), lambda: Y @ Y.T))


def path(argument: str) -> Result:
    C, Z = covariance(size(1012), size(5720), count(10))
    shares = np.linspace(0.4, 0.85, count(100) + 1).tolist()
    targets: list[Any] = shares if argument == "rho" else list(range(count(100) + 1))
    choice: dict[str, Any] = {argument: targets}
    ours = partial(lvreml.fit_covariance_path, C, Z, **choice)

    def theirs() -> None:
        for target in targets:
            authors.lvreml(C, Z, target)

    return Result(race(ours, theirs))


def screening() -> Result:
    C, _ = covariance(size(1012), size(5720))
    Z = genotypes(len(C), size(42_052)) - 1.0
    Z /= np.linalg.norm(Z, axis=0)
    return Result(
        race(
            partial(lvreml.screen, C, Z, top=20), partial(authors.function("initial_screen"), C, Z, 20, False)
        )
    )


def exact() -> Result:
    C, Z = covariance(size(1012), size(5720), count(10))
    closed = partial(lvreml.fit_covariance, C, Z, n_factors=count(85))
    ours = partial(closed, exact=True)
    return Result(race(ours, closed), gap=ours().log_likelihood - closed().log_likelihood)


def against_panama(n: int, d: int) -> Result:
    C, Z = covariance(size(n), size(5720), count(d))
    ours, theirs = (
        partial(lvreml.fit_covariance, C, Z, n_factors=count(85)),
        partial(panama.fit, C, Z, count(85)),
    )
    return Result(race(ours, theirs, budget=2), gap=ours().log_likelihood - theirs().log_likelihood)


def scan_inputs() -> tuple[Any, Any, lvreml.Fit]:
    """Return Y, G and a fit at the paper's size."""
    Y, Z = expression(size(1012), size(5720), count(10))
    return Y, genotypes(len(Y), size(42_052)), lvreml.fit(Y, Z, n_factors=count(85))


def against_product(model: str) -> Result:
    """The bare product gets G as float64 and its output already allocated."""
    Y, G, fit = scan_inputs()
    floats, product = G.astype(float), np.empty((G.shape[1], Y.shape[1]))
    return Result(race(partial(scan, Y, G, fit, model=model), partial(np.matmul, floats.T, Y, out=product)))


def against_glimix() -> Result:
    """Their loop is timed on three genes and extrapolated to all. Their one decomposition is not counted."""
    from glimix_core.lmm import LMM
    from numpy_sugar.linalg import economic_qs_linear

    Y, G, fit = scan_inputs()
    values, vectors = fit.kernel.eigenpairs
    QS, floats = economic_qs_linear(vectors * np.sqrt(values), return_q1=False), G.astype(float)

    def theirs() -> None:
        for y in Y.T[:3]:
            model = LMM(y, np.ones((len(y), 1)), QS)
            model.fit(verbose=False)
            model.get_fast_scanner().fast_scan(floats, verbose=False)

    ours, few = race(partial(scan, Y, G, fit, model="mixed"), theirs)
    return Result([ours, few * Y.shape[1] / 3])


def against_pandas(rows: int, columns: int) -> Result:
    frame = pd.DataFrame(np.random.default_rng(0).normal(8, 2, (size(rows), size(columns))).round(5))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "expression.csv"
        frame.add_prefix("c").add_prefix("r", axis=0).to_csv(file)
        return Result(race(partial(read_table, file), partial(pd.read_csv, file, index_col=0)))


# name: (contest, the least that their time over ours should be)
CONTESTS: dict[str, tuple[Callable[[], Result], float | None]] = {
    "authors: C, n=1012, p=85": (partial(from_covariance, 1012, 5720, 85), 3),
    "authors: C, n=1012, p=20": (partial(from_covariance, 1012, 5720, 20), 12),
    "authors: C, n=4000, p=60": (partial(from_covariance, 4000, 20_000, 60), 25),
    "authors: Y, n=4000, p=60": (from_data, 6),
    "YYt: Y, n=4000, p=60": (against_gram, 1),
    "authors: p from 0 to 100": (partial(path, "n_factors"), 50),
    "authors: 101 values of rho": (partial(path, "rho"), 50),
    "authors: screening": (screening, 6),
    "authors: p=200, in the noise": (partial(from_covariance, 1012, 5720, 200), 1),
    "authors: p=500, near n/2": (partial(from_covariance, 1012, 5720, 500), 1),
    "authors: rho=0.8": (partial(from_covariance, 1012, 5720, 0.8), 1),
    "authors: rho=0.95": (partial(from_covariance, 1012, 5720, 0.95), 1),
    "closed form: exact, p=85": (exact, 1 / 10),
    "GtY: linear scan": (partial(against_product, "linear"), 1 / 2.5),
    "GtY: mixed scan": (partial(against_product, "mixed"), 1 / 2.5),
    "glimix: mixed scan": (against_glimix, 1000),
    "pandas: 1000 x 20000": (partial(against_pandas, 1000, 20_000), 1),
    "pandas: 20000 x 1000": (partial(against_pandas, 20_000, 1000), 1),
    **{
        f"panama: n={n}, d={d}": (partial(against_panama, n, d), None)
        for n in (200, 400, 600, 1012)
        for d in (0, 10)
    },
}
