"""`lvreml map`."""

from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from lvreml.base.errors import InputError
from lvreml.cli import options as o
from lvreml.cli.scan import Ending, MinMaf, Nearest, Window
from lvreml.cli.terminal import collected_warnings, progress, say, wrote
from lvreml.io.request import Request

_model = o.panel("Model")
_tests = o.panel("Tests")
_more = o.panel("Further output")
_running = o.panel("Running")


@o.with_inputs
def map(
    expression: o.ExpressionArgument,
    genotypes: o.RequiredGenotypes,
    out: o.Out = Path("out/map"),
    ending: Ending = "tsv",
    *,
    request: Request,
    window: Window = None,
    nearest: Nearest = False,
    min_maf: MinMaf = 0.01,
    permutations: Annotated[int, _tests("For each gene. --nearest needs none.", min=0)] = 1000,
    fdr: Annotated[float, _tests("The false discovery rate over genes.")] = 0.05,
    model: Annotated[
        Literal["mixed", "linear"],
        _model("Factors of the genes elsewhere as a random effect, or of all genes as covariates."),
    ] = "mixed",
    n_factors: Annotated[
        int | None, _model("The mixed model needs no choice. 0 uses the covariates alone.", min=0)
    ] = None,
    noise: Annotated[
        Literal["gene", "shared"], _model("A noise level for each gene, or one for all.")
    ] = "gene",
    threads: Annotated[
        int | None, _running("On this machine; by default as many as BLAS has.", "--threads", "--jobs", min=1)
    ] = None,
    scheduler: Annotated[str | None, _running("A Dask scheduler to run on.", metavar="ADDRESS")] = None,
    seed: o.Seed = 0,
    weights: Annotated[
        Literal["equal", "distance"], _tests("distance favours variants near the TSS.")
    ] = "equal",
    q_values: Annotated[
        Literal["bh", "storey"],
        _tests("storey allows for the share of genes with an eQTL, and so finds more."),
    ] = "bh",
    null: Annotated[
        Literal["shared", "own"],
        _tests(
            "Nearly normal neighbours share their permutations, or each gene has its own, which is slower."
        ),
    ] = "shared",
    groups: Annotated[
        str | None,
        _tests(
            "One test for a gene's introns or transcripts: two columns, or a BED's fifth.", metavar="FILE|bed"
        ),
    ] = None,
    all_pairs: Annotated[
        bool, _more("Write every cis pair, as Parquet by chromosome.", "--all-pairs")
    ] = False,
    fine_map: Annotated[
        bool, _more("Write SuSiE's credible sets of the significant genes.", "--fine-map")
    ] = False,
    page: o.Page = True,
) -> None:
    """Find the genes that have a cis eQTL, with no number of factors to choose.

    A run that was killed goes on where it stopped: give the same command again.
    """
    from lvreml.eqtl.mapping import MapSettings
    from lvreml.io.expression.groups import bed_groups, read_groups
    from lvreml.io.genotypes.repeats import with_distinct_names
    from lvreml.io.inputs import load_inputs
    from lvreml.io.stored.provenance import stamped
    from lvreml.parallel.cluster import on_cluster
    from lvreml.parallel.threads import local_threads
    from lvreml.pipeline.map_files import MapFiles
    from lvreml.pipeline.mapping import run_map
    from lvreml.pipeline.pairing import placed_genotypes
    from lvreml.report.map_findings import map_findings

    if nearest and window is not None:
        raise InputError("--window and --nearest each choose the variants to test. Pass only one.")
    if scheduler and threads:
        raise InputError("--threads and --scheduler each say where the work runs. Pass only one.")
    reach = "nearest" if nearest else MapSettings.window if window is None else window
    settings = MapSettings(
        window=reach,
        permutations=0 if nearest else permutations,
        seed=seed,
        model=model,
        n_factors=n_factors,
        noise=noise,
        min_maf=min_maf,
        fdr=fdr,
        weights=weights,
        q_values=q_values,
        null=null,
        fine_map=fine_map,
    )
    files = MapFiles(out, ending, all_pairs=all_pairs, fine_map=fine_map, page=page)
    in_bed = groups == "bed" or (groups is not None and Path(groups).resolve() == expression.resolve())
    group_file = Path(groups) if groups and not in_bed else None
    files.check([*request.paths, group_file])
    with (
        collected_warnings() as warned,
        on_cluster(scheduler) if scheduler else local_threads(threads) as workers,
    ):
        inputs = load_inputs(request)
        labels = bed_groups(inputs.table, inputs.genes) if in_bed else None
        labels = read_groups(group_file, inputs.expression.columns or ()) if group_file else labels
        variants = with_distinct_names(placed_genotypes(inputs, request.variant_positions, min_maf))
        say(*(notes := list(dict.fromkeys([*inputs.notes, *variants.notes]))))
        with progress("Genes", inputs.expression.values.shape[1]) as advance:
            extras = replace(files.extras(labels), fine_progress=partial(progress, "Fine-mapping"))
            run = run_map(
                inputs,
                variants,
                settings,
                workers,
                files.checkpoints,
                advance,
                extras=extras,
                kinship=request.kinship,
            )
        say(*(seen := [*run.found.structure.notes(), *inputs.census.notes()]))
        notes += seen
    given = asdict(request) | {"groups": groups}
    stamp = stamped("map", asdict(run.settings) | {"all_pairs": all_pairs, "files": given}, seed)
    results = {"expression": expression.name} | run.summary() | {"warnings": warned, "notes": notes} | stamp
    with collected_warnings(), files.written(run.found, results, [*request.paths, group_file]) as scratch:
        if page:
            from lvreml.report.html import write_html
            from lvreml.report.map_page import map_page

            write_html(scratch / "report.html", map_page(run.found.genes, results, run.found))
    say(*map_findings(results))
    wrote(out, files.names)
