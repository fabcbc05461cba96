"""Which genes to test against a block of variants."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from lvreml.base.arrays import spans
from lvreml.base.errors import InputError
from lvreml.base.types import Array, Matrix
from lvreml.base.wording import listing
from lvreml.genome import DosageBlock, chromosome_names, tss, window_edges

Selector = Callable[[pd.DataFrame, int], tuple[Array, Array]]
"""Takes a block's variants and the number before them. Returns some genes, and a variants × genes mask."""


def variant_blocks(G: Matrix, variants: pd.DataFrame) -> Iterator[DosageBlock]:
    for part in spans(len(variants), 1024):
        block = G[:, part]
        yield variants.iloc[part], block.toarray() if hasattr(block, "toarray") else block


def within_window(genes: pd.DataFrame, window: float) -> Selector:
    """Select the variants within `window` bases of a gene, whichever of its start and end is larger."""
    chromosomes, names = pd.factorize(chromosome_names(genes["chromosome"]))
    numbers = {name: number for number, name in enumerate(names)}
    low, high = window_edges(genes, window)

    def select(variants: pd.DataFrame, _: int) -> tuple[Array, Array]:
        codes, theirs = pd.factorize(variants["chromosome"].to_numpy(), use_na_sentinel=False)
        where = np.array([numbers.get(name, -1) for name in chromosome_names(theirs)], int)[codes]
        at, near = variants["position"].to_numpy(float), np.zeros(len(genes), bool)
        for number in np.unique(where):
            here = at[where == number]
            near |= (chromosomes == number) & (low <= np.fmax.reduce(here)) & (high >= np.fmin.reduce(here))
        same = where[:, None] == chromosomes[near]
        return np.flatnonzero(near), same & (low[near] <= at[:, None]) & (at[:, None] <= high[near])

    return select


def nearest_rows(genes: pd.DataFrame, variants: pd.DataFrame) -> Array:
    """Return the row of the variant nearest to each gene's TSS, or −1. The lower position wins a tie."""
    chromosomes, where = chromosome_names(genes["chromosome"]), chromosome_names(variants["chromosome"])
    start, at = tss(genes), variants["position"].to_numpy(float)
    nearest = np.full(len(genes), -1)
    for name in np.intersect1d(chromosomes, where):
        candidates = np.flatnonzero((where == name) & ~np.isnan(at))
        mine = (chromosomes == name) & ~np.isnan(start)
        if candidates.size:
            places, first = np.unique(at[candidates], return_index=True)
            nearest[mine] = candidates[first[np.searchsorted((places[1:] + places[:-1]) / 2, start[mine])]]
    return nearest


def nearest_variant(genes: pd.DataFrame, variants: pd.DataFrame) -> Selector:
    """Select, for each gene, the variant on its chromosome that is nearest to its TSS."""
    nearest = nearest_rows(genes, variants)

    def select(block: pd.DataFrame, before: int) -> tuple[Array, Array]:
        chosen = np.flatnonzero((before <= nearest) & (nearest < before + len(block)))
        return chosen, np.arange(before, before + len(block))[:, None] == nearest[chosen]

    return select


def aligned_positions(frame: object, ids: pd.Index, name: str, coordinate: str) -> pd.DataFrame:
    """Return a row of a caller's positions for each ID: by label where all are found, else in order."""
    if not isinstance(frame, pd.DataFrame) or not {"chromosome", coordinate} <= set(frame.columns):
        raise InputError(f"{name} must be a DataFrame with the columns chromosome and {coordinate}.")
    labels, wanted = frame.index.astype(str), ids.astype(str)
    if isinstance(ids, pd.RangeIndex) or isinstance(frame.index, pd.RangeIndex) or labels.equals(wanted):
        if len(frame) != len(ids):
            raise InputError(f"{name} has {len(frame)} rows, where {len(ids)} are needed. Give one for each.")
        return frame.reset_index(drop=True)
    if not labels.is_unique or not wanted.isin(labels).any():
        raise InputError(
            f"{name} must be indexed by distinct IDs, such as {listing(ids, 3)}, or be in their order."
        )
    return frame.set_axis(labels).reindex(wanted).reset_index(drop=True)
