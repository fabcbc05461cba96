"""Read the samples' relationships: GCTA's and PLINK's matrices, and labelled tables."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
import scipy.sparse

from lvreml.base.errors import InputError
from lvreml.base.labels import positions, require_unique
from lvreml.base.memory import require_memory
from lvreml.base.types import Array, Matrix, Names
from lvreml.base.wording import listing
from lvreml.io import limits
from lvreml.io.files import count_lines, kind_of, lines_of, open_bytes
from lvreml.io.genotypes.sites import require_room
from lvreml.io.tables import read_table
from lvreml.io.tables.cells import is_number, is_value
from lvreml.io.tables.delimited import open_records
from lvreml.io.tables.headings import bare

_KINDS = ("grm", "rel", "king")
_ENDINGS = (".bin", "", ".gz", ".zst", ".sp")
_PAIR_FIELDS = 14  # as in PLINK's .genome
_WANTED = (
    "Pass samples × samples with their IDs, or the output of `plink2 --make-rel`, `plink2 --make-king` or "
    "`gcta --make-grm`."
)
_NAME = re.compile(rf"(.*\.(?:{'|'.join(_KINDS)}))(\.(?:N\.bin|bin|id|gz|zst|sp))?")


@dataclass(frozen=True)
class Relationships:
    path: Path
    samples: Names | None
    matrix: Matrix
    """Sparse if the file is, since a biobank's would not fit in memory otherwise."""
    id_file: Path | None = None
    """Where the samples were named, if not in the matrix's own file."""


def read_kinship(path: Path, known: Collection[str] = (), decimal: str | None = None) -> Relationships:
    """Read a table, or a file set by any of its files or its prefix.

    `known` are sample IDs from elsewhere.
    """
    named = _NAME.fullmatch(str(path))
    stems = [named[1]] if named else [] if path.is_file() else [f"{path}.{kind}" for kind in _KINDS]
    stem = next((stem for stem in stems if Path(f"{stem}.id").is_file()), None)
    if stem is None:
        if named and (named[2] == ".bin" or (named[1].endswith(".grm") and _starts_as_pairs(path))):
            raise InputError(f"{named[1]}.id is missing. Keep it beside {path.name}.")
        return _checked(_with_ids_beside(_from_lone_file(path, decimal), known))
    given = [path] if named and (named[2] or "") in _ENDINGS and path.is_file() else []
    files = given + [file for ending in _ENDINGS if (file := Path(stem + ending)).is_file()]
    if not files:
        raise InputError(f"{stem}.id has no matrix beside it. Copy {Path(stem).name}.bin or its text there.")
    samples = _ids(Path(f"{stem}.id"), known)
    n, file = len(samples), files[0]
    if file.suffix == ".sp":
        require_unique(samples, str(file))
        return Relationships(file, samples, _from_sparse(file, n), Path(f"{stem}.id"))
    require_memory(4 * n**2, f"Reading {file}", "Keep only the samples that have expression.")
    if file.suffix == ".bin":
        matrix = _from_binary(file, n, stem.endswith(".king"))
    else:
        for lines in count_lines(file):
            limits.require_within(lines, n * n + 10, file, "lines", f"Check that it is of {n:,} samples.")
        matrix = (_from_pairs if stem.endswith(".grm") else _from_rows)(file, n)
    return _checked(Relationships(file, samples, matrix, Path(f"{stem}.id")))


def _ids(path: Path, known: Collection[str]) -> Names:
    """Take the IIDs, or FID_IID or IID_SID if more of those are known.

    PLINK 2's header says which column is which. Without one, a line has the IID, alone or after the FID.
    """
    require_room(path, 2)
    rows = [cells for _, line in lines_of(path) if (cells := line.split())]
    header = [bare(name) for name in rows[0]] if rows else []
    if "IID" in header:
        people = [dict(zip(header, row, strict=False)) for row in rows[1:]]
    else:
        people = [dict(zip(("IID", "FID"), row[:2][::-1], strict=False)) for row in rows]
    spellings = [
        tuple("_".join(person[part] for part in parts if part in person) for person in people)
        for parts in (["IID"], ["FID", "IID"], ["IID", "SID"])
    ]
    return max(spellings, key=lambda ids: len(set(ids).intersection(known)))


