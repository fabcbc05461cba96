"""Outcomes of the claims as records to store, and failing cases as files to replay."""

import inspect
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from lvreml import reference
from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.base.wording import did_you_mean, listing
from lvreml.harness.claims import ALL_CLAIMS, Case, Claim, Implementation, Outcome, replay, validate
from lvreml.harness.claims.answers import Answer, Solver
from lvreml.harness.claims.cases import SMALL
from lvreml.harness.claims.companions import COMPANIONS
from lvreml.harness.claims.facts import Facts
from lvreml.harness.claims.outcome import Stored
from lvreml.harness.claims.trial import SOLVER, Trial
from lvreml.harness.plugins import load_function, load_module
from lvreml.harness.validation.own_solvers import OWN_NAMES, own_solver
from lvreml.io.stored.atomic import read_json, write_json

OWN_EXAMPLES, OWN_MAX_N = 80, 300  # for each of six solvers


def implementation(
    name: str, exact: bool = False, takes_rho: bool = False, center: str | None = None
) -> Implementation:
    """Return one of this project's solvers, or a user's module:function. With a `center`, it takes Y."""
    if name in OWN_NAMES:
        return own_solver(name, center)
    if ":" not in name:
        raise InputError(
            f"{name!r} is neither module:function nor one of {listing(OWN_NAMES)}.",
            command=f"{name!r} is neither module:function nor one of {listing(OWN_NAMES)}. To check a "
            "whole port of the authors' package, pass it as --module.",
        )
    return described(name, load_function(name), exact, takes_rho, center)


def described(
    name: str, function: Solver, exact: bool, takes_rho: bool, center: str | None
) -> Implementation:
    return Implementation(
        name, function, exact, takes_rho, takes_data=bool(center), center=center or "samples"
    )


def port(name: str) -> Implementation:
    """Return the `lvreml` of a module, with those of the authors' other functions that it has."""
    module = load_module(name)
    offered = {one: found for one in (SOLVER, *COMPANIONS) if callable(found := getattr(module, one, None))}
    if SOLVER not in offered:
        raise InputError(
            f"{name} has no function {SOLVER}. Name a module that offers the authors' functions."
        )
    if screen := offered.get("initial_screen"):
        with suppress(ValueError):  # a compiled function may have no signature
            if "verbose" in inspect.signature(screen).parameters:
                offered["initial_screen"] = partial(screen, verbose=False)
    return Implementation(name, offered.pop(SOLVER), companions=offered)


def named_claims(names: Sequence[str]) -> list[Claim]:
    """Return the claims with these names, or all of them."""
    known = {claim.name: claim for claim in ALL_CLAIMS}
    for name in names:
        if name not in known:
            advice = did_you_mean(name, known) or f"Choose from: {listing(known, 40)}."
            raise InputError(f"No claim is called {name}. {advice}")
    return [known[name] for name in dict.fromkeys(names or known)]


def claim_passed(result: Stored) -> bool:
    """Say of a stored outcome what `Outcome.passed` does: no model was wrong, and none was missing."""
    return result["verdict"] in ("pass", "unsupported") and not result["failures"]


def brief_check() -> list[Stored]:
    """Check the two solvers that a comparison uses, in a few seconds, and so on small cases only."""
    solvers = [own_solver("auto"), replace(own_solver("exact"), takes_rho=False)]  # both choose p by one rule
    return [outcome.to_json() for outcome in validate(solvers, examples=35, max_n=SMALL)]


def mathematics(claims: Sequence[Claim], tested: Sequence[Implementation], seed: int) -> list[Outcome]:
    """Check, on the reference solver, the claims that no fault in these implementations could break."""

    def from_data(Y: Array, Z: Array, p: int) -> Answer:
        return Answer(*reference.fit(np.cov(Y, bias=True), Z, p))

    suited = [claim for claim in claims if any(map(claim.suits, tested))]
    apart = [claim for claim in suited if not any(map(claim.concerns, tested))]
    solver = Implementation("lvreml.reference", reference.fit, from_data=from_data)
    return validate([solver], apart, examples=50, seed=seed, max_n=SMALL)


def replayed(tested: Implementation, claim: Claim, case: Case) -> list[Outcome]:
    """Check a saved case. If its own claim no longer applies to it, let all those that do judge it.

    A call of the same shapes comes first, so that a stale cache or a reused buffer shows again.
    """
    if claim.function == SOLVER:
        Trial(tested, Facts(case, tested.precision)).look_alike().ask()
    if claim.suits(tested) and (outcome := replay(tested, claim, case)).applied:
        return [outcome]
    return [
        one for other in ALL_CLAIMS if other.concerns(tested) and (one := replay(tested, other, case)).applied
    ]


def save_case(folder: Path, outcome: Outcome, stamp: Mapping[str, object], label: str = "") -> Path:
    """Write a failure's case, named by the label or the claim, and return its path within the folder."""
    assert outcome.counterexample is not None
    stem = re.sub(r"\W+", "_", outcome.implementation).strip("_")[-80:]
    file = Path("failures", f"{stem}.{label or outcome.claim.name}.json")
    (folder / file).parent.mkdir(exist_ok=True)
    about = {"claim": outcome.claim.name, "explanation": outcome.explanation}
    write_json(folder / file, {**about, "case": outcome.counterexample.to_json(), **stamp})
    return file


def read_case(path: Path) -> tuple[Claim, Case]:
    """Read a saved failure. The file never says which code to run: the command line does."""
    stored = read_json(path, "a case that `lvreml validate` saved")
    try:
        name, case = str(stored["claim"]), Case.from_json(stored["case"])
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} holds no valid case ({error}). Pass a file from a failures folder."
        ) from None
    return named_claims([name])[0], case
