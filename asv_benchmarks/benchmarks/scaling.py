"""Time and peak memory of every method, as each of n, m, d and p grows."""

from pathlib import Path
from typing import Any, ClassVar

import lvreml
from lvreml.eqtl import scan
from lvreml.harness.datasets import Dataset, prepare
from lvreml.harness.methods import resolve

from .common import count, covariance, expression, genotypes, grid, size, sparse_counts

_BASE = {"n": 200, "m": 2000, "d": 5, "p": 10}


class Methods:
    """One size changes at a time, from n = 200, m = 2,000, d = 5 and p = 10."""

    params: ClassVar[Any] = [
        ["lvreml", "lvreml-exact", "panama", "ppca", "peer", "pca"],
        grid("n=200", "n=400", "n=800", "m=8000", "m=20000", "d=0", "d=20", "p=40"),
    ]
    param_names: ClassVar[Any] = ["method", "size"]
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

    params: ClassVar[Any] = ["C, p=20", "C, p=85", "C, exact", "wide Y", "tall Y", "sparse Y"]
    param_names: ClassVar[Any] = ["input"]
    repeat, timeout = (5, 10, 5.0), 300

    def setup(self, case: str) -> None:
        self.options: dict[str, Any] = {
            "n_factors": count(85 if case == "C, p=85" else 20),
            "exact": "exact" in case,
        }
        self.fit = lvreml.fit_covariance if case.startswith("C") else lvreml.fit
        if case == "sparse Y":
            self.data: tuple[Any, Any] = sparse_counts(size(8000), size(4000)), None
        elif case.startswith("C"):
            self.data = covariance(size(1012), size(5720), count(10))
        else:
            self.data = expression(
                *((size(1012), size(5720)) if case == "wide Y" else (size(8000), size(300)))
            )

    def time_fit(self, case: str) -> None:
        self.fit(*self.data, **self.options)

    def peakmem_fit(self, case: str) -> None:
        self.fit(*self.data, **self.options)


class Scans:
    params: ClassVar[Any] = ["linear", "mixed"]
    param_names: ClassVar[Any] = ["model"]
    repeat, timeout = (5, 10, 5.0), 300

    def setup(self, model: str) -> None:
        self.Y, Z = expression(size(500), size(2000))
        self.G, self.fit = genotypes(size(500), size(5000)), lvreml.fit(self.Y, Z, n_factors=count(30))

    def time_scan(self, model: str) -> None:
        scan(self.Y, self.G, self.fit, model=model)

    def peakmem_scan(self, model: str) -> None:
        scan(self.Y, self.G, self.fit, model=model)
