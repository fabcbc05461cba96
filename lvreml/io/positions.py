"""Where genes and variants lie on the genome."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lvreml.io.genotypes import Blocks, Genotypes
from lvreml.io.sheets import read_sheet
from lvreml.io.table import Table
from lvreml.model.arrays import Array
from lvreml.model.errors import InputError, counted, listing, warn


def read_positions(path: Path) -> pd.DataFrame:
    """Read the columns ID, chromosome, start and optionally end, in that order, under any names."""
    sheet = read_sheet(path)
    if sheet.rows is None or sheet.cells.shape[1] < 2:
        raise InputError(
            f"{path} needs the columns ID, chromosome and position, and may add an end. Add them."
        )
    coordinates: list[Array] = []
    for j in (1, 2 if sheet.cells.shape[1] > 2 else 1):
        column = sheet.column(j, sheet.columns[j] if sheet.columns else f"column {j + 2}")
        if column.dtype.kind != "f" and not coordinates:
            raise InputError(f"{path}: column 3 must be a position. Order it as ID, chromosome, position.")
        coordinates.append(column if column.dtype.kind == "f" else coordinates[0])
    start, end = coordinates[0], np.where(np.isnan(coordinates[1]), *coordinates)
    return pd.DataFrame({"chromosome": sheet.cells[:, 0], "start": start, "end": end}, index=list(sheet.rows))


def bed_positions(table: Table) -> pd.DataFrame | None:
    """Return a phenotype BED's positions, counted from 1, a row for each gene."""
    if table.samples_in != "columns" or table.kind not in ("bed", "parquet"):
        return None
    frame = pd.DataFrame([row[:3] for row in table.labels], columns=["chromosome", "start", "end"])
    start, end = (pd.to_numeric(frame[name], errors="coerce") for name in ("start", "end"))
    return frame.assign(start=np.minimum(start + 1, end), end=end)


def placed_genes(ids: Sequence[str], path: Path) -> pd.DataFrame:
    """Return a row for each gene, NaN if it has none. The k-th repeat of an ID takes its k-th position."""
    known = read_positions(path)
    table, wanted = known.rename_axis("id").reset_index(), pd.DataFrame({"id": list(ids)})
    table["repeat"] = table.groupby("id").cumcount()
    last = wanted["id"].map(table.groupby("id")["repeat"].max()).fillna(0).astype(int)
    wanted["repeat"] = np.minimum(wanted.groupby("id").cumcount(), last)
    found = wanted.merge(table, how="left", on=["id", "repeat"])
    _report_absent(found.loc[found["start"].isna(), "id"].tolist(), len(ids), known, path, "gene")
    return found[list(known.columns)]


def placed_variants(genotypes: Genotypes, path: Path | None) -> Genotypes:
    """Give the variants the positions of a file. One that it lacks is in no cis window."""
    if path is None:
        return genotypes
    known = read_positions(path)
    known = known[~known.index.duplicated()]

    def blocks() -> Blocks:
        absent: list[str] = []
        total = 0
        for variants, dosages in genotypes.blocks():
            found = known.reindex(variants["variant"])
            absent += found.index[found["start"].isna()].tolist()
            total += len(found)
            yield (
                variants.assign(
                    chromosome=found["chromosome"].to_numpy(), position=found["start"].to_numpy()
                ),
                dosages,
            )
        _report_absent(absent, total, known, path, "variant")

    return replace(genotypes, blocks=blocks, has_positions=True)


def _report_absent(absent: list[str], total: int, known: pd.DataFrame, path: Path, what: str) -> None:
    if len(absent) == total:
        raise InputError(
            f"{path} places no {what}: it has {listing(known.index, 3)}, and the data have "
            f"{listing(absent, 3)}. "
            "Use the same IDs in both."
        )
    if absent:
        warn(f"{path} has no position for {counted(len(absent), what)}: {listing(absent)}.")
