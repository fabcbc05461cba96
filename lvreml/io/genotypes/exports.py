"""PLINK's dosage tables: .traw with variants in rows, which is streamed, and .raw with samples in rows."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lvreml.base.arrays import spans
from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.io import limits
from lvreml.io.files import count_lines
from lvreml.io.genotypes.naming import family_and_sample
from lvreml.io.genotypes.sites import positions
from lvreml.io.genotypes.stream import (
    BLOCK,
    Blocks,
    Genotypes,
    in_memory,
    on_lines,
    require_dosages,
    sequential,
    variant_frame,
)
from lvreml.io.tables.delimited import open_records
from lvreml.io.tables.layout import Layout
from lvreml.io.tables.numbers import numeric_blocks

_LABELS = 6  # columns before the dosages, in both formats
_TRAW = re.compile(r"#?CHR SNP \S+ POS COUNTED ALT", re.IGNORECASE)
_RAW = re.compile(r"#?FID IID PAT MAT SEX PHENOTYPE", re.IGNORECASE)
_COUNTED = re.compile(r"(?P<variant>.+)_(?P<effect_allele>[^_(]+)(\(/(?P<other_allele>[^_]+)\))?")


def open_export(path: Path, known: Collection[str]) -> Genotypes | None:
    """Open a .traw or a .raw file, known by its header. Returns None for any other table."""
    header = _layout(path).header or []
    labels = " ".join(header[:_LABELS])
    if not _TRAW.fullmatch(labels) and not _RAW.fullmatch(labels):
        return None
    if len(header) == _LABELS:
        raise InputError(f"{path} has PLINK's header but no dosages. Export it again.")
    return _raw(path) if _RAW.fullmatch(labels) else _traw(path, header[_LABELS:], known)


def _layout(path: Path) -> Layout:
    records = open_records(path)
    header = records.split(records.head[0])
    while header and not header[-1]:
        header.pop()
    return Layout(records, 1, header, len(header), 0, _LABELS)


def _traw(path: Path, names: list[str], known: Collection[str]) -> Genotypes:
    """Count the column ALT, so that PLINK 2's export gives the signs of the file that it was made from."""
    families, samples = zip(*(family_and_sample(name, known) for name in names), strict=True)

    def blocks() -> Blocks:
        for labels, values, lines in numeric_blocks(_layout(path)):
            for part in spans(len(values), BLOCK):
                chromosomes, ids, _, at, counted, alt = zip(*labels[part], strict=True)
                variants = variant_frame(ids, chromosomes, positions(at, path, lines[part]), alt, counted)
                variants = on_lines(variants, lines[part])
                yield variants, 2 - require_dosages(variants, values[part].T, path, samples)

    if next(blocks(), None) is None:
        raise InputError(f"{path} has no variants. Check that the file is complete.")
    note = f"{path}: a .traw file. Effects are per copy of its ALT column, not of COUNTED."
    return Genotypes(path, samples, len(samples), sequential(blocks), families=families, notes=(note,))


def _raw(path: Path) -> Genotypes:
    """Keep the signs of the exported files. PLINK 1 counts A1, and PLINK 2 counts REF.

    Only PLINK 1 writes spaces, but both write tabs. There the rarer allele, over all variants, is counted.
    """
    layout = _layout(path)
    names = (layout.header or [])[_LABELS:]
    additive = [j for j, name in enumerate(names) if not name.endswith("_HET")]
    for lines in count_lines(path):
        limits.require_loadable(lines * len(additive), path, lines, label_columns=_LABELS)
    people: list[list[str]] = []
    rows: list[Array] = []
    for labels, values, _ in numeric_blocks(layout):
        people += labels
        rows.append(values[:, additive])
    if not rows or not additive:
        raise InputError(f"{path} has PLINK's header but no dosages. Export it again.")
    parts = [
        found.groupdict(".") if (found := _COUNTED.fullmatch(names[j])) else {"variant": names[j]}
        for j in additive
    ]
    families, samples, *_ = zip(*people, strict=True)
    variants = pd.DataFrame(parts).fillna(".")
    dosages = require_dosages(variants, np.vstack(rows), path, samples)
    note = f"{path}: a .raw file. Effects are per copy of the allele that ends each column's name."
    if layout.records.separator == "\t" and "effect_allele" in variants and np.nansum(dosages - 1) > 0:
        named, unnamed = variants["effect_allele"], variants["other_allele"]
        variants, dosages = variants.assign(effect_allele=unnamed, other_allele=named), 2 - dosages
        note = f"{path}: a .raw file. Effects are per copy of the allele that the headings do not name."
    return replace(in_memory(path, samples, variants, dosages), families=families, notes=(note,))
