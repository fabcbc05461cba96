"""A method in another language, as a function that a study can call."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from lvreml.base.checks import require_choice
from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.harness.children import CommandChild, Reply, wrapper_command
from lvreml.harness.methods.estimate import NoRule, Skip

_OFFERED = ("genotypes", "gene_positions", "variant_positions", "interest", "controls")


@dataclass(frozen=True)
class Program:
    """A method that answers JSON lines, such as ``Program("Rscript sva.R")`` (docs/studies.md).

    With `chooses_p`, the program may be sent a p of null, and then picks the number of factors itself.
    """

    command: str
    chooses_p: bool = False
    wrapped: bool = False
    """Whether `command` names a function in R or Octave, as "mine.R:fit" does, and not a program."""

    def line(self, folder: Path) -> str:
        return (wrapper_command(self.command, folder) if self.wrapped else None) or self.command

    def check(self, folder: Path) -> None:
        """Refuse a program that is not installed. Nothing is started."""
        CommandChild(self.line(folder), folder)

    def started(self, folder: Path) -> Callable[..., "ProgramResult"]:
        """Return the method, once the program is ready. One process serves all of this worker's runs."""
        child = _child(self.line(folder), folder)
        child.start()
        needs = child.greeting.get("needs") or []
        needs = needs if isinstance(needs, list) else [needs]
        for need in needs:
            require_choice(need, _OFFERED, "What the program needs")
        unasked: dict[str, Any] = dict.fromkeys(name for name in _OFFERED if name not in needs)
        return partial(_ask, child, self.chooses_p, **unasked)


@dataclass(frozen=True)
class ProgramResult:
    """A program's reply, in the form in which a Python method returns its results."""

    factors: Array
    covariance: Array | None
    noise_variance: float | None
    converged: bool | None
    seconds: float
    p_values: Array | None = None


_child = cache(CommandChild)


def _ask(
    child: CommandChild,
    chooses_p: bool,
    Y: Array,
    Z: Array,
    p: int | None = None,
    *,
    seed: int,
    center: str,
    genotypes: Array | None,
    gene_positions: pd.DataFrame | None,
    variant_positions: pd.DataFrame | None,
    interest: Array | None,
    controls: Array | None,
    **options: object,
) -> ProgramResult:
    if p is None and not chooses_p:
        raise NoRule
    (n, m), d = Y.shape, Z.shape[1]
    request = {"n": n, "m": m, "d": d, "Y": Y, "Z": Z, "p": p, "seed": seed, "center": center}
    if genotypes is not None:
        request |= {"v": genotypes.shape[1], "genotypes": genotypes}
    for name, table in (("gene_positions", gene_positions), ("variant_positions", variant_positions)):
        if table is not None:
            request[name] = table.astype(object).where(table.notna(), None).to_dict("list")
    for name, places in (("interest", interest), ("controls", controls)):
        if places is not None:
            request[name] = places.tolist()
    reply = child.call(request | {"options": options})
    if reply.fields.get("no_rule"):
        raise NoRule
    if reason := reply.fields.get("skip"):
        raise Skip(" ".join(map(str, reason)) if isinstance(reason, list) else str(reason))
    noise, converged = (_optional(reply, name) for name in ("noise_variance", "converged"))
    return ProgramResult(
        _factors(reply.array("factors"), n),
        _optional(reply, "covariance"),
        None if noise is None else noise.item(),
        None if converged is None else bool(converged.item()),
        reply.seconds,
        _optional(reply, "p_values"),
    )


def _optional(reply: Reply, name: str) -> Array | None:
    """R writes NULL as {}, and Octave as []."""
    return None if reply.fields.get(name) in (None, {}, []) else reply.array(name)


def _factors(X: Array, n: int) -> Array:
    """Restore the dimension that a language drops for one factor or none. No other shape is guessed at."""
    if X.size == 0 or X.shape == (n,):
        return X.reshape(n, X.size // n)
    if X.ndim != 2 or len(X) != n:
        raise InputError(
            f"The program's factors have the shape {X.shape}. Send {n} rows, one for each sample."
        )
    return X
