"""When a map or a scan finds nothing, look for two usual mistakes: shifted samples, and shifted positions.

The first variants of the genotypes are tested again against the genes near them, in a rough and quick way.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from lvreml.base.types import Array, Names
from lvreml.base.wording import counted
from lvreml.eqtl.pairs import nearest_rows, within_window
from lvreml.genome import chromosome_names, tss
from lvreml.io.genotypes import Genotypes
from lvreml.io.inputs import Inputs
from lvreml.model.covariates import unit_columns
from lvreml.model.genotype_pcs import mean_filled
from lvreml.model.transforms import inverse_normal

_MOST_VALUES, _MOST_VARIANTS, _MOST_GENES = 2**23, 20_000, 300
_BY_CHANCE = 1e-4  # that one way of looking gives a hint, where nothing is there
_WINDOW = 1e6


def why_nothing(inputs: Inputs, genotypes: Genotypes, Y: Array, window: object) -> tuple[str, ...]:
    """Return the hints that the data bear out."""
    variants, G = _first_common(genotypes)
    genes, n = inputs.gene_positions, len(Y)
    if not G.size or n < 10:
        return ()
    placed = genes is not None and "position" in variants
    chosen, cis, distance = np.arange(min(Y.shape[1], _MOST_GENES)), None, None
    if genes is not None and placed:
        rows = nearest_rows(genes, variants)
        gap = np.where(rows >= 0, np.abs(variants["position"].to_numpy(float)[rows] - tss(genes)), np.inf)
        chosen = np.argsort(gap, kind="stable")[:_MOST_GENES]
        genes, cis = genes.iloc[chosen], np.zeros((G.shape[1], len(chosen)), bool)
        near, mask = within_window(genes, window if isinstance(window, int | float) else _WINDOW)(variants, 0)
        cis[:, near] = mask
        same = chromosome_names(variants["chromosome"])[:, None] == chromosome_names(genes["chromosome"])
        distance = same, variants["position"].to_numpy(float), tss(genes)
    Y = _standardised(inverse_normal(Y[:, chosen]))

    def hits(order: Array, allowed: Array | None) -> tuple[Array, Array]:
        """Return the genes with an association beyond all chance, and their best variants."""
        r = np.abs(G.T @ Y[order]) * (True if allowed is None else allowed)
        tests = r.size if allowed is None else max(int(allowed.sum()), 1)
        found = np.flatnonzero(
            r.max(axis=0) ** 2 > 1 - special.betaincinv((n - 2) / 2, 0.5, _BY_CHANCE / tests)
        )
        return found, r[:, found].argmax(axis=0)

    allowed = cis if cis is not None and cis.any() and window is not None else None
    counts = {
        words: len(hits(order, allowed)[0]) for words, order in _other_orders(inputs.expression.samples or ())
    }
    if count := max(counts.values()):
        return (
            f"The samples seem mislabelled: {counted(count, 'gene')} of {len(chosen)} tried had a clear eQTL "
            f"{max(counts, key=lambda words: counts[words])}. Check the sample names in both files.",
        )
    if cis is None or distance is None or window is None:
        return ()
    found, best = hits(np.arange(n), ~cis)
    if not found.size:
        return ()
    same, at, start = distance
    offsets = (at[best] - start[found])[same[best, found]]
    where = (
        f"typically {np.median(np.abs(offsets)):,.0f} bases from the gene"
        if 2 * len(offsets) > len(found)
        else "on other chromosomes"
    )
    return (
        f"The positions may be wrong: {counted(len(found), 'gene')} of {len(chosen)} tried had a clear "
        f"association outside the window, {where}. Check that genes and variants are on one genome build.",
    )


def _first_common(genotypes: Genotypes) -> tuple[pd.DataFrame, Array]:
    frames, blocks, size = [], [], 0
    for variants, dosages in genotypes.blocks():
        G, means = mean_filled(dosages)
        common = (np.abs(means / genotypes.ploidy - 0.5) <= 0.45) & (np.ptp(G, axis=0) > 0)
        frames.append(variants[common])
        blocks.append(_standardised(G[:, common]))
        if (size := size + int(common.sum())) >= min(_MOST_VALUES // len(G), _MOST_VARIANTS):
            break
    return pd.concat(frames, ignore_index=True), np.hstack(blocks)


def _standardised(M: Array) -> Array:
    return unit_columns(M, centre=True)[0].astype(np.float32)


def _other_orders(samples: Names) -> Iterator[tuple[str, Array]]:
    """Yield the expression's row for each sample of the genotypes, under each usual slip."""
    rows = np.arange(len(samples))
    for shift in 1, -1, 2, -2:
        side = "next" if shift > 0 else "previous"
        steps = f"the {side} name" if abs(shift) == 1 else f"the {side} name but one"
        yield f"when each expression sample took {steps}", np.roll(rows, shift)
    yield "when the expression's names were reversed", rows[::-1]
    by_name = np.argsort(samples, kind="stable")
    natural = np.lexsort((samples, [len(name) for name in samples]))
    for first, second in (by_name, rows), (natural, rows), (by_name, natural):
        for a, b in ((first, second), (second, first)) if (first != second).any() else ():
            yield "when the expression's names were sorted in another way", a[np.argsort(b)]
