"""A simulated data set as the tables that the other commands read."""

from pathlib import Path

from lvreml.harness.datasets import Dataset
from lvreml.io.text_output import write_frame, write_matrix
from lvreml.io.writers import one_each


def write_dataset(folder: Path, data: Dataset) -> None:
    """Write expression and genotypes with samples in columns, and the rest with samples in rows."""
    assert data.truth is not None and data.truth.factors is not None
    samples, genes = _names("sample", len(data.Y)), _names("gene", data.Y.shape[1])
    write_matrix(folder / "expression.tsv", ("gene", *samples), one_each(genes), data.Y.T)
    per_sample = {
        "covariates": (_names("covariate", data.Z.shape[1]), data.Z),
        "true_factors": (_names("factor", data.truth.factors.shape[1]), data.truth.factors),
        "true_covariance": (samples, data.truth.covariance),
    }
    for name, (columns, values) in per_sample.items():
        if values is not None and values.size:
            write_matrix(folder / f"{name}.tsv", ("sample", *columns), one_each(samples), values)
    if data.G is None or data.variants is None or data.genes is None or data.truth.effects is None:
        return
    markers, effects = _names("marker", data.G.shape[1]), data.truth.effects
    write_matrix(folder / "genotypes.tsv", ("variant", *samples), one_each(markers), data.G.T)
    write_frame(folder / "gene_positions.tsv", data.genes.assign(id=genes)[["id", "chromosome", "start"]])
    write_frame(
        folder / "variant_positions.tsv", data.variants.assign(id=markers)[["id", "chromosome", "position"]]
    )
    named = {
        "gene": effects["gene"].map(genes.__getitem__),
        "variant": effects["variant"].map(markers.__getitem__),
    }
    write_frame(folder / "true_effects.tsv", effects.assign(**named))


def _names(stem: str, count: int) -> list[str]:
    return [f"{stem}{i + 1}" for i in range(count)]
