"""A solver's failures by cause, in words."""

import textwrap
from collections.abc import Iterator, Sequence

from lvreml.base.wording import counted, listing
from lvreml.harness.claims.examination import FEWEST_LEFT
from lvreml.harness.claims.outcome import Stored
from lvreml.harness.claims.repeats import Repeat
from lvreml.harness.claims.trial import SOLVER
from lvreml.report.blocks import Block, Points, Table
from lvreml.report.junit import Check

_HEADINGS = {"wrong": "Wrong results from {}:", "missing": "No result came back from {}:"}
_ALGORITHM = "the algorithm (docs/theory.md)"
_UNSTEADY = {
    Repeat.HISTORY: (
        "the answer depends on earlier calls",
        "The call is right as the first of a fresh process. Look for a cache, a buffer or a global variable.",
    ),
    Repeat.UNSTEADY: (
        "the answer is not repeatable",
        "The same call gave another result when it was repeated, so a replay may pass. Look for random "
        "numbers, threads, memory that is read before it is set, or something kept from earlier calls.",
    ),
}


def cause_lines(verdict: Stored) -> Iterator[str]:
    """Yield the wrong results and then the missing ones: the fault, its inputs, and its smallest case."""
    traced = set()
    for kind, heading in _HEADINGS.items():
        for i, cause in enumerate(_of_kind(verdict, kind), 1):
            if i == 1:
                yield from ("", heading.format(verdict["implementation"]))
            yield f"{i}. {_sentence(_what(cause))}"
            yield from (f"   {line}" for line in _advice(cause))
            yield (
                f"   For {cause['inputs']}: {_how_many(cause)}."
                if cause["inputs"]
                else f"   In {_how_many(cause)}."
            )
            if kind == "wrong":
                yield f"   Breaks: {', '.join(cause['claims'])}."
            yield f"   Smallest case: {cause['explanation']}"
            if cause["traceback"] and cause["traceback"] not in traced:
                traced.add(cause["traceback"])
                yield textwrap.indent(cause["traceback"].rstrip(), "      ")
            yield f"   {cause['replay']}"
    refusals = [one for one in _of_kind(verdict, "missing") if one["function"] == SOLVER]
    if names := ",".join(
        one["declaration"] for one in refusals if one["declaration"] and not one["successes"]
    ):
        yield f'If that is by design, say so: --unsupported "{names}"'


def coverage_lines(verdict: Stored) -> Iterator[str]:
    """Say what the run left out, and what it could prove."""
    name, cases = verdict["implementation"], f"{verdict['cases']:,} cases"
    if verdict["unsupported"]:
        kinds = "; ".join(f"{kind} (met in {count:,})" for kind, count in verdict["unsupported"].items())
        left_out = f"{verdict['left_out']:,} of {cases}"
        yield f"Declared unsupported: {kinds}. That left out {left_out} for {name}."
    if count := verdict["beyond_precision"]:
        yield f"Left out, as single precision has too few digits for them: {counted(count, 'case')}."
    if (proved := verdict["proved_maximum"]) is not None:
        yield (
            f"{name} was held against a proved maximum in {proved:,} of {cases}, and in the others against "
            "the best model that a search found."
        )
    if verdict["not_offered"]:
        yield f"Not offered by {name}, and so not checked: {listing(verdict['not_offered'])}."


def last_word(verdict: Stored, records: Sequence[Stored]) -> str:
    """Say why the implementation fails, and what it seems to have done."""
    wrong, missing = (_of_kind(verdict, kind) for kind in _HEADINGS)
    reasons = [_what_and_where(cause) for cause in wrong]
    if missing:
        answered = not wrong and any(one["cases"] > one["failures"] for one in _own(verdict, records))
        right = "every model that it returned was right, but it gave " if answered else ""
        why = f" ({_what(missing[0])})" if _what(missing[0]) else ""
        reasons.append(f"{right}no result for {_all_inputs(missing)}{why}")
    if not verdict["enough_cases"]:
        reasons.append(f"too few cases are left, as a pass needs {FEWEST_LEFT:.0%} of them")
    reason = "; and ".join(reasons) or "a claim could not be checked"
    return f"{verdict['implementation']} FAILS: {reason}. {verdict['hint']}".rstrip()


