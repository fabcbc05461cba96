"""Call an implementation, and accept what comes back only if it has the form of a model."""

import contextlib
import io
import traceback
import warnings
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lvreml.base.types import Array

Solver: TypeAlias = Callable[..., Iterable[ArrayLike]]
"""``f(C, Z, p)``, which returns ``(X, alpha2, B, D, sigma2, K)``."""

Ending: TypeAlias = Literal["died", "hung"] | None


class Broken(Exception):
    """The implementation crashed, or returned something that is not a model."""

    def __init__(self, message: str = "", details: str = "", ending: Ending = None) -> None:
        super().__init__(message)
        self.details, self.ending = details, ending


class ChangedInput(Broken):
    """The implementation wrote to C or Z."""


class Answer(NamedTuple):
    X: Array
    alpha2: Array
    B: Array
    D: Array
    sigma2: float
    K: Array

    @property
    def psi(self) -> Array:
        return np.block([[self.B, self.D], [self.D.T, np.diag(self.alpha2)]])


def answer_of(function: Solver, C: Array, Z: Array, p: int | float) -> Answer:
    """Call the function on copies, with its printing and its warnings silenced, or raise `Broken`."""
    given = C.copy(), Z.copy()
    try:
        with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")
            returned = function(*given, p)
    except Broken:
        raise
    except (Exception, SystemExit) as error:
        theirs = error.__traceback__ and error.__traceback__.tb_next
        details = "".join(traceback.format_exception(type(error), error, theirs))
        raise Broken(f"raised {type(error).__name__}: {error}", details) from error
    if not (np.array_equal(given[0], C) and np.array_equal(given[1], Z)):
        raise ChangedInput("changed its input")
    return _vetted(returned, len(Z), Z.shape[1], p if isinstance(p, int) else None)


def _vetted(returned: Iterable[ArrayLike], n: int, d: int, p: int | None) -> Answer:
    try:
        returned = list(returned)
        if any(np.iscomplexobj(part) for part in returned):
            raise Broken("returned complex numbers")
        X, alpha2, B, D, sigma2, K = (np.array(part, dtype=float) for part in returned)
    except (TypeError, ValueError) as error:
        raise Broken(f"did not return (X, alpha2, B, D, sigma2, K): {error}") from error
    if p is not None and alpha2.size != p:
        raise Broken(f"returned {alpha2.size} factors where {p} were asked for")
    p = alpha2.size
    shapes = {"X": (n, p), "alpha2": (p,), "B": (d, d), "D": (d, p), "sigma2": (), "K": (n, n)}
    parts = []
    for (name, shape), part in zip(shapes.items(), (X, alpha2, B, D, sigma2, K), strict=True):
        if part.size != np.prod(shape) or (
            part.size and part.squeeze().shape != np.empty(shape).squeeze().shape
        ):
            raise Broken(f"returned {name} of shape {part.shape} where {shape} was expected")
        if not np.isfinite(part).all():
            raise Broken(f"returned NaN or infinity in {name}")
        parts.append(part.reshape(shape))
    if parts[4] <= 0:
        raise Broken(f"returned sigma2 = {float(parts[4]):.3g}")
    return Answer(parts[0], parts[1], parts[2], parts[3], float(parts[4]), parts[5])
