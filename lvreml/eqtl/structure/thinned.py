"""A sample of the common variants, which is enough to say how the samples are related."""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lvreml.base.types import Array
from lvreml.genome import DosageBlock, Regions, chromosome_names
from lvreml.model.genotype_pcs import mean_filled

MOST_VARIANTS = 50_000
_FROM_A_CHROMOSOME = 5_000
_PERIOD = 249_989  # bases: wide enough for an index to skip, and not round, as evenly spaced variants may be
_LONGEST_CHROMOSOME = 2**30
_COMMON = 0.05  # rarer alleles say little, and make a few pairs look close


@dataclass(frozen=True)
class Thinned:
    """Variants in an order that their positions decide at random, so that the first few are a sample too."""

    dosages: Array
    """Variants × samples, standardised, in half precision."""
    chromosomes: Array
    positions: Array
    """Without any, the variants lie on the chromosome "", in the order of their file."""


def sampled_regions(counts: Mapping[str, int]) -> Regions:
    """Return short stretches that hold about 5,000 of each chromosome's variants, given their numbers."""
    starts = np.arange(0, _LONGEST_CHROMOSOME, _PERIOD)
    names, low, high = [], [], []
    for name, count in counts.items():
        dense = count > _FROM_A_CHROMOSOME
        low.append(starts if dense else np.zeros(1))
        high.append(starts + _PERIOD * _FROM_A_CHROMOSOME / count if dense else np.full(1, np.inf))
        names += [name] * len(low[-1])
    return Regions(names, np.concatenate([[], *low]), np.concatenate([[], *high]))


def thin(blocks: Iterable[DosageBlock], n: int) -> Thinned:
    """Keep up to 50,000 common variants. Their positions decide which, so the order of the files does not."""
    parts = [Thinned(np.empty((0, n), np.float16), np.empty(0, str), np.empty(0))]
    n_read = n_held = 0
    for variants, dosages in blocks:
        chromosomes, positions = np.full(len(variants), ""), n_read + np.arange(len(variants), dtype=float)
        if "position" in variants:
            chromosomes, positions = (
                chromosome_names(variants["chromosome"]),
                variants["position"].to_numpy(float),
            )
        G, means = mean_filled(dosages)
        low, high = G.min(axis=0), G.max(axis=0)
        common = np.minimum(means - low, high - means) > _COMMON * (high - low)
        G = G[:, common] - means[common]
        parts.append(
            Thinned((G / G.std(axis=0)).T.astype(np.float16), chromosomes[common], positions[common])
        )
        n_read, n_held = n_read + len(variants), n_held + G.shape[1]
        if n_held > 2 * MOST_VARIANTS:
            parts, n_held = [_first_by_hash(parts)], MOST_VARIANTS
    return _first_by_hash(parts)


def _first_by_hash(parts: list[Thinned]) -> Thinned:
    chromosomes = np.concatenate([part.chromosomes for part in parts])
    positions = np.concatenate([part.positions for part in parts])
    codes, names = pd.factorize(chromosomes)
    offsets = np.array([zlib.crc32(name.encode()) for name in names], np.uint64)
    keys = pd.util.hash_array(np.nan_to_num(positions).view(np.uint64) + offsets[codes])
    kept = np.argsort(keys, kind="stable")[:MOST_VARIANTS]
    return Thinned(np.concatenate([part.dosages for part in parts])[kept], chromosomes[kept], positions[kept])
