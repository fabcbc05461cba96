"""What the manual of commit 211de3c shows is still there. Additions pass, and so does a listed break."""

import json
import tomllib
from pathlib import Path

import pytest

from tests.released import interface

HERE = Path(__file__).parent
PINNED = json.loads((HERE / "interface.json").read_text("utf-8"))
BREAKS = tomllib.loads((HERE / "breaks.toml").read_text("utf-8"))


def broken_calls(released, current):
    """Name what would stop a call that was written against the released parameters."""
    defaults = {name: default for name, _, default in current}
    before, now = ([name for name, kind, _ in some if "POSITIONAL" in kind] for some in (released, current))
    problems = [] if now[: len(before)] == before else ["the order"]
    for name, _, default in released:
        if name not in defaults or default not in (None, defaults[name]):
            problems.append(name)
    known = {name for name, *_ in released}
    required = [name for name, kind, default in current if default is None and not kind.startswith("VAR")]
    return problems + [name for name in required if name not in known]


def changed_default(released, current):
    return [] if released == current else ["its default"]


def lost_entries(released, current):
    return [name for name in released if name not in current]


CHECKS = {
    "names": broken_calls,
    "commands": changed_default,
    "catalogues": lost_entries,
    "files": lost_entries,
}


@pytest.mark.parametrize("part", PINNED)
def test_only_the_listed_promises_are_broken(part):
    current, broken = interface.PARTS[part](), []
    for name, released in PINNED[part].items():
        problems = CHECKS[part](released, current[name]) if name in current else ["gone"]
        broken += [f"{name}: {problem}" for problem in problems]
    assert sorted(broken) == sorted(BREAKS[part]), f"List a deliberate break under [{part}] in breaks.toml."


def test_the_columns_of_a_file_for_other_tools_keep_their_places():
    for name, current in interface.PARTS["files"]().items():
        if name.endswith(".tsv"):
            kept = [column for column in PINNED["files"].get(name, ()) if column in current]
            assert current[: len(kept)] == kept, name


def test_each_break_is_in_the_changelog():
    changelog = (HERE.parents[1] / "CHANGELOG.md").read_text("utf-8")
    assert [words for part in BREAKS.values() for words in part.values() if words not in changelog] == []


def test_pytest_keeps_its_flag(request):
    assert request.config.getoption("--lvreml-accept") is False


@pytest.mark.parametrize(
    ("changed", "problems"),
    [
        (lambda a, b=1, c=2, *, d=3: None, []),
        (lambda a, c=2, b=1: None, ["the order"]),
        (lambda a, b=2: None, ["b"]),
        (lambda a, b: None, ["b"]),
        (lambda a: None, ["the order", "b"]),
        (lambda a, b=1, *, c: None, ["c"]),
    ],
)
def test_only_additions_with_defaults_pass(changed, problems):
    assert broken_calls(interface.parameters(lambda a, b=1: None), interface.parameters(changed)) == problems
