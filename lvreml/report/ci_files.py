"""What a CI service shows of a comparison: a list of tests, and a Markdown summary."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

from lvreml.harness.study.gate import Judgement, blindness
from lvreml.harness.study.record import Json, Record
from lvreml.harness.study.summary import summarise
from lvreml.io.stored.atomic import staged
from lvreml.report.blocks import Page, footer
from lvreml.report.claims import as_check
from lvreml.report.compare_page import gate_sections, opening
from lvreml.report.junit import Check, write_checks
from lvreml.report.markdown import write_markdown

CI_FILES = ("junit.xml", "summary.md")
_LEAD = "From `lvreml compare`; p is the number of factors. `report.html` has every figure."


def write_ci_files(folder: Path, results: Json, judged: Judgement | None) -> None:
    summary = summarise(results)
    sections = [*gate_sections(results), *opening([summary])]
    checks = [*_checks(summary.record, judged), *map(as_check, results["claims"])]
    with staged(folder) as scratch:
        write_checks(scratch / "junit.xml", "lvreml compare", checks)
        write_markdown(
            scratch / "summary.md", Page(results["settings"]["title"], _LEAD, sections, footer(results))
        )


def _checks(record: Record, judged: Judgement | None) -> Iterator[Check]:
    """Yield a test for each method on each data set. They fail as the command does."""
    faults = judged.faults if judged else []
    pairs = [(run.data, run.method) for run in record.runs] + [(one.data, one.method) for one in faults]
    for data, method in dict.fromkeys(pairs):
        runs = [run for run in record.runs if (run.data, run.method) == (data, method)]
        lost = [f"{run}: {run.status}: {run.reason}" for run in runs if run.status != "ok"]
        if found := [one.text for one in faults if (one.data, one.method) == (data, method)]:
            yield _unmet(data, method, "failure", found)
        elif len(lost) == len(runs) or any(run.crashed for run in runs):
            yield _unmet(data, method, "skipped" if record.finished else "failure", lost)
        elif judged and method in judged.blind:
            yield _unmet(data, method, "skipped", [blindness([method])])
        else:
            yield Check(data, method)


def _unmet(data: str, method: str, outcome: Literal["failure", "skipped"], lines: Sequence[str]) -> Check:
    return Check(data, method, outcome, lines[0], "\n".join(lines))
