"""Data with known truth: the paper's model, a yeast-like cross, and ways to break their assumptions."""

from dataclasses import asdict, dataclass, fields

import numpy as np
import pandas as pd

from lvreml.base.checks import require_choice
from lvreml.base.errors import InputError
from lvreml.base.memory import require_memory
from lvreml.base.types import Array
from lvreml.harness.datasets import Dataset, Truth, digest_of

# The sixteen chromosomes of budding yeast, rounded to 10 kb, and roughly its rate of recombination.
_CHROMOSOMES = 10_000 * np.array([23, 81, 32, 153, 58, 27, 109, 56, 44, 75, 67, 108, 92, 78, 109, 95])
_MORGANS_PER_BASE = 3.5e-6
_CIS_SPREAD, _TRANS_SPREAD, _KNOWN_SPREAD = 0.6, 0.4, 0.4  # of effects, for a regressor of unit variance


@dataclass(frozen=True)
class Simulation:
    """What to simulate. Noise has a mean variance of 1, and the j-th factor adds `strength`/j to a gene's."""

    kind: str = "model"
    """"model" is the paper's. "cross" adds cis and trans effects of genotypes, and batches as covariates."""
    samples: int = 150
    genes: int = 2000
    covariates: int = 5
    factors: int = 10
    strength: float = 1.0
    markers: int = 800
    cis_share: float = 0.3
    hotspots: int = 4
    hotspot_share: float = 0.1
    """The share of genes that each hotspot acts on."""
    noise_spread: float = 0.0
    """The standard deviation of the genes' log noise variances."""
    tail_df: float = 0.0
    """Student's t noise with this many degrees of freedom. 0 is Gaussian."""
    counts: bool = False
    """Draw Poisson counts around the expression."""
    covariate_correlation: float = 0.0
    genotype_correlation: float = 0.0
    """Of each factor with a mix of the covariates, and with a mix of the markers."""

    def __post_init__(self) -> None:
        require_choice(self.kind, ("model", "cross"), "The simulation")
        least = {"samples": 4, "genes": 5, "markers": 32}
        for name in (field.name for field in fields(self) if field.name not in ("kind", "counts")):
            value, top = getattr(self, name), 1 if name.endswith(("share", "correlation")) else np.inf
            if not least.get(name, 0) <= value <= top or not np.isfinite(value):
                limit = "from 0 to 1" if top == 1 else f"at least {least.get(name, 0)}"
                raise InputError(f"{name} must be {limit}, not {value}.")
        rules = {
            "tail_df must be above 2 for the noise to have a variance, or 0.": 0 < self.tail_df <= 2,
            "samples must exceed covariates by at least 3.": self.samples < self.covariates + 3,
            "hotspots cannot outnumber markers.": self.hotspots > self.markers,
            "covariate_correlation needs covariates.": self.covariate_correlation and not self.covariates,
            "genotype_correlation needs the cross.": self.genotype_correlation and self.kind != "cross",
            "The two correlations' squares must sum to at most 1. Lower one.": self._own_share < 0,
        }
        for message, broken in rules.items():
            if broken:
                raise InputError(message)
        size = self.samples * (4 * self.genes + 2 * self.markers + 3 * self.samples)
        require_memory(size, "This simulation", "Ask for fewer samples, genes or markers.")

    @property
    def _own_share(self) -> float:
        return 1 - self.covariate_correlation**2 - self.genotype_correlation**2

    def digest(self, seed: int) -> str:
        """Identify a draw by its recipe, since another BLAS may change the last bits of its numbers."""
        return digest_of([asdict(self), seed])

    def draw(self, seed: int) -> Dataset:
        """Return the data set for a seed. It is the same on every machine, up to round-off."""
        rng = np.random.default_rng(seed)
        n, m, d, p = self.samples, self.genes, self.covariates, self.factors
        G = variants = genes = effects = None
        X = np.sqrt(self._own_share) * rng.standard_normal((n, p))
        if self.kind == "cross":
            G, variants = _cross(n, self.markers, rng)
            batch = rng.permutation(n) % (d + 1)
            Z = np.eye(d + 1)[batch, 1:]
            known = _KNOWN_SPREAD * np.eye(d + 1)[batch]
            X += self.genotype_correlation * _mixes(G[:, :: max(self.markers // 200, 1)], p, rng)
        else:  # B is a full matrix: the covariates' effects are correlated
            Z = rng.standard_normal((n, d))
            known = _KNOWN_SPREAD * Z @ np.linalg.cholesky(0.7 * np.eye(d) + 0.3)
        if self.covariate_correlation:
            X += self.covariate_correlation * _mixes(Z, p, rng)

        root = np.hstack([known, X * np.sqrt(self.strength / np.arange(1, p + 1))])
        Y = root @ rng.standard_normal((root.shape[1], m)) + self._noise(rng)
        K = root @ root.T + np.eye(n)
        if G is not None and variants is not None:
            genes, effects, genetic = self._genetics(G, variants, rng)
            np.add.at(
                Y.T, effects["gene"], effects["beta"].to_numpy()[:, None] * (G.T[effects["variant"]] - 0.5)
            )
            K += genetic
        if self.counts:
            depth, level = rng.normal(0, 0.3, (n, 1)), rng.normal(4, 1.5, m)
            Y = rng.poisson(np.exp(np.minimum(depth + level + 0.3 * Y, 20))).astype(float)
        truth = Truth(X, None if self.counts else K, effects, 1.0)
        return Dataset(Y, Z, G, variants, genes, truth, window="nearest")

    def _noise(self, rng: np.random.Generator) -> Array:
        shape, df = (self.samples, self.genes), self.tail_df
        noise = rng.standard_t(df, shape) * np.sqrt(1 - 2 / df) if df else rng.standard_normal(shape)
        variances = np.exp(self.noise_spread * rng.standard_normal(self.genes))
        return noise * np.sqrt(variances / variances.mean())

    def _genetics(
        self, G: Array, variants: pd.DataFrame, rng: np.random.Generator
    ) -> tuple[pd.DataFrame, pd.DataFrame, Array]:
        """Return the genes' positions, the causal effects, and their expected covariance."""
        m = self.genes
        home = np.sort(rng.integers(self.markers, size=m))  # each gene starts at a marker
        genes = variants.iloc[home].rename(columns={"position": "start"}).reset_index(drop=True)
        cis = np.flatnonzero(rng.random(m) < self.cis_share)
        parts = [(cis, home[cis], "cis", _CIS_SPREAD)]
        hotspots = rng.choice(self.markers, self.hotspots, replace=False)
        for marker in hotspots:
            targets = np.flatnonzero(rng.random(m) < self.hotspot_share)
            parts.append((targets, np.full(len(targets), marker), "trans", _TRANS_SPREAD))
        effects = pd.concat(
            pd.DataFrame(
                {"gene": gene, "variant": at, "kind": kind, "beta": rng.normal(0, 2 * spread, len(gene))}
            )
            for gene, at, kind, spread in parts
        )
        weights = np.full(self.markers, self.cis_share * _CIS_SPREAD**2 / self.markers)
        weights[hotspots] += self.hotspot_share * _TRANS_SPREAD**2
        root = (2.0 * G - 1) * np.sqrt(weights)
        return genes, effects.reset_index(drop=True), root @ root.T


def _cross(n: int, markers: int, rng: np.random.Generator) -> tuple[Array, pd.DataFrame]:
    """Return haploid 0/1 genotypes at evenly spaced markers, with Haldane's recombination between them."""
    ends = np.cumsum(_CHROMOSOMES)
    along = ((np.arange(markers) + 0.5) * ends[-1] / markers).astype(int)
    chromosome = np.searchsorted(ends, along)
    switch = (1 - np.exp(-2 * _MORGANS_PER_BASE * np.diff(along, prepend=0))) / 2
    switch[np.diff(chromosome, prepend=-1) > 0] = 0.5
    G = np.array([np.logical_xor.accumulate(rng.random(markers) < switch) for _ in range(n)], dtype=np.int8)
    position = along - (ends - _CHROMOSOMES)[chromosome]
    return G, pd.DataFrame({"chromosome": (chromosome + 1).astype(str), "position": position})


def _mixes(V: Array, count: int, rng: np.random.Generator) -> Array:
    """Return random combinations of V's columns, with mean 0 and variance 1."""
    mixes = V @ rng.standard_normal((V.shape[1], count))
    return (mixes - mixes.mean(axis=0)) / mixes.std(axis=0)
