"""Rules for the number of factors."""

from collections.abc import Callable

import numpy as np

from lvreml.base.arrays import eigh
from lvreml.base.errors import InputError, warn
from lvreml.model.parallel_analysis import deterministic_count, permutation_count
from lvreml.model.problem import Problem

RULES = ("auto", "elbow", "permutation", "gtex")


def count_for_share(problem: Problem, rho: float) -> int:
    """Return the smallest p that explains a share rho and has σ² below λmin(C₁₁) (Section S7)."""
    p = _first_below(problem, (1 - rho) * problem.trace / problem.n_dimensions)
    if p is None:
        noise = problem.noise_variances(problem.most_factors)
        reached = 1 - noise[-1] * problem.n_dimensions / problem.trace
        fault = (
            f"cannot be reached while σ² > 0: the most factors that these data allow, {len(noise) - 1}, "
            f"explain {reached:.6g}."
        )
        raise InputError(f"rho={rho} {fault} Lower rho.", command=f"--rho {rho} {fault} Lower --rho.")
    values, axes = eigh(problem.C11)
    if not values.size or problem.noise_variances(p)[p] < values[0]:
        return p

    known = problem.covariates
    loadings = np.linalg.solve(known.R, axes[:, 0]) * np.linalg.norm(known.R, axis=0)
    weak = known.names[known.kept[np.argmax(np.abs(loadings))]]
    raised = _first_below(problem, values[0]) if values[0] > problem.zero else None
    if raised is None:
        warn(
            f"The covariates have a direction, mostly {weak}, that explains less than the noise at any p. "
            f"rho={rho} alone decides p = {p}, and the fit is on the boundary. Consider dropping {weak}."
        )
        return p
    warn(
        f"rho={rho} alone needs p = {p}, but a direction of the covariates, mostly {weak}, explains less "
        f"than the noise there, so p rose to {raised}. Drop {weak}, or ask for n_factors={p}."
    )
    return raised


def count_by_rule(problem: Problem, rule: str, seed: int = 0) -> int:
    """Apply one of `RULES`."""
    if rule in ("auto", "permutation") and problem.data is None:
        raise InputError(
            f"n_factors={rule!r} needs the genes. Use lvreml.fit with Y, or 'elbow' or a number."
        )
    rules: dict[str, Callable[[Problem], int]] = {
        "auto": deterministic_count,
        "elbow": _elbow,
        "permutation": lambda problem: permutation_count(problem, seed),
        "gtex": lambda problem: gtex_count(problem.covariance.n),
    }
    p = rules[rule](problem)
    usable = len(problem.noise_variances(p)) - 1
    if p > usable and rule == "gtex":
        warn(f"The GTEx rule asks for {p} factors, and these data allow {usable}; using {usable}.")
    return min(p, usable)


def gtex_count(n_samples: int) -> int:
    """Return the number of PEER factors that GTEx uses for this many samples."""
    return 15 * (1 + sum(n_samples >= limit for limit in (150, 250, 350)))


def _elbow(problem: Problem) -> int:
    """Count the eigenvalues before the point of the scree that lies farthest below its chord."""
    length = problem.size if problem.size <= 2000 else 100
    values = problem.spectrum.values(length)[:length]
    values = values[values > problem.zero]
    return int(np.argmax(np.linspace(values[0], values[-1], len(values)) - values)) if values.size else 0


def _first_below(problem: Problem, target: float) -> int | None:
    """Return the smallest p with 0 < f(p) < target, computing no more of the spectrum than it takes."""
    k = 16
    while True:
        noise = problem.noise_variances(k)
        if (noise < target).any():
            return int(np.argmax(noise < target))
        p = len(noise) - 1
        if p < k or p == problem.most_factors:
            return None
        # No later eigenvalue exceeds the last one known, which gives a least number of further factors.
        last = problem.spectrum.values(p)[p - 1]
        further = (noise[-1] - target) * (problem.size - p) / max(last - target, problem.zero)
        k = min(p + max(p // 2, int(further) + 1), problem.most_factors)
