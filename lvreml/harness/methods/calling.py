"""Call a method, built in or a user's, and hold it to what was asked."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from lvreml.base.checks import as_columns
from lvreml.base.errors import InputError
from lvreml.base.wording import counted
from lvreml.harness.datasets import Prepared
from lvreml.harness.methods.built_in import CATALOGUE, function_of, traits_of
from lvreml.harness.methods.estimate import Estimate, NoRule, Skip
from lvreml.harness.methods.returned import as_estimate
from lvreml.harness.methods.traits import Traits
from lvreml.harness.plugins import load_function

_NEEDED = {"interest": "a treatment", "controls": "control genes"}


@dataclass(frozen=True)
class Method:
    """A method with its options and seed. `ready` and `read` are the work around the call that is timed."""

    function: Callable[..., object]
    options: Mapping[str, object]
    seed: int = 0
    built_in: str | None = None
    declared: Traits | None = None
    """What a user has said of the method."""

    @property
    def traits(self) -> Traits:
        return traits_of(self.built_in, self.declared)

    def __call__(self, data: Prepared, p: int | None) -> Estimate:
        return self.read(data, p, self.ready(data, p)())

    @property
    def chooses_p(self) -> bool:
        """Whether p may be None. A user's function says so by giving p that default."""
        if self.built_in:
            return traits_of(self.built_in).rule is not None
        third = list(self._parameters.values())[2:3]
        return any(one.default is None for one in third)

    def ready(self, data: Prepared, p: int | None) -> Callable[[], object]:
        """Return one call of the method. A user's gets copies, which it may change."""
        if p is None and not self.chooses_p:
            raise NoRule
        keywords = {**self._offered(data), **self.options}
        if self.built_in:
            return partial(self.function, data, p, **keywords)
        return partial(self.function, data.recentred().Y.copy(), data.Z.copy(), p, **keywords)

    def read(self, data: Prepared, p: int | None, returned: object) -> Estimate:
        """Check what the call returned."""
        if self.built_in and isinstance(returned, Estimate):
            as_columns(returned.factors, len(data.Y), "The method's factors")
            estimate = returned
        else:
            estimate = as_estimate(returned, data.recentred(), p)
            estimate = replace(
                estimate,
                uses_genotypes=self.takes("genotypes"),
                opaque=not self.traits.control,
                uses_controls=self.takes("controls") and data.controls is not None,
            )
        if p is not None and estimate.n_factors > p and not self.traits.ignores_p:
            raise InputError(
                f"The method returned {counted(estimate.n_factors, 'factor')}, more than the {p} asked for. "
                "Return at most p, without the covariates."
            )
        # A likelihood of other numbers compares with no other method's. Beside a treatment the samples are
        # not centred, and some methods centre them again.
        if data.preparation != "given" or data.interest:
            return replace(estimate, covariance=None, noise_variance=None)
        return estimate

    def _offered(self, data: Prepared) -> dict[str, object]:
        offered: dict[str, object] = {"seed": self.seed, "center": data.center}
        for name, value in (
            ("genotypes", data.source.G),
            ("gene_positions", data.gene_positions),
            ("variant_positions", data.source.variants),
            ("interest", np.array(data.interest) if data.interest else None),
            ("controls", data.controls),
        ):
            if self.built_in or not self.takes(name):  # a built-in one gets all the data
                continue
            if value is not None:
                offered[name] = value.copy()
            elif self._parameters[name].default is inspect.Parameter.empty:
                raise Skip(f"the method needs {_NEEDED.get(name, name.replace('_', ' '))}")
        return {name: value for name, value in offered.items() if self.takes(name)}

    def takes(self, name: str) -> bool:
        """Whether the function names this parameter, leaves it open, and does not mean a switch by it."""
        one = self._parameters.get(name)
        bound = name in self.options or name in getattr(self.function, "keywords", ())
        return one is not None and not bound and not isinstance(one.default, bool)

    @property
    def _parameters(self) -> Mapping[str, inspect.Parameter]:
        try:
            return inspect.signature(self.function).parameters
        except ValueError:  # a compiled function need not have a signature
            return {}


def resolve(
    function: str | Callable[..., object], options: Mapping[str, object], folder: Path, seed: int = 0
) -> Method:
    """Return a built-in method, or a user's ``f(Y, Z, p, **options)``, given as itself or module:function."""
    if not isinstance(function, str):
        return Method(function, options, seed)
    if function in CATALOGUE:
        return Method(function_of(function), options, seed, function)
    return Method(load_function(function, folder), options, seed)
