import sys

import pytest

from lvreml import InputError
from lvreml.harness.plugins import load_function


@pytest.fixture(autouse=True)
def own_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


def test_each_file_imports_the_sibling_in_its_own_folder(tmp_path):
    for name in "ab":
        (tmp_path / name).mkdir()
        (tmp_path / name / "its_sibling.py").write_text(f"def fit(): return {name!r}")
        (tmp_path / name / "mine.py").write_text("from its_sibling import fit")
    assert [load_function(f"{name}/mine.py:fit", tmp_path)() for name in "aba"] == list("aba")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("\n1 / 0", r"ZeroDivisionError.*line 2 of .*mine\.py"),
        ("import absent", "No module named 'absent'. It must be installed"),
        ("def fit(", r"SyntaxError.*line 1"),
        (None, "No such file"),
    ],
)
def test_a_file_that_cannot_be_imported_says_where_it_failed(tmp_path, source, message):
    if source:
        (tmp_path / "mine.py").write_text(source)
    with pytest.raises(InputError, match=message):
        load_function("mine.py:fit", tmp_path)
