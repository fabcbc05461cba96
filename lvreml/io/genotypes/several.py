"""Several genotype files, such as one for each chromosome, read as one."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from lvreml.base.errors import InputError, warn
from lvreml.base.labels import positions, refuse_respelled, require_unique
from lvreml.base.types import Names
from lvreml.base.wording import counted, listing
from lvreml.io.genotypes import Genotypes, main_file, open_standard
from lvreml.io.genotypes.plain import GenotypeTable
from lvreml.io.genotypes.stream import Stream

_COMPARED = 10
_PLINK, _LOGS = (".bed", ".pgen"), (".log", ".nosex", ".hh")


class GenotypeFiles:
    """Opened files, whose sample side may still be open. `known` is every ID of the expression file."""

    def __init__(
        self, paths: Sequence[Path], known: set[str], decimal: str | None, ploidy: int | None = None
    ) -> None:
        self.ploidy = ploidy
        self.sources = [
            open_standard(path, known, ploidy) or GenotypeTable(path, known, decimal, ploidy)
            for path in _distinct_files(paths)
        ]

    def id_candidates(self) -> list[Names]:
        """Return each list of labels that may be the samples."""
        first = self.sources[0]
        sides = [first.samples] if isinstance(first, Genotypes) else [first.rows, first.columns]
        return [side for side in sides if side]

    def genotypes(self, known: set[str] | None, n: int) -> Genotypes:
        """Return the variants of all files in turn. `known` and `n` are the expression file's samples."""
        parts = [one if isinstance(one, Genotypes) else one.genotypes(known, n) for one in self.sources]
        if self.ploidy and (other := [part for part in parts if part.ploidy != self.ploidy]):
            raise InputError(
                f"{other[0].path} has dosages from 0 to 2, whatever the organism. Drop --ploidy."
            )
        if len({max(part.ploidy, 2) for part in parts}) > 1:
            found = listing((f"{part.ploidy} in {part.path}" for part in parts), 4)
            raise InputError(f"The genotype files seem to differ in ploidy: {found}. Pass --ploidy.")
        whole = parts[0] if len(parts) == 1 else _in_turn(_on_shared_samples(parts))
        whole = replace(whole, in_file_order=len({part.samples for part in parts}) == 1)
        haploid = f"{listing(whole.paths, 3)}: no dosage is above 1, so the samples are taken for haploid."
        return (
            replace(whole, notes=(*whole.notes, haploid)) if whole.ploidy == 1 and not self.ploidy else whole
        )


def _distinct_files(paths: Sequence[Path]) -> list[Path]:
    """Expand patterns that no shell has. A PLINK set counts once, whichever of its files are named."""
    named = [file for path in paths for file in _matches(path)]
    indexes = {Path(f"{file}{ending}") for file in named for ending in (".tbi", ".csi")}
    logs = {file.with_name(file.stem + ending) for file in named if file.suffix in _PLINK for ending in _LOGS}
    files = [main_file(file) for file in named if file not in indexes | logs]
    return list({file.resolve(): file for file in files}.values())


def _matches(path: Path) -> list[Path]:
    if path.exists() or not set("*?[") & set(path.name):
        return [path]
    if not (found := list(path.parent.glob(path.name))):
        raise InputError(f"No file matches {path}. Check the pattern given to --genotypes.")
    return sorted(found, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(9), file.name))


def _on_shared_samples(parts: list[Genotypes]) -> list[Genotypes]:
    first = parts[0]
    if unnamed := [part.path for part in parts if part.samples is None]:
        if len(unnamed) < len(parts) or any(part.n_samples != first.n_samples for part in parts):
            raise InputError(
                f"{unnamed[0]} has no sample IDs, so it cannot be joined to the other genotypes. Add them."
            )
        return parts
    shared = first.samples or ()
    for part in parts:
        theirs = part.samples or ()
        require_unique(theirs, str(part.path))
        absent, extra = sorted({*shared} - {*theirs}), sorted({*theirs} - {*shared})
        refuse_respelled(absent, str(first.path), extra, str(part.path))
        if not (shared := tuple(filter(set(theirs).__contains__, shared))):
            raise InputError(
                f"{part.path} shares no sample with the files before it: it has {listing(theirs, 3)}, and "
                f"{first.path} has {listing(first.samples or (), 3)}. Each --genotypes file holds other "
                "variants of the same samples. Merge files of different samples first."
            )
    everyone = {sample for part in parts for sample in part.samples or ()}
    if dropped := sorted(everyone.difference(shared)):
        short = [part.path for part in parts if part.n_samples < len(everyone)]
        warn(
            f"Dropped {counted(len(dropped), 'sample')} that some genotype files lack: {listing(dropped)}. "
            f"To keep them, leave out {listing(short, 3)}."
        )
    return [part.take(positions(shared, part.samples or ())) for part in parts]


def _in_turn(parts: list[Genotypes]) -> Genotypes:
    if len({part.has_positions for part in parts}) > 1:
        bare = next(part.path for part in parts if not part.has_positions)
        raise InputError(f"{bare} has no positions, unlike the other genotypes. Pass files of one kind.")
    _require_other_variants(parts)
    sizes, streams = [part.n_variants for part in parts], [part.blocks for part in parts]
    stream = Stream(
        lambda regions: (block for one in streams for block in one.read(regions)),
        lambda: (variants for one in streams for variants in one.variants()),
        lambda: sum((one.chromosomes() for one in streams), Counter()),
    )
    return replace(
        parts[0],
        blocks=stream,
        n_variants=None if None in sizes else sum(filter(None, sizes)),
        ploidy=max(part.ploidy for part in parts),
        notes=tuple(note for part in parts for note in part.notes) if _differ(parts) else parts[0].notes,
        parts=tuple(parts),
    )


def _differ(parts: list[Genotypes]) -> bool:
    """Say whether the files were understood in different ways."""
    return len({tuple(note.removeprefix(str(part.path)) for note in part.notes) for part in parts}) > 1


def _require_other_variants(parts: list[Genotypes]) -> None:
    """Refuse the same genotypes twice, as a pattern may find them in two formats."""
    seen: dict[tuple[str | bytes, ...], Path] = {}
    for part in parts:
        variants, dosages = next(part.blocks())
        heterozygous = np.abs(dosages[:, :_COMPARED] - 1) < 0.5  # the same whichever allele is counted
        start = (*variants["variant"][:_COMPARED], heterozygous.tobytes())
        if (earlier := seen.setdefault(start, part.path)) != part.path:
            raise InputError(f"{earlier} and {part.path} start with the same genotypes. Pass only one.")
