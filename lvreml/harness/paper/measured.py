"""What the experiments measure, as results.json stores it."""

from typing import NotRequired, TypeAlias, TypedDict

Rows: TypeAlias = list[list[float]]


class GenotypePcs(TypedDict):
    genotype_share: list[float]
    expression_share: list[float]
    selected: list[int]
    B: Rows


class CovariateChoice(TypedDict):
    genotype_pcs: GenotypePcs
    rho: list[float]
    counts: dict[str, list[int | None]]
    """For each number of covariates, p at each ρ."""


class Overlaps(TypedDict):
    """|cosines| of a method's factors with the covariates, or for peer_pcs with the expression PCs."""

    lvreml: float
    panama: Rows
    peer: Rows
    peer_pcs: Rows


class Fits(TypedDict):
    """The methods' log-likelihoods and times at one setting."""

    n: int
    kind: str
    d: int
    p: int
    lvreml: float
    lvreml_seconds: float
    panama: NotRequired[float]
    panama_seconds: NotRequired[float]
    converged: NotRequired[bool]
    exact: NotRequired[float]
    panama_random: NotRequired[float]
    panama_loose: NotRequired[float]


class Measured(CovariateChoice):
    overlaps: Overlaps
    runs: list[Fits]
