"""Covariates from several files and an AnnData's .obs, as one numeric table."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from lvreml.base.errors import InputError, warn
from lvreml.base.labels import Labelled, as_names, encode_covariates, unwrap
from lvreml.base.types import Array, Names
from lvreml.base.wording import counted, did_you_mean, listing
from lvreml.io.samples.matching import overlap
from lvreml.io.samples.orientation import sheet_side
from lvreml.io.tables.cells import is_number, number
from lvreml.io.tables.headings import ID_WORD, role_of
from lvreml.io.tables.sheets import TextSheet

_MISSING_CODES = (-9, -99, -999, -9999)


def id_candidates(sheet: TextSheet) -> list[Names]:
    """Return every run of cells that might be a sheet's sample IDs."""
    return [ids for ids in (sheet.rows, sheet.columns) if ids] + list(_id_columns(sheet).values())


def samples_in_rows(sheet: TextSheet, known: set[str] | None, n: int) -> tuple[TextSheet, str] | None:
    """Turn a sheet so that its rows are samples, and say how it was. None if no side matches."""
    side = sheet_side(sheet, known, n)
    best = _better_ids(sheet, known)
    if best is not None:
        return sheet.with_ids_from(best), "rows"
    if side is None:
        return None
    return (sheet if side == "rows" else _named_rows(sheet, known).transposed()), side


def _named_rows(sheet: TextSheet, known: set[str] | None) -> TextSheet:
    """Find the covariates' names, where samples are in columns and the first column is one of them."""
    headings = sheet.columns or ()
    if not known or not headings or (sheet.rows is not None and sheet.corner not in known):
        return sheet
    for j, heading in enumerate(headings):
        if heading not in known and ID_WORD.fullmatch(heading):
            return sheet.with_ids_from(j)
    return sheet.without_ids()


def assemble(
    sheets: Sequence[tuple[TextSheet, Array]],
    samples: Names,
    chosen: Sequence[str],
    categorical: Sequence[str],
    impute: bool,
    interest: Sequence[str],
) -> Labelled:
    """Take the chosen columns at the given rows of each sheet, and encode text as dummies.

    Gaps are never filled in a covariate of `interest`.
    """
    available = [
        (sheet, rows, j, name) for sheet, rows in sheets for j, name in enumerate(_names(sheet, sheets))
    ]
    known = [name for *_, name in available]
    for name in (*chosen, *categorical):
        if name not in known:
            advice = did_you_mean(name, known) or f"There are: {listing(known, 30) or 'none'}."
            raise InputError(f"No covariate is called {name}. {advice}")

    for sheet, rows in sheets:
        _require_agreeing_rows(sheet, rows, _names(sheet, sheets), chosen)
    tested = {part for name in interest for part in ([name] if name in known else [name, *name.split(":")])}

    frames, origins, references = [], [], []
    for sheet, rows, j, name in available:
        if chosen and name not in chosen:
            continue
        subset = sheet.part(rows, j, samples)
        column = pd.Series(subset.column(0, name, name in categorical))
        if column.dtype.kind == "f":
            _refuse_codes(sheet, name, column)
        else:
            column = _one_level_each(sheet, name, column)
        try:
            encoded = encode_covariates(column.to_frame(name))
        except InputError as error:
            raise InputError(f"{sheet.path}: {error} --columns chooses covariates.") from None
        _require_complete(subset, name, column, impute, not tested.isdisjoint([name, *encoded.columns]))
        frames.append(encoded.fillna(encoded.mean()))
        origins.append(name)
        references.append(encoded.attrs["references"].get(name))
    if not frames:
        return Labelled(np.empty((len(samples), 0)), samples, ())
    joined = unwrap(pd.concat(frames, axis=1), "The covariates")
    each = as_names(np.repeat(distinct(origins), [frame.shape[1] for frame in frames]))
    firsts = {name: level for name, level in zip(distinct(origins), references, strict=True) if level}
    return Labelled(joined.values, samples, distinct(joined.columns or ()), each, firsts)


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


def _id_columns(sheet: TextSheet) -> dict[int, Names]:
    """Return the first few columns that may name the samples, for a sheet whose IDs do not come first.

    IDs repeat where a sample has a row for each lane. Numbers that repeat need the heading of an ID.
    """
    if sheet.columns is None or sheet.samples_in:
        return {}
    columns = {j: tuple(sheet.cells[:, j]) for j in range(min(sheet.cells.shape[1], 30))}
    return {
        j: cells
        for j, cells in columns.items()
        if (count := len(set(cells))) > 2
        and (count == len(cells) or _heads_ids(sheet.columns[j]) or not any(map(is_number, cells)))
    }


def _heads_ids(heading: str) -> bool:
    return role_of(heading) == "id" or bool(heading and ID_WORD.fullmatch(heading))


