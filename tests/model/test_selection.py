import numpy as np
import pytest

import lvreml
from lvreml.harness.datasets.simulation import Simulation
from lvreml.model.selection import gtex_count
from tests.helpers import planted, with_spectrum


@pytest.mark.parametrize("factors", [0, 1, 6])
@pytest.mark.parametrize("spread", [0.0, 1.0])
@pytest.mark.parametrize(("n", "m"), [(80, 1500), (400, 250)])
def test_auto_finds_clear_factors_and_none_in_noise(factors, spread, n, m):
    simulation = Simulation(samples=n, genes=m, factors=factors, strength=3, noise_spread=spread)
    datasets = map(simulation.draw, range(8))
    assert [lvreml.fit(data.Y, data.Z).n_factors for data in datasets] == [factors] * 8


@pytest.mark.parametrize("rule", ["elbow", "permutation"])
def test_the_other_rules_find_clear_factors(rule):
    model = lvreml.fit(*planted(), n_factors=rule)
    assert (model.n_factors, model.rule) == (4, rule)


def test_the_gtex_rule_steps_at_its_limits():
    assert [gtex_count(n) for n in (149, 150, 249, 250, 349, 350, 5000)] == [15, 30, 30, 45, 45, 60, 60]
    with pytest.warns(lvreml.LvremlWarning, match="allow 7"):
        assert lvreml.fit(*planted(12), n_factors="gtex").n_factors == 7


def test_a_weak_covariate_raises_p_and_is_named():
    C, Z = np.diag([9, 1.1, 20, 5, 3, 1, 1, 1]), np.eye(8)[:, :2]
    with pytest.warns(lvreml.LvremlWarning, match="alone needs p = 1.*column 1.*rose to 3"):
        assert lvreml.fit_covariance(C, Z, rho=0.5).n_factors == 3


def test_rho_alone_decides_where_no_p_meets_the_condition():
    C, Z = np.diag([9, 0.5, 20, 5, 3, 1, 1, 1]), np.eye(8)[:, :2]
    with pytest.warns(lvreml.LvremlWarning, match="alone decides p = 1"):
        assert lvreml.fit_covariance(C, Z, rho=0.5).on_boundary


def test_an_unreachable_rho_is_refused():
    with pytest.raises(lvreml.InputError, match="Lower rho"):
        lvreml.fit_covariance(with_spectrum([5, 1, 1, 1]), rho=0.9)
