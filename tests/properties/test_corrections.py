"""The counterexamples of docs/theory.md."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lvreml
from baselines import panama
from lvreml import eqtl
from tests.helpers import covariance_of, dense_likelihood, planted

E1 = np.eye(3)[:, :1]


def test_the_condition_of_theorem_4_is_too_weak():
    C = np.array([[4.0, 3, 0], [3, 4, 0], [0, 0, 2]])
    assert C[0, 0] > 2 and np.linalg.eigvalsh(C[:2, :2] - 2 * np.eye(2))[0] == pytest.approx(-1)
    model = lvreml.fit_covariance(C, E1, n_factors=1)
    assert model.on_boundary
    assert_allclose(model.covariance(), [[4.25, 2.75, 0], [2.75, 4.25, 0], [0, 0, 1.5]], atol=1e-14)
    assert model.log_likelihood == pytest.approx(-5.756840365271643, abs=1e-13)


def test_the_closed_form_is_not_the_maximum_and_panama_can_beat_it():
    C = np.array([[10.0, 0, 5], [0, 5, 0], [5, 0, 4]])
    closed, exact = (lvreml.fit_covariance(C, E1, n_factors=1, exact=flag) for flag in (False, True))
    assert closed.log_likelihood == pytest.approx(-8.298317, abs=1e-6)
    assert exact.log_likelihood == pytest.approx(-7.804655, abs=1e-6)
    assert panama.fit(C, E1, 1, restarts=3).log_likelihood > closed.log_likelihood + 0.4


def test_panama_stalls_on_expression_pcs_because_of_its_start():
    C = covariance_of(planted(d=0, k=8)[0])
    Z = np.linalg.eigh(C)[1][:, -2:]
    plain, shifted = (lvreml.fit_covariance(C, known, n_factors=3).log_likelihood for known in (None, Z))
    assert shifted > plain + 1
    assert panama.fit(C, Z, 3).log_likelihood == pytest.approx(plain, abs=1e-5)
    assert panama.fit(C, Z, 3, start="random").log_likelihood == pytest.approx(shifted, abs=1e-5)


def test_without_centring_genes_the_first_factor_is_their_mean_level(rng):
    Y = planted()[0] + rng.normal(8, 10, 400)
    literal, default = (lvreml.fit(Y, rho=0.8, center=center) for center in ("samples", "both"))
    assert literal.n_factors == 1 and abs(literal.factors.sum()) / np.sqrt(60) > 0.999
    assert default.n_factors > 3


def test_a_dummy_for_every_batch_does_not_defeat_rho(rng):
    batches = np.eye(3)[np.arange(60) % 3]
    Y = planted(d=0)[0] + batches @ rng.normal(size=(3, 400))
    assert np.linalg.eigvalsh(batches.T @ covariance_of(Y, "both") @ batches)[0] == pytest.approx(
        0, abs=1e-10
    )
    with pytest.warns(lvreml.LvremlWarning, match="column 2"):
        assert lvreml.fit(Y, batches, rho=0.7).n_factors <= 4


def test_the_printed_correction_is_the_confounding_and_not_the_residual():
    Y, Z = planted()
    Y -= Y.mean(axis=0)
    model = lvreml.fit(Y, Z, n_factors=4)
    K0 = model.covariance() - model.noise_variance * np.eye(60)
    found, y = eqtl.gene_variances(Y, model), Y[:, 0]
    printed = (
        found.confounder[0] * K0 @ np.linalg.solve(found.confounder[0] * K0 + found.noise[0] * np.eye(60), y)
    )
    assert_allclose(eqtl.corrected_expression(Y, model)[:, 0], y - printed, atol=1e-10)
    assert np.linalg.norm(printed) > np.linalg.norm(y - printed)


def test_lemma_2_has_equality_in_the_same_order():
    P, Q = np.diag([2.0, 1]), np.diag([4.0, 1])
    bound = 4 / 2 + 1 / 1
    assert np.trace(np.linalg.solve(P, Q)) == bound < np.trace(np.linalg.solve(P, Q[::-1, ::-1]))


def test_the_profile_likelihood_needs_the_inverse():
    C = np.array([[4.0, 1, 0], [1, 3, 0], [0, 0, 1]])
    L = lvreml.fit_covariance(C, E1, n_factors=1).log_likelihood
    assert pytest.approx(-np.log(4) - np.log(3 - 1 / 4) - 3) == L
    assert 3 - 1 * 4 < 0  # as printed, the logarithm has a negative argument


def test_lemma_5_needs_d_plus_m_a():
    Z, X, M, A, B, D = E1, np.eye(3)[:, 1:2], 2.0, 3.0, 5.0, 1.0
    K = np.c_[Z, X + M * Z] @ [[B, D], [D, A]] @ np.c_[Z, X + M * Z].T + np.eye(3)
    model = lvreml.fit_covariance(K, Z, n_factors=1)
    assert model.cross_covariance.item() == pytest.approx(D + M * A)
    assert model.log_likelihood == pytest.approx(dense_likelihood(K, K))
