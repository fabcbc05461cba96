import importlib
import pickle

import pytest

import lvreml
from lvreml.aliases import MOVED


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
