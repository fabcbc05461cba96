"""DataFrames and AnnData in, arrays out, aligned by sample. pandas is used only on pandas objects."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from lvreml.base.errors import InputError, warn
from lvreml.base.types import Array, Names
from lvreml.base.wording import counted, listing

if TYPE_CHECKING:
    import pandas as pd

_PATTERNS: dict[str, Callable[[str], str]] = {
    "R's X prefix, which check.names=FALSE prevents": lambda name: re.sub(r"^X(?=[\d.])", "", name),
    "leading zeros, which spreadsheets drop": lambda name: name.lstrip("0"),
    "upper and lower case": str.lower,
    "how accents or spaces are encoded": lambda name: unicodedata.normalize("NFKC", name),
    "a trailing .0": lambda name: name.removesuffix(".0"),
    "punctuation: R turns - and spaces into dots": lambda name: re.sub(r"[\W_]", ".", name),
    "R's X prefix, punctuation or leading zeros": lambda name: re.sub(r"^X?0*|[\W_]", "", name),
}


@dataclass(frozen=True)
class Labelled:
    """A matrix with samples in rows, and the labels that it came with."""

    values: Any
    samples: Names | None = None
    columns: Names | None = None
    origins: Names | None = None
    """For covariates, the column of the user's table that each came from. A text column gives several."""
    references: Mapping[str, str] | None = None
    """For each text column among the origins, the level that has no column of its own."""

    def take(self, rows: Array) -> "Labelled":
        """Keep these samples, in this order."""
        if np.array_equal(rows, np.arange(self.values.shape[0])):
            return self
        values = self.values.tocsr() if hasattr(self.values, "tocsr") else self.values
        samples = self.samples and tuple(self.samples[i] for i in rows)
        return replace(self, values=values[rows], samples=samples)


def as_names(labels: Iterable[object]) -> Names:
    return tuple(map(str, labels))


def unwrap(value: object, name: str) -> Labelled:
    """Split a DataFrame, a Series or an AnnData into values and labels. Anything else has none."""
    if isinstance(value, Labelled):
        return value
    if hasattr(value, "obs_names"):
        cells = cast(Any, value)  # an AnnData, which is optional and untyped
        X = cells.X.to_memory() if hasattr(cells.X, "to_memory") else cells.X
        return Labelled(X, as_names(cells.obs_names), as_names(cells.var_names))
    if not hasattr(value, "iloc"):
        return Labelled(value)
    frame = _as_frame(value)
    samples, columns = as_names(frame.index), as_names(frame.columns)
    text = [column for column, dtype in zip(columns, frame.dtypes, strict=True) if dtype.kind not in "biuf"]
    if text:
        raise InputError(f"{name} has columns that are not numeric: {listing(text)}. Drop or convert them.")
    if hasattr(frame, "sparse"):
        return Labelled(frame.sparse.to_coo(), samples, columns)
    values = frame.to_numpy()
    return Labelled(
        frame.to_numpy(float, na_value=np.nan) if values.dtype == object else values, samples, columns
    )


def _as_frame(value: object) -> "pd.DataFrame":
    table = cast("pd.DataFrame | pd.Series", value)
    return table.to_frame() if table.ndim == 1 else table


def encode_covariates(frame: "pd.DataFrame", categorical: Collection[str] = ()) -> "pd.DataFrame":
    """Replace text and `categorical` columns by a 0/1 column for each level but the first.

    A missing level stays missing in every dummy. A column with one level becomes a constant. The first levels
    are in ``attrs["references"]``.
    """
    import pandas as pd

    parts, references = [], {}
    for position, name in enumerate(as_names(frame.columns)):
        column = frame.iloc[:, position]
        if column.dtype.kind in "biuf" and name not in categorical:
            parts.append(pd.Series(column.to_numpy(float, na_value=np.nan), frame.index, name=name))
            continue
        levels = sorted(column.dropna().unique(), key=None if column.dtype.kind in "biuf" else str)
        if len(levels) == column.count() > 2:
            raise InputError(
                f"The covariate {name} has a different text value for every sample ({listing(levels, 3)}), "
                "so it would explain everything. Leave it out, or make it numeric."
            )
        if len(levels) > 1:
            references[name] = _level_name(levels[0])
        for level in levels[1:] or levels or [np.nan]:
            label = _level_name(level)
            dummy = np.where(column.isna(), np.nan, (column == level).to_numpy(float, na_value=np.nan))
            parts.append(pd.Series(dummy, frame.index, name=f"{name}_{label}" if len(levels) > 1 else name))
    encoded = pd.concat(parts, axis=1) if parts else frame.copy()
    encoded.attrs["references"] = references
    return encoded


