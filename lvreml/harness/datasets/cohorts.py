"""Simulated cohorts with known cis effects, on which gene-level tests must hold their error rates."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from lvreml.base.types import Array


@dataclass(frozen=True)
class Cohort:
    """The arguments of `lvreml.eqtl.map_genes`, and which genes have an effect where that is known."""

    Y: Array
    G: Array
    Z: Array
    genes: pd.DataFrame
    variants: pd.DataFrame
    has_effect: Array | None = None


@dataclass(frozen=True)
class CohortDesign:
    n_samples: int = 120
    chromosomes: tuple[int, ...] = (50, 50, 50, 50)
    """The number of genes on each."""
    spacing: int = 250_000
    """Bases between genes. Each has four variants."""
    linkage: float = 0.8
    """The correlation of neighbouring variants' liabilities. Near 1 it spans a chromosome, as in a cross."""
    frequencies: tuple[float, float] = (0.05, 0.5)
    n_factors: int = 8
    confounding: float = 1.0
    """The factors' variance, in units of a typical gene's noise."""
    noise: Literal["normal", "heavy", "skewed"] = "normal"
    """Heavy is Student's t on 3 degrees of freedom, and skewed is log-normal."""
    populations: int = 1
    """They differ in allele frequencies and in expression, and Z names them."""
    effect_share: float = 0.0
    """Of the genes, those that one of their own four variants acts on."""
    effect_size: float = 4.5
    """The typical t statistic of such a variant, were the factors known."""

    def draw(self, seed: int = 0) -> Cohort:
        rng, n, m = np.random.default_rng(seed), self.n_samples, sum(self.chromosomes)
        chromosome = np.repeat(np.arange(len(self.chromosomes)) + 1, self.chromosomes)
        start = np.concatenate([np.arange(1, count + 1) for count in self.chromosomes]) * self.spacing
        position = (start[:, None] + np.arange(4) * self.spacing // 4).ravel()
        variants = pd.DataFrame({"chromosome": chromosome.repeat(4), "position": position})
        population = np.eye(self.populations)[np.arange(n) % self.populations]
        G = self._genotypes(rng, chromosome.repeat(4), population)

        noise = {
            "normal": lambda: rng.normal(size=(n, m)),
            "heavy": lambda: rng.standard_t(3, (n, m)) / np.sqrt(3),
            "skewed": lambda: rng.lognormal(size=(n, m)) / np.sqrt(np.e**2 - np.e),
        }[self.noise]()
        has_effect = rng.random(m) < self.effect_share
        causal = G[:, 4 * np.arange(m) + rng.integers(4, size=m)]
        effects = has_effect * rng.choice([-1, 1], m) * rng.gamma(4, self.effect_size / 4, m) / np.sqrt(n)
        Y = (noise + effects * causal / np.maximum(causal.std(axis=0), 0.1)) * rng.lognormal(0, 0.4, m)
        k = self.n_factors
        Y += rng.normal(size=(n, k)) @ rng.normal(size=(k, m)) * np.sqrt(self.confounding / max(k, 1))
        Y += population @ rng.normal(size=(self.populations, m))
        genes = pd.DataFrame({"chromosome": chromosome, "start": start})
        return Cohort(Y * rng.lognormal(0, 1, m), G, population[:, 1:], genes, variants, has_effect)

    def _genotypes(self, rng: np.random.Generator, chromosome: Array, population: Array) -> Array:
        """Cut each haplotype's liability, which drifts along the chromosome, at the allele's frequency."""
        v = len(chromosome)
        liability = rng.normal(size=(v, 2, self.n_samples))
        for j in np.flatnonzero(chromosome[1:] == chromosome[:-1]) + 1:
            liability[j] = self.linkage * liability[j - 1] + np.sqrt(1 - self.linkage**2) * liability[j]
        drift = rng.normal(0, 0.5 if self.populations > 1 else 0, (v, self.populations)) @ population.T
        cut = special.ndtri(rng.uniform(*self.frequencies, v))[:, None] + drift
        return (liability < cut[:, None]).sum(axis=1).T.astype(float)
