"""Find a user's function by name: `module:function`, or `path/to/file.py:function`."""

import ast
import importlib
import importlib.util
import pkgutil
import sys
import traceback
from collections.abc import Callable, Sequence
from importlib.machinery import FrozenImporter, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from lvreml.base.errors import InputError
from lvreml.base.fingerprint import is_ours


def load_function(reference: str, folder: Path = Path()) -> Callable[..., Any]:
    """Import the function. Modules are looked for in `folder` too, and a file's imports beside it."""
    where, name = _split(reference)
    found = getattr(load_module(where, folder), name, None)
    if not callable(found):
        raise InputError(f"{where} has no function {name!r}. Check the part after the colon.")
    return found


def load_module(where: str, folder: Path = Path()) -> ModuleType:
    """Import a module by its name, or run a file that ends in .py.

    The user's folder goes last on the import path, so that no file in it displaces a module of the harness.
    """
    home, script = _located(where, folder)
    if str(home) not in sys.path:
        sys.path.append(str(home))
    try:
        return _run_file(script) if script else pkgutil.resolve_name(f"{where}:")
    except (Exception, SystemExit) as error:
        raise InputError(
            f"Cannot import {where}: {type(error).__name__}: {error}. {_remedy(error, home)}"
        ) from error


def require_loadable(reference: str, folder: Path = Path()) -> None:
    """Refuse a function whose module is missing, or has a name that is taken. None of its code runs."""
    where, _ = _split(reference)
    home, script = _located(where, folder)
    top = where.partition(".")[0]
    if not (
        script.is_file()
        if script
        else PathFinder.find_spec(top, [str(home)]) or importlib.util.find_spec(top)
    ):
        raise InputError(f"Cannot find {where}. It must be installed, or lie in {folder.resolve()}.")


def _located(where: str, folder: Path) -> tuple[Path, Path | None]:
    """Return the folder of the user's imports, and the file to run if the module is not to be imported.

    A single file can be run whatever its name. A package or a sibling has to be imported, so one whose name
    means another module is refused: that other code would be judged in its place.
    """
    importlib.invalidate_caches()
    home = folder.resolve()
    file: Path | None
    script: Path | None
    if where.endswith(".py"):
        file = script = (home / where).resolve()
        home = file.parent
    elif file := _module_file(where, [home]):
        script = file if file.parent == home and _is_taken(where, file, home) else None
    else:
        return home, None
    imported = _local_imports(file, home) | ({} if script else {where: file})
    for name, local in imported.items():
        if local != script and _is_taken(name, local, home):
            top = name.partition(".")[0]
            raise InputError(
                f"Cannot import {local}: another module is already called {top}. Rename your {top} in {home}."
            )
    return home, script


def _is_taken(name: str, file: Path, home: Path) -> bool:
    """Say whether importing this name would give something other than this file."""
    package, _, last = name.rpartition(".")
    if name in sys.modules:
        found = getattr(sys.modules[name], "__file__", None)
    elif package in sys.modules:
        found = _module_file(last, getattr(sys.modules[package], "__path__", ()))
    elif package == "baselines":  # when ours is imported, it lets a user's folder of that name come first
        return False
    else:
        found = None if _built_in(name) else _module_file(name, [*sys.path, home])
    return not found or Path(found).resolve() != file.resolve()


def _built_in(name: str) -> bool:
    """Python never looks on the path for a module that is built into it, such as `time`."""
    return name in sys.builtin_module_names or FrozenImporter.find_spec(name) is not None


def _module_file(name: str, path: Sequence[str | Path]) -> Path | None:
    """Return the file that a dotted name stands for on this import path, without importing anything."""
    for part in name.split("."):
        if not (spec := PathFinder.find_spec(part, [str(place) for place in path])):
            return None
        path = list(spec.submodule_search_locations or ())
    return Path(spec.origin) if spec and spec.origin else None


def _local_imports(file: Path, home: Path) -> dict[str, Path]:
    """Return the modules of `home` that a file imports, directly or through each other."""
    found: dict[str, Path] = {}
    files = [file]
    for source in files:
        for name in sorted(_imported_names(source, home) - found.keys()):
            if not _built_in(name) and (local := _module_file(name, [home])) and not is_ours(local):
                found[name] = local
                files.append(local)
    return found


def _imported_names(file: Path, home: Path) -> set[str]:
    """Return every dotted name that a file's import statements may load, with the packages above it."""
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
    except (OSError, SyntaxError, ValueError):
        return set()
    here = file.relative_to(home).parts if file.is_relative_to(home) else ()
    paths = [here[:-1]]
    for node in nodes:
        if isinstance(node, ast.Import):
            paths += [tuple(alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = (*here[: -node.level], *(node.module.split(".") if node.module else ()))
            paths += [(*base, alias.name) for alias in node.names]
    return {".".join(path[:end]) for path in paths for end in range(1, len(path) + 1)}


def _run_file(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"_plugin_{path.stem}", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _remedy(error: BaseException, home: Path) -> str:
    if isinstance(error, ModuleNotFoundError):
        return f"It must be installed, or lie in {home}."
    frames = traceback.extract_tb(error.__traceback__)
    loaders = (__file__, pkgutil.__file__, importlib.__file__, "<")
    if theirs := [frame for frame in frames if not frame.filename.startswith(loaders)]:
        return f"See line {theirs[-1].lineno} of {theirs[-1].filename}."
    return f"Check the file, which is looked for in {home}."


def _split(reference: str) -> tuple[str, str]:
    where, _, name = reference.rpartition(":")
    if not where or not name or (where.startswith(".") and not where.endswith(".py")):
        raise InputError(f"{reference!r} does not name a function. Write it as module:function.")
    return where, name
