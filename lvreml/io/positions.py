"""Where genes and variants lie on the genome."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lvreml.base.errors import InputError, warn
from lvreml.base.wording import counted, listing
from lvreml.io.genotypes import Blocks, Genotypes
from lvreml.io.tables.sheets import read_sheet
from lvreml.io.tables.table import Table

_HEADINGS = {
    "chromosome": re.compile(r"(?i)#?(chr(om\w*)?|seqnames?|contig)"),
    "start": re.compile(r"(?i)(\w+_|chrom)?(start\w*|pos(ition)?|bp|tss|left|s1)"),
    "end": re.compile(r"(?i)(\w+_|chrom)?(end\w*|stop|right|s2)"),
}


def read_positions(path: Path) -> pd.DataFrame:
    """Read IDs, then chromosome, start and optionally end: by their headings, or else in that order."""
    sheet = read_sheet(path)
    if sheet.rows is None or sheet.cells.shape[1] < 2:
        raise InputError(
            f"{path} needs the columns ID, chromosome and position, and may add an end. Add them."
        )
    names = sheet.columns or [f"column {j + 2}" for j in range(sheet.cells.shape[1])]
    where = {
        key: j
        for key, words in _HEADINGS.items()
        for j, name in reversed([*enumerate(names)])
        if words.fullmatch(name)
    }
    if not {"chromosome", "start"} <= set(where):
        where = dict(zip(_HEADINGS, range(len(names)), strict=False))
    start, end = (sheet.column(j, names[j]) for j in (where["start"], where.get("end", where["start"])))
    if start.dtype.kind != "f":
        raise InputError(
            f"{path}: {names[where['start']]} holds no positions. Order it as ID, chromosome, position."
        )
    end = np.where(np.isnan(end), start, end) if end.dtype.kind == "f" else start
    places = {"chromosome": sheet.cells[:, where["chromosome"]], "start": start, "end": end}
    return pd.DataFrame(places, index=list(sheet.rows))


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
