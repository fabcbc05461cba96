"""Every module, name, parameter and flag of the release is still there. Additions pass."""

import importlib
import json
from pathlib import Path

import pytest

from tests.released import interface

PINNED = json.loads(Path(__file__).with_name("interface.json").read_text())
MODULES, COMMANDS = (
    {key.removeprefix(kind): value for key, value in PINNED.items() if key.startswith(kind)}
    for kind in ("module ", "command ")
)


def broken_calls(released, current):
    """Name what would stop a call that was written against the released parameters."""
    now = {name: (kind, default) for name, kind, default in current}
    positional = [
        [name for name, kind, _ in some if kind.startswith("POSITIONAL")] for some in (released, current)
    ]
    problems = ["the order"] * (positional[1][: len(positional[0])] != positional[0])
    problems += [
        name for name, _, default in released if name not in now or default not in (None, now[name][1])
    ]
    added = set(now) - {name for name, *_ in released}
    return problems + [name for name in added if now[name][1] is None and not now[name][0].startswith("VAR")]


def broken_names(owner, released):
    for name, described in released.items():
        if name == "()":
            yield from (f"(): {one}" for one in broken_calls(described, interface.parameters(owner)))
        elif not hasattr(owner, name):
            yield from [name] * (name not in getattr(owner, "__dataclass_fields__", ()))
        elif isinstance(described, list):
            current = interface.parameters(getattr(owner, name))
            yield from (f"{name}: {one}" for one in broken_calls(described, current))
        elif described:
            yield from (f"{name}.{one}" for one in broken_names(getattr(owner, name), described))


@pytest.mark.parametrize("module", MODULES)
def test_a_module_keeps_its_names_and_their_parameters(module):
    assert list(broken_names(importlib.import_module(module), MODULES[module])) == []


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_keeps_its_flags_and_their_defaults(command):
    assert COMMANDS[command].items() - interface.commands()[command].items() == set()


@pytest.mark.parametrize(
    ("changed", "problems"),
    [
        (lambda a, b=1, c=2, *, d=3: None, []),
        (lambda a, c=2, b=1: None, ["the order"]),
        (lambda a, b=2: None, ["b"]),
        (lambda a: None, ["the order", "b"]),
        (lambda a, b=1, *, c: None, ["c"]),
    ],
)
def test_only_additions_with_defaults_pass(changed, problems):
    assert broken_calls(interface.parameters(lambda a, b=1: None), interface.parameters(changed)) == problems
