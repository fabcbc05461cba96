"""The public names. `__init__.py` reads this file, and loads each on first use."""

from . import claims as claims
from .datasets import Dataset as Dataset
from .datasets import Truth as Truth
from .datasets import load_named as load_named
from .datasets.simulation import Simulation as Simulation
from .datasets.spiked import Spiked as Spiked
from .datasets.treated import Treated as Treated
from .methods import Described as Described
from .methods import Estimate as Estimate
from .methods import Skip as Skip
from .methods.programs import Program as Program
from .metrics import Metric as Metric
