"""Write results so that an interrupted run leaves the earlier ones whole."""

import gzip
import json
import math
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lvreml.base.errors import InputError

FORMAT = 1


def nearest_existing(folder: Path) -> Path:
    """Return the folder, or the first of its parents that exists."""
    return next(path for path in (folder, *folder.absolute().parents) if path.exists())


def check_destination(folder: Path, names: Iterable[str], inputs: Iterable[Path | None] = ()) -> None:
    """Refuse, before any work is done, a folder that cannot be written or an output that is also an input."""
    existing = nearest_existing(folder)
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(
            f"Cannot write to {folder}: {existing} is not a writable folder. Choose another --out."
        )
    sources = [path for path in inputs if path is not None and path.exists()]
    for target in (folder / name for name in names):
        if target.is_dir():
            raise InputError(f"Cannot write {target}: a folder has that name. Choose another --out.")
        if target.exists() and any(target.samefile(source) for source in sources):
            raise InputError(f"{target} is an input, and would be overwritten. Choose another --out.")


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder, whose files move into `folder` only once all of them are complete."""
    folder.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder))
    try:
        yield scratch
        for file in sorted(path for path in scratch.rglob("*") if path.is_file()):
            target = folder / file.relative_to(scratch)
            target.parent.mkdir(parents=True, exist_ok=True)
            os.replace(file, target)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write strict JSON with the format number first. NaN and infinity become null. A .gz is compressed."""
    text = json.dumps(_plain({"format": FORMAT, **content}), indent=1, ensure_ascii=False, allow_nan=False)
    if path.suffix == ".gz":
        path.write_bytes(gzip.compress(f"{text}\n".encode(), mtime=0))
    else:
        path.write_text(text + "\n", encoding="utf-8")


def read_json(path: Path, what: str) -> dict[str, Any]:
    """Read what `write_json` wrote."""
    try:
        content = json.loads(
            gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        )
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is damaged ({error}). Pass {what}.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Pass {what}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON ({error}). Pass {what}.") from None
    if not isinstance(content, dict) or "format" not in content:
        raise InputError(f"{path} was not written by lvreml. Pass {what}.")
    require_format(content["format"], path)
    return content


def require_format(found: object, path: Path) -> None:
    if found != FORMAT:
        raise InputError(
            f"{path} has format {found}, and this version reads {FORMAT}. Upgrade lvreml-harness."
        )


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):  # NumPy's, which a command need not load before it starts
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value
