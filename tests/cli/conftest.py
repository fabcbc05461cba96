import pytest


@pytest.fixture(scope="session")
def cross(lvreml_command):
    """The folder of a small simulated cross."""
    sizes = "--samples", 60, "--genes", 200, "--markers", 64, "--factors", 3, "--covariates", 2
    return lvreml_command("simulate", "--kind", "cross", *sizes).folder
