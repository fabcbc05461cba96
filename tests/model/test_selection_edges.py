"""The choice of p on spectra that are known exactly: its ties, its messages, and how much it computes."""

from types import SimpleNamespace

import numpy as np
import pytest

import lvreml
from lvreml.data.covariance import Stored
from lvreml.model import selection
from lvreml.model.covariates import prepare_covariates
from lvreml.model.problem import Problem
from lvreml.model.selection import count_by_rule, count_for_share
from tests.helpers import planted


class Sparing:
    """A spectrum that gives no more than it is asked for, as an iterative solver does."""

    def __init__(self, values):
        self.all, self.computed = np.array(values, dtype=float), []

    def values(self, k):
        if k > max(self.computed, default=0):
            self.computed.append(k)
        return self.all[:k]


def diagonal(values, known=()):
    """Return the problem whose C₁₁ has the variances `known`, and whose C₂₂ has `values`."""
    C = np.diag(np.array([*known, *values], dtype=float))
    problem = Problem(Stored(C), prepare_covariates(np.eye(len(C), len(known)), False), "dense", None)
    problem.spectrum = Sparing(values)
    return problem


def share_for(problem, noise):
    return 1 - noise * problem.n_dimensions / problem.trace


@pytest.mark.parametrize(
    ("values", "noise", "p", "computed"),
    [
        ([10] * 100 + [1] * 200, 3.9, 5, [16]),
        ([10] * 100 + [1] * 200, 2.01, 75, [16, 75]),  # on a plateau, the least number is the answer
        ([99] * 15 + [10] * 85 + [1] * 200, 2.01, 75, [16, 75]),
        ([10] * 16 + [5] * 84 + [1] * 200, 2.01, 33, [16, 24, 36]),  # it grows by half at least
        ([10] * 30 + [1] * 10, 1.01, 30, [16, 30]),
        ([10] * 19 + [1], 1.01, 19, [16, 19]),
    ],
)
def test_a_share_takes_no_more_of_the_spectrum_than_it_needs(values, noise, p, computed):
    problem = diagonal(values)
    assert count_for_share(problem, share_for(problem, noise)) == p
    assert problem.spectrum.computed == computed


def test_the_noise_must_fall_strictly_below_the_target():
    # σ² is 4, 2, 1 and 1 for p = 0 to 3.
    assert count_for_share(diagonal([10, 4, 1, 1]), 0.5) == 2
    with pytest.raises(lvreml.InputError):
        count_for_share(diagonal([10, 4, 1, 1]), 0.75)


@pytest.mark.parametrize(
    ("values", "reach"),
    [
        ([10, 3, 2, 1], "3, explain 0.75"),
        ([10, 6, 4] + [0] * 37, "2, explain 0.789474"),
        ([10] * 20 + [4] * 30, "49, explain 0.375"),
    ],
)
def test_an_unreachable_share_names_the_most_that_can_be_explained(values, reach):
    with pytest.raises(lvreml.InputError, match=rf"allow, {reach}\. Lower rho"):
        count_for_share(diagonal(values), 0.9)


def test_a_target_equal_to_the_smallest_eigenvalues_is_unreachable():
    with pytest.raises(lvreml.InputError, match="Lower rho"):
        count_for_share(diagonal([65] + [1] * 63), 0.5)


def test_a_covariate_exactly_at_the_noise_raises_p():
    with pytest.warns(lvreml.LvremlWarning, match="rose to 2"):
        assert count_for_share(diagonal([10, 4, 1, 1], known=[2]), 0.25) == 2


def test_a_covariate_without_variance_starts_no_search():
    problem = diagonal([10] * 5 + [1] * 95, known=[0, 9])
    with pytest.warns(lvreml.LvremlWarning, match="alone decides p = 5"):
        assert count_for_share(problem, share_for(problem, 1.01)) == 5
    assert problem.spectrum.computed == [16]


@pytest.mark.parametrize("units", [(1, 1, 1), (100, 1, 1), (1, 100, 1), (1, 1, 100), (1, 0.01, 1)])
def test_the_weak_covariate_is_named_whatever_the_units(units):
    # The third axis is weak. It is 2z₁ − z₀ − z₂, whose terms have the norms 3, 2 and 2.
    Z = np.zeros((8, 3))
    Z[:3] = [[2, 1, 0], [0, 1, 2], [0, 0.5, 0]]
    with pytest.warns(lvreml.LvremlWarning, match="mostly column 1,"):
        lvreml.fit_covariance(np.diag([9, 8, 0.5, 20, 5, 1, 1, 1]), Z * units, rho=0.5)


@pytest.mark.parametrize("rule", ["auto", "permutation"])
def test_the_rules_that_need_genes_say_so(rule):
    with pytest.raises(lvreml.InputError, match=f"n_factors='{rule}' needs the genes"):
        count_by_rule(diagonal([10, 4, 1, 1]), rule)


def test_the_permutations_get_the_seed(monkeypatch):
    monkeypatch.setattr(selection, "permutation_count", lambda problem, seed: seed)
    assert lvreml.fit(*planted(), n_factors="permutation", seed=3).n_factors == 3
    problem = diagonal([10, 4, 1, 1])
    problem.data = SimpleNamespace(m=50)
    assert count_by_rule(problem, "permutation") == 0


def test_the_gtex_rule_is_silent_while_its_factors_fit():
    assert [count_by_rule(diagonal(range(n, 0, -1)), "gtex") for n in (16, 17)] == [15, 15]


@pytest.mark.parametrize(
    ("values", "p"),
    [
        ([100, 10, 8, 3, 2, 1], 1),
        ([20, 19, 12, 8, 7, 1], 3),
        ([10, 9, 8, 7, 1, 1, 0, 0, 0, 0], 4),
        ([10, 8, 3, 2.5, 0, 0, 0, 0], 2),  # directions without variance are no part of the scree
    ],
)
def test_the_elbow_lies_farthest_below_the_chord(values, p):
    assert count_by_rule(diagonal(values), "elbow") == p


@pytest.mark.parametrize(("n", "p", "computed"), [(2000, 300, 2000), (2001, 5, 100)])
def test_the_elbow_of_many_samples_is_sought_among_the_first_hundred(n, p, computed):
    problem = diagonal(np.interp(np.arange(n), [0, 5, 300, n], [100, 80, 2, 1]))
    assert (count_by_rule(problem, "elbow"), problem.spectrum.computed) == (p, [computed])


def test_a_scree_of_round_off_has_no_elbow():
    assert count_by_rule(diagonal([1e-14] * 100, known=[1]), "elbow") == 0
