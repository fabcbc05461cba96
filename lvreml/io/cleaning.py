"""Check an expression matrix, and apply the transforms that were asked for."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
import scipy.special

from lvreml.base.arrays import spans
from lvreml.base.errors import InputError, warn
from lvreml.base.labels import Labelled
from lvreml.base.memory import require_memory
from lvreml.base.types import Array
from lvreml.base.wording import counted, listing
from lvreml.data.sources import open_data


@dataclass(frozen=True)
class Transforms:
    """In the order in which they are applied."""

    impute: bool = False
    log_cpm: bool = False
    top_genes: int | None = None
    inverse_normal: bool = False


def clean_expression(matrix: Labelled, path: Path, transforms: Transforms) -> tuple[Labelled, Array]:
    """Return the matrix ready to fit, and the positions of the genes that it kept."""
    Y = _complete(matrix, path, transforms.impute)
    low, high = _flat(Y.min(axis=0)), _flat(Y.max(axis=0))
    genes = np.flatnonzero(high > low)
    if len(genes) < 2:
        raise InputError(f"{path} has fewer than two genes that vary. Check its orientation and its values.")
    if len(genes) < Y.shape[1]:
        warn(f"Dropped {counted(Y.shape[1] - len(genes), 'constant gene')}.")

    if transforms.log_cpm:
        if low.min() < 0:
            raise InputError(f"{path} has negative values, so it does not hold counts. Drop --log-cpm.")
        Y = _log_cpm(Y, matrix, path)
    elif low.min() >= 0 and not transforms.inverse_normal:
        _note_counts(Y, float(high.max()), path)
    if transforms.top_genes is not None and transforms.top_genes < len(genes):
        spread = open_data(Y, "both", False).gene_variances()[genes]
        genes = np.sort(genes[np.argsort(-spread, kind="stable")[: transforms.top_genes]])
    if len(genes) < Y.shape[1]:
        Y = Y[:, genes]
    if transforms.inverse_normal:
        Y = _inverse_normal(Y)
    names = matrix.columns and tuple(matrix.columns[j] for j in genes)
    return replace(matrix, values=Y, columns=names), genes


def densified(Y: Any, purpose: str) -> Array:
    require_memory(3 * Y.shape[0] * Y.shape[1], purpose, "Keep fewer genes with --top-genes.")
    return Y.toarray().astype(float, copy=False) if scipy.sparse.issparse(Y) else np.array(Y, dtype=float)


def _flat(values: Any) -> Array:
    return np.ravel(values.toarray() if scipy.sparse.issparse(values) else values).astype(float)


def _complete(matrix: Labelled, path: Path, impute: bool) -> Any:
    Y = matrix.values
    with np.errstate(invalid="ignore", over="ignore"):
        suspect = np.flatnonzero(~np.isfinite(_flat(Y.sum(axis=0, dtype=float))))
    if not suspect.size:
        return Y
    part = densified(Y[:, suspect], "Finding the missing values")
    for bad, problem in ((np.isinf(part), "infinite value"), (np.isnan(part), "missing value")):
        if bad.any() and (problem == "infinite value" or not impute):
            samples, genes = np.nonzero(bad)
            places = [_place(matrix, i, suspect[j]) for i, j in zip(samples[:3], genes[:3], strict=True)]
            remedy = (
                "Pass --impute mean, or remove them."
                if problem[0] == "m"
                else "Add a pseudocount before logs."
            )
            raise InputError(
                f"{path} has {counted(len(samples), problem)}, first at {'; '.join(places)}. {remedy}"
            )

    missing = np.isnan(part)
    if missing.all(axis=1).any() and len(suspect) == Y.shape[1]:
        empty = [matrix.samples[i] if matrix.samples else i + 1 for i in np.flatnonzero(missing.all(axis=1))]
        raise InputError(f"{path} has no values at all for the samples {listing(empty)}. Remove them.")
    warn(f"Filled {counted(int(missing.sum()), 'missing value')} with the gene's mean.")
    lowest = np.where(missing, np.inf, part).min(axis=0)
    lowest[missing.all(axis=0)] = 0  # measured from its least value, a constant gene stays exactly constant
    means = np.zeros(Y.shape[1])
    means[suspect] = lowest + np.nansum(part - lowest, axis=0) / np.maximum((~missing).sum(axis=0), 1)
    if not scipy.sparse.issparse(Y):
        return np.where(np.isnan(Y), means, Y)
    Y = Y.tocsr().astype(float, copy=True)
    Y.data = np.where(np.isnan(Y.data), means[Y.indices], Y.data)
    return Y


def _place(matrix: Labelled, sample: int, gene: int) -> str:
    return (
        f"gene {matrix.columns[gene] if matrix.columns else gene}, "
        f"sample {matrix.samples[sample] if matrix.samples else sample + 1}"
    )


def _note_counts(Y: Any, largest: float, path: Path) -> None:
    values = Y.data[:100_000] if scipy.sparse.issparse(Y) else np.asarray(Y[:200, :5000], dtype=float)
    if largest > 2 and np.all(values == np.round(values)):
        warn(f"{path} looks like raw counts, where a few large genes decide the factors. Consider --log-cpm.")
    elif largest > 1000 and largest > 100 * np.median(values):
        warn(f"{path} is heavily skewed, so a few large genes decide the factors. Consider --inverse-normal.")


def _log_cpm(Y: Any, matrix: Labelled, path: Path) -> Any:
    """Return log₂(CPM + 1), which keeps zeros at zero."""
    totals = _flat(Y.sum(axis=1, dtype=float))
    if not totals.all():
        empty = [matrix.samples[i] if matrix.samples else i + 1 for i in np.flatnonzero(totals == 0)]
        raise InputError(f"{path} has no counts for the samples {listing(empty)}. Remove them.")
    if scipy.sparse.issparse(Y):
        return (scipy.sparse.diags_array(1e6 / totals) @ scipy.sparse.csr_array(Y)).log1p() / np.log(2)
    return np.log2(densified(Y, "log-CPM") * (1e6 / totals[:, None]) + 1)


def _inverse_normal(Y: Any) -> Array:
    """Replace each gene by Φ⁻¹(rank / (n + 1)), with ties at their mean rank, as GTEx does."""
    from scipy.stats import rankdata

    Y = densified(Y, "The inverse-normal transform")
    for genes in spans(Y.shape[1], 1024):
        Y[:, genes] = scipy.special.ndtri(rankdata(Y[:, genes], axis=0) / (len(Y) + 1))
    return Y
