"""PLINK gives a sample two IDs, FID and IID, and joins or splits them at an underscore when it converts."""

import re
from collections.abc import Collection
from dataclasses import replace

from lvreml.io.genotypes.stream import Genotypes

_JOINED = re.compile(r"0_(.+)|(.+)_\2")  # without a family, or with the IID for one


def named_as(genotypes: Genotypes, known: Collection[str]) -> Genotypes:
    """Undo what PLINK did to the IDs, if more samples are then among the `known`."""
    written, families = genotypes.samples or (), genotypes.families
    if families:
        others = tuple(f"{family}_{name}" for family, name in zip(families, written, strict=True))
    else:
        others = tuple(
            found[1] or found[2] if (found := _JOINED.fullmatch(name)) else name for name in written
        )
    if len(set(others).intersection(known)) <= len(set(written).intersection(known)):
        return genotypes
    old, new = next(
        pair for pair in zip(written, others, strict=True) if pair[0] != pair[1] and pair[1] in known
    )
    how = "by FID_IID" if families else "without the FID that PLINK put in front"
    note = f"{genotypes.path}: matched the samples {how}, such as {old} to {new}."
    return replace(genotypes, samples=others, written=written, notes=(*genotypes.notes, note))


def family_and_sample(name: str, known: Collection[str]) -> tuple[str, str]:
    """Take FID_IID apart, though either may hold underscores."""
    cuts = [(name[: cut.start()], name[cut.end() :]) for cut in re.finditer("_", name)]
    if name in known or not cuts:
        return "0", name
    return max(cuts, key=lambda cut: (cut[1] in known, cut[0] == cut[1]))
