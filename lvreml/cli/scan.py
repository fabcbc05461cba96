"""`lvreml scan`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from lvreml.base.errors import InputError, warn
from lvreml.cli import options as o
from lvreml.cli.terminal import collected_warnings, progress, say, wrote
from lvreml.io.request import Request

_tests = o.panel("Tests")
_input = o.panel("Input")

Ending = Annotated[Literal["tsv", "parquet"], Option("--format", help="The tables' format.")]
Window = Annotated[
    int | None,
    _tests(
        "The cis window in bases, as in 1e6 or 500kb; 1,000,000 where both positions are known.",
        "--window",
        "--cis-window",
        parser=o.bases,
        metavar="N",
    ),
]
Nearest = Annotated[bool, _tests("Test only the variant nearest to each gene's TSS.", "--nearest")]
MinMaf = Annotated[
    float, _tests("Skip variants with a rarer minor allele.", "--min-maf", "--maf", min=0, max=0.5)
]


@o.with_inputs
def scan(
    expression: o.ExpressionArgument,
    genotypes: o.RequiredGenotypes,
    fit: Annotated[
        Path | None, _input("The folder that `lvreml fit` wrote. Without it, no factors.", metavar="DIR")
    ] = None,
    out: o.Out = Path("out/scan"),
    ending: Ending = "tsv",
    model: Annotated[
        Literal["linear", "mixed"], _tests("Factors as covariates, or K as a random effect.")
    ] = "linear",
    window: Window = None,
    nearest: Nearest = False,
    all_pairs: Annotated[bool, _tests("Test every pair, though positions are known.", "--all-pairs")] = False,
    max_p: Annotated[
        float | None, _tests("Keep pairs up to this p-value: 1e-5, or 1 with --nearest.")
    ] = None,
    min_maf: MinMaf = 0.01,
    reml: Annotated[bool, _tests("Fit the mixed model's variances by REML.", "--reml")] = False,
    factor_genetics: Annotated[bool, _tests("Also test the factors as traits.", "--factor-genetics")] = False,
    *,
    request: Request,
    page: o.Page = True,
) -> None:
    """Test genes against variants, adjusted for a fit's covariates and factors."""
    from lvreml.eqtl.scanner import ScanSettings
    from lvreml.io.genotypes.repeats import with_distinct_names
    from lvreml.io.inputs import load_inputs
    from lvreml.io.stored.atomic import check_destination, write_json
    from lvreml.io.stored.folder import published
    from lvreml.io.stored.model_file import load
    from lvreml.io.stored.provenance import stamped
    from lvreml.pipeline.pairing import placed_genotypes
    from lvreml.pipeline.scanning import choose_window, following_fit, run_scan, why_not_cis
    from lvreml.report.scan_findings import scan_findings

    if [nearest, all_pairs, window is not None].count(True) > 1:
        raise InputError("--window, --nearest and --all-pairs each choose the pairs to test. Pass only one.")
    max_p = (1.0 if nearest else 1e-5) if max_p is None else max_p
    if not 0 < max_p <= 1:
        raise InputError(f"--max-p must be above 0 and at most 1, not {max_p:g}.")
    settings = ScanSettings(model=model, max_p=max_p, min_maf=min_maf, method="reml" if reml else "ml")
    tables = ["associations", "factor_associations", "canonical"] if factor_genetics else ["associations"]
    names = [*(f"{name}.{ending}" for name in tables), "results.json", *(["report.html"] if page else [])]
    with collected_warnings() as warned:
        if reml and model == "linear":
            warn("--reml has no effect on the linear model. Add --model mixed, or drop it.")
        fitted, notes = None, list[str]()
        if fit is not None:
            fitted, folder = load(fit), fit if fit.is_dir() else fit.parent
            request, notes = following_fit(request, fitted, folder, request.transforms.as_is)
        check_destination(out, names, request.paths)
        inputs = load_inputs(request)
        say(*notes, *inputs.notes)
        variants = with_distinct_names(placed_genotypes(inputs, request.variant_positions, min_maf))
        pairs = choose_window(inputs, variants, "nearest" if nearest else window, all_pairs)
        further = [note for note in variants.notes if note not in inputs.notes]
        further += [] if all_pairs else why_not_cis(inputs, variants)
        say(*further)
        notes += [*inputs.notes, *further]
        settings = replace(settings, ploidy=variants.ploidy, as_is=request.transforms.as_is)
        with progress("Variants", variants.n_variants and variants.n_variants * len(tables)) as advance:
            run = run_scan(
                inputs, variants, fitted, settings, pairs, factor_genetics, advance, request.kinship
            )
        say(*(seen := [*run.notes(), *inputs.census.notes()]))
        notes += seen
    files = asdict(replace(request, only_samples=None)) | {"fit": fit}
    stamp = stamped("scan", {**asdict(settings), "window": pairs, "files": files}, None)
    results = {"expression": expression.name} | run.summary() | {"warnings": warned, "notes": notes} | stamp
    with collected_warnings(), published(out, "scan", request.paths) as scratch:
        run.write_tables(scratch, ending)
        write_json(scratch / "results.json", results)
        if page:
            from lvreml.report.html import write_html
            from lvreml.report.scan_page import scan_page

            write_html(scratch / "report.html", scan_page(run, results))
    say(*scan_findings(results))
    wrote(out, names)
