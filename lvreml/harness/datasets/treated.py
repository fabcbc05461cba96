"""A treatment with known effects, planted in expression that keeps its own confounders.

The idea is that of seqgendiff (Gerard 2020).
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np

from lvreml.base.checks import require_choice
from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.harness.datasets.dataset import Dataset, Truth
from lvreml.harness.datasets.named import NAMED, load_named
from lvreml.harness.datasets.simulation import Simulation
from lvreml.model.covariates import independent_subset

_LEADING = 3  # principal components, of which the treatment follows a mix
_CONTROL_SHARE = 0.2  # of the unaffected genes
_FEWEST_GENES = 20
_SPREAD_OF_SCALES = 0.5  # the standard deviation of their logarithms, about as in real data


@dataclass(frozen=True)
class Treated:
    """Expression with a planted treatment. As an entry of a study's `data`, it is drawn for each seed.

    Half of the genes are set aside to define a hidden confounder. Half of the samples are then treated, and
    the effects are added to some of the other genes, which alone are kept, on their own scales. The treatment
    becomes the last column of Z.

    Parameters
    ----------
    dataset : Dataset, Simulation, str, or function of the seed
        Any expression. A str names a public data set, "model" or "cross".
    confounding : float
        From 0, a randomised experiment, to 1. It is the correlation of the confounder with the score whose
        upper half is treated.
    share : float
        The share of the genes that respond.
    size : float
        The root mean square of their effects, in standard deviations of the gene for each of the treatment.
    direction : {"both", "up", "down"}
    unevenness : float
        The standard deviation of the strength with which a treated sample responds, whose mean is 1.
    confounder_share : float
        The share of the genes that the confounder moves. At 1 it is one of the data's own. Below, it is
        planted too, and moves those genes by about their standard deviation, as a cell type does its markers.

    Examples
    --------
    >>> data = Treated(Simulation(samples=30, genes=200, covariates=2)).draw(0)
    >>> data.Y.shape, data.interest, len(data.truth.affected), len(data.controls)
    ((30, 100), (2,), 10, 18)
    """

    dataset: Dataset | Simulation | str | Callable[[int], Dataset] | None
    confounding: float = 0.6
    share: float = 0.1
    size: float = 0.5
    direction: str = "both"
    unevenness: float = 0.4
    confounder_share: float = 1.0

    def __post_init__(self) -> None:
        if isinstance(self.dataset, str):
            require_choice(self.dataset, [*NAMED, "model", "cross"], "The data to treat")
        require_choice(self.direction, ("both", "up", "down"), "direction")
        limits = {"confounding": 1, "share": 1, "size": 1000, "unevenness": 10, "confounder_share": 1}
        for name, most in limits.items():
            if not isinstance(value := getattr(self, name), Real) or not 0 <= float(value) <= most:
                raise InputError(f"{name} must be from 0 to {most}, not {value!r}.")

    @property
    def settings(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)[1:]}

    def draw(self, seed: int) -> Dataset:
        """Return the data for a seed. `truth.affected` lists the genes that respond."""
        source = self.dataset
        if isinstance(source, str):
            source = load_named(source) if source in NAMED else Simulation(source)
        if isinstance(source, Simulation):
            source = source.draw
        data = source(seed) if callable(source) else source
        if not isinstance(data, Dataset):
            raise InputError("Treated needs a Dataset. Wrap arrays as lvreml.harness.Dataset(Y, Z).")
        return self.planted_in(data, seed)

    __call__ = draw

    def planted_in(self, data: Dataset, seed: int) -> Dataset:
        rng = np.random.default_rng([seed, *b"treated"])
        varying = rng.permutation(np.flatnonzero(np.ptp(data.Y, axis=0) > 0))
        if len(varying) < _FEWEST_GENES:
            raise InputError(
                f"A treatment needs {_FEWEST_GENES} genes that vary, and there are {len(varying)}."
            )
        aside, Y = (data.Y[:, np.sort(half)].astype(float) for half in np.array_split(varying, 2))
        (n, m), factors = Y.shape, data.truth.factors if data.truth else None
        if np.log(Y.std(axis=0)).std() < 0.01:  # among standardised genes, any that is changed stands out
            Y *= rng.lognormal(0, _SPREAD_OF_SCALES, m)
        scales = Y.std(axis=0)

        confounder = _own_confounder(aside, data.Z, rng)
        if self.confounder_share < 1:
            confounder = _standardised(rng.normal(size=(n,)))
            moved = rng.permutation(m) < self.confounder_share * m
            Y += np.outer(confounder, moved * scales * rng.standard_normal(m))
            factors = None if factors is None else np.column_stack([factors, confounder])
        score = self.confounding * confounder + np.sqrt(1 - self.confounding**2) * rng.standard_normal(n)
        treatment = (score > np.median(score)).astype(float)

        affected, others = np.split(rng.permutation(m), [round(self.share * m) if self.size else 0])
        effects = rng.normal(0, self.size, len(affected)) * scales[affected]
        effects = {"both": effects, "up": np.abs(effects), "down": -np.abs(effects)}[self.direction]
        strength = treatment * rng.normal(1, self.unevenness, n) / treatment.std()
        Y[:, affected] += np.outer(strength - strength.mean(), effects)

        names = data.covariate_names or tuple(f"covariate{j + 1}" for j in range(data.Z.shape[1]))
        return Dataset(
            Y,
            np.column_stack([data.Z, treatment]),
            truth=Truth(factors=factors, affected=np.sort(affected)),
            covariate_names=(*names, "planted treatment"),
            extras=data.extras,
            credit=data.credit,
            interest=data.Z.shape[1],
            controls=np.sort(others[: round(_CONTROL_SHARE * len(others))]),
        )


def _own_confounder(aside: Array, Z: Array, rng: np.random.Generator) -> Array:
    """Return a random mix of the leading principal components of what the covariates do not explain."""
    known = np.linalg.qr(np.c_[np.ones(len(Z)), Z[:, independent_subset(Z, centre=True)]])[0]
    aside = _standardised(aside)
    leading = np.linalg.svd(aside - known @ (known.T @ aside), full_matrices=False)[0][:, :_LEADING]
    return _standardised(leading @ rng.standard_normal(leading.shape[1]))


def _standardised(values: Array) -> Array:
    return (values - values.mean(axis=0)) / values.std(axis=0)
