"""Tables for the next tool."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lvreml.base.errors import InputError, warn
from lvreml.base.types import Array, Names
from lvreml.base.wording import listing
from lvreml.io.covariates import distinct
from lvreml.io.files import optional
from lvreml.io.inputs import Inputs
from lvreml.io.tables.cells import runs_as_formula
from lvreml.io.text_output import write_frame as write_frame
from lvreml.io.text_output import write_frames as write_frames
from lvreml.io.text_output import write_matrix
from lvreml.model.covariates import independent_subset
from lvreml.model.result import Fit


def one_each(names: Iterable[str]) -> Iterable[tuple[str]]:
    return ((name,) for name in names)


def note_formulas(names: Iterable[str]) -> None:
    if risky := [name for name in names if runs_as_formula(name)]:
        warn(
            f"A spreadsheet would run {listing(risky, 3)} as a formula, so the tables put "
            "an apostrophe first."
        )


def covariate_table(model: Fit, Z: Array) -> tuple[Names, Array]:
    """Return the kept covariates as they were given, then the factors: of full rank beside an intercept."""
    given = [re.sub(r"\s+", "_", (model.covariate_names or ())[j]) for j in model.kept_covariates]
    names = distinct(given, taken=model.factor_names) + model.factor_names
    values = np.hstack([Z[:, model.kept_covariates], model.factors])
    kept = independent_subset(values, centre=True)
    if len(kept) < len(names):
        lost = [name for j, name in enumerate(names) if j not in kept]
        warn(f"covariates.tsv leaves out {listing(lost)}, which the next tool's intercept makes redundant.")
    return tuple(names[j] for j in kept), values[:, kept]


def write_covariates(path: Path, names: Names, values: Array, inputs: Inputs, plink: bool) -> None:
    """Write covariates in rows for tensorQTL, QTLtools and MatrixEQTL, or samples in rows for PLINK."""
    samples = inputs.expression.samples or ()
    if not plink:
        write_matrix(path, ("id", *samples), one_each(names), values.T)
        return
    genotypes = inputs.genotypes
    people = (genotypes and genotypes.samples) or samples
    if spaced := [name for name in people if re.search(r"\s", name)]:
        raise InputError(f"PLINK cannot read IDs with spaces: {listing(spaced)}. Rename those samples.")
    if genotypes is None:
        warn("Without --genotypes every FID is written as 0, which PLINK matches only to samples with FID 0.")
    families = (genotypes and genotypes.families) or ("0",) * len(people)
    write_matrix(path, ("FID", "IID", *names), zip(families, people, strict=True), values)


def layout_suffix(inputs: Inputs) -> str:
    """Return the file ending under which `write_like_input` keeps the input's layout."""
    table = inputs.table
    if table.kind in ("npy", "h5ad", "parquet"):
        return f".{table.kind}"
    plain = {",": ".csv", " ": ".txt"}.get(table.separator, ".tsv")
    return {"bed": ".bed", "gct": ".gct"}.get(table.kind, plain) + (
        ".gz" if table.path.suffix == ".gz" else ""
    )


def write_like_input(path: Path, values: Array, inputs: Inputs) -> None:
    """Write samples × genes values with the input's format, orientation and annotation columns."""
    table, samples, genes = inputs.table, inputs.expression.samples or (), inputs.expression.columns or ()
    in_rows = inputs.samples_in == "rows"
    columns, body = (genes, values) if in_rows else (samples, values.T)
    corner: Names = table.label_names[:1] if in_rows else table.label_names
    labels: list[Any] = list(one_each(samples if in_rows else genes))
    if not in_rows and table.rows is not None and table.labels:
        labels = [table.labels[j] for j in inputs.genes]

    if table.kind == "npy":
        np.save(path, body)
    elif table.kind == "h5ad":
        obs, var = table.obs.loc[list(samples)], pd.DataFrame(index=list(genes))
        optional("anndata", path).AnnData(values, obs=obs, var=var).write_h5ad(path)
    elif table.kind == "parquet":
        text, frame = pd.DataFrame(labels, columns=corner), pd.DataFrame(body, columns=columns)
        if len(corner) == 1:
            frame.set_index(text[corner[0]]).to_parquet(path)
        else:
            pd.concat([text.astype(dict.fromkeys(corner[1:3], int)), frame], axis=1).to_parquet(
                path, index=False
            )
    else:
        sizes = f"{len(body)}\t{len(columns)}"
        gct = f"#1.2\n{sizes}\n" if len(corner) == 2 else f"#1.3\n{sizes}\t{len(corner) - 1}\t0\n"
        separator = table.separator if table.separator in ", " and table.kind == "text" else "\t"
        header = (*(name or "id" for name in corner or ("",)), *columns)
        write_matrix(path, header, labels, body, separator, gct if table.kind == "gct" else "")
