"""Keep variants of the same name apart, such as the records of a site with several ALT alleles."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lvreml.base.errors import warn
from lvreml.base.types import Array
from lvreml.base.wording import listing
from lvreml.genome import Regions
from lvreml.io.genotypes.stream import Blocks, Genotypes


def with_distinct_names(genotypes: Genotypes) -> Genotypes:
    """Rename each variant whose name has already occurred in the same pass, and warn at the first.

    A repeat of rs1 becomes rs1:A:C, by its other allele and its effect allele, or else rs1.1.
    """
    stream, warned = genotypes.blocks, False

    def renamed(variants: pd.DataFrame, taken: _TakenNames) -> pd.DataFrame:
        nonlocal warned
        given = variants["variant"].tolist()
        names = _free_names(given, variants, taken)
        if names == given:
            return variants
        if not warned:
            warned = True
            old, new = next(pair for pair in zip(given, names, strict=True) if pair[0] != pair[1])
            warn(
                f"Variant names repeat in {listing(genotypes.paths, 2)}. The first keeps its name, and each "
                f"repeat gets its alleles or a number: the second {old} is {new}."
            )
        return variants.assign(variant=names)

    def read(regions: Regions | None) -> Blocks:
        taken = _TakenNames()
        return ((renamed(variants, taken), dosages) for variants, dosages in stream.read(regions))

    def variants() -> Iterator[pd.DataFrame]:
        taken = _TakenNames()
        return (renamed(frame, taken) for frame in stream.variants())

    return replace(genotypes, blocks=replace(stream, read=read, variants=variants))


class _TakenNames:
    """The names that one pass has given out, as hashes: 8 bytes each, where a set would take 100."""

    def __init__(self) -> None:
        self.last_number: Counter[str] = Counter()
        self._runs: list[Array] = []
        """Each is sorted, and at most half as long as the one before, so that there are few to search."""

    def claim(self, names: Sequence[str]) -> Array:
        """Take these names in turn, and say which of them were still free."""
        hashes, first = np.unique(np.fromiter(map(hash, names), np.int64, len(names)), return_index=True)
        for run in self._runs:
            unseen = run.take(run.searchsorted(hashes), mode="clip") != hashes
            hashes, first = hashes[unseen], first[unseen]
        if hashes.size:
            while self._runs and len(self._runs[-1]) < 2 * len(hashes):
                hashes = np.concatenate([self._runs.pop(), hashes])
                hashes.sort(kind="stable")  # which merges the two in one sweep
            self._runs.append(hashes)
        free = np.zeros(len(names), bool)
        free[first] = True
        return free


def _free_names(given: list[str], variants: pd.DataFrame, taken: _TakenNames) -> list[str]:
    """Return a name for each variant of a block: its own, or else with its alleles, or else numbered."""
    names, repeats = given.copy(), np.flatnonzero(~taken.claim(given))
    if repeats.size and "effect_allele" in variants:
        other, effect = (variants[column].tolist() for column in ("other_allele", "effect_allele"))
        for i in repeats:
            names[i] = f"{given[i]}:{other[i]}:{effect[i]}"
        repeats = repeats[~taken.claim([names[i] for i in repeats])]
    while repeats.size:
        for i in repeats:
            taken.last_number[given[i]] += 1
            names[i] = f"{given[i]}.{taken.last_number[given[i]]}"
        repeats = repeats[~taken.claim([names[i] for i in repeats])]
    return names
