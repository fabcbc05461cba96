"""Recognise a file by its content, and turn text of any usual encoding into lines."""

import bz2
import codecs
import gzip
import importlib
import io
import lzma
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import IO, Any

from lvreml.base.errors import InputError, LvremlError, warn
from lvreml.io import limits

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh91": bz2.open, b"\xfd7zXZ": lzma.open}
_KINDS = {
    b"PAR1": "parquet",
    b"PK\x03\x04": "xlsx",
    b"\x93NUMPY": "npy",
    b"\x89HDF": "h5ad",
    b"\x6c\x1b\x01": "plink1",
    b"\x6c\x1b": "plink2",
    b"##fileformat=VCF": "vcf",
    b"BCF\x02": "vcf",
    b"\xd0\xcf\x11\xe0": "xls",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What each byte that is not UTF-8, and so arrives as a lone surrogate, means in Windows-1252.
_LEGACY = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}


@contextmanager
def reading(path: Path, what: str) -> Iterator[None]:
    """Turn whatever a format's library raises on a damaged file into a refusal that names the file."""
    try:
        yield
    except (LvremlError, MemoryError, Warning):
        raise
    except Exception as error:
        raise InputError(
            f"Cannot read {path} as {what}: {error}. Check that the file is complete."
        ) from error


def optional(module: str, path: Path) -> ModuleType:
    """Import a library from the `formats` extra."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"Reading {path} needs {module}. Install lvreml-harness with its [formats] extra."
        ) from None


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """Open a file, decompressed if its first bytes say that it is compressed."""
    if not path.is_file():
        problem = "is a folder or a pipe" if path.exists() else "does not exist"
        raise InputError(f"{path} {problem}. Pass the path of a file.")
    try:
        with open(path, "rb") as raw:
            start = raw.peek(8)
            opener = next((opener for magic, opener in _COMPRESSED.items() if start.startswith(magic)), None)
            yield opener(raw) if opener else raw
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(
            f"Cannot read {path}: {error}. Check that the file is complete and readable."
        ) from None


def kind_of(path: Path) -> str:
    """Return the binary format that a file starts like, or "text"."""
    with open_bytes(path) as stream:
        start = stream.read(16)
    kind = next((kind for magic, kind in _KINDS.items() if start.startswith(magic)), "text")
    if kind == "xls":
        raise InputError(f"{path} is in Excel's old binary format. Save it as .xlsx or CSV.")
    return kind


def lines_of(path: Path) -> Iterator[tuple[int, str]]:
    """Yield (number, line) without line ends. Text that is not Unicode is taken for Windows-1252."""
    with open_bytes(path) as stream:
        encoding = _encoding(stream.read(4096))
        stream.seek(0)
        text = io.TextIOWrapper(stream, encoding, "surrogateescape" if encoding == "utf-8-sig" else "strict")
        number, warned = 0, False
        try:
            while line := text.readline(limits.LINE_CHARACTERS + 1):
                number += 1
                remedy = "Check that it is a table with line ends."
                limits.require_within(len(line), limits.LINE_CHARACTERS, path, "characters in a line", remedy)
                if "\0" in line:
                    raise InputError(f"{path}, line {number}: this is binary data, not text. Export a table.")
                if not line.isascii() and (decoded := line.translate(_LEGACY)) != line:
                    if not warned:
                        warn(f"{path} is not UTF-8, and was read as Windows-1252. Check IDs with accents.")
                    line, warned = decoded, True
                yield number, line.rstrip("\n\x1a")
        except UnicodeError as error:
            raise InputError(f"{path}, near line {number + 1}: {error}. Save the file as UTF-8.") from None


def _encoding(start: bytes) -> str:
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 50:  # UTF-16 without its mark
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8-sig"
