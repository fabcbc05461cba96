import numpy as np
import pytest
import scipy.stats

from lvreml import InputError
from lvreml.harness.datasets.simulation import Simulation
from lvreml.harness.metrics import cosines


@pytest.mark.parametrize("kind", ["model", "cross"])
def test_the_true_covariance_is_what_many_genes_approach(kind):
    data = Simulation(
        kind, samples=12, genes=200_000, markers=64, covariates=2, factors=3, noise_spread=0.5
    ).draw(0)
    assert np.abs(data.Y @ data.Y.T / 200_000 - data.truth.covariance).max() < 0.06


def test_markers_are_linked_within_chromosomes_only():
    data = Simulation("cross", samples=2000, genes=5).draw(0)
    neighbours = np.diagonal(np.corrcoef(data.G.T), 1)
    same = data.variants["chromosome"].to_numpy()[1:] == data.variants["chromosome"].to_numpy()[:-1]
    assert neighbours[same].min() > 0.8 and np.abs(neighbours[~same]).max() < 0.1 and (~same).sum() == 15


def test_each_assumption_can_be_broken():
    def noise(**options):
        return Simulation(samples=500, genes=200, covariates=0, factors=0, **options).draw(0).Y

    assert np.log(noise(noise_spread=1.0).var(axis=0)).std() == pytest.approx(1, abs=0.2)
    assert scipy.stats.kurtosis(noise(tail_df=5).ravel()) > 2
    assert (noise(counts=True) % 1 == 0).all()
    leaning = Simulation(samples=2000, genes=5, covariates=1, covariate_correlation=0.7).draw(0)
    assert cosines(leaning.truth.factors, leaning.Z) == pytest.approx(0.7, abs=0.05)
    genetic = Simulation("cross", samples=2000, genes=5, markers=32, genotype_correlation=1.0).draw(0)
    assert np.linalg.matrix_rank(np.c_[np.ones(2000), genetic.G, genetic.truth.factors]) == 33


@pytest.mark.parametrize(
    "options", [{"samples": 2}, {"tail_df": 1.5}, {"genotype_correlation": 0.5}, {"cis_share": 2}]
)
def test_impossible_settings_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Simulation(**options)
