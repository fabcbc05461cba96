"""`lvreml simulate`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from lvreml.cli import options as o
from lvreml.cli.terminal import collected_warnings, wrote

_cross = o.panel("The cross")
_broken = o.panel("Broken assumptions")


def simulate(
    out: o.Out = Path("out/simulate"),
    kind: Annotated[
        Literal["model", "cross"], Option(help="The paper's model, or a yeast-like cross.")
    ] = "model",
    seed: o.Seed = 0,
    samples: Annotated[int, Option(help="The number of samples.")] = 150,
    genes: Annotated[int, Option(help="The number of genes.")] = 2000,
    covariates: Annotated[int, Option(help="Known covariates; in the cross, batches beyond the first.")] = 5,
    factors: Annotated[int, Option(help="Hidden factors.")] = 10,
    strength: Annotated[float, Option(help="The j-th factor adds this, over j, to a gene's variance.")] = 1.0,
    markers: Annotated[int, _cross("Markers, over sixteen chromosomes.")] = 800,
    cis_share: Annotated[float, _cross("The share of genes with a cis effect.")] = 0.3,
    hotspots: Annotated[int, _cross("Markers with trans effects.")] = 4,
    hotspot_share: Annotated[float, _cross("The share of genes that each hotspot acts on.")] = 0.1,
    noise_spread: Annotated[
        float, _broken("The standard deviation of the genes' log noise variances.")
    ] = 0.0,
    tail_df: Annotated[
        float, _broken("Student's t noise with these degrees of freedom; 0 is Gaussian.")
    ] = 0.0,
    counts: Annotated[bool, _broken("Poisson counts.", "--counts")] = False,
    covariate_correlation: Annotated[float, _broken("Of each factor with the covariates.")] = 0.0,
    genotype_correlation: Annotated[float, _broken("Of each factor with the genotypes.")] = 0.0,
) -> None:
    """Write synthetic data with its truth, as tables that the other commands read."""
    knobs = {name: value for name, value in locals().items() if name not in ("out", "seed")}
    from lvreml.harness.datasets.simulated_files import write_dataset
    from lvreml.harness.datasets.simulation import Simulation
    from lvreml.io.stored.atomic import write_json
    from lvreml.io.stored.folder import published
    from lvreml.io.stored.provenance import stamped

    simulation = Simulation(**knobs)
    with collected_warnings(), published(out, "simulate") as scratch:
        write_dataset(scratch, simulation.draw(seed))
        write_json(scratch / "simulation.json", stamped("simulate", asdict(simulation), seed))
        names = sorted(path.name for path in scratch.iterdir())
    wrote(out, names)
