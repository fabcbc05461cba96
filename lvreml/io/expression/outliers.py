"""Warn, by name, where one sample or gene is unlike all the rest, whatever its heading says.

The checks take one number for each sample or gene, so that they serve data of any size and storage.
"""

from collections.abc import Sequence
from functools import reduce
from pathlib import Path

import numpy as np
import scipy.sparse

from lvreml.base.arrays import spans
from lvreml.base.errors import warn
from lvreml.base.types import Array, Matrix, Names
from lvreml.base.wording import listing

_RATIO, _DEVIATIONS = 3, 6  # off the scale is both this many times the median, and this many robust SDs
_MOST = 0.5
_BLOCK_VALUES = 2**17
_REMEDIES = {
    "sample": "Remove any that is an annotation or a failed sample.",
    "gene": "Pass --inverse-normal or --scale (for counts, --log-cpm), or remove such genes.",
}


def sample_sums(Y: Matrix, gene_means: Array) -> tuple[Array, Array]:
    """Return the size of each sample's values, and its sum of squares with genes and samples centred.

    The size is the squared mean of √|y|, which a few huge genes do not decide.
    """
    n, m = Y.shape
    with np.errstate(over="ignore", invalid="ignore"):
        if not isinstance(Y, np.ndarray):
            Y = scipy.sparse.csr_array(Y)
            parts = spans(n, _BLOCK_VALUES * n // max(Y.nnz, n))
            sums = np.hstack([_sparse_sums(Y[rows].astype(float), gene_means) for rows in parts])
        elif Y.flags.f_contiguous:
            parts = spans(m, _BLOCK_VALUES // n)
            sums = reduce(np.add, (_dense_sums(Y[:, genes], gene_means[genes]) for genes in parts))
        else:
            sums = np.hstack([_dense_sums(Y[rows], gene_means) for rows in spans(n, _BLOCK_VALUES // m)])
        roots, squares, totals = sums
        return (roots / m) ** 2, squares - totals**2 / m


def _dense_sums(block: Array, means: Array) -> Array:
    centred = block - means
    roots = np.sqrt(np.abs(block, dtype=float)).sum(axis=1)
    return np.array([roots, np.einsum("ij,ij->i", centred, centred), centred.sum(axis=1)])


def _sparse_sums(block: scipy.sparse.csr_array, means: Array) -> Array:
    squares = block.power(2).sum(axis=1) - 2 * (block @ means) + means @ means
    return np.array([abs(block).sqrt().sum(axis=1), squares, block.sum(axis=1) - means.sum()])


def note_scale(sizes: Array, samples: Names, path: Path) -> bool:
    """Warn about samples whose values are on another scale, and say whether there are any."""
    usual = float(np.median(sizes))
    if not 0 < usual < np.inf:
        return False
    distance = np.abs(np.log(np.clip(sizes / usual, 1e-300, 1e300)))
    odd = np.flatnonzero(distance > max(np.log(_RATIO), _DEVIATIONS * 1.4826 * np.median(distance)))
    if odd.size:
        named = listing((f"{samples[i]} ({sizes[i]:.3g})" for i in odd[np.argsort(-distance[odd])]), 5)
        warn(
            f"{path}: a sample's values are about {usual:.3g} in size, but on another scale in {named}. "
            f"{_REMEDIES['sample']}"
        )
    return bool(odd.size)


def note_heavy_gene(Y: Array, names: Sequence[str], remedy: str = "") -> None:
    """Warn about a gene that is most of the variance, for commands that have no one fit to look at."""
    with np.errstate(over="ignore", invalid="ignore"):
        parts = spans(Y.shape[1], _BLOCK_VALUES // len(Y))
        note_dominant("gene", names, np.hstack([Y[:, genes].var(axis=0) for genes in parts]), remedy=remedy)


def note_dominant(
    what: str,
    names: Sequence[str],
    squares: Array | None,
    loadings: Array | None = None,
    factors: Sequence[str] = (),
    remedy: str = "",
) -> None:
    """Warn about a "sample" or "gene" that is most of the variance, or of a factor (a column of loadings)."""
    parts = [] if squares is None else [("the variance", squares, 4)]
    if loadings is not None:
        parts += [(factor, column**2, 10) for factor, column in zip(factors, loadings.T, strict=True)]
    found: dict[str, list[str]] = {}
    for whole, terms, chance in parts:  # among a few, one holds half by chance
        top, total = int(np.argmax(terms)), terms.sum()
        if 0 < total < np.inf and terms[top] / total > max(_MOST, chance / len(terms)):
            found.setdefault(names[top], []).append(f"{terms[top] / total:.0%} of {whole}")
    if found:
        told = (f"{name} makes up {' and '.join(shares)}" for name, shares in found.items())
        warn(f"Single {what}s outweigh all others: {listing(told, 5)}. {remedy or _REMEDIES[what]}")
