import numpy as np

from lvreml.harness import Simulation


def leading(Y, Z, p, power):
    return np.linalg.svd(Y**power, full_matrices=False)[0][:, :p]


def size(data, estimate):
    return estimate.n_factors


def draw(seed, samples):
    return Simulation("cross", samples=samples, genes=300, markers=32, covariates=1, factors=2).draw(seed)
