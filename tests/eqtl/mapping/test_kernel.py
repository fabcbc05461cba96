import numpy as np
import pandas as pd
import pytest
import scipy.linalg

from lvreml import InputError
from lvreml.eqtl.mapping import LeaveOutKernel
from lvreml.eqtl.mapping.kernel import regions_of
from lvreml.harness.datasets.cohorts import CohortDesign


def dense(base):
    return base.axes * base.spectrum @ base.axes.T


@pytest.mark.parametrize("n", [20, 60], ids=["more genes", "more samples"])
def test_a_kernel_is_the_closed_form_of_the_other_chromosomes(n):
    data = CohortDesign(n, (12, 12, 12), populations=2).draw()
    kernel = LeaveOutKernel(data.Y, data.Z, data.genes, 4, "shared")
    outside = scipy.linalg.null_space(np.c_[np.ones(n), data.Z].T)
    for region in range(3):
        others = outside.T @ data.Y[:, data.genes["chromosome"] != region + 1]
        values, vectors = np.linalg.eigh(others @ others.T)
        X = outside @ vectors[:, -4:]
        expected, found = X * (values[-4:] - values[:-4].mean()) @ X.T, dense(kernel.background(region))
        np.testing.assert_allclose(found / np.trace(found), expected / np.trace(expected), atol=1e-10)


def test_the_units_of_a_gene_change_no_kernel(cohort, rng):
    plain = LeaveOutKernel(cohort.Y, cohort.Z, cohort.genes)
    rescaled = LeaveOutKernel(cohort.Y * rng.lognormal(0, 5, 36) + 7, cohort.Z, cohort.genes)
    np.testing.assert_allclose(dense(rescaled.background(1)), dense(plain.background(1)), atol=1e-6)


def test_a_copy_on_another_chromosome_is_left_out_with_its_gene(cohort):
    genes = pd.concat([cohort.genes, cohort.genes.iloc[[-1]]], ignore_index=True)
    copied = LeaveOutKernel(np.c_[cohort.Y, cohort.Y[:, 0]], cohort.Z, genes)
    plain = LeaveOutKernel(cohort.Y, cohort.Z, cohort.genes)
    np.testing.assert_allclose(dense(copied.background(0)), dense(plain.background(0)), atol=1e-10)


def test_the_default_rank_is_half_of_what_is_scarcer(cohort):
    assert LeaveOutKernel(cohort.Y, cohort.Z, cohort.genes).n_factors == 36 // 2
    assert LeaveOutKernel(cohort.Y[:24], cohort.Z[:24], cohort.genes).n_factors == (24 - 2) // 2


def test_too_many_factors_are_refused(cohort):
    with pytest.raises(InputError, match="at most 56"):
        LeaveOutKernel(cohort.Y, cohort.Z, cohort.genes, 57)


def test_a_single_chromosome_falls_into_ten_runs_of_neighbours(rng):
    start = rng.permutation(200)
    regions = regions_of(pd.DataFrame({"chromosome": "chr22", "start": start}))
    runs = regions[np.argsort(start)].reshape(10, 20)
    assert (runs == runs[:, :1]).all() and len(set(runs[:, 0])) == 10


def test_scaffolds_share_regions_and_are_never_split():
    chromosomes = [*np.repeat(["1", "2", "3"], 300), *np.repeat([f"s{i}" for i in range(50)], 2)]
    regions = regions_of(pd.DataFrame({"chromosome": chromosomes, "start": 1}))
    assert regions.max() < 10 and (regions[900::2] == regions[901::2]).all()
    assert not set(regions[:900]) & set(regions[900:])
