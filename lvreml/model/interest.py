"""Find the covariates whose effects are to be tested, and add the interactions that are asked for."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from lvreml.base.checks import as_columns
from lvreml.base.errors import InputError
from lvreml.base.labels import Labelled, as_names, encode_covariates, positions
from lvreml.base.types import Array
from lvreml.base.wording import did_you_mean, listing

Interest: TypeAlias = str | int | Iterable[str | int]
"""Columns of Z, each by its label or its position. "a:b" is the interaction of two."""


@dataclass(frozen=True)
class Terms:
    """Covariates, with the columns of any interactions added, and which of them are of interest."""

    covariates: Labelled
    tested: dict[str, Array]
    """The columns of each term of interest, by its name."""
    variables: list[Array]
    """The columns of each covariate that is of interest, alone or in an interaction."""

    @property
    def columns(self) -> Array:
        """All of those columns."""
        return np.unique(np.concatenate([np.empty(0, int), *self.tested.values(), *self.variables]))


def with_origins(covariates: Labelled, Y: Any, Z: Any) -> Labelled:
    """Note which column of the caller's table each covariate came from, once `align` has encoded it."""
    if isinstance(Z, str | list | tuple) and hasattr(Y, "obs") and covariates.columns:
        Z = Y.obs[[Z] if isinstance(Z, str) else list(Z)]
    if not hasattr(Z, "iloc"):
        return covariates
    frame = Z.to_frame() if Z.ndim == 1 else Z
    if len(frame) > len(covariates.values):  # the samples that were left out may hold a whole level
        frame = frame.iloc[positions(covariates.samples or (), as_names(frame.index))]
    names = as_names(frame.columns)
    if len(set(names)) < len(names):
        raise InputError("Z has two columns of one name, so interest would be ambiguous. Rename one.")
    widths = [encode_covariates(frame.iloc[:, [j]]).shape[1] for j in range(len(names))]
    return replace(covariates, origins=as_names(np.repeat(names, widths)))


def find_terms(covariates: Labelled, interest: Interest | None, n: int) -> Terms:
    """Look the names up among the covariates of n samples. A text covariate stands for all its levels."""
    if interest is None:
        return Terms(covariates, {}, [])
    covariates = replace(covariates, values=as_columns(covariates.values, n))
    given, tested = covariates, {}
    variables: dict[str, Array] = {}
    for key in _keys(interest, covariates.values.shape[1]):
        parts = dict(_named(given, part, given.values.shape[1]) for part in _parts(given, key))
        variables |= parts
        name = ":".join(parts)
        if len(parts) == 1:
            tested[name] = parts[name]
        elif name not in tested:
            width = covariates.values.shape[1]
            covariates = _with_interaction(covariates, name, list(parts.values()))
            tested[name] = np.arange(width, covariates.values.shape[1])
    return Terms(covariates, tested, list(variables.values()))


def interest_columns(covariates: Labelled, interest: Interest, width: int) -> Array:
    """Return the positions of the named ones among `width` covariates, where no interaction can be added."""
    return np.unique(np.concatenate([_named(covariates, key, width)[1] for key in _keys(interest, width)]))


def _keys(interest: Interest, width: int) -> list[str | int]:
    if not width:
        raise InputError(
            "Z is empty. Put the treatment in Z, and name its column as interest.",
            command="--interest names a covariate, and there are none. Pass --covariates FILE.",
        )
    keys = [interest] if isinstance(interest, str) or not isinstance(interest, Iterable) else list(interest)
    if not keys:
        raise InputError("interest is empty. Name the column of Z whose effects are to be tested.")
    return keys


def _parts(covariates: Labelled, key: object) -> list[object]:
    """Split "a:b" into a and b, unless a covariate has that very name."""
    if not isinstance(key, str) or key in (*(covariates.columns or ()), *(covariates.origins or ())):
        return [key]
    return [part.strip() for part in key.split(":")]


def _with_interaction(covariates: Labelled, name: str, variables: list[Array]) -> Labelled:
    """Add the products of the variables' columns, one from each."""
    Z, names = covariates.values, covariates.columns or ()
    choices = [list(choice) for choice in product(*variables)]
    return replace(
        covariates,
        values=np.column_stack([Z, *(Z[:, choice].prod(axis=1) for choice in choices)]),
        columns=(*names, *(":".join(names[j] for j in choice) for choice in choices)),
        origins=(*(covariates.origins or names), *[name] * len(choices)),
    )


def _named(covariates: Labelled, key: object, width: int) -> tuple[str, Array]:
    """Return the name and the columns of the covariate that a label or a position stands for."""
    origins = np.array(covariates.origins or covariates.columns or range(width))
    passed = list(dict.fromkeys(origins.tolist()))
    if isinstance(key, Integral) and not isinstance(key, bool):
        if not -len(passed) <= int(key) < len(passed):
            raise InputError(f"interest={key} is no position in Z, whose last column is {len(passed) - 1}.")
        if str(key) in passed and passed[key] != str(key):
            raise InputError(f"interest={key} is one column's position and another's label. Pass '{key}'.")
        name = passed[key] if covariates.columns else f"column {passed[key]}"
        return name, np.flatnonzero(origins == passed[key])
    if not isinstance(key, str):
        raise InputError(f"interest takes labels or positions of columns of Z, not {key!r}.")
    if covariates.columns is None:
        raise InputError(f"Z has no labels, so it has no column {key}. Give interest as a position.")
    for names in (origins, np.array(covariates.columns)):
        if key in names:
            return key, np.flatnonzero(names == key)
    advice = did_you_mean(key, passed) or f"There are: {listing(passed, 30)}."
    raise InputError(
        f"interest names {key}, but no covariate is called that. {advice}",
        command=f"--interest names {key}, but no covariate in use is called that. {advice}",
    )
