import numpy as np
import pytest
from numpy.testing import assert_allclose

from lvreml import InputError, LvremlWarning, compat
from lvreml.harness import authors
from tests.helpers import dense_likelihood, planted


@pytest.fixture
def prepared():
    return compat.data_prep(*planted())


@pytest.mark.parametrize("target", [4, 0.7])
def test_the_results_are_those_of_the_authors_package(prepared, target):
    try:
        theirs = authors.function("data_prep")(*planted())
    except InputError as error:
        pytest.skip(str(error))
    for ours, expected in zip(prepared, theirs, strict=True):
        assert_allclose(ours, expected, atol=1e-12)
    C, Z, _ = prepared
    for ours, expected in zip(compat.lvreml(C, Z, target), authors.lvreml(C, Z, target), strict=True):
        assert_allclose(np.abs(ours), np.abs(expected), atol=1e-9)
    assert_allclose(
        compat.initial_screen(C, Z, 2, False)[:2], authors.function("initial_screen")(C, Z, 2, False)[:2]
    )


@pytest.mark.parametrize("target", [3, np.int32(3), np.int64(3), 3.0])
def test_any_kind_of_whole_number_is_a_count(prepared, target):
    C, Z, _ = prepared
    X, alpha2, B, D, _, K = compat.lvreml(C, Z, target)
    assert (X.shape, alpha2.shape, B.shape, D.shape) == ((60, 3), (3,), (3, 3), (3, 3))
    assert compat.loglike(K, C) == pytest.approx(dense_likelihood(K, C), rel=1e-12)


def test_the_first_covariate_can_be_selected(prepared):
    assert sorted(compat.initial_screen(*prepared[:2], 1e-4, False)[2]) == [0, 1, 2]


def test_a_repeated_covariate_leaves_b_finite(prepared):
    C, Z, _ = prepared
    with pytest.warns(LvremlWarning, match="column 3"):
        B = compat.lvreml(C, Z[:, [0, 1, 2, 0]], 2)[2]
    assert_allclose(B, np.pad(compat.lvreml(C, Z, 2)[2], (0, 1)))


@pytest.mark.parametrize("target", [2.5, -1, "3", True])
def test_other_targets_are_refused(prepared, target):
    with pytest.raises(InputError, match="targetX"):
        compat.lvreml(*prepared[:2], target)
