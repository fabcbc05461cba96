"""Judging methods: the claims, studies and the paper's experiments, with their methods, metrics and data.

The names here are the parts from which a user builds a comparison. Each loads on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lvreml.harness.datasets import Dataset, Truth, load_named
    from lvreml.harness.datasets.simulation import Simulation
    from lvreml.harness.datasets.spiked import Spiked
    from lvreml.harness.datasets.treated import Treated
    from lvreml.harness.methods import Described, Estimate, Skip
    from lvreml.harness.methods.programs import Program
    from lvreml.harness.metrics import Metric

__all__ = [
    "Dataset",
    "Described",
    "Estimate",
    "Metric",
    "Program",
    "Simulation",
    "Skip",
    "Spiked",
    "Treated",
    "Truth",
    "load_named",
]

_HOMES = {
    "datasets": ("Dataset", "Truth", "load_named"),
    "methods": ("Described", "Estimate", "Skip"),
    "metrics": ("Metric",),
    "datasets.simulation": ("Simulation",),
    "datasets.spiked": ("Spiked",),
    "datasets.treated": ("Treated",),
    "methods.programs": ("Program",),
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    if name == "claims":
        return import_module(f"{__name__}.claims")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
