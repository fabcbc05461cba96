"""Data and dense formulas that several test modules share."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.linalg

import lvreml
from lvreml.harness.claims import dense
from lvreml.harness.metrics import METRICS, evaluate
from lvreml.harness.study import gate


def planted(n=60, m=400, d=3, k=4, seed=0):
    """Return Y and Z, with k hidden factors that lean on the covariates."""
    rng = np.random.default_rng(seed)
    Z = rng.normal(size=(n, d))
    hidden = rng.normal(size=(n, k)) / np.sqrt(np.arange(1, k + 1)) + 0.2 * Z @ rng.normal(size=(d, k))
    return np.hstack([Z, hidden]) @ rng.normal(size=(d + k, m)) + rng.normal(size=(n, m)), Z


def covariance_of(Y, center="samples"):
    Y = Y - Y.mean(axis=0) if center == "both" else Y
    Y = Y - Y.mean(axis=1, keepdims=True)
    return Y @ Y.T / Y.shape[1]


def with_spectrum(values, seed=0):
    Q = np.linalg.qr(np.random.default_rng(seed).normal(size=(len(values), len(values))))[0]
    C = (Q * values) @ Q.T
    return (C + C.T) / 2


def dense_likelihood(K, C):
    return -np.linalg.slogdet(K)[1] - np.trace(np.linalg.solve(K, C))


def assert_same_fit(found, expected):
    """Hold a solver to the project's accuracy: σ² and L to 1e-9, and the factors' span to 1e-6."""
    assert found.n_factors == expected.n_factors
    assert found.noise_variance == pytest.approx(expected.noise_variance, rel=1e-9)
    assert found.log_likelihood == pytest.approx(expected.log_likelihood, rel=1e-9)
    assert scipy.linalg.subspace_angles(found.factors, expected.factors).max() < 1e-6


def plain_strings():
    """A context or a decorator, in which an AnnData older than pandas 3 can write what pandas builds."""
    return pd.option_context("future.infer_string", False)


def lbfgs_maximum(C, Z, p, rng, starts):
    Q, unit = np.linalg.qr(Z)[0], np.trace(C) / len(C)
    shapes = (Z.shape[1], Z.shape[1]), (len(C), p)
    return max(
        dense.optimise(C, Q, *(rng.normal(size=shape) for shape in shapes), unit, 5000) for _ in range(starts)
    )


def several_maxima(rng):
    """Return C, Z and p. Each covariate is tied to a direction that competes with free ones."""
    d, p = int(rng.integers(1, 7)), int(rng.integers(1, 6))
    n = max(d + p + rng.integers(2, 14), 2 * d)
    C = np.diag(
        np.r_[np.exp(rng.normal(1, 1.5, d)), rng.uniform(2, 6, n - d) * (rng.random(n - d) < 0.7) + 0.3]
    )
    for i in range(d):
        C[i, d + i] = C[d + i, i] = rng.uniform(0.5, 0.995) * np.sqrt(C[i, i] * C[d + i, d + i])
    return C, np.eye(n, d), p


def score(data, estimate, wanted, refit):
    """Return the values of the wanted built-in metrics that apply."""
    return evaluate(data, estimate, (METRICS[name] for name in METRICS if name in wanted), refit).values


def regressions(runs, record, slowdown=None, metrics=METRICS):
    return [fault.text for fault in gate.regressions(runs, record, slowdown, metrics)]


def judge(now, record, slowdown=None):
    """Return the regressions, and what could not be checked."""
    judged = gate.judgement(now, record, slowdown)
    return judged.problems, judged.caveats


compare_here = partial(lvreml.compare, isolate=False)
BARE = "--no-claims", "--no-page", "--no-isolate"
"""For a test of a study that is not about the claims, the page or the child processes."""
