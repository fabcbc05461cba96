"""Which phenotypes belong together, such as the introns of a gene."""

from pathlib import Path

import numpy as np

from lvreml.base.errors import InputError, warn
from lvreml.base.types import Array, Names
from lvreml.base.wording import counted, listing
from lvreml.io.tables.cells import MISSING_TEXT
from lvreml.io.tables.pairs import read_pairs
from lvreml.io.tables.table import NumericTable

_GROUP, _STRAND = 4, 5  # columns of a QTLtools BED


def bed_groups(table: NumericTable, genes: Array) -> Array:
    """Return the fifth column of a QTLtools BED, for the phenotypes in these rows."""
    if table.kind != "bed" or len(table.label_names) <= _STRAND:
        raise InputError(
            f"{table.path} is no QTLtools BED, whose fifth column names the group. Pass --groups a file with "
            "two columns: the phenotype and its group."
        )
    rows = [table.labels[j] for j in genes]
    return np.array(
        [row[3] if row[_GROUP].lower() in MISSING_TEXT else row[_GROUP] for row in rows], dtype=object
    )


def read_groups(path: Path, phenotypes: Names) -> Array:
    """Read two columns, in either order. A phenotype without a group there is a group of its own."""
    pairs, wanted = read_pairs(path, "the phenotype and its group"), set(phenotypes)
    side = max((0, 1), key=lambda side: len(wanted.intersection(pair[side] for pair in pairs)))
    groups: dict[str, str] = {}
    for pair, line in pairs.items():
        phenotype, group = pair[side], pair[1 - side]
        if groups.setdefault(phenotype, group) != group and phenotype in wanted:
            raise InputError(f"{path}, line {line}: {phenotype} is in two groups. Keep one line for it.")
    absent = [name for name in phenotypes if name not in groups]
    if len(absent) == len(phenotypes):
        raise InputError(
            f"{path} groups no phenotype: it has {listing(groups, 3)}, and the data have "
            f"{listing(absent, 3)}. Use the same IDs in both."
        )
    if absent:
        warn(
            f"{path} has no group for {counted(len(absent), 'phenotype')}, each tested alone: "
            f"{listing(absent)}."
        )
    return np.array([groups.get(name, name) for name in phenotypes], dtype=object)
