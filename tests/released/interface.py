"""Describe the interface of the lvreml that is importable.

To pin a release, put it first on the path and run: python -m tests.released.interface > interface-COMMIT.json
"""

import ast
import dataclasses
import importlib
import inspect
import json
import pkgutil
from pathlib import Path

import typer.main

from tests.released.tables import columns

PUBLIC = [
    "lvreml",
    *(f"lvreml.{name}" for name in ("eqtl", "reference", "compat", "harness", "harness.claims")),
]
"""With the modules of `baselines`, these are what docs/development.md calls public."""
NAMED_IN_THE_MANUAL = ["lvreml.harness.authors", "lvreml.harness.datasets.cohorts"]


def parameters(function):
    """Return [name, kind, default] for each parameter. A default that is no plain value is only noted."""
    return [
        [one.name, one.kind.name, None if one.default is one.empty else _shown(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def members(cls):
    """Return the public methods and fields of a class, and its constructor under the name "()"."""
    found = {name: _described(getattr(cls, name)) for name in vars(cls) if not name.startswith("_")}
    if dataclasses.is_dataclass(cls):
        found = {field.name: None for field in dataclasses.fields(cls)} | found
    own_constructor = {"__init__", "__new__"} & set(vars(cls)) and not getattr(cls, "_is_protocol", False)
    return found | ({"()": parameters(cls)} if own_constructor else {})


def commands():
    """Return each command's arguments and flags, with their defaults."""
    from lvreml.cli.main import app

    group = typer.main.get_command(app)
    return {
        name: {flag: _shown(one.default) for one in command.params for flag in one.opts + one.secondary_opts}
        for name, command in {"": group, **group.commands}.items()
    }


def fixtures():
    """Return the parameters of the function that the pytest fixture gives."""
    from pytest_lvreml import lvreml_gate

    return {"lvreml_gate": parameters(inspect.unwrap(lvreml_gate)(None))}


def modules():
    """Return every module, with the names of those that are public."""
    found = {}
    for top in map(importlib.import_module, ("lvreml", "baselines")):
        inside = (info.name for info in pkgutil.walk_packages(top.__path__, f"{top.__name__}."))
        for module in (top, *map(importlib.import_module, inside)):
            public = module.__name__ in PUBLIC + NAMED_IN_THE_MANUAL or top.__name__ == "baselines"
            names = _own_names(module) if public else []
            found[module.__name__] = {name: _described(getattr(module, name)) for name in names}
    return found


def _own_names(module):
    if hasattr(module, "__all__"):
        return sorted(module.__all__)
    body = ast.parse(inspect.getsource(module)).body
    names = [node.name for node in body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    for node in body:
        if isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names += [one.id for target in targets for one in ast.walk(target) if isinstance(one, ast.Name)]
    return sorted({name for name in names if not name.startswith("_")})


def _described(value):
    if inspect.isclass(value):
        return members(value)
    return parameters(value) if inspect.isroutine(value) and callable(value) else None


def _shown(value):
    plain = isinstance(value, str | int | float | Path | None) or value == ()
    return repr(str(value) if isinstance(value, Path) else value) if plain else "..."


if __name__ == "__main__":
    kinds = {"command": commands(), "table": columns(), "fixture": fixtures(), "module": modules()}
    rows = [
        f"{json.dumps(f'{kind} {name}')}: {json.dumps(value)}"
        for kind, table in kinds.items()
        for name, value in table.items()
    ]
    print("{\n" + ",\n".join(rows) + "\n}")
