"""Inputs with chosen spectra, built so that every one is valid."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lvreml.base.types import Array
from lvreml.harness.claims import dense
from lvreml.harness.claims.sample_sheets import sample_sheet

if TYPE_CHECKING:  # a solver's own process imports this module, and has no use for Hypothesis
    from hypothesis.strategies import SearchStrategy

SPECTRA = ("decaying", "spiked", "sampled", "ties", "tiny gaps", "rank loss", "steep", "nearly flat", "flat")
SMALL = 40
"""The largest n of `recipes`."""
LAYOUTS = ("row-major", "column-major", "read-only")
_TYPES = ("float64", "float32", "int64", "bool")
_DATA_TYPES = ("float64", "float32", "int64", "int32")
_MOST_GENES = 10**6
# What the fields of a small recipe may be. The simplest choice comes first.
_CHOICES: dict[str, Sequence[Any]] = {
    "d": (0, 1, 1, 2, 2, 3, 4, 7),
    "p": (0, 1, 1, 2, 2, 3, 5, 9),
    "spare": (2, 1, 3, 4, 5, 8, 14, 24),
    "spectrum": SPECTRA[:3] + SPECTRA,
    "tilt": (0.3, 0.1, 0.6, 1.0, 100.0, 1e-4, 0.0),
    "scale": (1.0, 1e-2, 1e2, 1e-5, 1e5, 1e-8, 1e8),
    "z_condition": (1.0, 2.0, 5.0, 30.0, 1e3, 1e4),
    "z_scale": (1.0, 1.0, 7.0, 1e-3, 1e3),
    "rotated": (True,) * 7 + (False,),
}


@dataclass(frozen=True, eq=False)
class Case:
    """The arguments of one call. `seed` drives the checks' own random choices."""

    C: Array
    Z: Array
    p: int
    seed: int = 0
    recipe: "CaseRecipe | None" = None
    layout: str = "row-major"
    """How the arrays are handed over: one of `LAYOUTS`."""
    genes: int = 0
    """The least number of genes that a function of Y gets."""
    data_type: str = "float64"
    """The type of Y. A function of C gets float32 as that, and float64 for the others."""

    def __str__(self) -> str:
        return f"n={len(self.C)}, d={self.Z.shape[1]}, p={self.p}" + (
            f", m={self.genes}" if self.genes else ""
        )

    @property
    def counts(self) -> bool:
        """Whether Y holds whole numbers."""
        return self.data_type.startswith("int")

    def to_json(self) -> dict[str, object]:
        form: dict[str, object] = {"type": self.Z.dtype.name, "layout": self.layout}
        form |= {"genes": self.genes, "data_type": self.data_type}
        return {"C": self.C.tolist(), "Z": self.Z.tolist(), "p": self.p, "seed": self.seed, **form}

    def laid_out(self, array: Array) -> Array:
        """Return a copy in this case's layout."""
        copy = array.copy(order="F" if self.layout == "column-major" else "C")
        copy.flags.writeable = self.layout != "read-only"
        return copy

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Case":
        C, Z = np.array(stored["C"], dtype=float), np.array(stored["Z"], dtype=float)
        if Z.ndim != 2 or C.shape != (len(Z), len(Z)):
            raise ValueError("C and Z have shapes that do not match")
        if not (np.isfinite(C).all() and np.isfinite(Z).all() and 0 <= stored["p"] < len(Z) - Z.shape[1]):
            raise ValueError("C and Z must be finite, and p below n − d")
        kind, layout = stored.get("type", "float64"), stored.get("layout", "row-major")
        if kind not in _TYPES or layout not in LAYOUTS:
            raise ValueError(f"{kind} and {layout} are not a known type and layout")
        genes, data_type = int(stored.get("genes", 0)), stored.get("data_type", "float64")
        if data_type not in _DATA_TYPES or not 0 <= genes <= _MOST_GENES:
            raise ValueError(f"Y cannot have {genes} genes of the type {data_type}")
        return cls(C, Z.astype(kind), int(stored["p"]), int(stored["seed"]), None, layout, genes, data_type)


