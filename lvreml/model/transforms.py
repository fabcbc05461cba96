"""Put expression on a scale where a linear model holds: the one rule of `fit`, `map` and `scan`.

Counts become log-CPM, and other amounts on a linear scale, such as TPM, become logarithms. Unless effects
must keep their size, each gene is then ranked onto a normal curve: always after a plain logarithm, and
otherwise if many genes have long tails.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
import scipy

from lvreml.base.arrays import spans
from lvreml.base.errors import InputError, warn
from lvreml.base.memory import require_memory
from lvreml.base.types import Array, Matrix
from lvreml.base.wording import listing
from lvreml.data.bands import canonical
from lvreml.data.blocks import Blocks
from lvreml.parallel.threads import in_threads

Scale: TypeAlias = Literal["counts", "linear", "log"]
"""What the values look like. "log" is any scale on which effects add up."""

_EXCERPT = 1000  # samples, and genes, by which a matrix is judged
_LIBRARY_GENES = 50  # the total of fewer follows their own changes, and not the depth of sequencing
_LARGEST_LOG = 40
_LONG_TAILS = {1: 0.2, 3: 0.07}
"""By skewness, the share of genes that may be so far from normal. Yeast and mice reach 11% and 5%."""
_JARQUE_BERA = 20  # which under 1% of normal genes pass, at any number of samples


@dataclass(frozen=True)
class Transform:
    """What is done to expression: at most one of the two logarithms, and then perhaps ranks."""

    scale: Scale
    library_sizes: Array | None = None
    """For log₂(CPM + 1): each sample's total count."""
    pseudocount: float | None = None
    """For log₂(y / pseudocount + 1), which keeps zeros at zero. 0 stands for log₂ y."""
    ranks: bool = False

    @property
    def log_cpm(self) -> bool:
        """Whether the result is log₂(CPM + 1), with no ranks after it."""
        return self.library_sizes is not None and not self.ranks

    @property
    def steps(self) -> list[str]:
        """The steps in words. There are none for data that stay as they are."""
        steps = []
        if self.library_sizes is not None:
            steps.append("log2(CPM + 1)")
        if self.pseudocount == 0:
            steps.append("log2(value)")
        elif self.pseudocount == 1:
            steps.append("log2(value + 1)")
        elif self.pseudocount is not None:
            steps.append(f"log2(value / {self.pseudocount:g} + 1)")
        if self.ranks:
            steps.append("each gene's ranks on a normal curve")
        return steps

    @property
    def reason(self) -> str:
        """Why the rule changes such data, to follow their name."""
        if self.scale == "counts" or self.library_sizes is not None:
            return "looks like counts"
        return "is on a linear scale, as TPM is" if self.scale == "linear" else "has many skewed genes"

    def logarithm(self, Y: Matrix | Blocks) -> Matrix | Blocks:
        """Take the step before the ranks. Sparse data stay sparse, and blocks stay on disk."""
        if self.library_sizes is not None:
            return changed(Y, _log_plus_one, 1e6 / self.library_sizes)
        if self.pseudocount:
            return changed(Y, _log_plus_one, np.full(Y.shape[0], 1 / self.pseudocount))
        return Y if self.pseudocount is None else changed(Y, _log)

    def apply(self, Y: Matrix) -> Matrix:
        logged = self.logarithm(Y)
        assert not isinstance(logged, Blocks)
        return inverse_normal(logged) if self.ranks else logged


