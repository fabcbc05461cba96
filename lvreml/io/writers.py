"""Tables for the next tool."""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from lvreml.base.arrays import spans
from lvreml.base.errors import InputError, warn
from lvreml.base.types import Array, Names
from lvreml.base.wording import listing
from lvreml.io.inputs import Inputs
from lvreml.io.samples.covariates import distinct
from lvreml.io.tables.cells import PLINK_MISSING, runs_as_formula
from lvreml.io.tables.h5ad import write_h5ad
from lvreml.io.text_output import write_matrix
from lvreml.model.covariates import independent_subset
from lvreml.model.result import Fit

_BLOCK_VALUES = 2**19
_PLINK_VIF, _PLINK_SCALES = 25, 500  # half of its limits, since it applies them to subsets too
_QTLTOOLS_SCALES = 10_000  # it works in single precision, and beyond this silently drops the small columns


def one_each(names: Iterable[str]) -> Iterable[tuple[str]]:
    return ((name,) for name in names)


def note_formulas(names: Iterable[str]) -> None:
    if risky := [name for name in names if runs_as_formula(name)]:
        warn(
            f"A spreadsheet would run {listing(risky, 3)} as a formula, so the tables put an apostrophe "
            "first. tensorQTL, QTLtools and PLINK will not match such an ID to their inputs: rename it "
            "there, and fit again."
        )


def covariate_table(model: Fit, Z: Array) -> tuple[Names, Array]:
    """Return the kept covariates as they were given, then the factors: of full rank beside an intercept."""
    given = [_tool_name((model.covariate_names or ())[j]) for j in model.kept_covariates]
    names = distinct(given, taken=model.factor_names) + model.factor_names
    values = np.hstack([Z[:, model.kept_covariates], model.factors])
    if model.center == "both":  # then they are independent of each other and of an intercept already
        return names, values
    kept = independent_subset(values, centre=True)
    if len(kept) < len(names):
        lost = [name for j, name in enumerate(names) if j not in kept]
        warn(f"covariates.tsv leaves out {listing(lost)}, which the next tool's intercept makes redundant.")
    return tuple(names[j] for j in kept), values[:, kept]


def _tool_name(name: str) -> str:
    """Replace what splits a name or, in R, opens a quotation. So does the apostrophe before a formula."""
    name = re.sub(r"[\s'\"`]+", "_", name)
    return f"_{name}" if runs_as_formula(name) else name


def write_covariates(path: Path, names: Names, values: Array, inputs: Inputs, plink: bool) -> None:
    """Write covariates in rows for tensorQTL, QTLtools and MatrixEQTL, or samples in rows for PLINK."""
    samples = inputs.expression.samples or ()
    if not plink:
        if inputs.table.places is not None and (spaced := _with_spaces(samples)):
            warn(f"QTLtools splits IDs at spaces, and will not match {listing(spaced, 3)}. Rename them.")
        write_matrix(path, ("id", *samples), one_each(names), _on_one_scale(values, _QTLTOOLS_SCALES).T)
        return
    genotypes = inputs.genotypes
    people = (genotypes and (genotypes.written or genotypes.samples)) or samples
    if spaced := _with_spaces(people):
        source = genotypes.path if genotypes and genotypes.samples else inputs.table.path
        raise InputError(f"PLINK cannot read IDs with spaces: {listing(spaced)}. Rename them in {source}.")
    if genotypes is None:
        warn("Without --genotypes every FID is written as 0, which PLINK matches only to samples with FID 0.")
    families = (genotypes and genotypes.families) or ("0",) * len(people)
    if len(set(zip(families, people, strict=True))) < len(people):
        raise InputError("PLINK takes one sample for each person. Keep one, or use `lvreml map`.")
    names, values = _within_plink_s_limits(names, values)
    note_formulas(sorted({*people, *families} - set(samples)))
    write_matrix(path, ("FID", "IID", *names), zip(families, people, strict=True), values)


