"""`lvreml overview`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from lvreml.cli import options as o
from lvreml.cli.terminal import collected_warnings, complain, progress, say, wrote


def overview(
    out: o.Out = Path("out"),
    jobs: Annotated[int, Option(help="Runs at a time on this machine.", min=1)] = 1,
) -> None:
    """See which method suits which job, from three small simulated studies."""
    from lvreml.harness.study.design.study_file import EXAMPLES, read_study
    from lvreml.harness.study.running import Running, run_study
    from lvreml.io.stored.atomic import check_destination
    from lvreml.io.stored.folder import published
    from lvreml.report.compare_page import StudyReport
    from lvreml.report.comparison import FILES, write_results
    from lvreml.report.html import write_html
    from lvreml.report.overview import QUESTIONS, overview_page
    from lvreml.report.text import as_text

    check_destination(out, ["report.html", *(f"{name}/{file}" for name in QUESTIONS for file in FILES)])
    running, reports = Running(jobs=jobs, progress=progress), {}
    with running.pool:
        for name in QUESTIONS:
            with collected_warnings() as warned:
                finished = run_study(read_study(EXAMPLES / "overview" / f"{name}.toml"), running)
            reports[name] = StudyReport(finished.results() | {"warnings": warned})
            write_results(out / name, reports[name])
    page = overview_page(reports)
    with published(out, "overview") as scratch:
        write_html(scratch / "report.html", page)
    for section in page.sections:
        say("", section.title, as_text(section.blocks[:1]))
    say("")
    wrote(out, ["report.html", *QUESTIONS])
    for trouble in (trouble for report in reports.values() for trouble in report.troubles):
        complain(trouble)
    if not all(report.summary.record.finished for report in reports.values()):
        raise Exit(1)
