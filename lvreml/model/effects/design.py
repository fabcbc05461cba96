"""A study's design, as directions among the samples: what is tested, and what must not become a factor."""

from dataclasses import dataclass
from functools import reduce
from itertools import combinations

import numpy as np
import scipy

from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.base.wording import listing
from lvreml.model.covariates import Covariates, independent_subset, unit_columns
from lvreml.model.interest import Terms

_MOST_LEVELS = 8  # a number with more distinct values is continuous
_LEAST_DEGREE, _MOST_DEGREE = 3, 8  # of a curve, which gets one for every eight samples


@dataclass(frozen=True)
class Design:
    """Each array of directions is n × k, with orthonormal columns."""

    known: Covariates
    tested: dict[str, Array]
    """What each term of interest adds to all the other covariates."""
    treatment: Array
    """What the covariates of interest add together."""
    others: list[Array]
    """What each other covariate adds."""
    protected: Array
    """Directions outside the covariates that belong to the treatment, such as a dose's curve."""
    groups: Array
    """A number for each sample, which is the same for samples that were treated alike."""

    @property
    def whole_treatment(self) -> Array:
        return np.hstack([self.treatment, self.protected])

    @property
    def excluded(self) -> Array:
        """The constant, the covariates and the protected directions."""
        return np.hstack([self.known.excluded, self.protected])


def design_of(terms: Terms, known: Covariates) -> Design:
    """Work out the directions, and refuse a term that the other covariates determine."""
    origins = np.array(terms.covariates.origins or known.names)
    for name, columns in terms.tested.items():
        _require_testable(name, columns, known.Z, origins)
    duals = known.U @ np.linalg.inv(known.R).T  # each is orthogonal to all kept covariates but its own

    def added_by(columns: Array) -> Array:
        return np.linalg.qr(duals[:, np.isin(known.kept, columns)])[0]

    rest = np.setdiff1d(known.kept, terms.columns)
    variables = [known.Z[:, columns] for columns in terms.variables]
    return Design(
        known,
        tested={name: added_by(columns) for name, columns in terms.tested.items()},
        treatment=added_by(terms.columns),
        others=[added_by(rest[origins[rest] == name]) for name in dict.fromkeys(origins[rest])],
        protected=_functions_of(variables, known.excluded),
        groups=_row_numbers(np.column_stack([np.zeros(len(duals)), *map(_levels, variables)])),
    )


def _require_testable(name: str, columns: Array, Z: Array, origins: Array) -> None:
    def rank(chosen: Array) -> int:
        return len(independent_subset(Z[:, chosen], centre=True))

    def determine(others: Array) -> bool:
        return rank(np.r_[others, columns]) < rank(others) + rank(columns)

    if not rank(columns):
        raise InputError(f"{name} is the same in every sample, so it has no effect to test.")
    others = np.setdiff1d(np.arange(Z.shape[1]), columns)
    if not determine(others):
        return
    names = list(dict.fromkeys(origins[others]))
    culprits = listing([one for one in names if determine(others[origins[others] == one])] or names, 20)
    raise InputError(
        f"{name} is determined, wholly or in part, by {culprits}, so their effects cannot be told apart. "
        "If that marks repeats, such as several samples of one donor, sum their counts or average their "
        "logarithms, so that each donor has one column; leaving the covariate out would give false genes. "
        f"If it only says {name} in other words, leave it out. A batch that coincides with {name} cannot be "
        "corrected by any method."
    )


def _functions_of(variables: list[Array], known: Array) -> Array:
    """Return the curves and interactions of the variables, beyond the known directions.

    They take at most a third of the free dimensions, and the simplest come first.
    """
    bases = [V if _is_continuous(V) else _indicators(V) for V in variables]
    curves = [_curves(V) if _is_continuous(V) else B for V, B in zip(variables, bases, strict=True)]
    crossed = [reduce(_row_products, chosen) for size in (2, 3) for chosen in combinations(bases, size)]
    n, d = known.shape
    candidates = np.hstack([known[:, 1:], *curves, *crossed])
    kept = independent_subset(candidates, centre=True)[: d - 1 + (n - d) // 3]
    return np.linalg.qr(np.c_[known[:, 0], unit_columns(candidates[:, kept], centre=True)[0]])[0][:, d:]


def _row_products(A: Array, B: Array) -> Array:
    return scipy.linalg.khatri_rao(A.T, B.T).T


def _row_numbers(V: Array) -> Array:
    """Number the distinct rows, in sorted order."""
    return np.unique(V, axis=0, return_inverse=True)[1].ravel()


def _is_continuous(V: Array) -> bool:
    return V.shape[1] == 1 and len(np.unique(V)) > min(_MOST_LEVELS, max(len(V) // 2, 2))


def _indicators(V: Array) -> Array:
    levels = _row_numbers(V)
    return (levels[:, None] == np.arange(1, levels.max() + 1)).astype(float)


def _curves(V: Array) -> Array:
    """Return polynomials in the ranks, which can follow a curve that levels off, however V is spaced."""
    ranks, degree = _row_numbers(V), int(np.clip(len(V) // 8, _LEAST_DEGREE, _MOST_DEGREE))
    return np.polynomial.legendre.legvander(2 * ranks / ranks.max() - 1, degree)[:, 1:]


def _levels(V: Array) -> Array:
    """Return each sample's level, or its third of the samples if V is continuous."""
    return np.searchsorted(np.quantile(V, [1 / 3, 2 / 3]), V[:, 0]) if _is_continuous(V) else _row_numbers(V)
