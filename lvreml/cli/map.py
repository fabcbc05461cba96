"""`lvreml map`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

from lvreml.base.errors import InputError
from lvreml.cli import options as o
from lvreml.cli.scan import Ending, MinMaf, Nearest, Window
from lvreml.cli.terminal import collected_warnings, progress, say, wrote

_model = o.panel("Model")
_tests = o.panel("Tests")
_running = o.panel("Running")


def map(
    expression: o.ExpressionArgument,
    genotypes: o.RequiredGenotypes,
    out: o.Out = Path("out/map"),
    ending: Ending = "tsv",
    covariates: o.Covariates = None,
    columns: o.Columns = None,
    categorical: o.Categorical = None,
    obs: o.Obs = None,
    gene_positions: o.GenePositions = None,
    variant_positions: o.VariantPositions = None,
    sample_map: o.SampleMap = None,
    samples_in: o.SamplesIn = None,
    decimal: o.Decimal = None,
    impute: o.Impute = None,
    log_cpm: o.LogCpm = False,
    inverse_normal: o.InverseNormal = False,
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
) -> None:
    """Find the genes that have a cis eQTL, with no number of factors to choose.

    A run that was killed goes on where it stopped: give the same command again.
    """
    request = o.request_from(locals())
    from lvreml.eqtl.mapping import MapSettings
    from lvreml.eqtl.mapping.checkpoints import Checkpoints
    from lvreml.io.inputs import load_inputs
    from lvreml.io.stored.atomic import check_destination, staged, write_json
    from lvreml.io.stored.provenance import stamped
    from lvreml.io.text_output import write_frame
    from lvreml.parallel.cluster import on_cluster
    from lvreml.parallel.threads import local_threads
    from lvreml.pipeline.mapping import run_map
    from lvreml.pipeline.pairing import placed_genotypes
    from lvreml.report.html import write_html
    from lvreml.report.map_page import map_findings, map_page

    if nearest and window is not None:
        raise InputError("--window and --nearest each choose the variants to test. Pass only one.")
    if scheduler and threads:
        raise InputError("--threads and --scheduler each say where the work runs. Pass only one.")
    reach = "nearest" if nearest else MapSettings.window if window is None else window
    settings = MapSettings(
        reach, 0 if nearest else permutations, seed, model, n_factors, noise, min_maf, fdr=fdr
    )
    names, checkpoints = (
        [f"genes.{ending}", f"pairs.{ending}", "results.json", "report.html"],
        out / "checkpoints",
    )
    check_destination(out, names, [*request.paths, variant_positions])
    check_destination(checkpoints, ())
    with (
        collected_warnings() as warned,
        on_cluster(scheduler) if scheduler else local_threads(threads) as workers,
    ):
        inputs = load_inputs(request)
        variants = placed_genotypes(inputs, variant_positions, min_maf)
        say(*(notes := list(dict.fromkeys([*inputs.notes, *variants.notes]))))
        with progress("Genes", inputs.expression.values.shape[1]) as advance:
            finished = Checkpoints(checkpoints)
            run = run_map(inputs, variants, settings, workers, finished, advance, inverse_normal)
    files = asdict(request) | {"variant_positions": variant_positions}
    stamp = stamped("map", asdict(run.settings) | {"files": files}, seed)
    results = {"expression": expression.name} | run.summary() | {"warnings": warned, "notes": notes} | stamp
    with staged(out) as scratch:
        write_frame(scratch / names[0], run.found.genes)
        write_frame(scratch / names[1], run.found.pairs)
        write_json(scratch / "results.json", results)
        write_html(scratch / "report.html", map_page(run.found.genes, results))
    finished.clear()
    say(*map_findings(results))
    wrote(out, names)
