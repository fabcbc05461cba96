"""LVREML: hidden confounders of gene expression in closed form, given some known ones.

Importing this package loads NumPy and SciPy only. `lvreml.eqtl` and `lvreml.compat` load on first use.
"""

from importlib import import_module
from types import ModuleType

from lvreml.io.model_file import load, save
from lvreml.model.errors import ConvergenceError, InputError, LvremlError, LvremlWarning, TooLargeError
from lvreml.model.fitting import fit, fit_covariance, fit_covariance_path, fit_path
from lvreml.model.genotype_pcs import genotype_pcs
from lvreml.model.lowrank import LowRankCovariance, log_likelihood
from lvreml.model.result import Convergence, Fit, VarianceShares
from lvreml.model.screening import Screening, screen

__version__ = "0.1.0"

__all__ = [
    "Convergence",
    "ConvergenceError",
    "Fit",
    "InputError",
    "LowRankCovariance",
    "LvremlError",
    "LvremlWarning",
    "Screening",
    "TooLargeError",
    "VarianceShares",
    "fit",
    "fit_covariance",
    "fit_covariance_path",
    "fit_path",
    "genotype_pcs",
    "load",
    "log_likelihood",
    "save",
    "screen",
]


def __getattr__(name: str) -> ModuleType:
    if name in ("compat", "eqtl"):
        return import_module(f"lvreml.{name}")
    raise AttributeError(f"module 'lvreml' has no attribute {name!r}")
