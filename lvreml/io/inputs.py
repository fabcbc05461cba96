"""Read, orient and join a user's files. Every command comes through here."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from lvreml.base.errors import InputError, warn
from lvreml.base.labels import Labelled, as_names, positions, require_unique
from lvreml.base.types import Array, Names
from lvreml.base.wording import counted, listing
from lvreml.io import covariates as covariate_tables
from lvreml.io.cleaning import Transforms, clean_expression
from lvreml.io.genotypes import Genotypes
from lvreml.io.genotypes.several import GenotypeFiles, each_path
from lvreml.io.matching import locate, no_match, read_sample_map
from lvreml.io.orientation import expression_side
from lvreml.io.positions import bed_positions, placed_genes
from lvreml.io.tables import read_table
from lvreml.io.tables.sheets import Sheet, frame_sheet, read_sheet
from lvreml.io.tables.table import Table


@dataclass(frozen=True)
class Request:
    """Which files to read, and how."""

    expression: Path
    covariates: tuple[Path, ...] = ()
    columns: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    obs: tuple[str, ...] = ()
    genotypes: Path | tuple[Path, ...] | None = None
    """One file, or several with the same samples, such as one for each chromosome."""
    gene_positions: Path | None = None
    sample_map: Path | None = None
    samples_in: str | None = None
    decimal: str | None = None
    transforms: Transforms = field(default_factory=Transforms)
    only_samples: Names | None = None
    """Keep these samples alone: those of an earlier fit."""

    @property
    def paths(self) -> list[Path | None]:
        genotypes = each_path(self.genotypes)
        return [self.expression, *self.covariates, *genotypes, self.gene_positions, self.sample_map]


@dataclass(frozen=True)
class Inputs:
    """Everything on the same samples, in the expression file's order."""

    expression: Labelled
    covariates: Labelled
    genotypes: Genotypes | None
    gene_positions: pd.DataFrame | None
    table: Table
    samples_in: str
    genes: Array
    """Where the kept genes are in the file."""
    notes: list[str]


def load_inputs(request: Request) -> Inputs:
    """Read the files of a request. Anything dropped or guessed is a warning or one of the notes."""
    table = read_table(request.expression, request.decimal)
    sheets = [read_sheet(path, request.decimal) for path in request.covariates]
    links = read_sample_map(request.sample_map)
    source = None
    elsewhere = [ids for sheet in sheets for ids in covariate_tables.id_candidates(sheet)]
    if request.genotypes:
        named = {*(table.rows or ()), *(table.columns or ()), *links.ids()}
        source = GenotypeFiles(each_path(request.genotypes), named, request.decimal)
        elsewhere += source.id_candidates()
    elsewhere += filter(None, [tuple(links.ids()), request.only_samples])

    sizes = [max(sheet.cells.shape) for sheet in sheets]
    sizes += [len(request.only_samples)] if request.only_samples else []
    try:
        side, reason = expression_side(table, request.samples_in, elsewhere, sizes)
    except InputError:
        if (
            sheets
            and table.rows
            and table.columns
            and not {*table.rows, *table.columns} & set().union(*elsewhere)
        ):
            raise no_match(table.rows, table.path, elsewhere or [()], sheets[0].path, table.columns) from None
        raise
    matrix = _named(table, side)
    n, m = matrix.values.shape
    notes = [f"{table.path}: {n:,} samples in {side} ({reason}), {m:,} genes."]
    samples = matrix.samples
    known = None if samples is None else {*samples, *links.ids()}

    def find(ids: Names | None, size: int, path: Path) -> Array:
        return locate(samples, n, table.path, ids and links.translate(ids, samples or ()), size, path)

    joined: list[tuple[Sheet, Array]] = [(_obs(table, request.obs), np.arange(n))] if request.obs else []
    for sheet in sheets:
        turned = covariate_tables.samples_in_rows(sheet, known, n)
        if turned is None:
            raise _unmatched(sheet, matrix, table, guessed=table.samples_in is None)
        notes.append(f"{sheet.path}: {len(turned[0].cells):,} samples in {turned[1]}.")
        joined.append((turned[0], find(turned[0].rows, len(turned[0].cells), sheet.path)))
    genotypes = source.genotypes(known, n) if source else None
    genotype_rows = (
        find(genotypes.samples, genotypes.n_samples, genotypes.path) if genotypes else np.arange(n)
    )

    borrowed = next((sheet.rows for sheet, _ in joined if sheet.rows), genotypes and genotypes.samples)
    names = samples or borrowed or _numbered(n, request.only_samples)
    present = np.all([genotype_rows >= 0, *(rows >= 0 for _, rows in joined)], axis=0)
    if request.only_samples is not None:
        fitted = positions(names, request.only_samples) >= 0
        if not fitted.any():
            raise InputError(
                f"The fit is of other samples: it has {listing(request.only_samples, 3)}, "
                f"and {table.path} has "
                f"{listing(names, 3)}. Pass the expression file that was fitted."
            )
        present &= fitted
    kept = np.flatnonzero(present)
    if len(kept) < 3:
        raise InputError(
            f"Only {counted(len(kept), 'sample')} of {table.path} can be used, and a model needs at least 3. "
            "Check the sample IDs in every file, and --samples-in."
        )
    matrix = replace(matrix, samples=names).take(kept)
    assert matrix.samples is not None and matrix.columns is not None

    chosen = (*request.columns, *request.obs) if request.columns else ()
    impute = request.transforms.impute
    rows_of = [(sheet, rows[kept]) for sheet, rows in joined]
    covariates = covariate_tables.assemble(rows_of, matrix.samples, chosen, request.categorical, impute)
    places = bed_positions(table)
    if request.gene_positions is not None:
        places = placed_genes(matrix.columns, request.gene_positions)
    expression, genes = clean_expression(_distinct_genes(matrix, table.path), table.path, request.transforms)
    return Inputs(
        expression,
        covariates,
        genotypes and genotypes.take(genotype_rows[kept]),
        None if places is None else places.iloc[genes].reset_index(drop=True),
        table,
        side,
        genes,
        notes,
    )


