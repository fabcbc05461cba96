import numpy as np
import pytest

import lvreml
from tests.helpers import planted


@pytest.fixture(scope="module")
def study():
    """Y, G and a fit, where variant 3 acts on gene 7."""
    Y, Z = planted(80, 30)
    G = np.random.default_rng(1).binomial(2, 0.35, (80, 12)).astype(float)
    Y[:, 7] += 1.2 * G[:, 3]
    return Y, G, lvreml.fit(Y, Z, n_factors=3)
