"""The claims' outcomes as a table, as sentences and as JUnit XML."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from lvreml.base.wording import listing
from lvreml.harness.claims.outcome import Stored
from lvreml.report.blocks import Table, number
from lvreml.report.junit import Check, write_checks

_UNJUDGED = ("no model", "unsupported")


def claims_table(records: Sequence[Stored], statements: bool = False) -> Table:
    """Return a row for each claim, with its cases summed and its worst error taken over implementations."""
    grouped = defaultdict(list)
    for record in records:
        grouped[record["name"]].append(record)
    rows = [_row(name, group) for name, group in grouped.items()]
    hidden = [] if statements else ["Statement", "Source"]
    hidden += [] if any(record["failures"] for record in records) else ["Wrong", "No model"]
    hidden += [] if any(record.get("unsupported") for record in records) else ["Unsupported"]
    hidden += [] if all("largest" in record for record in records) else ["Largest n"]
    header = [name for row in rows[:1] for name in row if name not in hidden]
    return Table(header, [[row[name] for name in header] for row in rows])


def failure_lines(records: Sequence[Stored]) -> Iterator[str]:
    """Explain each failure, with the command that replays it. An implementation gets one traceback."""
    traced = set()
    for record in records:
        if record["failures"] or record["verdict"] == "never applied":
            yield from ("", f"{record['implementation']} fails {record['name']}: {record['explanation']}")
            if record.get("traceback") and record["implementation"] not in traced:
                traced.add(record["implementation"])
                yield textwrap.indent(record["traceback"].rstrip(), "    ")
            if "replay" in record:
                yield f"  {record['replay']}"


def conclusion(records: Sequence[Stored], mathematics: Sequence[Stored] = ()) -> Iterator[str]:
    """Say what sizes were covered, what stands apart, and how many claims hold."""
    n, d, p = (_largest(records, size) for size in "ndp")
    if n:
        yield f"The cases reached n = {n:,} samples, d = {d:,} covariates and p = {p:,} factors."
    if mathematics:
        verdicts = listing(f"{record['name']} ({record['verdict']})" for record in mathematics)
        yield f"Mathematics only, checked on the reference solver and not counted: {verdicts}."
    if stopped := {record["implementation"]: None for record in records if record["verdict"] == "unfinished"}:
        yield f"The checks of {listing(stopped)} stopped early, as its process died or hung."
    names = {record["name"] for record in records}
    holding = names - {record["name"] for record in records if record["verdict"] != "pass"}
    tested = ", ".join(dict.fromkeys(record["implementation"] for record in records))
    unjudged = names - holding - {record["name"] for record in records if record["verdict"] not in _UNJUDGED}
    rest = f", and {len(unjudged)} had no model to judge" if unjudged else ""
    yield f"{len(holding)} of {len(names)} claims hold for {tested}{rest}."


def write_junit(path: Path, records: Sequence[Stored], missing: Sequence[Check] = ()) -> None:
    write_checks(path, "lvreml validate", [*missing, *(as_check(one, bool(missing)) for one in records)])


def as_check(record: Stored, missing_apart: bool = False) -> Check:
    """With `missing_apart`, another check answers for the models that did not come back."""
    if record["verdict"] == "pass" and (missing_apart or not record["failures"]):
        return Check(record["implementation"], record["name"])
    if record["verdict"] == "unsupported":
        return Check(
            record["implementation"], record["name"], "skipped", "its inputs are declared unsupported"
        )
    lines = f"{record['statement']} ({record['source']})", record.get("traceback"), record.get("replay")
    details = "\n".join(filter(None, lines))
    return Check(record["implementation"], record["name"], "failure", record["explanation"], details)


def _row(name: str, group: Sequence[Stored]) -> dict[str, str]:
    worst = max(group, key=_severity)
    return {
        "Claim": name,
        "Statement": worst["statement"],
        "Source": worst["source"],
        "Cases": f"{sum(record['cases'] for record in group):,}",
        "Largest n": f"{_largest(group, 'n'):,}",
        "Wrong": f"{sum(record['failures'] - record['failures_without_a_model'] for record in group):,}",
        "No model": f"{sum(record['failures_without_a_model'] for record in group):,}",
        "Unsupported": f"{sum(record.get('unsupported', 0) for record in group):,}",
        "Worst error": number(worst["worst_error"], ".1e"),
        "Tolerance": number(worst["tolerance"], ".1e"),
        "Verdict": worst["verdict"],
    }


def _largest(records: Sequence[Stored], size: str) -> int:
    return max(record.get("largest", {}).get(size, 0) for record in records)


def _severity(record: Stored) -> tuple[bool, bool, float]:
    error, tolerance = record["worst_error"], record["tolerance"]
    ratio = float("inf") if error is None or tolerance is None else error / tolerance
    return record["verdict"] == "fail", record["verdict"] != "pass", ratio
