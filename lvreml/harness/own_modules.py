"""Give a user's code its own modules, also where an installed or imported module has the same name."""

import ast
import importlib.machinery
import importlib.util
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType

from lvreml.base.fingerprint import is_ours


def module_file(folder: Path, name: str) -> Path | None:
    """Return the file in `folder` that a dotted name stands for, without importing anything."""
    *packages, last = name.split(".")
    parent = folder.joinpath(*packages)
    spec = importlib.machinery.PathFinder.find_spec(last, [str(parent)]) if parent.is_dir() else None
    return Path(spec.origin) if spec and spec.origin else None


def local_modules(file: Path, folder: Path) -> dict[str, Path]:
    """Return the modules of `folder` that a file imports, directly or through each other."""
    found: dict[str, Path] = {}
    files = [file]
    for source in files:
        for name in sorted(_imported_names(source, folder) - found.keys()):
            if (local := module_file(folder, name)) and not is_ours(local):
                found[name] = local
                files.append(local)
    return found


def is_taken(top: str, folder: Path) -> bool:
    """Say whether importing a top-level name would give something other than the module in `folder`."""
    spec = (
        getattr(sys.modules[top], "__spec__", None) if top in sys.modules else importlib.util.find_spec(top)
    )
    place = spec and next(iter(spec.submodule_search_locations or [spec.origin]), None)
    return not (spec and place and os.path.exists(place) and Path(place).parent.resolve() == folder)


@contextmanager
def standing_in(tops: frozenset[str], folder: Path) -> Iterator[None]:
    """Within this, these top-level names mean the modules in `folder`. Afterwards they mean what they did.

    In between, the folder's modules stay in `sys.modules` under a prefix.
    """
    prefix = f"_plugin_{zlib.crc32(os.fsencode(folder)):08x}."
    specs = [_spec(top, folder) for top in tops if prefix + top not in sys.modules]
    others = _take(tops)
    sys.modules.update(_take(tops, prefix))
    sys.path.insert(0, str(folder))
    try:
        for spec in specs:
            if not spec.origin:  # a folder without __init__.py, which Python would pass over
                sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        yield
    finally:
        with suppress(ValueError):
            sys.path.remove(str(folder))
        sys.modules.update({prefix + name: module for name, module in _take(tops).items()} | others)


def _take(tops: frozenset[str], prefix: str = "") -> dict[str, ModuleType]:
    """Remove these packages, whole, from `sys.modules`. Return them by their names without the prefix."""
    names = [name.removeprefix(prefix) for name in list(sys.modules) if name.startswith(prefix)]
    return {name: sys.modules.pop(prefix + name) for name in names if name.partition(".")[0] in tops}


def _spec(top: str, folder: Path) -> importlib.machinery.ModuleSpec:
    """A folder without __init__.py adds to an installed package of its name, and comes first in it."""
    spec = importlib.machinery.PathFinder.find_spec(top, [str(folder)])
    if spec and spec.origin:
        return spec
    installed = importlib.machinery.PathFinder.find_spec(top)
    spec = importlib.machinery.ModuleSpec(top, None, is_package=True)
    spec.submodule_search_locations = [str(folder / top)]
    if installed and installed.submodule_search_locations:
        spec.submodule_search_locations += installed.submodule_search_locations
    return spec


def _imported_names(file: Path, folder: Path) -> set[str]:
    """Return every dotted name that a file's import statements may load, with the packages above it."""
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
    except (OSError, SyntaxError, ValueError):
        return set()
    here = file.relative_to(folder).parts if file.is_relative_to(folder) else ()
    paths = [here[:-1]]
    for node in nodes:
        if isinstance(node, ast.Import):
            paths += [tuple(alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = (*here[: -node.level], *(node.module.split(".") if node.module else ()))
            paths += [(*base, alias.name) for alias in node.names]
    return {".".join(path[:end]) for path in paths for end in range(1, len(path) + 1)}
