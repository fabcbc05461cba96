"""`lvreml compare`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Exit, Option

from lvreml.base.errors import InputError
from lvreml.base.wording import counted
from lvreml.cli import options as o
from lvreml.cli.terminal import collected_warnings, complain, progress, say, show, wrote

if TYPE_CHECKING:
    from lvreml.harness.study.definition import Study

_FILES = ("report.html", "results.json", "runs.csv")
_PRINTED = (
    "log_likelihood",
    "noise_variance",
    "max_abs_cosine",
    "cis_power",
    "trans_power",
    "cis_genes",
    "seconds",
)


def compare(
    study: Annotated[
        Path | None, Argument(help="A TOML study, or an example: model, eqtl or robustness.")
    ] = None,
    out: o.Out = Path("out"),
    methods: Annotated[list[str] | None, Option(help="Built-in methods or module:function: a,b.")] = None,
    n_factors: Annotated[list[str] | None, Option(help="The numbers of factors to try: 5,10,20.")] = None,
    seed: Annotated[
        list[str] | None, Option("--seed", "--seeds", help="The simulation's seeds: 0,1,2.")
    ] = None,
    time_limit: Annotated[
        float | None, Option(min=0.001, max=1e6, help="Seconds for each fit; 600 by default.")
    ] = None,
    jobs: Annotated[int, Option(min=1, help="Runs at a time on this machine.")] = 1,
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler to run on.")] = None,
    fresh: Annotated[bool, Option("--fresh", help="Run everything again, cached or not.")] = False,
    claims: Annotated[bool, Option(help="Check the theorems too, for the page.")] = True,
    against: Annotated[
        Path | None, Option(help="Exit with 1 if a run is worse than in this results.json.")
    ] = None,
    max_slowdown: Annotated[
        float | None,
        Option(min=1, help="With --against: also fail a method that slowed this much beside the others."),
    ] = None,
    expression: o.Expression = None,
    covariates: o.Covariates = None,
    columns: o.Columns = None,
    categorical: o.Categorical = None,
    obs: o.Obs = None,
    genotypes: o.Genotypes = None,
    gene_positions: o.GenePositions = None,
    variant_positions: o.VariantPositions = None,
    sample_map: o.SampleMap = None,
    samples_in: o.SamplesIn = None,
    decimal: o.Decimal = None,
    impute: o.Impute = None,
    log_cpm: o.LogCpm = False,
    inverse_normal: o.InverseNormal = False,
    top_genes: o.TopGenes = None,
    scale: o.Scale = False,
    center: Annotated[
        Literal["both", "samples"] | None,
        Option(help="As for fit; both by default.", rich_help_panel="Preparation"),
    ] = None,
) -> None:
    """Run methods side by side, on simulated data, your files or a study."""
    given = dict(locals())
    import pandas as pd

    from lvreml.harness.study import gate, runner, tasks
    from lvreml.harness.validating import brief_check
    from lvreml.io.atomic import check_destination, staged, write_json
    from lvreml.io.provenance import stamped
    from lvreml.io.writers import write_frame
    from lvreml.report.compare_page import compare_page
    from lvreml.report.html import write_html

    if max_slowdown and not against:
        raise InputError("--max-slowdown compares with a record. Pass --against too.")
    with collected_warnings() as warned:
        design = _study(given)
        check_destination(out, _FILES, [*design.paths, study, against])
        record = gate.read_record(against) if against else []
        plan = tasks.plan(design)
        say(*plan.notes)
        with progress("Runs", len(plan.tasks)) as advance:
            runs, reused = runner.run_tasks(
                plan.tasks, out / "cache", jobs=jobs, scheduler=scheduler, fresh=fresh, advance=advance
            )
    results: dict[str, Any] = stamped("compare", design.settings(), design.seeds[0]) | {
        "data": plan.data,
        "runs": runs,
        "claims": brief_check() if claims else [],
        "regressions": gate.regressions(runs, record, max_slowdown) if against else None,
        "warnings": warned,
        "notes": plan.notes,
    }
    with staged(out) as scratch:
        write_json(scratch / "results.json", results)
        write_frame(scratch / "runs.csv", pd.DataFrame(runs))
        write_html(scratch / "report.html", compare_page(results))

    _print_results(results)
    if reused:
        say(f"{counted(reused, 'run')} came from the cache; --fresh runs them again.")
    wrote(out, _FILES)
    problems = [
        f"{one['name']}: {one['explanation']}" for one in results["claims"] if one["verdict"] != "pass"
    ]
    problems += results["regressions"] or []
    for problem in problems:
        complain(f"Failed: {problem}", "red")
    if problems:
        raise Exit(1)
    if against:
        say(f"None of the {counted(len(record), 'run')} in {against} got worse.")


def _study(given: dict[str, Any]) -> "Study":
    """Return the study file's study or the default one, with the options laid over it."""
    from lvreml.harness.simulate import Simulation
    from lvreml.harness.study.definition import DEFAULT_METHODS, DataSpec, Files, Study
    from lvreml.harness.study.study_file import find_study, named_method, read_study

    o.require_expression(given)
    methods = tuple(map(named_method, DEFAULT_METHODS))
    if given["study"] and given["expression"]:
        raise InputError("A study names its own data. Pass either a study or --expression.")
    if given["study"]:
        study = read_study(find_study(given["study"]))
    elif given["expression"]:
        name, files = given["expression"].name, Files(o.request_from(given), given["variant_positions"])
        study = Study(f"Methods compared on {name}", methods, (DataSpec(name, files),))
    else:
        study = Study("Methods compared on the paper's model", methods, (DataSpec("model", Simulation()),))

    defined = {spec.name: spec for spec in study.methods}
    names = dict.fromkeys(o.words(given["methods"]))
    changes = {
        "methods": tuple(defined.get(name) or named_method(name, study.folder) for name in names),
        "n_factors": o.counts(given["n_factors"], "--n-factors"),
        "seeds": o.counts(given["seed"], "--seed"),
        **{name: given[name] for name in ("time_limit", "center", "scale")},
    }
    return replace(study, **{name: value for name, value in changes.items() if value})


def _print_results(results: dict[str, Any]) -> None:
    from lvreml.harness.study.summary import findings, summarise
    from lvreml.report.blocks import Table
    from lvreml.report.compare_page import describe, means_table

    summary = summarise(results)
    short = {"Log-likelihood": "L", "Overlap with covariates": "Max cosine"}
    for data in results["data"]:
        table = means_table(summary, data["name"], _PRINTED, intervals=False)
        say("", describe(data))
        show(Table([short.get(name, name) for name in table.header], table.rows))
        say("", *findings(summary, data["name"]))
    for (method, status, reason), runs in summary.unfinished.groupby(
        ["method", "status", "reason"], sort=False
    ):
        complain(f"{method}, {counted(len(runs), 'run')}, {status}: {reason}")
