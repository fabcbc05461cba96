"""The methods that LVREML is compared with.

Nothing here imports from `lvreml`: agreement between the two is evidence only while they share no code.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating]
