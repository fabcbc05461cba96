"""The theorems as executable claims about any implementation ``f(C, Z, p)``.

The checks judge a result with dense algebra of their own. Nothing in this package uses the solver's.
"""

from lvreml.harness.claims.cases import Case, cases
from lvreml.harness.claims.catalogue import CLAIMS, Claim
from lvreml.harness.claims.running import DEFAULT_EXAMPLES, Outcome, assert_claim, replay, validate
from lvreml.harness.claims.trial import Implementation

__all__ = [
    "CLAIMS",
    "DEFAULT_EXAMPLES",
    "Case",
    "Claim",
    "Implementation",
    "Outcome",
    "assert_claim",
    "cases",
    "replay",
    "validate",
]
