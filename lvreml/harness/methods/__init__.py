"""The methods that studies compare: the built-in ones, and a user's own (docs/methods.md)."""

from lvreml.harness.methods.built_in import (
    CATALOGUE,
    closed_form,
    exact,
    known_only,
    options_of,
    pca,
    run_panama,
    run_peer,
    run_ppca,
    traits_of,
    true_factors,
)
from lvreml.harness.methods.calling import Method, resolve
from lvreml.harness.methods.estimate import Estimate, PairTest, Skip
from lvreml.harness.methods.traits import Described, Traits

__all__ = [
    "CATALOGUE",
    "Described",
    "Estimate",
    "Method",
    "PairTest",
    "Skip",
    "Traits",
    "closed_form",
    "exact",
    "known_only",
    "options_of",
    "pca",
    "resolve",
    "run_panama",
    "run_peer",
    "run_ppca",
    "traits_of",
    "true_factors",
]