def _level_name(level: object) -> str:
    return f"{level:g}" if isinstance(level, float) else str(level)


def require_unique(samples: Iterable[str], where: str) -> None:
    """Refuse repeated sample IDs."""
    repeated = [sample for sample, count in Counter(samples).items() if count > 1]
    if repeated:
        raise InputError(f"{where} repeats the sample IDs {listing(repeated)}. Rename or remove the repeats.")


def match_samples(samples: Names, source: object, ids: Names, other: object, advice: str = "") -> Array:
    """Return where each sample of `source` is among the `ids` of `other`, or −1 for one that is dropped.

    The two are named as files or as arguments. `advice` ends a refusal.
    """
    require_unique(ids, str(other))
    rows = positions(samples, ids)
    if (rows < 0).all():
        raise no_match([samples], source, [ids], other, advice)
    if absent := as_names(np.array(samples)[rows < 0]):
        extra = as_names(np.delete(ids, rows[rows >= 0]))
        hint = _pattern(absent, extra)
        refuse_respelled(absent, str(source), extra, str(other), hint + advice)
        warn(f"Dropped {counted(len(absent), 'sample')} not found in {other}: {listing(absent, 50)}.{hint}")
    return rows


def no_match(
    sides: list[Names], source: object, candidates: list[Names], other: object, advice: str
) -> InputError:
    """Build the error for tables without a shared ID. Of `sides`, the first is taken for the samples."""
    pairs = [(ours, theirs) for ours in sides for theirs in candidates]
    nearest = min(candidates, key=lambda ids: abs(len(ids) - len(sides[0])))
    ours, theirs = next((pair for pair in pairs if _pattern(*pair)), (sides[0], nearest))
    return InputError(
        f"No sample ID is shared: {source} has {listing(ours, 3)}; {other} has {listing(theirs, 3)}."
        f"{_pattern(ours, theirs)} Make the IDs equal.{advice}"
    )


def _pattern(ours: Names, theirs: Names) -> str:
    """Say in a sentence how two sets of IDs differ, if most do so in one way."""
    needed = max(min(len(ours), len(theirs)) / 2, 1)
    for description, simplify in _PATTERNS.items():
        if len(set(map(simplify, ours)) & set(map(simplify, theirs))) >= needed:
            return f" They seem to differ only by {description}."
    for short, long in ((ours, theirs), (theirs, ours)):
        inside = [(a, b) for a in short[:10] if len(a) > 2 for b in long[:5000] if a in b]
        if inside and 2 * len(dict(inside)) > len(short[:10]):
            return f" One side's IDs seem to contain the other's, as {inside[0][1]} does {inside[0][0]}."
    return ""


def refuse_respelled(
    absent: Iterable[str], ours: str, extra: Iterable[str], theirs: str, advice: str = ""
) -> None:
    """Refuse to drop a sample that the other table has too, under an ID that a program has rewritten."""
    spelled = {_plain_id(name): name for name in extra}
    if twins := [f"{name} and {spelled[key]}" for name in absent if (key := _plain_id(name)) in spelled]:
        raise InputError(
            f"{ours} and {theirs} seem to spell {counted(len(twins), 'sample')} differently, as R, nf-core "
            f"or a spreadsheet would: {listing(twins, 3)}. If they are different samples, remove one of each "
            f"pair. Otherwise make the IDs equal.{advice}"
        )


def _plain_id(name: str) -> str:
    """Undo R's X and dots, nf-core's underscores and _T1, and a spreadsheet's changes to numbers."""
    name = re.sub(r"^X(?=[\d\W_])|(\.0|_T1)$", "", unicodedata.normalize("NFKC", name))
    return re.sub(r"[\W_]+", ".", name).lstrip("0").casefold()