def _with_ids_beside(found: Relationships, known: Collection[str]) -> Relationships:
    """Name the samples of a matrix that has no IDs by the file of its name plus .id, if there is one."""
    id_file = Path(f"{found.path}.id")
    if found.samples or not id_file.is_file():
        return found
    samples = _ids(id_file, known)
    if len(samples) != len(found.matrix):
        raise InputError(
            f"{id_file} lists {len(samples):,} samples, and {found.path} has {len(found.matrix):,}. List one "
            "on each line, in the matrix's order."
        )
    return replace(found, samples=samples, id_file=id_file)


def _first_rows(path: Path) -> list[list[str]]:
    """Return the words of a text file's first two lines."""
    lines = (line.split() for _, line in lines_of(path)) if kind_of(path) == "text" else iter(())
    return list(islice(filter(None, lines), 2))


def _starts_as_pairs(path: Path) -> bool:
    """Recognise GCTA's text, which starts with the first sample paired with itself."""
    return [row[:2] for row in _first_rows(path)[:1]] in ([["1", "1"]], [["0", "0"]])


def _lists_pairs(path: Path) -> bool:
    """Recognise short lines that start with two IDs, or more lines than so narrow a matrix could have."""
    if kind_of(path) != "text":
        return False
    records = open_records(path)
    rows = [records.split(record, _PAIR_FIELDS + 1) for record in records.head[1:]]
    if not rows or not all(3 <= len(row) <= _PAIR_FIELDS for row in rows):
        return False
    return len(rows) > 2 * len(rows[0]) or not any(is_value(cell) for row in rows for cell in row[:2])


def _from_lone_file(path: Path, decimal: str | None) -> Relationships:
    """Read a matrix that is no part of a file set: PLINK's triangle, or any square table."""
    rows = _first_rows(path)
    if _lists_pairs(path):
        raise InputError(f"{path} is a list of pairs, and not a matrix. {_WANTED}")
    if [len(row) for row in rows] != [1, 2] or not is_number(rows[0][0]):
        return _from_table(path, decimal)
    require_room(path, 1)
    n = sum(bool(line.strip()) for _, line in lines_of(path)) + (".king" in path.name)
    require_memory(4 * n**2, f"Reading {path}", "Keep only the samples that have expression.")
    return Relationships(path, None, _from_rows(path, n))


def _from_binary(path: Path, n: int, king: bool) -> Array:
    size, triangle = path.stat().st_size, n * (n - 1 if king else n + 1) // 2
    for count in triangle, n * n:
        if count and size in (4 * count, 8 * count):
            with open_bytes(path) as stream:
                return _square(np.frombuffer(stream.read(), f"<f{size // count}").astype(float), n)
    raise InputError(
        f"{path} is not the size of a matrix of the {n:,} samples in its .id file. Copy both again."
    )


def _from_rows(path: Path, n: int) -> Array:
    rows: list[Array] = []
    for number, line in lines_of(path):
        if len(rows) > n:
            break
        rows += [_numbers(line, path, number)] if line.strip() else []
    if [len(row) for row in rows] not in (
        [n] * n,
        [*range(1, n if ".king" in path.name else n + 1)],
    ) or not rows:
        raise InputError(f"{path} is no square or triangle of {n:,} samples. Copy it and its .id file again.")
    return _square(np.concatenate(rows), n)


def _from_pairs(path: Path, n: int) -> Array:
    """GCTA's text has i, j, the variants and the value, from 1."""
    matrix = np.full((n, n), np.nan)
    for i, j, value in _pairs(path, n, width=4, first=1):
        matrix[i, j] = matrix[j, i] = value
    return matrix


