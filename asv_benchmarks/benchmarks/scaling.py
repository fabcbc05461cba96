"""Time and peak memory of every method, as each of n, m, d and p grows."""

from functools import partial
from pathlib import Path
from typing import ClassVar

import lvreml
from lvreml.eqtl import scan
from lvreml.harness.datasets import Dataset, prepare
from lvreml.harness.methods import resolve

from .common import count, covariance, expression, genotypes, grid, size, sparse_counts

_BASE = {"n": 200, "m": 2000, "d": 5, "p": 10}


class Methods:
    """One size changes at a time, from n = 200, m = 2,000, d = 5 and p = 10."""

    params: ClassVar = [
        ["lvreml", "lvreml-exact", "panama", "ppca", "peer", "pca"],
        grid("n=200", "n=400", "n=800", "m=8000", "m=20000", "d=0", "d=20", "p=40"),
    ]
    param_names: ClassVar = ["method", "size"]
    rounds, repeat, timeout = 1, (2, 5, 3.0), 300

    def setup(self, method: str, change: str) -> None:
        n, m, d, p = (_BASE | {change[0]: int(change[2:])}).values()
        self.data = prepare(Dataset(*expression(size(n), size(m), d)), "both", False)
        self.method, self.p = resolve(method, {}, Path()), count(p)

    def time_fit(self, method: str, change: str) -> None:
        self.method(self.data, self.p)

    def peakmem_fit(self, method: str, change: str) -> None:
        self.method(self.data, self.p)


class Solvers:
    """The inputs that lead `solver="auto"` down each of its paths."""

    params: ClassVar = ["C, p=20", "C, p=85", "C, exact", "wide Y", "tall Y", "sparse Y"]
    param_names: ClassVar = ["input"]
    repeat, timeout = (5, 10, 5.0), 300

    def setup(self, case: str) -> None:
        p = count(85 if case == "C, p=85" else 20)
        if case == "sparse Y":
            self.fit = partial(lvreml.fit, sparse_counts(size(8000), size(4000)), n_factors=p)
        elif case.startswith("C"):
            C, Z = covariance(size(1012), size(5720), count(10))
            self.fit = partial(lvreml.fit_covariance, C, Z, n_factors=p, exact="exact" in case)
        else:
            n, m = (1012, 5720) if case == "wide Y" else (8000, 300)
            self.fit = partial(lvreml.fit, *expression(size(n), size(m)), n_factors=p)

    def time_fit(self, case: str) -> None:
        self.fit()

    def peakmem_fit(self, case: str) -> None:
        self.fit()


class Scans:
    params: ClassVar = ["linear", "mixed"]
    param_names: ClassVar = ["model"]
    repeat, timeout = (5, 10, 5.0), 300

    def setup(self, model: str) -> None:
        self.Y, Z = expression(size(500), size(2000))
        self.G, self.fit = genotypes(size(500), size(5000)), lvreml.fit(self.Y, Z, n_factors=count(30))

    def time_scan(self, model: str) -> None:
        scan(self.Y, self.G, self.fit, model=model)

    def peakmem_scan(self, model: str) -> None:
        scan(self.Y, self.G, self.fit, model=model)
