"""Find a user's function by name: `module:function`, or `path/to/file.py:function`."""

import ast
import importlib
import importlib.machinery
import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from lvreml.base.errors import InputError


def load_function(reference: str, folder: Path = Path()) -> Callable[..., Any]:
    """Import the function. Modules are looked for in `folder` first."""
    where, name = _split(reference)
    try:
        if where.endswith(".py"):
            spec = importlib.util.spec_from_file_location(f"_plugin_{Path(where).stem}", folder / where)
            assert spec is not None and spec.loader is not None
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
        else:
            if str(folder.resolve()) not in sys.path:
                sys.path.insert(0, str(folder.resolve()))
            module = importlib.import_module(where)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"Cannot import {where}: {type(error).__name__}: {error}. It must be installed, or lie in "
            f"{folder.resolve()}."
        ) from error
    found = getattr(module, name, None)
    if not callable(found):
        raise InputError(f"{where} has no function {name!r}. Check the part after the colon.")
    return found


def source_files(reference: str, folder: Path = Path()) -> list[Path]:
    """Return the code behind a function without running it: its package, or its file and local imports."""
    where, _ = _split(reference)
    path = folder / where
    if not where.endswith(".py"):
        top = where.partition(".")[0]
        spec = importlib.machinery.PathFinder.find_spec(
            top, [str(folder.resolve())]
        ) or importlib.util.find_spec(top)
        if spec is not None and spec.submodule_search_locations:
            return sorted(
                file for root in spec.submodule_search_locations for file in Path(root).rglob("*.py")
            )
        path = Path(spec.origin or "") if spec else folder / f"{where}.py"
    if not path.is_file():
        raise InputError(f"Cannot find {where}. It must be installed, or lie in {folder.resolve()}.")
    files = [path]
    for file in files:
        files += [local for local in sorted(_local_imports(file)) if local not in files]
    return files


def _split(reference: str) -> tuple[str, str]:
    where, _, name = reference.rpartition(":")
    if not where or not name or (where.startswith(".") and not where.endswith(".py")):
        raise InputError(f"{reference!r} does not name a function. Write it as module:function.")
    return where, name


def _local_imports(file: Path) -> set[Path]:
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
    except (SyntaxError, ValueError):
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
    beside = {file.with_name(name.partition(".")[0]) for name in names}
    found = {path for base in beside for path in [base.with_suffix(".py"), *base.rglob("*.py")]}
    return {path for path in found if path.is_file()}
