"""`lvreml validate`."""

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit

from lvreml.base.errors import InputError
from lvreml.cli import options as o
from lvreml.cli.terminal import progress, say, show, wrote

if TYPE_CHECKING:
    from lvreml.harness.validation.results import ClaimResult

_OUTPUTS = ["results.json", "junit.xml"]
_method = o.panel("What to check")
_cases = o.panel("Cases")


def validate(
    method: Annotated[
        list[str] | None,
        _method(
            "module:function or file.py:function, for f(C, Z, p) → (X, alpha2, B, D, sigma2, K), or one of "
            "this project's solvers. May be repeated.",
            metavar="NAME",
        ),
    ] = None,
    out: o.Out = Path("out/validate"),
    examples: Annotated[
        int | None,
        _cases(
            "Small cases: 400, or 80 for all our solvers. About 2√N of real size follow.", min=1, metavar="N"
        ),
    ] = None,
    seed: o.Seed = 0,
    claim: Annotated[list[str] | None, _cases("Check only these claims: a,b.", metavar="NAMES")] = None,
    exact: Annotated[bool, _method("The function maximises the full likelihood.", "--exact")] = False,
    rho: Annotated[bool, _method("The function takes a float in place of p as ρ.", "--rho")] = False,
    replay: Annotated[
        Path | None, _cases("Check one saved case again, and write nothing.", metavar="FILE")
    ] = None,
    command: Annotated[
        list[str] | None,
        _method('A program that answers JSON lines: "Rscript solver.R". May be repeated.', metavar="LINE"),
    ] = None,
    max_n: Annotated[
        int | None,
        _cases(
            "Samples in the largest case: 600, or 300 for all our solvers. 40 leaves only small ones.",
            metavar="N",
        ),
    ] = None,
    time_limit: Annotated[float, _method("Seconds for one call.", metavar="SECONDS")] = 60,
) -> None:
    """Check the theorems against this project's solvers, or against any other implementation."""
    if not replay:
        _remove_results(out)  # before anything that could be refused, or take long enough to be killed

    from lvreml.harness import claims
    from lvreml.harness.children.command import joined_command
    from lvreml.harness.validation import results as validation
    from lvreml.harness.validation.child_solvers import isolated_command, isolated_method
    from lvreml.harness.validation.own_solvers import OWN_SOLVERS
    from lvreml.io.stored.atomic import check_destination, staged, write_json
    from lvreml.io.stored.provenance import stamped
    from lvreml.report.claims import write_junit

    if not time_limit > 0:
        raise InputError(f"--time-limit takes a positive number of seconds, not {time_limit:g}.")
    ours = not (method or command)
    examples = examples or (validation.OWN_EXAMPLES if ours else claims.DEFAULT_EXAMPLES)
    if max_n is None:
        max_n = validation.OWN_MAX_N if ours else claims.DEFAULT_MAX_N
    methods = list(dict.fromkeys(OWN_SOLVERS if ours else method or ()))
    commands = list(dict.fromkeys(command or ()))
    if replay:
        saved, case = validation.read_case(replay)
    else:
        chosen, planned = validation.named_claims(o.words(claim)), claims.plan(examples, seed, max_n)
        check_destination(out, _OUTPUTS)

    with ExitStack() as children:
        tested = [children.enter_context(isolated_method(one, exact, rho, time_limit)) for one in methods]
        tested += [children.enter_context(isolated_command(one, exact, rho, time_limit)) for one in commands]
        if replay:
            outcomes = [outcome for one in tested for outcome in validation.replayed(one, saved, case)]
        else:
            with progress("Cases", len(planned)) as advance:
                outcomes = claims.validate(
                    tested, chosen, examples=examples, seed=seed, advance=advance, max_n=max_n
                )
    if not outcomes:
        raise InputError(
            "None of these claims concerns this method: they test only the mathematics, or another kind of "
            "solution. Choose others, or add or drop --exact."
        )
    records = [validation.record(outcome) for outcome in outcomes]
    if replay:
        _print(records, [])
        raise Exit(0 if all(outcome.passed for outcome in outcomes) else 1)

    apart = [validation.record(outcome) for outcome in validation.mathematics(chosen, tested, seed)]
    passed = all(record["verdict"] == "pass" for record in records + apart)
    settings = {"methods": methods, "commands": commands, "examples": examples, "exact": exact, "rho": rho}
    stamp = stamped("validate", settings | {"max_n": max_n, "time_limit": time_limit}, seed)
    flags = [flag for flag, given in (("--exact", exact), ("--rho", rho)) if given]
    if time_limit != 60:
        flags += ["--time-limit", f"{time_limit:g}"]
    with staged(out) as scratch:
        for outcome, record in zip(outcomes, records, strict=True):
            if outcome.counterexample:
                name, file = outcome.implementation, out / validation.save_case(scratch, outcome, stamp)
                words = ["--command" if name in commands else "--method", name, *flags, "--replay", str(file)]
                record["replay"] = joined_command(["lvreml", "validate", *words])
        write_json(
            scratch / "results.json", stamp | {"passed": passed, "claims": records, "mathematics": apart}
        )
        write_junit(scratch / "junit.xml", records)
    _print(records, apart)
    wrote(out, _OUTPUTS)
    raise Exit(0 if passed else 1)


def _remove_results(out: Path) -> None:
    for name in _OUTPUTS:
        with suppress(NotADirectoryError):
            if not (out / name).is_dir():
                (out / name).unlink(missing_ok=True)


def _print(records: Sequence["ClaimResult"], apart: Sequence["ClaimResult"]) -> None:
    from lvreml.report.claims import claims_table, conclusion, failure_lines

    show(claims_table(records))
    say(*failure_lines(records), "", *conclusion(records, apart))