def positions(wanted: Names, available: Names) -> Array:
    """Return where each wanted label is among the available ones, or −1."""
    index = {label: i for i, label in enumerate(available)}
    return np.array([index.get(label, -1) for label in wanted], dtype=np.intp)


def reorder(table: Labelled, samples: Names | None, name: str) -> Labelled:
    """Put a labelled table in the order of a fit's samples, all of which it must have."""
    if samples is None or table.samples is None:
        return table
    require_unique(table.samples, name)
    rows = positions(samples, table.samples)
    if (rows < 0).any():
        absent = listing(np.array(samples)[rows < 0])
        raise InputError(f"{name} lacks samples that the model has: {absent}. Fit on the shared samples.")
    return table.take(rows)


def one_order(fit: object, **inputs: object) -> tuple[Names | None, list[Any]]:
    """Return the order of samples to work in, and the inputs with the unlabelled ones put in it.

    The order is that of the fit's sample IDs, or else of the first labels. The rows of an unlabelled input
    are those of the first input as it was passed. If that has no labels either, the others must agree.
    """
    fitted = getattr(fit, "sample_ids", None) or _samples_of(fit)
    orders = {name: labels for name, value in inputs.items() if (labels := _samples_of(value))}
    bare = [name for name, value in inputs.items() if name not in orders and value is not None]
    first = next(iter(inputs))
    if first not in orders:
        samples = fitted or next(iter(orders.values()), None)
        for name, labels in orders.items():
            _require_same_order(positions(samples or (), labels), name, first)
        return samples, list(inputs.values())
    if getattr(fit, "sample_ids", None) is None:
        return orders[first], list(inputs.values())
    rows = positions(fitted or (), orders[first])
    for name in bare if (rows >= 0).all() else ():  # `reorder` names the samples that are lacking
        table = unwrap(inputs[name], name)
        values = table.values if hasattr(table.values, "shape") else _as_array(table.values)
        if values.shape[:1] == (len(orders[first]),):
            inputs[name] = replace(table, values=values).take(rows)
        else:
            _require_same_order(rows, first, name)
    return fitted, list(inputs.values())


def _samples_of(value: object) -> Names | None:
    if isinstance(value, Labelled):
        return value.samples
    labels = getattr(value, "index" if hasattr(value, "iloc") else "obs_names", None)
    return None if labels is None else as_names(labels)


def _as_array(values: object) -> Array:
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError("An input has rows of differing lengths. Pass a row for each sample.") from None


def _require_same_order(rows: Array, labelled: str, bare: str) -> None:
    if (np.diff(rows[rows >= 0]) < 0).any():
        raise InputError(
            f"{bare} has no sample labels, and {labelled} lists its samples in another order than the fit or "
            f"the other inputs do, so the order of {bare} is unknown. Pass it as a DataFrame."
        )


def align(Y: object, Z: object, name: str = "Y") -> tuple[Labelled, Labelled, Array | None]:
    """Unwrap Y and Z, and join them by label where both have labels.

    Also returns the rows of Y that were kept, if some were not. Z may name columns of an AnnData's `.obs`.
    """
    expression = unwrap(Y, name)
    if expression.samples is not None:
        require_unique(expression.samples, name)
    if hasattr(Y, "obs") and isinstance(Z, str | list | tuple) and all(isinstance(key, str) for key in Z):
        keys = [Z] if isinstance(Z, str) else list(Z)
        if unknown := [key for key in keys if key not in Y.obs]:
            raise InputError(f"Z names {listing(unknown)}, but .obs has only {listing(Y.obs.columns, 20)}.")
        Z = Y.obs[keys]
    if not hasattr(Z, "iloc"):
        return expression, unwrap(Z, "Z"), None

    frame, kept = _as_frame(Z), None
    if expression.samples is not None:
        advice = " Samples must be in the rows of both."
        rows = match_samples(expression.samples, name, as_names(frame.index), "Z", advice)
        if (rows < 0).any():
            kept = np.flatnonzero(rows >= 0)
            expression = expression.take(kept)
        frame = frame.iloc[rows[rows >= 0]]
    encoded = encode_covariates(frame)
    return expression, replace(unwrap(encoded, "Z"), references=encoded.attrs["references"]), kept
