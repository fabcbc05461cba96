"""Tail probabilities as logarithms, which stay exact where the probability itself underflows."""

import numpy as np
from scipy import special

from lvreml.base.errors import warn
from lvreml.base.types import Array
from lvreml.base.wording import counted
from lvreml.model.effects.gene_tests import q_values

LEAST_NULL_SHARE = 0.1
"""Where nearly every gene has an effect, an estimate near 0 would make any p-value significant."""
SMALLEST = float(np.finfo(np.float64).tiny)


def log_beta_tail(x: Array, a: float, b: float) -> Array:
    """Return log Iₓ(a, b): the p-value of an F test on (2b, 2a) degrees of freedom with 1 − R² = x."""
    p = special.betainc(a, b, x)
    far = p < 1e-280
    result = np.log(np.where(far, 1, p))
    if far.any():
        # Iₓ(a, b) = xᵃ(1 − x)ᵇ⁻¹ F(1 − b, 1; a + 1; z) / aB(a, b) with z = x/(x − 1). This far out, F's
        # terms fall fast.
        x = np.maximum(x[far], SMALLEST)
        terms = [(1 - b + k) / (a + 1 + k) * x / (x - 1) for k in range(60)]
        series = 1 + np.cumprod(terms, axis=0).sum(axis=0)
        result[far] = (
            a * np.log(x) + (b - 1) * np.log1p(-x) - np.log(a) - special.betaln(a, b) + np.log(series)
        )
    return result


def log_chi2_tail(statistic: Array) -> Array:
    """Return the log p-value of χ² on one degree of freedom."""
    return np.minimum(np.log(2) + special.log_ndtr(-np.sqrt(statistic)), 0)


def probability_columns(log_p: Array, n_tests: int) -> dict[str, Array]:
    """Return the columns p_value, neg_log10_p and q_value for the smallest of `n_tests` p-values."""
    if clipped := int((log_p < np.log(SMALLEST)).sum()):
        warn(f"{counted(clipped, 'p-value')} fell below {SMALLEST:.1e} and show as that; see neg_log10_p.")
    p = np.maximum(np.exp(log_p), SMALLEST)
    return {"p_value": p, "neg_log10_p": 0.0 - log_p / np.log(10), "q_value": q_values(p, n_tests)}


def null_share(p: Array) -> float:
    """Estimate Storey's π₀, the share of tests without an effect, from the p-values above one half.

    >>> null_share(np.r_[np.zeros(602), np.linspace(0, 1, 398)])
    0.4
    """
    return float(np.clip(2 * (1 + np.count_nonzero(p > 0.5)) / len(p), LEAST_NULL_SHARE, 1))
