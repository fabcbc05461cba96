"""The public names. `__init__.py` reads this file, and loads each on first use."""

from . import compat as compat
from . import eqtl as eqtl
from . import harness as harness
from . import reference as reference
from .base.errors import ConvergenceError as ConvergenceError
from .base.errors import InputError as InputError
from .base.errors import LvremlError as LvremlError
from .base.errors import LvremlWarning as LvremlWarning
from .base.errors import TooLargeError as TooLargeError
from .comparing import compare as compare
from .io.stored.model_file import load as load
from .io.stored.model_file import save as save
from .model.effects.doubt import UndecidedError as UndecidedError
from .model.effects.fitting import protect_effects as protect_effects
from .model.fitting import fit as fit
from .model.fitting import fit_covariance as fit_covariance
from .model.fitting import fit_covariance_path as fit_covariance_path
from .model.fitting import fit_path as fit_path
from .model.genotype_pcs import genotype_pcs as genotype_pcs
from .model.lowrank import LowRankCovariance as LowRankCovariance
from .model.lowrank import log_likelihood as log_likelihood
from .model.result import Convergence as Convergence
from .model.result import EffectsFit as EffectsFit
from .model.result import Fit as Fit
from .model.result import VarianceShares as VarianceShares
from .model.screening import Screening as Screening
from .model.screening import screen as screen
from .report.comparison import Comparison as Comparison
from .report.comparison import RegressionError as RegressionError

__version__: str
