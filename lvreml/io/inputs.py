"""Read, orient and join a user's files. Every command comes through here."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from lvreml.base.errors import InputError, warn
from lvreml.base.labels import Labelled, no_match
from lvreml.base.memory import require_memory
from lvreml.base.types import Array, Matrix, Names
from lvreml.base.wording import listing
from lvreml.data.blocks import Passes
from lvreml.io.expression import Expression, expression_of
from lvreml.io.expression.cleaning import prepared_expression
from lvreml.io.expression.scale import read_transform
from lvreml.io.expression.summaries import survey
from lvreml.io.genotypes import Genotypes
from lvreml.io.genotypes.census import Census
from lvreml.io.genotypes.several import GenotypeFiles
from lvreml.io.positions import bed_positions, placed_genes
from lvreml.io.request import Request, each_path
from lvreml.io.samples import covariates as covariate_tables
from lvreml.io.samples.covariates import distinct
from lvreml.io.samples.kinship import read_kinship
from lvreml.io.samples.matching import LINK_IDS, Join
from lvreml.io.samples.orientation import expression_side
from lvreml.io.samples.sample_map import SampleMap, read_sample_map
from lvreml.io.stored.left_out import LeftOut
from lvreml.io.tables import read_table
from lvreml.io.tables.long import refuse_long
from lvreml.io.tables.sheets import TextSheet, frame_sheet, read_sheet
from lvreml.io.tables.table import NumericTable
from lvreml.model.transforms import Transform


@dataclass(frozen=True)
class Inputs:
    """Everything on the same samples, in the expression file's order."""

    expression: Labelled
    covariates: Labelled
    genotypes: Genotypes | None
    gene_positions: pd.DataFrame | None
    table: NumericTable
    samples_in: str
    genes: Array
    """Where the kept genes are in the file."""
    notes: list[str]
    left_out: tuple[LeftOut, ...] = ()
    links: SampleMap = field(default_factory=SampleMap)
    """The lines of the sample map that are about the expression file's samples."""
    kinship: Array | None = None
    """The relationships that were read from a file."""
    census: Census = field(default_factory=Census)
    """It fills as the genotypes are read."""
    transform: Transform = field(default_factory=lambda: Transform("log"))
    """What was done to the expression. Its library sizes follow the samples."""


def load_inputs(request: Request, passes: Passes | None = None, interest: Names = ()) -> Inputs:
    """Read the files of a request. Anything dropped or guessed is a warning or one of the notes.

    With `passes`, the values of a large .h5ad file come as `Blocks`. `interest` names the covariates whose
    effects are to be tested, which must keep their size.
    """
    table = read_table(request.expression, request.decimal, passes)
    refuse_long(table)
    sheets = [read_sheet(path, request.decimal) for path in request.covariates]
    links = read_sample_map(request.sample_map, repeats=request.kinship != "none")
    source = _genotype_files(request, table, links)
    side, reason = _side(
        request, table, sheets, [*(source.id_candidates() if source else ()), tuple(links.ids())]
    )
    whole = expression_of(table, side)
    join = Join(table.path, whole.matrix.samples, len(whole.samples), links)
    notes = whole.notes(reason)

    joined = [(_obs(table, request.obs), whole.samples)] if request.obs else []
    joined += [_joined_sheet(sheet, whole, join, notes) for sheet in sheets]
    genotypes = source.genotypes(join.known, join.n) if source else None
    genotype_rows = join.add(genotypes.samples, genotypes.n_samples, genotypes.path) if genotypes else None
    related = _joined_kinship(request, join, notes, genotypes, genotype_rows)

    names = join.names or _numbered(join.n, request.only_samples)
    kept = join.shared(names, request.only_samples)
    whole = whole.take(kept, names)
    covariates = _covariates(request, [(sheet, rows[kept]) for sheet, rows in joined], whole, interest)
    places = _gene_positions(request, whole, notes)
    fit = read_transform(request.fit_summary)
    prepared = prepared_expression(
        whole.with_distinct_genes(), table.path, request.transforms, whole.line_of, bool(interest), fit
    )
    expression, genes = prepared.expression, prepared.genes
    notes += prepared.notes
    if request.transforms.top_genes == len(genes):
        notes.append(f"Kept the {len(genes):,} most variable genes of {len(whole.genes):,}.")
    census = Census(request.min_call_rate)
    if genotypes and genotype_rows is not None:
        genotypes = census.watching(genotypes.take(genotype_rows[kept]))
    return Inputs(
        expression=expression,
        covariates=_with_sample_mean(covariates, expression) if request.sample_mean else covariates,
        genotypes=genotypes,
        gene_positions=None if places is None else places.iloc[genes].reset_index(drop=True),
        table=table,
        samples_in=side,
        genes=whole.genes[genes],
        notes=notes,
        left_out=tuple(
            entry for entry in (*whole.left_out, *join.left_out, *prepared.left_out) if entry.names
        ),
        links=join.links,
        kinship=_kept_relationships(*related, kept) if related else None,
        census=census,
        transform=prepared.transform,
    )


def _genotype_files(request: Request, table: NumericTable, links: SampleMap) -> GenotypeFiles | None:
    """Open the genotypes, before it is known which side of the expression table is the samples."""
    if not request.genotypes:
        return None
    seen = {*(table.rows or ()), *(table.columns or ()), *links.ids()}
    return GenotypeFiles(each_path(request.genotypes), seen, request.decimal, request.ploidy)


