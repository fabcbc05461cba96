import pytest

from lvreml import InputError
from lvreml.pipeline.refusals import in_command_words


@pytest.mark.parametrize(
    ("library", "command"),
    [
        ("n_factors=9 is too many. Lower rho.", "--n-factors 9 is too many. Lower --rho."),
        ("Pass solver='matrix-free'.", "Pass --solver matrix-free."),
        ("Y has no variation left.", "rho.tsv has no variation left."),
        ("Z explains all of Y.", "The table of covariates explains all of rho.tsv."),
        ("Keep at most 6; lvreml.screen ranks them.", "Keep at most 6; --columns chooses them."),
        ("The noise is 0 in data/rho.csv.", "The noise is 0 in data/rho.csv."),
    ],
)
def test_a_refusal_names_flags_and_files(library, command):
    with pytest.raises(InputError) as caught, in_command_words("rho.tsv"):
        raise InputError(library)
    assert str(caught.value) == command