def _from_sparse(path: Path, n: int) -> scipy.sparse.csr_array:
    """GCTA's sparse form has i, j and the value, from 0. A pair may be listed either way, or both."""
    for lines in count_lines(path):
        limits.require_within(lines, n * n + 10, path, "lines", f"Check that it is of {n:,} samples.")
        require_memory(40 * lines, f"Reading {path}", "Keep only the samples that have expression.")
    pairs = {(max(i, j), min(i, j)): value for i, j, value in _pairs(path, n, width=3, first=0)}
    places = np.array(list(pairs), dtype=np.intp).reshape(-1, 2).T
    lower = scipy.sparse.csr_array((list(pairs.values()), tuple(places)), (n, n), float)
    if not lower.diagonal().any():
        raise InputError(f"{path} lacks each sample's relationship to itself. Export it again.")
    return lower + scipy.sparse.tril(lower, -1).T


def _pairs(path: Path, n: int, width: int, first: int) -> Iterator[tuple[int, int, float]]:
    """Yield each line's two places, from 0, and its value."""
    for number, line in lines_of(path):
        if cells := _numbers(line, path, number).tolist():
            i, j = (cell - first for cell in [*cells, -1][:2])
            is_pair = len(cells) == width and all(0 <= k < n and k == int(k) for k in (i, j))
            if not is_pair or not np.isfinite(cells[-1]):
                raise InputError(
                    f"{path}, line {number}: this is no pair of its {n:,} samples. Export it again."
                )
            yield int(i), int(j), cells[-1]


def _numbers(line: str, path: Path, number: int) -> Array:
    try:
        return np.array(line.split(), float)
    except ValueError as error:
        raise InputError(f"{path}, line {number}: {str(error)[:80]}. Export the matrix again.") from None


def _square(values: Array, n: int) -> Array:
    """Unpack a square, or a lower triangle. KING's lacks the diagonal, where a kinship coefficient is ½."""
    if len(values) == n * n:
        matrix = values.reshape(n, n)
        if np.triu(matrix, 1).any():
            return matrix
    else:
        matrix = np.eye(n) / 2
        matrix[np.tril_indices(n, 0 if 2 * len(values) > n * n else -1)] = values
    return matrix + np.tril(matrix, -1).T


def _from_table(path: Path, decimal: str | None) -> Relationships:
    table = read_table(path, decimal)
    matrix, samples = np.asarray(table.values, float), table.rows or table.columns
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"{path} is {' × '.join(map(str, matrix.shape))}, and a kinship matrix is square. {_WANTED}"
        )
    if table.rows and table.columns:
        across = positions(table.rows, table.columns)
        if (across >= 0).all():
            matrix = matrix[:, across]
        elif (across >= 0).any() and (across != np.arange(len(across)))[across >= 0].any():
            lacking = listing(np.array(table.rows)[across < 0])
            raise InputError(f"{path} has rows without a column: {lacking}. Give both the same samples.")
    return Relationships(path, samples, matrix)


def _checked(found: Relationships) -> Relationships:
    path, matrix, samples = found.path, found.matrix, found.samples
    require_unique(samples or (), str(path))
    if (
        wrong := ~np.isfinite(matrix) | (np.abs(matrix - matrix.T) > 1e-3 * np.abs(matrix).max(initial=0))
    ).any():
        i, j = (samples[k] if samples else k + 1 for k in np.argwhere(wrong)[0])
        raise InputError(
            f"{path}: the entries for {i} and {j} are missing, or differ from each other. Pass a whole, "
            "symmetric matrix."
        )
    if matrix.any() and not matrix.diagonal().any():
        raise InputError(
            f"{path} has zeros on its diagonal, so it holds distances and not relationships. Pass "
            "similarities, such as the output of `plink2 --make-rel`."
        )
    return replace(found, matrix=(matrix + matrix.T) / 2)