@dataclass(frozen=True)
class CaseRecipe:
    """The few numbers that a case is built from. These are what shrinks."""

    d: int
    p: int
    spare: int
    """n − d − p."""
    spectrum: str
    tilt: float
    """How far Z leans from the leading eigenvectors. The more it does, the likelier the boundary."""
    scale: float
    z_condition: float
    z_scale: float
    rotated: bool
    seed: int
    tie: float = 0.0
    """The relative gap to which pairs of eigenvalues of C₂₂ are closed, λₚ and λₚ₊₁ among them."""
    centred: bool = False
    """The genes have mean zero, so that C is singular."""
    sample_sheet: bool = False
    """Z is an intercept, dummies of batches, and measurements in units of their own."""
    covariates: str = ""
    """A kind of `sample_sheets.sample_sheet`. C is then built around Z, and not Z around C."""
    layout: str = "row-major"
    gene_means: bool = False
    """The genes differ in their means far more than the samples do."""
    genes: int = 0
    data_type: str = "float64"
    single_covariates: bool = False
    """Z is of the type float32."""
    noise: float = 1.0
    """The factor by which the eigenvalues beyond the first d + p are lowered."""

    @property
    def n(self) -> int:
        return max(self.d + self.p + self.spare, 2)

    def build(self) -> Case:
        """Return a case whose C has rank above d + p, so that σ² > 0."""
        rng, n, d = np.random.default_rng(self.seed), self.n, self.d
        if self.covariates and d:
            return self._around(sample_sheet(self.covariates, n, d, rng), rng)
        axes = rotation(n, rng) if self.rotated else np.eye(n)
        values = eigenvalues(self.spectrum, n, d + self.p, rng)
        values[d + self.p :] *= self.noise
        if self.centred and np.count_nonzero(values) > d + self.p + 1:
            axes = axes - axes.mean(axis=0)
        C = (axes * values) @ axes.T * self.scale
        leading = axes[:, rng.permutation(d + self.p)[:d]]
        Z = np.linalg.qr(leading + self.tilt * rng.standard_normal((n, d)) / np.sqrt(n))[0]
        if self.z_condition > 1:
            Z = (Z * np.geomspace(1, 1 / self.z_condition, d)) @ rotation(d, rng)
        if self.sample_sheet and d:
            Z = _sample_sheet(Z, rng)
        if self.tie and self.p:
            C = _with_near_ties(C, Z, self.p, self.tie)
        return self._case(C, Z * self.z_scale)

    def _around(self, Z: Array, rng: np.random.Generator) -> Case:
        n, k = self.n, self.d + self.p
        leaning = dense.unit_columns(Z) + self.tilt * rng.standard_normal(Z.shape) / np.sqrt(n)
        axes = np.linalg.qr(np.c_[leaning, rng.standard_normal((n, n - self.d))])[0]
        values = eigenvalues(self.spectrum, n, k, rng)
        values[:k] = rng.permutation(values[:k])
        return self._case((axes * values) @ axes.T * self.scale, Z)

    def _case(self, C: Array, Z: Array) -> Case:
        C = C + 30 * np.trace(C) / len(C) if self.gene_means else C
        Z = Z.astype(np.float32) if self.single_covariates else Z
        return Case((C + C.T) / 2, Z, self.p, self.seed, self, self.layout, self.genes, self.data_type)


def rotation(n: int, rng: np.random.Generator) -> Array:
    return np.linalg.qr(rng.standard_normal((n, n)))[0]


