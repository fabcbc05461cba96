"""The kinds of input that a verdict can name, and that an author can declare unsupported."""

import operator
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from lvreml.base.errors import InputError
from lvreml.base.wording import did_you_mean, listing
from lvreml.harness.claims.facts import Facts

_SIZE = re.compile(r"([ndp]) *([<>]=?|=) *(\d{1,9})")
_RELATIONS = {"=": operator.eq, "<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge}


class InputTraits(NamedTuple):
    """The sizes of a call's input, and its `KINDS`."""

    n: int
    d: int
    p: int
    kinds: frozenset[str]

    def among(self, names: Iterable[str]) -> list[str]:
        """Return those of these kinds and sizes that the input has."""
        return [name for name in names if input_kind(name).holds(self)]


class InputKind(NamedTuple):
    name: str
    description: str
    holds: Callable[[InputTraits], bool]


def _weak(f: Facts, Q: np.ndarray) -> bool:
    """Say whether some direction of this span has no more variance than the noise."""
    least = np.linalg.eigvalsh(Q.T @ f.case.C @ Q).min(initial=np.inf)
    return bool(least < f.values[f.case.p :].mean() + f.precision * f.size)


# Where two describe the same failures, the earlier one is named.
KINDS: dict[str, tuple[str, Callable[[Facts], object]]] = {
    "dependent": (
        "dependent covariates, such as an intercept with all dummies",
        lambda f: f.d < f.case.Z.shape[1],
    ),
    "boolean": ("Boolean covariates", lambda f: f.case.Z.dtype == bool),
    "integer": ("covariates of an integer or Boolean type", lambda f: f.case.Z.dtype.kind in "biu"),
    "counts": ("a Y of counts, of an integer type and with some genes all zero", lambda f: f.case.counts),
    "float32": ("arrays of the type float32", lambda f: "float32" in (f.case.data_type, f.case.Z.dtype.name)),
    "many-genes": ("many genes", lambda f: f.case.genes > 0),
    "read-counts": (
        "covariates in unlike units, such as read counts beside dummies",
        lambda f: f.unlike_units,
    ),
    "column-major": (
        "column-major arrays, as a DataFrame gives them",
        lambda f: f.case.layout == "column-major",
    ),
    "read-only": ("read-only arrays", lambda f: f.case.layout == "read-only"),
    "weak-covariate": ("a covariate weaker than the noise", lambda f: _weak(f, f.U1)),
    "boundary": (
        "fits on the boundary, where the paper's Ψ is not valid",
        lambda f: _weak(f, f.span),
    ),
    "singular": (
        "a singular C, as with more samples than genes",
        lambda f: f.spectrum[0] < f.precision * f.size,
    ),
    "low-noise": ("noise that is far below the factors", lambda f: f.noise < 1e-6 * f.size),
    "ties": ("tied eigenvalues", lambda f: f.tied),
    "near-tie": (
        "a last factor that is hardly stronger than the next",
        lambda f: f.gap * f.size < 1e-3 * f.noise,
    ),
    "collinear": ("nearly collinear covariates", lambda f: f.condition > 100),
    "intercept": ("a constant covariate", lambda f: (np.ptp(f.Z, axis=0) == 0).any()),
    "not-normalised": (
        "covariates that are not of unit length",
        lambda f: not np.allclose(np.linalg.norm(f.case.Z.astype(float), axis=0), 1),
    ),
    "tiny-units": ("data in tiny units", lambda f: f.size < 1e-3),
    "huge-units": ("data in huge units", lambda f: f.size > 1e4),
    "one-residual": ("only one dimension left for the noise", lambda f: f.n - f.d - f.case.p == 1),
    "rho": ("a share ρ in place of p", lambda f: False),
}


def traits_of(facts: Facts) -> InputTraits:
    kinds = frozenset(name for name, (_, holds) in KINDS.items() if holds(facts))
    return InputTraits(facts.n, facts.case.Z.shape[1], facts.case.p, kinds)


def input_kind(name: str) -> InputKind:
    """Understand a key of `KINDS`, or a size such as "p=0" or "n>500"."""
    if name in KINDS:
        return InputKind(name, KINDS[name][0], lambda traits: name in traits.kinds)
    if size := _SIZE.fullmatch(name):
        letter, relation, limit = size.groups()
        compare = _RELATIONS[relation]
        return InputKind(name, " ".join(size.groups()), lambda one: compare(getattr(one, letter), int(limit)))
    advice = did_you_mean(name, KINDS) or f"Name a size, as in p=0 or n>500, or one of: {listing(KINDS, 40)}."
    raise InputError(f"No kind of input is called {name}. {advice}")
