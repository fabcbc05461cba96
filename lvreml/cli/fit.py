"""`lvreml fit`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from lvreml.base.errors import InputError, warn
from lvreml.base.wording import listing
from lvreml.cli import options as o
from lvreml.cli.signals import tidy_on_termination
from lvreml.cli.terminal import collected_warnings, pass_bars, say, wrote
from lvreml.io.request import Request

if TYPE_CHECKING:
    from lvreml.io.inputs import Inputs
    from lvreml.model.effects.doubt import UndecidedError

_model = o.panel("Model")


@o.with_inputs
def fit(
    expression: o.ExpressionArgument,
    out: o.Out = Path("out/fit"),
    layout: Annotated[
        Literal["tensorqtl", "qtltools", "matrixeqtl", "plink", "parquet", "h5ad"],
        Option(
            "--format", help="The tool that reads covariates.tsv; or a binary file in place of the tables."
        ),
    ] = "tensorqtl",
    residuals: Annotated[
        bool, Option("--residuals", help="Write corrected expression, laid out as the input.")
    ] = False,
    covariance: Annotated[bool, Option("--covariance", help="Write K, samples × samples.")] = False,
    n_factors: Annotated[
        str | None, _model("A number, or auto (the default), elbow, permutation or gtex.", metavar="N|RULE")
    ] = None,
    rho: Annotated[
        float | None,
        _model("The share of the variance to explain, in place of --n-factors."),
    ] = None,
    genotype_pcs: Annotated[
        int | None, _model("Add the genotype PCs that explain most, this many.", min=0)
    ] = None,
    theta: Annotated[float | None, _model("Add the genotype PCs that each explain this share.")] = None,
    exact: Annotated[
        bool, _model("Climb from the closed form to the maximum likelihood.", "--exact")
    ] = False,
    solver: Annotated[
        Literal["auto", "dense", "partial", "matrix-free", "gram"], _model("The eigensolver.")
    ] = "auto",
    seed: o.Seed = 0,
    *,
    request: Request,
    scale: o.Scale = False,
    center: o.Center = "both",
    noise: Annotated[
        Literal["shared", "gene"] | None,
        _model(
            "A noise level for each gene, by default. shared is the paper's model, which --exact, --certify, "
            "--rho, --scale and --center samples imply."
        ),
    ] = None,
    protect_hotspots: Annotated[
        bool, _model("Keep variants that act on many genes out of the factors.", "--protect-hotspots")
    ] = False,
    scheduler: Annotated[
        str | None, Option(help="A Dask scheduler, whose workers see the input and --out.", metavar="ADDRESS")
    ] = None,
    certify: Annotated[
        bool, _model("Climb as --exact does, and try to prove that the result is the maximum.", "--certify")
    ] = False,
    precision: Annotated[
        Literal["double", "single"], _model("single is faster on large data, and gives about five digits.")
    ] = "double",
    page: o.Page = True,
    interest: Annotated[
        list[str] | None,
        _model("The treatment whose effects you will test. a:b is an interaction.", metavar="COLUMN"),
    ] = None,
    assume: Annotated[
        Literal["balanced", "confounded"] | None,
        _model("balanced if the groups were randomised or handled together. The fit asks where it matters."),
    ] = None,
) -> None:
    """Learn hidden factors from your expression data, for your eQTL tool or for a test of a treatment."""
    from lvreml.io.inputs import load_inputs
    from lvreml.io.samples.sample_map import MAP_COPY
    from lvreml.io.stored.atomic import check_destination, write_json
    from lvreml.io.stored.folder import published
    from lvreml.io.stored.left_out import left_out_lines, stored
    from lvreml.io.stored.provenance import stamped
    from lvreml.model.effects.doubt import UndecidedError
    from lvreml.pipeline.fit_interest import refuse_beside_interest
    from lvreml.pipeline.fit_tables import BINARY, Outputs, write_tables
    from lvreml.pipeline.fitting import FitSettings, run_fit
    from lvreml.pipeline.passes import passes_beside
    from lvreml.report.fit_findings import fit_findings

    settings = FitSettings(
        n_factors=_count(n_factors, rho),
        rho=rho,
        center=center,
        scale=scale,
        exact=exact,
        solver=solver,
        seed=seed,
        genotype_pcs=genotype_pcs,
        theta=theta,
        noise=noise,
        protect_hotspots=protect_hotspots,
        certify=certify,
        precision=precision,
        interest=o.words(interest),
        assume=assume,
    )
    genotypes, sample_map = request.genotypes, request.sample_map
    copies_map = sample_map is not None and sample_map.resolve() != (out / MAP_COPY).resolve()
    binary = layout if layout in BINARY else None
    outputs = Outputs(
        plink=layout == "plink",
        residuals=residuals,
        covariance=covariance,
        sample_map=copies_map,
        binary=binary,
        page=page,
        design=bool(settings.interest),
    )
    if settings.adds_pcs and genotypes is None:
        raise InputError("--genotype-pcs and --theta need genotypes. Pass --genotypes FILE.")
    if protect_hotspots and genotypes is None:
        raise InputError("--protect-hotspots needs genotypes. Pass --genotypes FILE.")
    if interest:
        refuse_beside_interest(settings, outputs, request)
    with (
        tidy_on_termination(),
        collected_warnings() as warned,
        pass_bars() as report,
        passes_beside(out, scheduler, report) as passes,
    ):
        if (
            genotypes
            and not (settings.adds_pcs or protect_hotspots or outputs.plink)
            and genotype_pcs is None
        ):
            warn(
                "Without --genotype-pcs, --theta or --protect-hotspots, the genotypes only decide which "
                "samples are kept."
            )
        inputs = load_inputs(request, passes, settings.interest)
        say(*inputs.notes)
        names = outputs.names(inputs)
        check_destination(out, names, request.paths)
        outputs.require_room(inputs)
        try:
            run = run_fit(inputs, settings, passes)
        except UndecidedError as error:
            if page:
                _write_question(error, inputs, request, out)
            raise
        read = (
            [*inputs.genotypes.notes, *inputs.census.notes()]
            if inputs.census.counts and inputs.genotypes
            else []
        )
        say(*read)
        with published(out, "fit", request.paths) as scratch:
            write_tables(scratch, run, outputs)
            resolved = {"noise": run.model.noise, "files": asdict(request)}
            stamp = stamped("fit", {**asdict(settings), **asdict(outputs), **resolved}, seed)
            told = {"warnings": warned, "notes": inputs.notes + read}
            summary = {"expression": expression.name} | run.summary() | told | stamp
            write_json(scratch / "summary.json", summary)
            if page:
                from lvreml.report.fit_page import fit_page
                from lvreml.report.html import write_html

                write_html(scratch / "report.html", fit_page(run.model, run.diagnostics, summary))
    say(*fit_findings(run.model), *left_out_lines(stored(inputs.left_out)))
    wrote(out, names)


def _write_question(error: "UndecidedError", inputs: "Inputs", request: Request, out: Path) -> None:
    from lvreml.io.stored.folder import published
    from lvreml.report.html import write_html
    from lvreml.report.question_page import question_page

    with published(out, "fit", request.paths) as scratch:
        write_html(scratch / "report.html", question_page(error.doubt, inputs.covariates, inputs.notes))
    error.command = f"{error.command} {out / 'report.html'} shows the factor and its genes."


def _count(text: str | None, rho: float | None) -> int | str | None:
    from lvreml.model.selection import RULES

    if text is not None and rho is not None:
        raise InputError("--n-factors and --rho both choose the number of factors. Pass only one of them.")
    if text is None or text in RULES:
        return text
    if not text.isdecimal() or len(text) > 9:
        raise InputError(
            f"--n-factors takes a whole number or one of {listing(RULES)}, not {text}. A share is --rho."
        )
    return int(text)