def missing_checks(verdicts: Sequence[Stored]) -> Iterator[Check]:
    """Yield one failure for each implementation that left a call unanswered."""
    for verdict in verdicts:
        if missing := _of_kind(verdict, "missing"):
            details = "\n".join(
                one[part] for one in missing for part in ("explanation", "traceback", "replay")
            )
            message = f"No result for {_all_inputs(missing)}: {missing[0]['explanation']}"
            yield Check(verdict["implementation"], "returns-a-result", "failure", message, details)


def verdict_blocks(verdict: Stored, records: Sequence[Stored]) -> list[Block]:
    """Return what is right, wrong and missing in three lines, and a table of the causes."""
    wrong, missing = (_of_kind(verdict, kind) for kind in _HEADINGS)
    fine = [one["name"] for one in _own(verdict, records) if one["verdict"] == "pass"]
    right = f"Every result that came back satisfies {listing(fine, len(fine)) or 'no claim'}."
    if all(one["inputs"] for one in wrong if one["function"] == SOLVER):
        right = f"Apart from the inputs of the next line, every model satisfies every claim. {right}"
    points = [("Right.", right)]
    faults = "; ".join(f"{_what_and_where(one)} (breaks {listing(one['claims'], 2)})" for one in wrong)
    points += [("Wrong.", _sentence(faults))] if wrong else []
    points += [("Missing.", f"No result for {_all_inputs(missing)}.")] if missing else []
    rows = [[one["kind"], _where(one), _how_many(one), one["explanation"]] for one in wrong + missing]
    return [Points(points), Table(["Result", "Inputs", "How often", "Smallest case"], rows)]


def _own(verdict: Stored, records: Sequence[Stored]) -> list[Stored]:
    return [one for one in records if one["implementation"] == verdict["implementation"]]


def _of_kind(verdict: Stored, kind: str) -> list[Stored]:
    return [cause for cause in verdict["causes"] if cause["kind"] == kind]


def _what(cause: Stored) -> str:
    """Say what is wrong. Results of earlier releases do not tell."""
    if cause.get("repeat") in _UNSTEADY:
        return _UNSTEADY[cause["repeat"]][0]
    fault = cause.get("fault", "")
    return f"{cause['function']}: {fault}" if fault and cause["function"] != SOLVER else fault


def _what_and_where(cause: Stored) -> str:
    if not _what(cause):
        return f"wrong results for {_where(cause)}"
    return f"{_what(cause)}, for {cause['inputs']}" if cause["inputs"] else _what(cause)


def _advice(cause: Stored) -> Iterator[str]:
    if cause.get("repeat") in _UNSTEADY:
        yield _UNSTEADY[cause["repeat"]][1]
        yield f"When it failed, {cause['fault']}."
    elif cause.get("step"):
        yield f"See step {cause['step']} of {_ALGORITHM}."
    elif cause.get("output") == "p":
        yield "See “Choosing p” in docs/theory.md."


def _sentence(text: str) -> str:
    """Begin with a capital, unless the first word is a name such as σ², alpha2 or data_prep."""
    word = text.partition(" ")[0]
    return f"{text[0].upper() if word.isascii() and word.isalpha() else text[0]}{text[1:].rstrip('.')}."


def _where(cause: Stored) -> str:
    if cause["function"] == SOLVER:
        return cause["inputs"] or ("some inputs" if cause["successes"] else "any input")
    return f"{cause['function']}, with {cause['inputs']}" if cause["inputs"] else cause["function"]


def _all_inputs(causes: Sequence[Stored]) -> str:
    return "; ".join(map(_where, causes))


def _how_many(cause: Stored) -> str:
    failures, successes = cause["failures"], cause["successes"]
    if cause["kind"] == "wrong":
        return f"{failures:,} of {counted(failures + successes, 'call')}"
    return f"{counted(failures, 'call')}" + (
        f", though {successes:,} like them were answered" if successes else ""
    )