def transformed(Y: Matrix, *, keep_sizes: bool = False) -> tuple[Matrix, Transform]:
    """Apply the rule to a caller's matrix of samples × genes, and say in a warning what was done.

    Data that need nothing come back as they are, and so do values that are not finite, for the caller to
    refuse. `keep_sizes` is for a test of a treatment, whose effects ranks would flatten.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        totals = np.asarray(Y.sum(axis=1, dtype=float)).ravel()
    if 0 in Y.shape or not np.isfinite(totals).all():
        return Y, Transform("log")
    transform = choose_transform(Y, totals, float(Y.min()), keep_sizes)
    if transform.library_sizes is not None and not totals.all():
        raise InputError(f"Y has no counts in the rows {listing(np.flatnonzero(totals == 0))}. Remove them.")
    if transform.steps:
        warn(f"Y {transform.reason}. Took {', then '.join(transform.steps)}; as_is=True prevents that.")
    return transform.apply(Y), transform


def choose_transform(Y: Matrix | Blocks, totals: Array, least: float, keep_sizes: bool = False) -> Transform:
    """Say what finite data need, given the samples' totals and the least value.

    Ranks need the whole matrix, so the rule never asks them of one that is sparse or in blocks.
    """
    values, first = _excerpt(Y), totals[:_EXCERPT]
    scale, dense = _scale(values, least), isinstance(Y, np.ndarray)
    transform = Transform(scale)
    if scale != "log":
        if least < 0:  # as after a background was subtracted, so that there is no logarithm
            return replace(transform, ranks=dense)
        if Y.shape[1] >= _LIBRARY_GENES and (scale == "counts" or _follows_depth(values, first)):
            transform = replace(transform, library_sizes=totals)
            values = _log_plus_one(values, 1e6 / np.where(first > 0, first, 1))
        else:
            typical = float(f"{np.median(values[values > 0]):.1g}")
            pseudocount = 0.0 if least > 0 else min(typical, 1.0)
            return replace(transform, pseudocount=pseudocount, ranks=dense and not keep_sizes)
    return replace(transform, ranks=dense and not keep_sizes and _has_long_tails(values))


def _excerpt(Y: Matrix | Blocks) -> Array:
    """Return the first samples of evenly spaced genes, without the genes that are constant there."""
    n, m = Y.shape
    part = Y.tocsr() if hasattr(Y, "tocsr") else Y
    part = part[np.arange(min(n, _EXCERPT))] if isinstance(part, Blocks) else part[:_EXCERPT]
    values = densified(part[:, np.arange(0, m, -(-m // _EXCERPT))], "Judging the scale")
    return values[:, values.max(axis=0) > values.min(axis=0)]


def _scale(values: Array, least: float) -> Scale:
    positive = values[values > 0]
    if not positive.size:
        return "log"
    if least >= 0 and positive.max() > 2 and np.mean(positive % 1 == 0) > 2 / 3:  # some may be estimated
        with np.errstate(over="ignore", invalid="ignore"):
            if np.median(values.var(axis=0) / values.mean(axis=0)) > 1 / 3:  # rounded logarithms vary less
                return "counts"
    if np.mean(values < 0) > 0.2:
        return "log"
    # A linear scale has a top far above the bulk, where no logarithm of expression reaches.
    median, quartile, top = np.quantile(positive, [0.5, 0.75, 0.999])
    is_linear = top > max(3 * median, min(_LARGEST_LOG, 8 * quartile), -10 * least)
    return "linear" if is_linear else "log"


def _follows_depth(values: Array, totals: Array) -> bool:
    """Say whether genes vary less as shares of their sample's total, as estimated counts do and TPM not."""
    expressed = values[:, (values > 0).all(axis=0)]
    if not expressed.size:
        return False
    logs = np.log(expressed)
    return bool(np.median((logs - np.log(totals)[:, None]).var(axis=0) / logs.var(axis=0)) < 0.95)


def _has_long_tails(values: Array) -> bool:
    """Say whether many genes are far from normal, in skewness or kurtosis, and further than by chance.

    Genes that are mostly zero do not count, since ranks leave them as they are.
    """
    n, m = values.shape
    values = values[:, (values == values.min(axis=0)).mean(axis=0) <= 0.5]
    with np.errstate(all="ignore"):
        z = (values - values.mean(axis=0)) / values.std(axis=0)
        squares = z * z
        skewness, kurtosis = (squares * z).mean(axis=0), (squares * squares).mean(axis=0) - 3
    distance = np.hypot(skewness, kurtosis / 2)
    distance = distance[n / 6 * distance**2 > _JARQUE_BERA]
    return any(np.sum(distance > least) > share * m for least, share in _LONG_TAILS.items())


def changed(Y: Matrix | Blocks, change: Callable[..., Matrix], *by_sample: Array) -> Matrix | Blocks:
    """Apply a change that treats each sample alone, to a matrix or to each of its blocks."""
    return Y.mapped(change, *by_sample) if isinstance(Y, Blocks) else change(Y, *by_sample)


def densified(Y: Matrix | Blocks, purpose: str) -> Array:
    require_memory(3 * Y.shape[0] * Y.shape[1], purpose, "Keep fewer genes with --top-genes.")
    Y = Y.in_memory() if isinstance(Y, Blocks) else Y
    return Y.toarray().astype(float, copy=False) if hasattr(Y, "toarray") else np.array(Y, dtype=float)


def _log_plus_one(Y: Matrix, multipliers: Array) -> Matrix:
    """Return log₂(y · multiplier + 1), with a multiplier for each sample."""
    if scipy.sparse.issparse(Y):
        Y = canonical(Y)
        values = np.log1p(Y.data * np.repeat(multipliers, np.diff(Y.indptr))) / np.log(2)
        return scipy.sparse.csr_array((values, Y.indices, Y.indptr), Y.shape)
    Y = densified(Y, "The logarithm") if isinstance(Y, np.ndarray) else Y
    return np.log2(Y * multipliers[:, None] + 1)


def _log(Y: Matrix) -> Matrix:
    return np.log2(Y if hasattr(Y, "chunks") else densified(Y, "The logarithm"))


def inverse_normal(Y: Matrix | Blocks) -> Array:
    """Replace each gene by Φ⁻¹(rank / (n + 1)), with ties at their mean rank, as GTEx does."""
    import pandas as pd  # scipy.stats takes a second to import

    Y = densified(Y, "The inverse-normal transform")

    def rank(genes: slice) -> None:
        Y[:, genes] = scipy.special.ndtri(pd.DataFrame(Y[:, genes]).rank().to_numpy() / (len(Y) + 1))

    list(in_threads(rank, list(spans(Y.shape[1], 256))))
    return Y