def eigenvalues(kind: str, n: int, k: int, rng: np.random.Generator) -> Array:
    """Return n falling eigenvalues of a kind, at least k + 1 of them positive."""
    values = 30 ** rng.random(n)
    if kind == "spiked":
        values = 1 + rng.random(n) / 2
        values[:k] *= 2 * 20 ** rng.random(k)
    elif kind == "sampled":
        values = np.linalg.svd(rng.standard_normal((n, n + 3)), compute_uv=False) ** 2 / n
    elif kind in ("ties", "tiny gaps"):
        values, gaps = rng.choice([1.0, 3.0, 10.0], n), 10 ** rng.uniform(-14, -4, n)
        values *= 1 + gaps if kind == "tiny gaps" else 1
    elif kind == "rank loss":
        values[rng.integers(k + 1, max(n, k + 2)) :] = 0
    elif kind == "steep":
        values = 1e6 ** rng.random(n)
    elif kind in ("nearly flat", "flat"):
        values = 1 + rng.random(n) / (20 if kind == "nearly flat" else np.inf)
    elif kind == "slow decay":
        values = np.arange(1.0, n + 1) ** -rng.uniform(0.5, 1) * rng.uniform(0.98, 1.02, n)
    elif kind in ("expression", "few genes", "not centred"):
        values = _expression(n, (n + k) // 2 + 1 if kind == "few genes" else 3 * n, rng)
        values[0] *= 1e3 if kind == "not centred" else 1
    return np.sort(values)[::-1]


def _expression(n: int, m: int, rng: np.random.Generator) -> Array:
    """Return the spectrum of m genes, with factors of all strengths that fade into the noise's bulk."""
    Y = rng.standard_normal((n, m)) * np.sqrt(1 + 50 / np.arange(1.0, n + 1) ** 1.3)[:, None]
    return np.where(np.arange(n) < m, np.linalg.eigvalsh(Y @ Y.T / m)[::-1], 0)


def _sample_sheet(Z: Array, rng: np.random.Generator) -> Array:
    n, d = Z.shape
    batches = (d + 1) // 2
    dummies = rng.permutation(n)[:, None] % batches == np.arange(1, batches)
    measured = Z[:, batches:] * np.sqrt(n) + rng.standard_normal((n, d - batches)) / 10 + 1
    return np.c_[np.ones(n), dummies, measured * 10 ** rng.uniform(-0.5, 0.5, d - batches)]


def _with_near_ties(C: Array, Z: Array, p: int, gap: float) -> Array:
    """Raise λₚ₊₁ of C₂₂, and every fifth eigenvalue before it, to just below its neighbour."""
    rest = dense.split(Z)[1]
    values, W = (part[..., ::-1] for part in np.linalg.eigh(rest.T @ C @ rest))
    lower = np.arange(p, 0, -5)
    axes = rest @ W[:, lower]
    return C + (axes * np.maximum(values[lower - 1] * (1 - gap) - values[lower], 0)) @ axes.T


def recipes() -> "SearchStrategy[CaseRecipe]":
    """Return a Hypothesis strategy for the small recipes."""
    from hypothesis import strategies as st

    fields = {name: st.sampled_from(choices) for name, choices in _CHOICES.items()}
    return st.builds(CaseRecipe, **fields, seed=st.integers(0, 2**32 - 1))


def small_recipes(examples: int, seed: int) -> list[CaseRecipe]:
    """Return the simplest recipe, and others in which each field goes through its choices in shuffled rounds.

    Hypothesis would not give the same ones for the same seed: it draws on the constants of imported modules.
    """
    rng = np.random.default_rng([seed, 1])
    found: list[CaseRecipe] = []
    left = {name: [0] for name in _CHOICES}
    for _ in range(examples):
        fields = {}
        for name, choices in _CHOICES.items():
            left[name] = left[name] or rng.permutation(len(choices)).tolist()
            fields[name] = choices[left[name].pop()]
        found.append(CaseRecipe(**fields, seed=int(rng.integers(2**32))))
    return found


def cases() -> "SearchStrategy[Case]":
    """Return a Hypothesis strategy for valid ``(C, Z, p)``, for use in your own properties.

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> @settings(max_examples=5, database=None, deadline=None)
    ... @given(cases())
    ... def test_shapes(case):
    ...     assert case.C.shape == (len(case.Z), len(case.Z))
    >>> test_shapes()
    """
    return recipes().map(CaseRecipe.build)
