"""`lvreml validate`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from lvreml.base.errors import InputError
from lvreml.cli import options as o
from lvreml.cli.terminal import progress, say, show, wrote


def validate(
    method: Annotated[
        list[str] | None,
        Option(
            help="module:function, for f(C, Z, p) → (X, alpha2, B, D, sigma2, K), or one of this "
            "project's solvers."
        ),
    ] = None,
    out: o.Out = Path("out/validate"),
    examples: Annotated[
        int | None, Option(min=1, help="Cases to generate: 400, or 80 for each of our solvers.")
    ] = None,
    seed: o.Seed = 0,
    claim: Annotated[list[str] | None, Option(help="Check only these claims: a,b.")] = None,
    exact: Annotated[bool, Option("--exact", help="The function maximises the full likelihood.")] = False,
    rho: Annotated[bool, Option("--rho", help="The function takes a float in place of p as ρ.")] = False,
    replay: Annotated[Path | None, Option(help="Check one saved case again, and write nothing.")] = None,
) -> None:
    """Check the theorems against this project's solvers, or against any other implementation."""
    from lvreml.harness import claims, validating
    from lvreml.harness.own_solvers import OWN_SOLVERS
    from lvreml.io.atomic import check_destination, staged, write_json
    from lvreml.io.provenance import stamped
    from lvreml.report.claims import claims_table, write_junit

    tested = [validating.implementation(name, exact, rho) for name in dict.fromkeys(method or OWN_SOLVERS)]
    examples = examples or (claims.DEFAULT_EXAMPLES if method else validating.OWN_EXAMPLES)
    if replay:
        saved, case = validating.read_case(replay)
        outcomes = [claims.replay(one, saved, case) for one in tested if saved.concerns(one)]
    else:
        chosen = validating.named_claims(o.words(claim))
        check_destination(out, ["results.json", "junit.xml"])
        with progress("Cases", examples) as advance:
            outcomes = claims.validate(tested, chosen, examples=examples, seed=seed, advance=advance)
    if not outcomes:
        raise InputError("None of these claims concerns this method. Choose others, or add or drop --exact.")

    records = [validating.record(outcome) for outcome in outcomes]
    failures = [
        (outcome, record) for outcome, record in zip(outcomes, records, strict=True) if not outcome.passed
    ]
    if not replay:
        settings = {"methods": [one.name for one in tested], "examples": examples, "exact": exact, "rho": rho}
        stamp = stamped("validate", settings, seed)
        with staged(out) as scratch:
            for outcome, record in failures:
                if outcome.counterexample:
                    file = validating.save_case(scratch, outcome, stamp)
                    flags = ["--method", outcome.implementation, *["--exact"] * exact, *["--rho"] * rho]
                    record["replay"] = shlex.join(["lvreml", "validate", *flags, "--replay", str(out / file)])
            write_json(scratch / "results.json", stamp | {"passed": not failures, "claims": records})
            write_junit(scratch / "junit.xml", records)

    show(claims_table(records))
    for _, record in failures:
        say("", f"{record['implementation']} fails {record['name']}: {record['explanation']}")
        say(*([f"  {record['replay']}"] if "replay" in record else []))
    total, broken = (len({record["name"] for record in some}) for some in (records, [r for _, r in failures]))
    say("", f"{total - broken} of {total} claims hold for {', '.join(one.name for one in tested)}.")
    if not replay:
        wrote(out, ["results.json", "junit.xml"])
    raise Exit(1 if failures else 0)
