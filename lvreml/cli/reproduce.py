"""`lvreml reproduce`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from lvreml.base.errors import InputError
from lvreml.cli import options as o
from lvreml.cli.terminal import collected_warnings, progress, say, show, wrote
from lvreml.io.request import Request


@o.with_inputs
def reproduce(
    out: o.Out = Path("out/reproduce"),
    quick: Annotated[
        bool, Option("--quick", help="Use 200 samples and 1,500 genes at most: under a minute.")
    ] = False,
    ending: Annotated[Literal["png", "svg"], Option("--format", help="The figures' format.")] = "png",
    seed: o.Seed = 0,
    *,
    request: Request | None,
) -> None:
    """Redraw the paper's figures and test its empirical claims.

    Covariates are regressed out of the expression first, as the paper does with batches.
    """
    from lvreml.harness.paper.design import design_for, yeast_like
    from lvreml.harness.paper.experiments import run_experiments
    from lvreml.harness.paper.verdicts import verdicts
    from lvreml.harness.study.design.definition import Files
    from lvreml.harness.study.execution.data_loading import load_dataset
    from lvreml.io.stored.atomic import check_destination, write_json
    from lvreml.io.stored.folder import published
    from lvreml.io.stored.provenance import stamped
    from lvreml.report.drawing import render
    from lvreml.report.html import write_html
    from lvreml.report.paper_figures import paper_figures
    from lvreml.report.reproduce_page import reproduce_page, verdicts_table

    if request and not request.genotypes:
        raise InputError("The paper's known covariates are genotype PCs. Pass --genotypes too.")
    check_destination(out, ["results.json", "report.html"], request.paths if request else [])
    with collected_warnings() as warned:
        data, notes = load_dataset(Files(request)) if request else (yeast_like(quick).draw(seed), [])
        say(*notes)
        design = design_for(data, quick)
        with progress("Fits", design.n_steps) as advance:
            measured = run_experiments(data, design, seed, advance)
    settings = {"quick": quick, "source": asdict(request or yeast_like(quick)), "design": asdict(design)}
    origin = {
        "simulated": request is None,
        "name": request.expression.name if request else "a yeast-like cross",
    }
    results = stamped("reproduce", settings, seed) | {"data": origin, "claims": verdicts(measured, design)}
    results |= measured | {"warnings": warned, "notes": notes}
    with published(out, "reproduce", request.paths if request else []) as scratch:
        write_json(scratch / "results.json", results)
        write_html(scratch / "report.html", reproduce_page(results))
        for picture in paper_figures(results):
            (scratch / f"{picture.name}.{ending}").write_bytes(render(picture, ending))
        names = sorted(path.name for path in scratch.iterdir())
    show(verdicts_table(results, brief=True))
    say("", f"Measured on {'simulated data: ' if request is None else ''}{origin['name']}.")
    wrote(out, names)
