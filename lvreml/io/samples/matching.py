"""Join a command's files by sample: by ID, through a sample map, or else in order."""

from collections.abc import Iterable
from itertools import combinations
from pathlib import Path

import numpy as np

from lvreml.base.errors import InputError, warn
from lvreml.base.labels import match_samples, positions, require_unique
from lvreml.base.types import Array, Names
from lvreml.base.wording import counted, listing
from lvreml.io.samples.sample_map import SampleMap, composed
from lvreml.io.stored.left_out import LeftOut

LINK_IDS = " --sample-map FILE links differing IDs, in two columns."


class Join:
    """The expression file's samples, as other files are matched to them."""

    def __init__(self, path: Path, samples: Names | None, n: int, links: SampleMap) -> None:
        self.path, self.samples, self.n = path, samples, n
        self.links = links.among(samples) if samples else links
        if samples and links.pairs and not self.links.pairs:
            found = listing(links.pairs[-1])
            warn(f"{links.path} links no sample of {path}: it has {found}, and not {listing(samples, 2)}.")
        self.known = None if samples is None else {*samples, *self.links.ids()}
        self.names = samples
        """The samples' IDs, or else those of the first file that has any."""
        self.left_out: list[LeftOut] = []
        self._present = np.ones(n, bool)
        self._unlabelled = None if samples else path
        self._orders: dict[str, Names] = {str(path): samples} if samples else {}
        """The IDs of every file whose order one without IDs might follow."""

    def add(self, ids: Names | None, size: int, path: Path) -> Array:
        """Return where each sample is in another file, or −1."""
        theirs, places = self.links.spread(ids, self.samples or ()) if ids else (ids, range(size))
        rows = np.r_[places, -1].astype(np.intp)[locate(self.samples, self.n, self.path, theirs, size, path)]
        if self.samples and ids:
            absent = tuple(self.samples[i] for i in np.flatnonzero((rows < 0) & self._present))
            extra = tuple(ids[i] for i in np.delete(np.arange(size), rows[rows >= 0]))
            self.left_out.append(LeftOut("sample", f"not in {path.name}", absent, self.path))
            self.left_out.append(LeftOut("sample", "without expression", extra, path))
        if not ids:
            self._unlabelled = self._unlabelled or path
        elif size == self.n:
            aliases = dict(self.links.pairs)
            names = self.links.translate(ids, self.samples) if self.samples else map(aliases.get, ids, ids)
            self._orders[str(path)] = tuple(names)
        self.names = self.names or ids
        self._present &= rows >= 0
        return rows

    def shared(self, names: Names, fitted: Names | None) -> Array:
        """Return the samples that every file has, and an earlier fit if there is one."""
        present = self._present
        if fitted and self.samples is None and len(fitted) == self.n and self.names:
            aliases = dict(self.links.pairs)
            self._orders["the fit"] = tuple(map(aliases.get, fitted, fitted))
        self._require_one_order()
        if fitted is not None:
            in_fit = positions(names, fitted) >= 0
            if not in_fit.any():
                raise InputError(
                    f"The fit is of other samples: it has {listing(fitted, 3)}, and {self.path} has "
                    f"{listing(names, 3)}. Pass the expression file that was fitted."
                )
            if others := tuple(names[i] for i in np.flatnonzero(present & ~in_fit)):
                warn(f"Dropped {counted(len(others), 'sample')} not in the fit: {listing(others, 50)}.")
                self.left_out.append(LeftOut("sample", "not in the fit", others, self.path))
            present = present & in_fit
        if present.sum() < 3:
            raise InputError(
                f"Only {counted(int(present.sum()), 'sample')} of {self.path} can be used, and a model needs "
                "at least 3. Check the sample IDs in every file, and --samples-in."
            )
        return np.flatnonzero(present)

    def _require_one_order(self) -> None:
        """Refuse to join a file by position, if the files that have IDs do not agree on the order."""
        for (first, ours), (second, theirs) in combinations(
            self._orders.items() if self._unlabelled else (), 2
        ):
            rows = positions(ours, theirs)
            if (moved := np.flatnonzero((rows >= 0) & (rows != np.arange(self.n)))).size:
                raise InputError(
                    f"{self._unlabelled} has no sample IDs, and its order is unknown: {ours[moved[0]]} is "
                    f"sample {moved[0] + 1} in {first}, and {rows[moved[0]] + 1} in {second}. Add IDs to it."
                )


def overlap(ids: Names | None, others: Iterable[str] | None) -> float:
    """Return the shared IDs as a share of all IDs on the two sides."""
    first, second = set(map(composed, ids or ())), set(map(composed, others or ()))
    return len(first & second) / len(first | second) if first and second else 0.0


def require_distinct(ids: Names, path: Path, lines: Array | None) -> None:
    """Refuse repeated sample IDs, at the line of the first repeat if the samples are in rows."""
    if len(set(ids)) < len(ids):
        first: dict[str, int] = {}
        repeat = next(i for i, name in enumerate(ids) if first.setdefault(name, i) != i)
        where = str(path) if lines is None else f"{path}, line {lines[repeat]},"
        if not ids[repeat]:
            raise InputError(f"{where} has values without a sample ID. Name them or remove them.")
        require_unique(ids, where)


def locate(samples: Names | None, n: int, source: Path, theirs: Names | None, size: int, path: Path) -> Array:
    """Return where each of the n expression samples is among another file's `size`, or −1.

    Where either file has no IDs, they are joined in order.
    """
    if samples is None or theirs is None:
        unlabelled = source if samples is None else path
        if size != n:
            raise InputError(
                f"{unlabelled} has no sample IDs, and {path} has {size} samples where {source} has {n}. "
                "Add IDs to both files."
            )
        warn(
            f"{unlabelled} has no sample IDs, so {path} is taken to list the same samples in the same order."
        )
        return np.arange(n)
    rows = match_samples(samples, source, theirs, path, LINK_IDS)
    if (extra := np.delete(np.array(theirs), rows[rows >= 0])).size:
        warn(f"Ignored {counted(extra.size, 'sample')} of {path} without expression: {listing(extra, 50)}.")
    return rows