def _better_ids(sheet: TextSheet, known: set[str] | None) -> int | None:
    """Find a column that names the samples better than the first, which may only count the rows."""
    columns, headings = _id_columns(sheet), sheet.columns or ()
    found = {j: share for j, ids in columns.items() if (share := overlap(ids, known))}
    named = {j for j in found if _heads_ids(headings[j])}
    by_rows, by_columns = overlap(sheet.rows, known), overlap(sheet.columns, known)
    if named and role_of(sheet.corner) == "row number" and all(map(is_number, sheet.rows or ())):
        by_rows = 0
    if named or (
        by_rows and role_of(sheet.corner) == "id"
    ):  # then a run order is a covariate, however it fits
        found = {j: share for j, share in found.items() if j in named or not all(map(is_number, columns[j]))}
    best, labels = max(found, key=lambda j: found[j], default=None), max(by_rows, by_columns)
    return best if best is not None and found[best] > max(labels, 0.5 if labels else 0) else None


def _names(sheet: TextSheet, sheets: Sequence[tuple[TextSheet, Array]]) -> Names:
    stem = sheet.path.name.partition(".")[0] + "_" if len(sheets) > 1 else "covariate"
    return tuple(
        name or f"{stem}{j + 1}" for j, name in enumerate(sheet.columns or [""] * sheet.cells.shape[1])
    )


def _require_agreeing_rows(sheet: TextSheet, rows: Array, names: Names, chosen: Sequence[str]) -> None:
    """Refuse a sample in use whose several rows, one for each lane or run, differ in a covariate in use."""
    ids = sheet.rows or ()
    first = {ids[i]: i for i in rows} if ids else {}
    repeats = [(first[name], i) for i, name in enumerate(ids) if first.get(name, i) != i]

    def agree(a: str, b: str) -> bool:
        if is_number(a) and (value := number(a, sheet.decimal)) is not None:
            return value == number(b, sheet.decimal)
        return len(set(_one_spelling([a, b]).values())) == 1

    used = [j for j, name in enumerate(names) if not chosen or name in chosen]
    clashes = {j: i for j in used for top, i in repeats[::-1] if not agree(*sheet.cells[[top, i], j])}
    if clashes:
        (j, i), *_ = clashes.items()
        same = [names[j] for j in used if j not in clashes]
        raise InputError(
            f"{sheet.where(i, j)}: the sample {ids[i]} has several rows, which differ in "
            f"{listing(names[j] for j in clashes)}. Keep one row for each sample, or choose with --columns "
            f"among the covariates that agree: {listing(same, 30) or 'none does'}."
        )


def _require_complete(sheet: TextSheet, name: str, column: pd.Series, impute: bool, tested: bool) -> None:
    gaps = np.flatnonzero(column.isna())
    if len(gaps) == len(column):
        raise InputError(f"{sheet.path}: {name} is missing for every sample. Leave it out with --columns.")
    if gaps.size and (tested or not impute):
        written = [f" (written {cell})" for cell in sheet.cells[gaps[:1], 0] if cell]
        remedy = (
            "A covariate of interest is never imputed: fill the gaps, or remove these samples from the file."
            if tested
            else "Fill the gaps, pass --impute mean, or leave it out with --columns."
        )
        raise InputError(
            f"{sheet.where(gaps[0])}: {name} is missing for {counted(len(gaps), 'sample')}: "
            f"{listing((sheet.rows or ())[i] for i in gaps)}{''.join(written)}. {remedy}"
        )
    if gaps.size:
        warn(f"Filled {counted(len(gaps), 'missing value')} of {name} with its mean.")


def _refuse_codes(sheet: TextSheet, name: str, column: pd.Series) -> None:
    negative = column[column < 0].unique()
    if len(negative) == 1 and negative[0] in _MISSING_CODES:
        raise InputError(
            f"{sheet.path}: the only negative value of {name} is {negative[0]:g}, a usual code for a missing "
            "value. If it is one, write NA. If it is a number, add a constant to the whole column."
        )


def _one_level_each(sheet: TextSheet, name: str, column: pd.Series) -> pd.Series:
    spellings = _one_spelling(column.dropna().unique())
    if twins := _near_twins(spellings.values()):
        warn(
            f"{sheet.path}: the levels {listing(map(repr, twins))} of {name} differ only in case, accents or "
            "punctuation, and are kept apart. If they are one level, spell them alike."
        )
    return column.map(spellings)


def _one_spelling(levels: Iterable[str]) -> dict[str, str]:
    """Map each level to one spelling for all that differ only in Unicode's encoding, or in spacing."""
    first: dict[str, str] = {}
    return {
        level: first.setdefault(_canonical(level), " ".join(unicodedata.normalize("NFC", level).split()))
        for level in sorted(set(levels))
    }


def _near_twins(levels: Iterable[str]) -> list[str]:
    """Return the levels that equal another but for case, accents or punctuation. CD4+ and CD4- differ."""
    outlines = {level: _outline(level) for level in sorted(set(levels))}
    counts = Counter(outlines.values())
    return [level for level, outline in outlines.items() if counts[outline] > 1]


def _canonical(level: str) -> str:
    visible = "".join(letter for letter in level if unicodedata.category(letter) != "Cf")
    return " ".join(unicodedata.normalize("NFKC", visible).split())


def _outline(level: str) -> str:
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", level.casefold()))
    return re.sub(r"(\.0+|[.,;:]+)$|(?<=[^\W\d])[\s_.-]+(?=\w)|^0+(?=\d)", "", bare)
