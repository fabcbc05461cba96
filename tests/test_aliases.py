import importlib
import pickle
import re
from pathlib import Path

import pytest

import lvreml
from lvreml.aliases import MOVED, RENAMED


@pytest.mark.parametrize("old", [old for old, parts in MOVED.items() if len(parts) == 1])
def test_an_old_path_is_the_very_module_that_moved(old):
    assert importlib.import_module(f"lvreml.{old}") is importlib.import_module(f"lvreml.{MOVED[old][0]}")


def test_an_old_path_works_as_an_attribute_and_in_a_pickle():
    assert lvreml.model.errors.InputError is lvreml.InputError
    assert pickle.loads(b"clvreml.model.errors\nInputError\n.") is lvreml.InputError


def test_a_path_that_never_was_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("lvreml.model.nothing")
    assert not hasattr(lvreml.model, "nothing")


@pytest.mark.parametrize(("old", "name"), [(old, name) for old, names in RENAMED.items() for name in names])
def test_a_former_name_is_the_very_thing_that_was_renamed(old, name):
    home, new = RENAMED[old][name].split(":")
    found = getattr(importlib.import_module(f"lvreml.{old}"), name)
    assert found is vars(importlib.import_module(f"lvreml.{home}"))[new]


def test_no_module_of_the_package_imports_an_old_path():
    pattern = re.compile(rf"(from|import) lvreml\.({'|'.join(map(re.escape, MOVED))})\s")
    assert [
        path for path in Path(lvreml.__path__[0]).rglob("*.py") if pattern.search(path.read_text("utf-8"))
    ] == []
