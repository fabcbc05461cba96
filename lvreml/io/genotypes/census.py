"""Count, while genotypes stream past, what is easy to overlook: missing calls and unusual alleles."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from lvreml.base.errors import warn
from lvreml.base.types import Array
from lvreml.base.wording import counted
from lvreml.genome import Regions
from lvreml.io.genotypes.stream import Blocks, Genotypes

_MANY_FILLED = 0.1
_COPY_NUMBER = "<(?:CN|DUP)"


class Census:
    """`counts` are of the longest pass so far. A variant below the least call rate loses all of its calls."""

    def __init__(self, min_call_rate: float = 0.0) -> None:
        self.min_call_rate = min_call_rate
        self.counts: Counter[str] = Counter()

    def watching(self, genotypes: Genotypes) -> Genotypes:
        stream = genotypes.blocks

        def read(regions: Regions | None) -> Blocks:
            counts: Counter[str] = Counter()
            for variants, dosages in stream.read(regions):
                inside = np.ones(len(variants), bool) if regions is None else regions.holds(variants)
                dosages = self._count(variants, dosages, inside, counts)
                self.counts = max(self.counts, counts, key=lambda one: one["variants"])
                yield variants, dosages

        return replace(genotypes, blocks=replace(stream, read=read))

    def _count(self, variants: pd.DataFrame, dosages: Array, inside: Array, counts: Counter[str]) -> Array:
        missing = np.count_nonzero(np.isnan(dosages), axis=0)
        low = len(dosages) - missing < self.min_call_rate * len(dosages) - 1e-9
        kept = inside & ~low
        counts.update(variants=int(inside.sum()), low=int((inside & low).sum()))
        counts.update(calls=len(dosages) * int(kept.sum()), filled=int(missing[kept].sum()))
        if "effect_allele" in variants and {",", "<"} & set("".join(variants["effect_allele"])):
            alleles = variants["effect_allele"][kept].str
            counts.update(
                several=int(alleles.contains(",").sum()), copies=int(alleles.contains(_COPY_NUMBER).sum())
            )
        return np.where(low, np.nan, dosages) if low.any() else dosages

    def without_low(self, skipped: dict[str, int]) -> dict[str, int]:
        """Correct a test's counts of skipped variants, to which those without calls look constant."""
        return skipped | {"constant": max(skipped["constant"] - self.counts["low"], 0)}

    def notes(self) -> list[str]:
        """Say what was seen, and warn if much was filled in."""
        counts, notes = self.counts, []
        if counts["low"]:
            notes.append(
                f"Left out {counted(counts['low'], 'variant')} below --min-call-rate {self.min_call_rate:g}."
            )
        if filled := counts["filled"]:
            share = f"{filled:,} of {counts['calls']:,} genotype calls ({filled / counts['calls']:.1%})"
            told = f"Filled in {share} with their variant's mean."
            if filled > _MANY_FILLED * counts["calls"]:
                warn(f"{told} That weakens the tests. Impute the genotypes, or pass --min-call-rate 0.9.")
            else:
                notes.append(told)
        if counts["several"]:
            notes.append(
                "Several ALT alleles count together in "
                f"{counted(counts['several'], 'multi-allelic variant')}. To test each alone, split them "
                "with `bcftools norm -m-`."
            )
        if counts["copies"]:
            notes.append(
                f"In {counted(counts['copies'], 'copy-number variant')}, effects are per ALT allele and not "
                "per copy of the sequence, so a loss and a gain can cancel. Split them, or give copy "
                "numbers as DS."
            )
        return notes
