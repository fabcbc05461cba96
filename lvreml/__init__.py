"""LVREML: hidden confounders of gene expression in closed form, given some known ones.

`lvreml.reference` shows the algorithm on one screen. Every name here loads on first use, and fitting a model
loads NumPy and SciPy only.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.4.0"

_HOMES = {
    "base.errors": ("ConvergenceError", "InputError", "LvremlError", "LvremlWarning", "TooLargeError"),
    "io.stored.model_file": ("load", "save"),
    "model.effects.doubt": ("UndecidedError",),
    "model.effects.fitting": ("protect_effects",),
    "model.fitting": ("fit", "fit_covariance", "fit_covariance_path", "fit_path"),
    "model.genotype_pcs": ("genotype_pcs",),
    "model.lowrank": ("LowRankCovariance", "log_likelihood"),
    "model.result": ("Convergence", "EffectsFit", "Fit", "VarianceShares"),
    "model.screening": ("Screening", "screen"),
    "report.comparison": ("Comparison", "RegressionError"),
    "comparing": ("compare",),
}
_MODULES = ("compat", "eqtl", "harness", "reference")

if TYPE_CHECKING:
    from lvreml.base.errors import ConvergenceError, InputError, LvremlError, LvremlWarning, TooLargeError
    from lvreml.comparing import compare
    from lvreml.io.stored.model_file import load, save
    from lvreml.model.effects.doubt import UndecidedError
    from lvreml.model.effects.fitting import protect_effects
    from lvreml.model.fitting import fit, fit_covariance, fit_covariance_path, fit_path
    from lvreml.model.genotype_pcs import genotype_pcs
    from lvreml.model.lowrank import LowRankCovariance, log_likelihood
    from lvreml.model.result import Convergence, EffectsFit, Fit, VarianceShares
    from lvreml.model.screening import Screening, screen
    from lvreml.report.comparison import Comparison, RegressionError

__all__ = [
    "Comparison",
    "Convergence",
    "ConvergenceError",
    "EffectsFit",
    "Fit",
    "InputError",
    "LowRankCovariance",
    "LvremlError",
    "LvremlWarning",
    "RegressionError",
    "Screening",
    "TooLargeError",
    "UndecidedError",
    "VarianceShares",
    "compare",
    "fit",
    "fit_covariance",
    "fit_covariance_path",
    "fit_path",
    "genotype_pcs",
    "load",
    "log_likelihood",
    "protect_effects",
    "save",
    "screen",
]


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return globals().setdefault(name, getattr(import_module(f"lvreml.{home}"), name))
    if name in _MODULES:
        return import_module(f"lvreml.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
