import numpy as np
import pytest

from lvreml import InputError
from lvreml.base.kinship import require_kinship

RNG = np.random.default_rng(0)
G = RNG.binomial(2, 0.3, (60, 500))
G[1] = G[0]
R, SAMPLES = np.corrcoef(G), tuple(f"s{i}" for i in range(60))


@pytest.mark.parametrize("matrix", [R, 0.1 * R + 0.7, np.where(R > 0.05, R, 0), np.ones((60, 60))])
def test_relationships_pass_in_any_units(matrix):
    assert require_kinship(matrix, SAMPLES, [(0, 1)]) is None


def spoilt(value):
    matrix = R.copy()
    matrix[4, 5] = matrix[5, 4] = value
    return matrix


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (1 - R, "far from positive"),
        (R + 0.15 * (noise := RNG.normal(size=R.shape)) + 0.15 * noise.T, "far from positive"),
        (spoilt(1.5), "s4 and s5 closer"),
        (np.eye(60), "different people: s0 and s1"),
        (R[::-1, ::-1], "different people: s0 and s1"),
    ],
)
def test_what_cannot_be_these_samples_kinship_is_refused(matrix, message):
    with pytest.raises(InputError, match=message):
        require_kinship(matrix, SAMPLES, [(0, 1)])
