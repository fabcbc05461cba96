"""Check an expression matrix, and prepare it for a model."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from lvreml.base.errors import InputError, warn
from lvreml.base.labels import Labelled, as_names
from lvreml.base.types import Array, Matrix
from lvreml.base.wording import counted, listing
from lvreml.data.blocks import Blocks
from lvreml.io.expression.outliers import note_dominant, note_scale
from lvreml.io.expression.scale import FittedTransform, transform_for
from lvreml.io.expression.summaries import gene_variances, sample_sizes, survey
from lvreml.io.request import Transforms
from lvreml.io.stored.left_out import LeftOut
from lvreml.model.transforms import Transform, changed, densified, inverse_normal

_FEWEST_GENES = 10  # to judge a sample by

LineOf = Callable[[int, int], int | None]
"""Gives the line of the file that holds a sample's value for a gene."""


@dataclass(frozen=True)
class PreparedExpression:
    expression: Labelled
    genes: Array
    """Where the kept genes were in the matrix."""
    left_out: list[LeftOut]
    transform: Transform
    notes: list[str]


def prepared_expression(
    matrix: Labelled,
    path: Path,
    transforms: Transforms,
    line_of: LineOf,
    keep_sizes: bool,
    fit: FittedTransform | None,
) -> PreparedExpression:
    """Refuse or fill missing values, drop constant genes, transform, and keep the most variable genes."""
    Y, seen = matrix.values, survey(matrix.values)
    if (suspect := np.flatnonzero(~np.isfinite(seen.sums))).size:
        Y = _complete(matrix, suspect, path, transforms.impute, line_of)
        seen = survey(Y)
    samples = matrix.samples or as_names(range(1, Y.shape[0] + 1))
    names = np.array(matrix.columns or as_names(range(Y.shape[1])), dtype=object)
    genes = np.flatnonzero(seen.high > seen.low)
    if len(genes) < 2:
        raise InputError(f"{path} has fewer than two genes that vary. Check its orientation and its values.")
    left_out = [LeftOut("gene", "constant", tuple(np.delete(names, genes)), path)]
    if constant := left_out[0].names:
        warn(f"Dropped {counted(len(constant), 'constant gene')}: {listing(constant, 3)}.")
    sizes, squares = sample_sizes(Y, seen.sums / Y.shape[0])
    transform, notes = transform_for(replace(matrix, values=Y), seen, path, transforms, keep_sizes, fit)
    tempered = transforms.inverse_normal or transform.library_sizes is not None or transform.scale != "log"
    if len(genes) >= _FEWEST_GENES and not note_scale(sizes, samples, path) and not tempered:
        note_dominant("sample", samples, squares)

    Y = transform.logarithm(Y)
    if transforms.top_genes is not None and transforms.top_genes < len(genes):
        try:
            with np.errstate(over="ignore", invalid="ignore"):  # an overflow is refused in our own words
                spread = gene_variances(Y)[genes]
        except InputError as error:
            raise type(error)(re.sub(r"^Y\b", lambda _: str(path), str(error))) from None
        ranked = genes[np.argsort(-spread, kind="stable")]
        genes, rest = np.sort(ranked[: transforms.top_genes]), np.sort(ranked[transforms.top_genes :])
        left_out.append(LeftOut("gene", "not among --top-genes", tuple(names[rest]), path))
    if len(genes) < Y.shape[1]:
        Y = Y[:, genes]
    if isinstance(Y, Blocks):
        Y = Y.kept(f"Keeping {len(genes):,} genes")
        Y = Y if Y.size > Y.passes.held else Y.in_memory()
    if transform.ranks:
        Y = inverse_normal(Y)
    expression = replace(matrix, values=Y, columns=matrix.columns and tuple(names[genes]))
    return PreparedExpression(expression, genes, left_out, transform, notes)


def _complete(matrix: Labelled, suspect: Array, path: Path, impute: bool, line_of: LineOf) -> Matrix | Blocks:
    """Refuse or fill what is not finite among the suspect genes."""
    Y = matrix.values
    part = densified(Y[:, suspect], "Finding the missing values")
    missing = np.isnan(part)
    if missing.all(axis=1).any() and len(suspect) == Y.shape[1]:
        empty = [matrix.samples[i] if matrix.samples else i + 1 for i in np.flatnonzero(missing.all(axis=1))]
        raise InputError(f"{path} has only missing values for the samples {listing(empty)}. Remove them.")
    for bad, problem in ((np.isinf(part), "infinite value"), (missing, "missing value")):
        if bad.any() and (problem == "infinite value" or not impute):
            samples, genes = np.nonzero(bad)
            places = [
                _place(matrix, i, suspect[j], line_of) for i, j in zip(samples[:3], genes[:3], strict=True)
            ]
            remedy = (
                "Pass --impute mean, or remove them."
                if problem[0] == "m"
                else "Add a pseudocount before logs."
            )
            raise InputError(
                f"{path} has {counted(len(samples), problem)}, first at {'; '.join(places)}. {remedy}"
            )

    warn(f"Filled {counted(int(missing.sum()), 'missing value')} with the gene's mean.")
    lowest = np.where(missing, np.inf, part).min(axis=0)
    lowest[missing.all(axis=0)] = 0  # measured from its least value, a constant gene stays exactly constant
    means = np.zeros(Y.shape[1])
    means[suspect] = lowest + np.nansum(part - lowest, axis=0) / np.maximum((~missing).sum(axis=0), 1)
    return changed(Y, partial(_filled, means=means))


def _filled(Y: Matrix, means: Array) -> Matrix:
    if isinstance(Y, np.ndarray):
        return np.where(np.isnan(Y), means, Y)
    Y = Y.tocsr().astype(float, copy=True)
    Y.data = np.where(np.isnan(Y.data), means[Y.indices], Y.data)
    return Y


def _place(matrix: Labelled, sample: int, gene: int, line_of: LineOf) -> str:
    line = line_of(sample, gene)
    return (f"line {line}, " if line else "") + (
        f"gene {matrix.columns[gene] if matrix.columns else gene}, "
        f"sample {matrix.samples[sample] if matrix.samples else sample + 1}"
    )
