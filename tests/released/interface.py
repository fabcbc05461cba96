"""Describe what the manual shows of the lvreml that is importable, as one entry for each promise.

To pin a release, put it first on the path and run: python -m tests.released.interface > interface.json
"""

import dataclasses
import importlib
import inspect
import json
import pkgutil
from pathlib import Path

import typer.main

import baselines
from lvreml.cli.main import app
from lvreml.harness.methods import CATALOGUE
from lvreml.harness.metrics import METRICS
from pytest_lvreml import lvreml_gate
from tests.released.tables import columns

PUBLIC = [
    "lvreml",
    *(f"lvreml.{name}" for name in ("eqtl", "harness", "harness.claims", "reference", "compat")),
    *(f"baselines.{one.name}" for one in pkgutil.iter_modules(baselines.__path__) if one.name[0] != "_"),
]
"""The modules of the Python reference."""


def parameters(function):
    """Return [name, kind, default] for each parameter. A default that is no plain value is only noted."""
    return [
        [one.name, one.kind.name, None if one.default is one.empty else _shown(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def names():
    """Return the parameters of each public function, class and method. Any other public name has none."""
    found = {"lvreml_gate": parameters(inspect.unwrap(lvreml_gate)(None))}
    for path in PUBLIC:
        module = importlib.import_module(path)
        defined = [name for name, one in vars(module).items() if getattr(one, "__module__", None) == path]
        for name in getattr(module, "__all__", defined):
            if not name.startswith("_"):
                found |= _described(f"{path}.{name}", getattr(module, name))
    return found


def commands():
    """Return the default of each command's arguments and flags."""
    group = typer.main.get_command(app)
    return {
        f"lvreml {name}{flag}": _shown(one.default)
        for name, command in [("", group), *((f"{name} ", one) for name, one in group.commands.items())]
        for one in command.params
        for flag in one.opts + one.secondary_opts
    }


def catalogues():
    return {"methods": list(CATALOGUE), "metrics": list(METRICS)}


def _described(path, value):
    if not inspect.isclass(value):
        return {path: parameters(value) if inspect.isroutine(value) else []}
    constructed = {"__init__", "__new__"} & set(vars(value)) and not getattr(value, "_is_protocol", False)
    found = {path: parameters(value) if constructed else []}
    fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
    for name in (*fields, *vars(value)):
        if not name.startswith("_"):
            member = None if name in fields else getattr(value, name)
            found[f"{path}.{name}"] = (
                parameters(member) if inspect.isfunction(member) or inspect.ismethod(member) else []
            )
    return found


def _shown(value):
    plain = isinstance(value, str | int | float | Path | None) or value == ()
    return repr(str(value) if isinstance(value, Path) else value) if plain else "..."


PARTS = {"names": names, "commands": commands, "catalogues": catalogues, "files": columns}

if __name__ == "__main__":
    sections = []
    for part, described in PARTS.items():
        lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in described().items())
        sections.append(f'"{part}": {{\n' + ",\n".join(lines) + "\n}")
    print("{" + ",\n".join(sections) + "}")