def _joined_sheet(
    sheet: TextSheet, whole: Expression, join: Join, notes: list[str]
) -> tuple[TextSheet, Array]:
    """Return a table of covariates with its samples in rows, and each expression sample's first row in it."""
    turned = covariate_tables.samples_in_rows(sheet, join.known, join.n)
    if turned is None:
        raise _unmatched(sheet, whole.matrix, whole.table, guessed=whole.table.samples_in is None)
    sheet, was_in = turned
    has_heading = was_in == "rows" and sheet.rows and sheet.corner
    named = f" The column {sheet.corner} names them." if has_heading else ""
    labels = sheet.rows or ()
    if labels.count("") > 1:
        raise InputError(
            f"{sheet.where(labels.index(''))} has values without a sample ID. Name them or remove them."
        )
    ids = tuple(dict.fromkeys(labels))
    size = len(ids or sheet.cells)
    several = f" Some have several {was_in}." if size < len(sheet.cells) else ""
    notes.append(f"{sheet.path}: {size:,} samples in {was_in}.{named}{several}")
    firsts = np.flatnonzero(~pd.Index(labels or range(size)).duplicated())
    return sheet, np.r_[firsts, -1][join.add(ids or None, size, sheet.path)]


def _joined_kinship(
    request: Request, join: Join, notes: list[str], genotypes: Genotypes | None, genotype_rows: Array | None
) -> tuple[Matrix, Array] | None:
    """Return the relationships of a file, and each expression sample's row among them.

    A matrix without IDs was computed from the genotypes, as GEMMA's and PLINK's are, and so has their order.
    """
    if not isinstance(request.kinship, Path):
        return None
    related = read_kinship(request.kinship, join.known or (), request.decimal)
    path, size = related.path, related.matrix.shape[0]
    if related.samples or genotypes is None or genotype_rows is None:
        named = f", as {related.id_file} names them" if related.id_file else ""
        notes.append(f"{path}: relationships of {size:,} samples{named}.")
        return related.matrix, join.add(related.samples, size, path)
    if not genotypes.in_file_order:
        raise InputError(
            f"{path} has no sample IDs, and the genotype files list their samples differently, so its order "
            f"is unknown. List its samples in {path}.id, one on each line."
        )
    if size != genotypes.n_samples:
        raise InputError(
            f"{path} has no sample IDs, so it must follow {genotypes.path}, but it has {size:,} samples and "
            f"the genotypes have {genotypes.n_samples:,}. List its samples in {path}.id, one on each line."
        )
    warn(
        f"{path} has no sample IDs, so it is taken to be in the order of the genotypes, {genotypes.path}. "
        f"If it was computed from another file, list its samples in {path}.id, one on each line."
    )
    notes.append(f"{path}: relationships of {size:,} samples, in the order of {genotypes.path}.")
    return related.matrix, genotype_rows


def _kept_relationships(matrix: Matrix, rows: Array, kept: Array) -> Array:
    require_memory(4 * len(kept) ** 2, f"The kinship of {len(kept):,} samples", "Use fewer samples.")
    part = matrix[np.ix_(rows[kept], rows[kept])]
    return part.toarray() if hasattr(part, "toarray") else part


def _covariates(
    request: Request, joined: list[tuple[TextSheet, Array]], whole: Expression, interest: Names
) -> Labelled:
    assert whole.matrix.samples is not None
    chosen = (*request.columns, *request.obs) if request.columns else ()
    return covariate_tables.assemble(
        joined, whole.matrix.samples, chosen, request.categorical, request.transforms.impute, interest
    )


def _gene_positions(request: Request, whole: Expression, notes: list[str]) -> pd.DataFrame | None:
    """Return a row for each gene: from the file of positions, or else from a BED's own columns."""
    if request.gene_positions is None:
        in_bed = bed_positions(whole.table)
        return None if in_bed is None else in_bed.iloc[whole.genes]
    places = placed_genes(whole.matrix.columns or (), request.gene_positions)
    notes += places.attrs["notes"]
    return places


def _with_sample_mean(covariates: Labelled, expression: Labelled) -> Labelled:
    means = survey(expression.values).totals / expression.values.shape[1]
    columns = distinct([*(covariates.columns or ()), "sample_mean"])
    return replace(covariates, values=np.c_[covariates.values, means], columns=columns)


def _side(
    request: Request, table: NumericTable, sheets: list[TextSheet], others: list[Names]
) -> tuple[str, str]:
    """Orient the expression table by what all the other files say."""
    elsewhere = [ids for sheet in sheets for ids in covariate_tables.id_candidates(sheet)]
    elsewhere += filter(None, [*others, request.only_samples])
    sizes = [max(sheet.cells.shape) for sheet in sheets]
    sizes += [len(request.only_samples)] if request.only_samples else []
    try:
        return expression_side(table, request.samples_in, elsewhere, sizes)
    except InputError:
        ours = {*(table.rows or ()), *(table.columns or ())}
        if sheets and table.rows and table.columns and not ours & set().union(*elsewhere):
            sides = [table.rows, table.columns]
            raise no_match(sides, table.path, elsewhere or [()], sheets[0].path, LINK_IDS) from None
        raise


def _numbered(n: int, fitted: Names | None) -> Names:
    return fitted if fitted and len(fitted) == n else tuple(f"sample{i + 1}" for i in range(n))


def _obs(table: NumericTable, names: tuple[str, ...]) -> TextSheet:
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


def _unmatched(sheet: TextSheet, matrix: Labelled, table: NumericTable, guessed: bool) -> InputError:
    candidates = [ids for ids in (sheet.rows, sheet.columns) if ids]
    if matrix.samples is not None and candidates:
        sides = [matrix.samples, (guessed and matrix.columns) or ()]
        return no_match(sides, table.path, candidates, sheet.path, LINK_IDS)
    return InputError(
        f"{sheet.path} is {sheet.cells.shape[0]} × {sheet.cells.shape[1]}, and {table.path} has "
        f"{matrix.values.shape[0]} samples. Without sample IDs in both, the numbers must agree. Add IDs."
    )
