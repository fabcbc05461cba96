"""What a method gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from lvreml.base.types import Array

Detail: TypeAlias = str | float | bool | None

PairTest: TypeAlias = Callable[[Array, Array], tuple[Array, float]]
"""Takes dosages, samples × variants, and the positions of some genes. Returns t statistics, variants × genes,
and their degrees of freedom. NaN marks a pair that cannot be tested."""


@dataclass(frozen=True)
class Estimate:
    """What a method learnt."""

    factors: Array
    covariance: Callable[[], Array] | None = None
    """Builds K in the model's space, outside the timing. None if the method has no K that genes share."""
    noise_variance: float | None = None
    converged: bool | None = None
    """None if the method does not say."""
    details: Mapping[str, Detail] = field(default_factory=dict)
    test: PairTest | None = None
    """For a correction that is no matrix of covariates. It replaces the linear test with Z and X."""
    uses_genotypes: bool = False
    """If so, the method is run again on shuffled genotypes, and not only its test."""
    opaque: bool = False
    """The method is a user's and can win. It may have kept a fit, or read the genotypes unasked."""
    p_values: Array | None = None
    """The method's own test of the treatment, for each gene. It replaces the F test with Z and X."""
    uses_controls: bool = False
    """Whether the method was told of genes that do not respond to the treatment."""

    @property
    def n_factors(self) -> int:
        return self.factors.shape[1]


class Skip(Exception):
    """A method or a metric does not apply here. The message says why."""


class NoRule(Skip):
    """The method was asked to choose its number of factors, and cannot."""

    def __str__(self) -> str:
        return "the method has no rule of its own for the number of factors"
