"""`lvreml compare`."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Exit, Option

from lvreml.base.errors import InputError
from lvreml.base.wording import counted
from lvreml.cli import options as o
from lvreml.cli.terminal import collected_warnings, complain, progress, say, show, wrote
from lvreml.io.request import Request

if TYPE_CHECKING:
    from lvreml.harness.children import Worker
    from lvreml.harness.study.gate import Judgement
    from lvreml.harness.study.record import Json, Record
    from lvreml.report.blocks import Block
    from lvreml.report.compare_page import StudyReport

_CLAIMS = "lvreml.harness.validation.results"
_study_option = o.panel("Study", show_default=False)
_files = o.panel("Input", show_default=False)
_running = o.panel("Running")
_gate = o.panel("Gate", show_default=False)


@o.with_inputs
def compare(
    study: Annotated[
        Path | None, Argument(help="A TOML study, or an example: model, eqtl or robustness.")
    ] = None,
    out: o.Out = Path("out"),
    methods: Annotated[
        list[str] | None, _study_option("Built-in methods or module:function: a,b.", metavar="NAMES")
    ] = None,
    n_factors: Annotated[
        list[str] | None,
        _study_option("The numbers of factors to try; auto is each method's own: 5,10,auto.", metavar="N,N"),
    ] = None,
    seed: Annotated[
        list[str] | None,
        _study_option("The simulation's seeds: 0,1,2 or 0-9.", "--seed", "--seeds", metavar="N,N"),
    ] = None,
    time_limit: Annotated[
        float | None, _running("Seconds for each fit; 600 by default.", min=0.001, max=1e6)
    ] = None,
    jobs: Annotated[int, _running("Runs at a time on this machine.", min=1)] = 1,
    scheduler: Annotated[str | None, _running("A Dask scheduler to run on.", metavar="ADDRESS")] = None,
    fresh: Annotated[bool, _running("Run everything again, cached or not.", "--fresh")] = False,
    resume: Annotated[
        bool, _running("Reuse cached runs of your own code too, if you have not changed it.", "--resume")
    ] = False,
    claims: Annotated[bool, _running("Check the theorems too, for the page.")] = True,
    against: Annotated[
        Path | None,
        _gate("Run afresh, and exit with 1 if a run crashes or is worse than in this results.json."),
    ] = None,
    max_slowdown: Annotated[
        float | None, _gate("Also fail a method that slowed by this factor beside a fixed yardstick.", min=1)
    ] = None,
    *,
    request: Request | None,
    scale: o.Scale = False,
    center: Annotated[
        Literal["both", "samples"] | None,
        Option(help="As for fit; both by default.", rich_help_panel="Preparation"),
    ] = None,
    command: Annotated[
        list[str] | None,
        _study_option('Add a method in any language: "Rscript sva.R". May be repeated.', metavar="COMMAND"),
    ] = None,
    data: Annotated[
        list[str] | None,
        _study_option(
            "model, cross, brem, smith-glucose, smith-ethanol or mouse-liver: a,b.", metavar="NAMES"
        ),
    ] = None,
    metrics: Annotated[list[str] | None, _study_option("The metrics to score: a,b.", metavar="NAMES")] = None,
    preparations: Annotated[
        list[str] | None,
        _study_option("Run each method on these genes: given, scaled or inverse-normal.", metavar="NAMES"),
    ] = None,
    tests: Annotated[
        list[str] | None,
        _study_option("Test each method's factors so: covariates,leave-out.", metavar="NAMES"),
    ] = None,
    spiked: Annotated[
        bool, _study_option("Plant known eQTL in the real data, afresh for each seed.", "--spiked")
    ] = False,
    page: o.Page = True,
    isolate: Annotated[
        bool,
        _running("Run each fit in a child process. Without, there is no time limit, and a crash ends all."),
    ] = True,
    window: Annotated[
        int | None,
        _files("How far from a gene to look for its eQTL: 1Mb by default.", parser=o.bases, metavar="N"),
    ] = None,
    nearest: Annotated[
        bool, _files("Test each gene's nearest variant alone, as suits a cross.", "--nearest")
    ] = False,
    treated: Annotated[
        bool,
        _study_option("Plant a treatment in the data, and score the genes found to respond.", "--treated"),
    ] = False,
    interest: Annotated[
        list[str] | None, _files("The covariate that is to be tested, such as a treatment.", metavar="COLUMN")
    ] = None,
) -> None:
    """Run methods side by side, on simulated data, your files or a study."""
    given = dict(locals())
    if max_slowdown is not None and not against:
        raise InputError("--max-slowdown compares with a record. Pass --against too.")
    if resume and (fresh or against):
        raise InputError("--resume reuses runs, and --fresh and --against run them all again. Pass only one.")
    from lvreml.harness.study.execution.workers import new_worker

    with ThreadPoolExecutor() as aside, new_worker() as spare, new_worker(preload=_CLAIMS) as checker:
        # Most of a small study's time goes on imports, so the children start theirs now.
        if isolate and not scheduler:
            spare.launch()
        checked = aside.submit(_checked_claims, checker) if claims else None
        results, judged, record, cached = _run(given, spare)
        from lvreml.report.ci_files import CI_FILES, write_ci_files
        from lvreml.report.compare_page import StudyReport
        from lvreml.report.comparison import write_results
        from lvreml.report.html import draw_ahead

        report = StudyReport(results)
        if checked and page:
            draw_ahead(report.body)
        results["claims"] = checked.result() if checked else []
    written = write_results(out, report, page)
    write_ci_files(out, report, judged)

    say("")
    print_blocks(report.brief(tables=True))
    for trouble in report.troubles:
        complain(trouble)
    if cached:
        say(f"{counted(cached, 'run')} came from the cache; --fresh runs them again.")
    wrote(out, written + CI_FILES)
    _conclude(report, judged, record, against)


def _checked_claims(checker: "Worker") -> object:
    checker.start()  # before the import, which then overlaps the child's
    return checker.call(import_module(_CLAIMS).brief_check)


def _run(given: dict[str, Any], spare: "Worker") -> tuple["Json", "Judgement | None", "Record | None", int]:
    """Run and gate the study. Return its results, the verdict, the record, and how many runs were cached."""
    from lvreml.cli.compare_study import study_from
    from lvreml.harness.study.execution.cache import Cache
    from lvreml.harness.study.execution.child_pool import Pool
    from lvreml.harness.study.gate import load_record
    from lvreml.harness.study.running import Running, gated, run_study, with_halves
    from lvreml.io.stored.atomic import check_destination
    from lvreml.report.ci_files import CI_FILES
    from lvreml.report.comparison import FILES

    out, against, slowdown = given["out"], given["against"], given["max_slowdown"]
    if against:  # or a CI service would show an earlier pass, should this run stop short
        for stale in (out / name for name in CI_FILES if (out / name).is_file()):
            stale.unlink()
    cache = Cache(out / "cache", given["fresh"] or against is not None)
    running = Running(
        **{name: given[name] for name in ("jobs", "scheduler", "isolate")},
        cache=cache,
        pool=Pool(spare),
        say=say,
        progress=progress,
    )
    with collected_warnings() as warned, running.pool:
        study = study_from(given)
        check_destination(out, FILES + CI_FILES, [*study.paths, given["study"], against])
        record = load_record(against) if against else None
        if not given["resume"]:
            cache.forget_users_runs()
        finished, judged = run_study(study, running, record, slowdown), None
        if record:
            judged, renewed = gated(finished.record(), record, slowdown, finished)
            finished = renewed or finished
        else:
            finished = with_halves(finished)
    results = finished.results() | {"warnings": warned}
    if judged:
        results.update(regressions=judged.problems, unchecked=judged.unchecked, blind=judged.blind)
    return results, judged, record, finished.cached


def _conclude(
    report: "StudyReport", judged: "Judgement | None", record: "Record | None", path: Path | None
) -> None:
    """Print the verdict of the claims and the gate, and exit with 1 if either failed."""
    from lvreml.harness.study.gate import blindness

    problems = [f"{claim['name']}: {claim['explanation']}" for claim in report.broken_claims]
    if judged:
        say(*judged.unchecked)
        problems += judged.problems
    if not report.summary.record.finished:
        problems.append("no run succeeded.")
    for problem in problems:
        complain(f"Failed: {problem}", "red")
    if record and judged and not problems:
        caveat = " That says nothing of the quality of some." if judged.blind else ""
        say(f"None of the {counted(len(record.finished), 'run')} in {path} got worse.{caveat}")
    if judged and judged.blind:
        complain(f"WARNING: {blindness(judged.blind)}", "bold red")
    if problems:
        raise Exit(1)


def print_blocks(blocks: "Iterable[Block]") -> None:
    from lvreml.report.blocks import Table
    from lvreml.report.text import as_text

    for block in blocks:
        if isinstance(block, Table) and any(block.header):
            show(block)
        elif isinstance(block, str) or as_text([block]):
            say(as_text([block]))


def _catalogues() -> str:
    from lvreml.harness.methods import CATALOGUE
    from lvreml.harness.metrics import METRICS

    return f"Methods: {', '.join(CATALOGUE)}.\n\nMetrics: {', '.join(METRICS)}."


compare.further_help = _catalogues  # type: ignore[attr-defined]
