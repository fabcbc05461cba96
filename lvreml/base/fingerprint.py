"""Tell whether two installations hold the same code. The version stays the same between releases."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def code_digest(root: Path = Path(__file__).parents[2]) -> str:
    """Digest the source of `lvreml` and `baselines`, wherever it lies and whatever its line ends.

    The first answer stands, since a running process keeps the code that it has loaded.
    """
    files = [file for package in ("lvreml", "baselines") for file in (root / package).rglob("*.py")]
    digest = hashlib.sha256()
    for name in sorted(file.relative_to(root).as_posix() for file in files):
        digest.update(f"{name}\0{(root / name).read_text(encoding='utf-8')}\0".encode())
    return digest.hexdigest()