def _named(table: Table, side: str) -> Labelled:
    matrix = table.oriented(side)
    for names in filter(None, (matrix.samples, matrix.columns)):
        if names[-1].lower() in ("total", "totals", "grand total", "sum", "mean", "average"):
            raise InputError(
                f"{table.path} ends with {names[-1]!r}, which looks like a summary. Remove or rename it."
            )
    if matrix.samples is not None:
        if "" in matrix.samples:
            raise InputError(
                f"{table.path}: sample {matrix.samples.index('') + 1} has no ID. Name it or remove it."
            )
        require_unique(matrix.samples, str(table.path))
    if matrix.columns is not None and "" in matrix.columns:
        raise InputError(
            f"{table.path}: gene {matrix.columns.index('') + 1} has no ID. Name it or remove it."
        )
    return replace(matrix, columns=matrix.columns or as_names(range(matrix.values.shape[1])))


def _numbered(n: int, fitted: Names | None) -> Names:
    return fitted if fitted and len(fitted) == n else tuple(f"sample{i + 1}" for i in range(n))


def _distinct_genes(matrix: Labelled, path: Path) -> Labelled:
    given = matrix.columns or ()
    names = covariate_tables.distinct(given)
    if renamed := [new for new, old in zip(names, given, strict=True) if new != old]:
        warn(f"{path} repeats gene IDs. The repeats are kept apart as {listing(renamed)}.")
    return replace(matrix, columns=names)


def _obs(table: Table, names: tuple[str, ...]) -> Sheet:
    if table.obs is None:
        raise InputError(
            f"--obs reads an .h5ad file's annotations, and {table.path} is none. Use --covariates."
        )
    if unknown := [name for name in names if name not in table.obs]:
        raise InputError(
            f"{table.path} has no .obs column {listing(unknown)}. It has {listing(table.obs, 30)}."
        )
    frame = table.obs[list(dict.fromkeys(names))]
    labels = tuple(name for name in frame if isinstance(frame[name].dtype, pd.CategoricalDtype))
    return replace(frame_sheet(table.path, frame), categorical=labels)


def _unmatched(sheet: Sheet, matrix: Labelled, table: Table, guessed: bool) -> InputError:
    candidates = [ids for ids in (sheet.rows, sheet.columns) if ids]
    if matrix.samples is not None and candidates:
        return no_match(
            matrix.samples, table.path, candidates, sheet.path, (guessed and matrix.columns) or ()
        )
    return InputError(
        f"{sheet.path} is {sheet.cells.shape[0]} × {sheet.cells.shape[1]}, and {table.path} has "
        f"{len(matrix.values)} samples. Without sample IDs in both, the numbers must agree. Add IDs."
    )
