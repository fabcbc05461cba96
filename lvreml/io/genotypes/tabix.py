"""Where a BGZF file's regions lie, by its .tbi or .csi index, and the bytes between two such places.

A place is a virtual offset: 2¹⁶ × where a compressed block starts, plus an offset into its content. The
index is read here because htslib hands out parsed records only, which take several times as long.
"""

import io
import struct
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from isal import isal_zlib

from lvreml.base.errors import InputError, LvremlError, warn
from lvreml.base.types import Array
from lvreml.genome import Regions
from lvreml.io.files import open_bytes, reading

_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_HEADER = 18  # bytes of a block, which end with its size less one
_LARGEST = 2**28  # bytes of an index; that of a human genome has 5 million
_VCF_PRESET = 2

Span = tuple[int, int]


@dataclass(frozen=True)
class Contig:
    name: str
    count: int
    span: Span
    bins: Array
    """A row for each bin: its first and last position, and where its first record lies."""

    def spans(self, low: Array, high: Array) -> Iterator[Span]:
        """The file is sorted, so a region lies between the records of a bin before it and one after it."""
        first, last, offset = self.bins.T
        for start, stop in zip(low, high, strict=True):
            before, after = offset[last < start], offset[first > stop]
            yield int(before.max(initial=self.span[0])), int(after.min(initial=self.span[1]))


@dataclass(frozen=True)
class Index:
    contigs: list[Contig]

    def counts(self) -> Counter[str]:
        return Counter({contig.name: contig.count for contig in self.contigs})

    def spans(self, regions: Regions) -> list[Span]:
        """Return stretches of the file, apart and in order, that hold every record in the regions."""
        merged: list[Span] = []
        for start, stop in sorted(span for one in self.contigs for span in one.spans(*regions.on(one.name))):
            if merged and start >> 16 <= merged[-1][1] >> 16:
                start, stop = merged[-1][0], max(stop, merged.pop()[1])
            merged.append((start, stop))
        return merged


def require_whole(path: Path) -> None:
    """A BGZF file that was cut between two blocks would pass for a shorter one."""
    with open(path, "rb") as file:
        start = file.read(_HEADER)
        file.seek(max(path.stat().st_size - len(_END), 0))
        if _is_block(start) and file.read() != _END:
            raise InputError(f"{path} is cut short: it lacks BGZF's end marker. Copy or download it again.")


def find_index(path: Path) -> Index | None:
    """Return a VCF file's index, if it has one that is of this very file."""
    for file in filter(Path.is_file, (Path(f"{path}.tbi"), Path(f"{path}.csi"))):
        try:
            with reading(file, "an index"), open_bytes(file) as stream:
                contigs = _contigs(io.BytesIO(stream.read(_LARGEST)))
            if not contigs or _fits(contigs, path):
                return Index(contigs) if contigs else None
        except LvremlError:
            pass
        warn(f"{file} does not fit {path.name}, so the whole file is read. Make it again with `tabix -f`.")
    return None


def between(path: Path, start: int, stop: int) -> Iterator[bytes]:
    """Yield the content from one virtual offset to another, a block at a time."""
    with reading(path, "BGZF"), open(path, "rb") as file:
        file.seek(start >> 16)
        while (at := file.tell()) << 16 < stop and (header := file.read(_HEADER)):
            if not _is_block(header):
                raise ValueError(f"no block starts at byte {at:,}")
            size = int.from_bytes(header[-2:], "little") + 1
            content = isal_zlib.decompress(header + file.read(max(size - _HEADER, 0)), wbits=31)
            yield content[max(start - (at << 16), 0) : min(stop - (at << 16), len(content))]


def _is_block(start: bytes) -> bool:
    return start[:4] == _END[:4] and start[10:16] == _END[10:16]


def _fits(contigs: list[Contig], path: Path) -> bool:
    """Check that each contig starts where the index says, and that the last one ends the file."""
    for contig in contigs:
        name, pieces = f"{contig.name}\t".encode(), between(path, *contig.span)
        if not (next(pieces, b"") + next(pieces, b"")).startswith(name):
            return False
    end, size = max(contig.span[1] for contig in contigs), path.stat().st_size
    return end >> 16 <= size and not any(between(path, end, size << 16))


def _contigs(index: io.BytesIO) -> list[Contig]:
    """Parse an index. One without counts of records, as tabix wrote before 2014, gives nothing."""

    def take(layout: str) -> tuple[int, ...]:
        return struct.unpack(f"<{layout}", index.read(struct.calcsize(f"<{layout}")))

    tbi = {b"TBI\1": True, b"CSI\1": False}[index.read(4)]
    shift, depth, n_contigs = (14, 5, *take("I")) if tbi else take("3I")
    preset, *_, length = take("7I")
    names = index.read(length).decode().split("\0")[:-1]
    if preset != _VCF_PRESET or shift + 3 * depth > 60 or len(names) != (n_contigs if tbi else take("I")[0]):
        raise ValueError("it is not of a VCF file")
    levels = (8 ** np.arange(depth + 2) - 1) // 7  # each level's first bin; the bin after the last has counts
    contigs = []
    for name in names:
        bins = {}
        for _ in range(take("I")[0]):
            number, *_, n_chunks = take("II" if tbi else "IQI")
            bins[number] = np.frombuffer(index.read(16 * n_chunks), "<i8")
        index.read(8 * take("I")[0] if tbi else 0)
        if (totals := bins.pop(int(levels[-1]) + 1, None)) is None:
            return []
        numbers = np.array(list(bins), int)
        level = np.searchsorted(levels, numbers, "right") - 1
        width = 1 << (shift + 3 * (depth - level))
        before = (numbers - levels[level]) * width
        rows = np.c_[before + 1, before + width, np.array([chunks[0] for chunks in bins.values()], int)]
        contigs.append(Contig(name, int(totals[2]), (int(totals[0]), int(totals[1])), rows))
    return contigs
