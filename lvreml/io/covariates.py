"""Covariates from several files and an AnnData's .obs, as one numeric table."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lvreml.base.errors import InputError, warn
from lvreml.base.labels import Labelled, encode_covariates, unwrap
from lvreml.base.types import Array, Names
from lvreml.base.wording import counted, did_you_mean, listing
from lvreml.io.matching import overlap
from lvreml.io.orientation import sheet_side
from lvreml.io.tables.sheets import Sheet


def id_candidates(sheet: Sheet) -> list[Names]:
    """Return every run of cells that might be a sheet's sample IDs."""
    return [ids for ids in (sheet.rows, sheet.columns) if ids] + list(_id_columns(sheet).values())


def samples_in_rows(sheet: Sheet, known: set[str] | None, n: int) -> tuple[Sheet, str] | None:
    """Turn a sheet so that its rows are samples, and say how it was. None if no side matches."""
    side = sheet_side(sheet, known, n)
    columns = _id_columns(sheet)
    best = max(columns, key=lambda j: overlap(columns[j], known), default=None)
    labels = max(overlap(sheet.rows, known), overlap(sheet.columns, known))
    if best is not None and overlap(columns[best], known) > max(labels, 0.5 if labels else 0):
        return sheet.with_ids_from(best), "rows"
    if side is None:
        return None
    return (sheet if side == "rows" else sheet.transposed()), side


def assemble(
    sheets: Sequence[tuple[Sheet, Array]],
    samples: Names,
    chosen: Sequence[str],
    categorical: Sequence[str],
    impute: bool,
) -> Labelled:
    """Take the chosen columns at the given rows of each sheet, and encode text as dummies."""
    available = [
        (sheet, rows, j, name) for sheet, rows in sheets for j, name in enumerate(_names(sheet, sheets))
    ]
    known = [name for *_, name in available]
    for name in (*chosen, *categorical):
        if name not in known:
            advice = did_you_mean(name, known) or f"There are: {listing(known, 30) or 'none'}."
            raise InputError(f"No covariate is called {name}. {advice}")

    frames = []
    for sheet, rows, j, name in available:
        if chosen and name not in chosen:
            continue
        subset = replace(sheet, cells=sheet.cells[rows, j : j + 1], rows=samples)
        column = pd.DataFrame({name: subset.column(0, name, name in categorical)})
        _require_complete(sheet, name, column[name], samples, impute)
        _note_near_twins(sheet, name, column[name])
        try:
            encoded = encode_covariates(column)
        except InputError as error:
            raise InputError(f"{sheet.path}: {error} --columns chooses covariates.") from None
        frames.append(encoded.fillna(encoded.mean()))
    if not frames:
        return Labelled(np.empty((len(samples), 0)), samples, ())
    joined = unwrap(pd.concat(frames, axis=1), "The covariates")
    return Labelled(joined.values, samples, distinct(joined.columns or ()))


def distinct(names: Sequence[str], taken: Sequence[str] = ()) -> Names:
    """Keep repeated names apart: a, a.1, a.2."""
    used, reserved = set(taken), {*names, *taken}
    repeats: Counter[str] = Counter()
    result = []
    for name in names:
        unique = name
        while unique in used or (unique != name and unique in reserved):
            repeats[name] += 1
            unique = f"{name}.{repeats[name]}"
        used.add(unique)
        result.append(unique)
    return tuple(result)


def _id_columns(sheet: Sheet) -> dict[int, Names]:
    """Return the first few columns whose cells all differ, for a sheet whose IDs do not come first."""
    if sheet.columns is None or sheet.samples_in:
        return {}
    columns = {j: tuple(sheet.cells[:, j]) for j in range(min(sheet.cells.shape[1], 30))}
    return {j: cells for j, cells in columns.items() if len(set(cells)) == len(cells) > 2}


def _names(sheet: Sheet, sheets: Sequence[tuple[Sheet, Array]]) -> Names:
    stem = sheet.path.name.partition(".")[0] + "_" if len(sheets) > 1 else "covariate"
    return tuple(
        name or f"{stem}{j + 1}" for j, name in enumerate(sheet.columns or [""] * sheet.cells.shape[1])
    )


def _require_complete(sheet: Sheet, name: str, column: pd.Series, samples: Names, impute: bool) -> None:
    missing = np.array(samples)[column.isna().to_numpy()]
    if len(missing) == len(samples):
        raise InputError(f"{sheet.path}: {name} is missing for every sample. Leave it out with --columns.")
    if missing.size and not impute:
        raise InputError(
            f"{sheet.path}: {name} is missing for {counted(missing.size, 'sample')}: {listing(missing)}. "
            "Fill the gaps, pass --impute mean, or leave it out with --columns."
        )
    if missing.size:
        warn(f"Filled {counted(missing.size, 'missing value')} of {name} with its mean.")


def _note_near_twins(sheet: Sheet, name: str, column: pd.Series) -> None:
    if column.dtype.kind == "f":
        return
    levels = sorted(set(column.dropna()))
    spellings = Counter(level.casefold() for level in levels)
    if twins := [level for level in levels if spellings[level.casefold()] > 1]:
        warn(f"{sheet.path}: the levels {listing(twins)} of {name} differ only in case, and are kept apart.")
