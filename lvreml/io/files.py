"""Recognise a file by its content, and turn text of any usual encoding into lines."""

import bz2
import codecs
import importlib
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import IO, cast

from isal import igzip, igzip_lib

from lvreml.base.errors import InputError, LvremlError, warn
from lvreml.io import limits

_KINDS = {
    b"PAR1": "parquet",
    b"PK\x03\x04": "xlsx",
    b"\x93NUMPY": "npy",
    b"\x89HDF": "h5ad",
    b"\x6c\x1b\x01": "plink1",
    b"\x6c\x1b": "plink2",
    b"##fileformat=VCF": "vcf",
    b"BCF\x02": "vcf",
}
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "is in Excel's old binary format. Save it as .xlsx or CSV.",
    rb"RD[XA]\d\n|X\n\0\0\0": "holds R objects. Export the table with write.csv.",
    rb"%%MatrixMarket": "is a Matrix Market file, which has no IDs. Save the data as .h5ad.",
    rb"ARROW1": "is a Feather file. Save it as Parquet.",
    rb"(?i)\s*<(!doctype|html|\?xml)": "is a web page or XML, not a table. Download the file itself.",
    rb"version https://git-lfs": "is a Git LFS pointer, not the data. Run `git lfs pull`.",
}
_NOT_ON_WINDOWS = ("cyvcf2", "pgenlib")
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
        remedy = "Install lvreml-harness with its [formats] extra."
        if sys.platform == "win32" and module in _NOT_ON_WINDOWS:
            remedy = "It has no wheel for Windows. Convert the file with `plink2 --make-bed`, or work in WSL."
        raise InputError(f"Reading {path} needs {module}. {remedy}") from None


def _open_zstd(path: Path) -> IO[bytes]:
    import pyarrow

    return io.BufferedReader(pyarrow.input_stream(str(path), compression="zstd"))


def _open_zip(path: Path) -> IO[bytes]:
    """Open an archive's only file. One with several may be a workbook, and is left as it is."""
    with reading(path, "a zip archive"), zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not re.search(r"^__MACOSX/|/$", name)]
        return archive.open(names[0]) if len(names) == 1 else open(path, "rb")


_COMPRESSED: dict[bytes, Callable[[Path], object]] = {
    rb"\x1f\x8b": igzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": _open_zstd,
    rb"PK\x03\x04": _open_zip,
}
_ISAL_ERROR = cast(type[Exception], igzip_lib.IsalError)  # its stub declares an instance
_DAMAGED = (OSError, EOFError, zlib.error, _ISAL_ERROR, lzma.LZMAError, zipfile.BadZipFile)


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """Open a file, decompressed if its first bytes say that it is compressed."""
    if not path.is_file():
        problem = "is a folder or a pipe" if path.exists() else "does not exist"
        raise InputError(f"{path} {problem}. Pass the path of a file.")
    try:
        with open(path, "rb") as raw:
            start = raw.read(8)
        opener = next((opener for magic, opener in _COMPRESSED.items() if re.match(magic, start)), None)
        with cast(IO[bytes], opener(path)) if opener else open(path, "rb") as stream:
            yield stream
    except _DAMAGED as error:
        raise InputError(
            f"Cannot read {path}: {error}. Check that the file is complete and readable."
        ) from None


def kind_of(path: Path) -> str:
    """Return the binary format that a file starts like, or "text"."""
    with open_bytes(path) as stream:
        start = stream.read(32)
    for magic, problem in _FOREIGN.items():
        if re.match(magic, start):
            raise InputError(f"{path} {problem}")
    return next((kind for magic, kind in _KINDS.items() if start.startswith(magic)), "text")


def lines_of(path: Path) -> Iterator[tuple[int, str]]:
    """Yield (number, line) without line ends. Text that is not Unicode is taken for Windows-1252."""
    with open_bytes(path) as stream:
        encoding = _encoding(stream.read(4096))
    with open_bytes(path) as stream:
        text = io.TextIOWrapper(stream, encoding, "surrogateescape" if encoding == "utf-8-sig" else "strict")
        number, warned = 0, False
        try:
            while line := text.readline(limits.LINE_CHARACTERS + 1):
                number += 1
                if len(line) > limits.LINE_CHARACTERS:
                    remedy = "Check that it is a table with line ends."
                    what = f"characters in line {number}"
                    limits.require_within(len(line), limits.LINE_CHARACTERS, path, what, remedy)
                if "\0" in line:
                    raise InputError(f"{path}, line {number}: this is binary data, not text. Export a table.")
                if not line.isascii() and (decoded := line.translate(_LEGACY)) != line:
                    if not warned:
                        warn(f"{path} is not UTF-8, and was read as Windows-1252. Check IDs with accents.")
                    line, warned = decoded, True
                yield number, line.rstrip("\n\x1a")
        except UnicodeError as error:
            raise InputError(f"{path}, near line {number + 1}: {error}. Save the file as UTF-8.") from None


def count_lines(path: Path) -> Iterator[int]:
    """Yield a running count of a text file's lines, at the speed of decompression."""
    total = 0
    with open_bytes(path) as stream:
        while chunk := stream.read(2**23):
            total += chunk.count(b"\n") or chunk.count(b"\r")
            yield total


def _encoding(start: bytes) -> str:
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 50:  # UTF-16 without its mark
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8-sig"
