"""Which transform a file's expression gets: that of the flags, of an earlier fit, or of the rule."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from lvreml.base.errors import InputError, warn
from lvreml.base.labels import Labelled
from lvreml.base.types import Array, Names
from lvreml.base.wording import listing
from lvreml.io.expression.summaries import Survey
from lvreml.io.request import Transforms
from lvreml.io.stored.atomic import read_json
from lvreml.model.transforms import Transform, choose_transform


@dataclass(frozen=True)
class FittedTransform:
    """A transform as a fit's summary.json keeps it, for `scan --fit` to repeat."""

    scale: str
    log_cpm: bool
    pseudocount: float | None
    ranks: bool
    library_sizes: Mapping[str, float]
    """By sample. Those of a sparse or streamed matrix are not kept, as it may have millions of cells."""

    def suits(self, needed: Transform, least: float) -> bool:
        """Say whether data may be those that were fitted, and not, say, their logarithms."""
        if self.pseudocount == 0 and least <= 0:
            return False
        takes_logarithm = self.log_cpm or self.pseudocount is not None
        return self.scale == needed.scale and not (takes_logarithm and least < 0)

    def sizes(self, samples: Names, totals: Array) -> Array:
        """Return the fit's library sizes if these counts may be a part of its own, such as one chromosome."""
        fitted = np.array([self.library_sizes.get(name, 0) for name in samples], dtype=float)
        return fitted if self.scale == "counts" and (totals <= fitted).all() else totals


def stored_transform(transform: Transform, expression: Labelled) -> dict[str, Any]:
    """Return the value of a summary's "transform"."""
    sizes, by_sample = transform.library_sizes, {}
    if sizes is not None and isinstance(expression.values, np.ndarray):
        by_sample = dict(zip(expression.samples or (), sizes, strict=True))
    kept = FittedTransform(
        transform.scale, sizes is not None, transform.pseudocount, transform.ranks, by_sample
    )
    return vars(kept)


def read_transform(summary: Path | None) -> FittedTransform | None:
    """Read a fit's transform. The fits of releases before 0.4 kept only their flags."""
    stored = summary and read_json(summary, "the folder that `lvreml fit` wrote").get("transform")
    try:
        return FittedTransform(**stored) if stored else None
    except TypeError:
        raise InputError(
            f"{summary} is not a fit's summary. Run `lvreml fit` again, or pass --as-is."
        ) from None


def transform_for(
    matrix: Labelled,
    seen: Survey,
    path: Path,
    flags: Transforms,
    keep_sizes: bool,
    fit: FittedTransform | None,
) -> tuple[Transform, list[str]]:
    """Return the transform, and a note for what no flag asked. With a flag, the rule adds nothing."""
    samples, least = matrix.samples or (), float(seen.low.min())
    needed, notes = choose_transform(matrix.values, seen.totals, least, keep_sizes), []
    chosen, asked = Transform(needed.scale), flags.log_cpm or flags.inverse_normal
    if fit and fit.suits(needed, least):
        sizes = fit.sizes(samples, seen.totals) if fit.log_cpm else None
        chosen = Transform(needed.scale, sizes, fit.pseudocount, fit.ranks)
        if chosen.steps and not asked:
            notes.append(f"Took {', then '.join(chosen.steps)}, as the fit did; --as-is prevents that.")
    elif needed.steps and not asked and flags.as_is:
        warn(f"{path} {needed.reason}, and is used as it is. A few large values may decide the results.")
    elif needed.steps and not asked:
        chosen = needed
        notes.append(f"{path} {needed.reason}. Took {', then '.join(needed.steps)}; --as-is prevents that.")

    if flags.log_cpm and chosen.library_sizes is None:
        if least < 0:
            raise InputError(f"{path} has negative values, so it does not hold counts. Drop --log-cpm.")
        chosen = replace(chosen, library_sizes=seen.totals, pseudocount=None)
    if chosen.library_sizes is not None and not chosen.library_sizes.all():
        empty = [samples[i] for i in np.flatnonzero(chosen.library_sizes == 0)]
        raise InputError(f"{path} has no counts for the samples {listing(empty)}. Remove them.")
    return replace(chosen, ranks=chosen.ranks or flags.inverse_normal), notes
