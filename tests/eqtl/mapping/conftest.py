import pytest

from lvreml.harness.datasets.cohorts import CohortDesign


@pytest.fixture(scope="session")
def cohort():
    """Three chromosomes of 12 genes, in two populations, with an effect on half of the genes."""
    return CohortDesign(60, (12, 12, 12), n_factors=3, populations=2, effect_share=0.5, effect_size=7).draw(1)