def _within_plink_s_limits(names: Names, values: Array) -> tuple[Names, Array]:
    """Return covariates that PLINK 2 accepts, and that give the same test of a variant.

    It refuses a covariate that the others nearly determine, as beside a rare reference level, and scales that
    differ widely. It also takes -9 for missing.
    """
    values, renamed = values.copy(), list(names)
    while len(names) > 1:
        precision = np.linalg.inv(np.corrcoef(values.T))
        j = int(precision.diagonal().argmax())
        if precision[j, j] < _PLINK_VIF:
            break
        values[:, j] = _standardised(values) @ precision[j] / np.sqrt(precision[j, j])  # its residual
        renamed[j] = f"{names[j]}_adjusted"
    if adjusted := [old for old, new in zip(names, renamed, strict=True) if old != new]:
        warn(f"For PLINK, covariates.tsv has only what {listing(adjusted)} adds to the other covariates.")
    return distinct(renamed), _on_one_scale(values, 1 if PLINK_MISSING in values else _PLINK_SCALES)


def _on_one_scale(values: Array, widest: float) -> Array:
    """Standardise the columns, if the size of one is over `widest` times the spread of another."""
    largest, least = np.sqrt((values**2).mean(axis=0).max(initial=1)), values.std(axis=0).min(initial=1)
    if largest <= widest * least:
        return values
    warn("The columns of covariates.tsv are standardised, since the next tool would misread their values.")
    return _standardised(values)


def _standardised(values: Array) -> Array:
    return (values - values.mean(axis=0)) / values.std(axis=0)


def _with_spaces(names: Names) -> list[str]:
    return [name for name in names if re.search(r"\s", name)]


def layout_suffix(inputs: Inputs) -> str:
    """Return the file ending under which `write_like_input` keeps the input's layout."""
    table = inputs.table
    if table.kind in ("npy", "h5ad", "parquet"):
        return f".{table.kind}" if table.places is None else ".bed.parquet"
    plain = {",": ".csv", " ": ".txt"}.get(table.separator, ".tsv")
    packed = ".gz" if table.path.suffix.lower() in (".gz", ".bgz") else ""
    return {"bed": ".bed", "gct": ".gct"}.get(table.kind, plain) + packed


def write_like_input(path: Path, values: Array | Callable[[slice], Array], inputs: Inputs) -> None:
    """Write samples × genes values with the input's format, orientation and annotation columns.

    `values` may be a function that returns those of some genes. Text with genes in rows is then streamed.
    """
    table, samples, genes = inputs.table, inputs.expression.samples or (), inputs.expression.columns or ()
    of_genes = values if callable(values) else lambda part: values[:, part]
    in_rows = inputs.samples_in == "rows"
    rows, columns = (samples, genes) if in_rows else (genes, samples)
    corner: Names = table.label_names[:1] if table.rows else ("id",)
    labels: Sequence[Sequence[str]] = list(one_each(rows))
    if not in_rows and table.rows is not None and table.labels:
        corner, labels = table.label_names, [table.labels[j] for j in inputs.genes]

    def body() -> Array:
        return of_genes(slice(None)) if in_rows else of_genes(slice(None)).T

    if table.kind == "npy":
        np.save(path, body())
    elif table.obs is not None:
        write_h5ad(path, body(), table.obs.rename(index=str).loc[list(samples)], genes)
    elif table.kind == "parquet":
        text = pd.DataFrame(labels, columns=distinct([name or "id" for name in corner], taken=columns))
        _write_parquet(path, text, pd.DataFrame(body(), columns=columns), table.places is not None)
    else:
        sizes = f"{len(rows)}\t{len(columns)}"
        gct = f"#1.2\n{sizes}\n" if len(corner) == 2 else f"#1.3\n{sizes}\t{len(corner) - 1}\t0\n"
        separator = table.separator if table.separator in ", " and table.kind == "text" else "\t"
        header = (*(name or "id" for name in corner), *columns)
        blocks = (of_genes(part).T for part in spans(len(genes), max(_BLOCK_VALUES // len(samples), 256)))
        write_matrix(
            path, header, labels, body() if in_rows else blocks, separator, gct if table.kind == "gct" else ""
        )


def _write_parquet(path: Path, text: pd.DataFrame, numbers: pd.DataFrame, is_bed: bool) -> None:
    if text.shape[1] == 1:
        numbers.set_index(text.iloc[:, 0]).to_parquet(path)
        return
    for name in text.columns[1:3] if is_bed else ():
        text[name] = pd.to_numeric(text[name], errors="coerce")
    pd.concat([text, numbers], axis=1).to_parquet(path, index=False)
