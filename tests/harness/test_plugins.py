import importlib
import json
import subprocess
import sys

import pytest

import lvreml
from lvreml import InputError
from lvreml.harness import Simulation
from lvreml.harness.plugins import load_function
from tests.helpers import compare_here


@pytest.fixture(autouse=True)
def own_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


def write(folder, files):
    for name, source in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(source)


MINE = "def fit(): return 'mine'"
LAYOUTS = {
    "package": ("NAME.lfmm:fit", {"NAME/__init__.py": "", "NAME/lfmm.py": MINE}),
    "bare folder": ("NAME.lfmm:fit", {"NAME/lfmm.py": "from .sva import fit", "NAME/sva.py": MINE}),
    "imports itself": ("NAME:fit", {"NAME/__init__.py": "from NAME.io import fit", "NAME/io.py": MINE}),
    "sibling": ("a.py:fit", {"a.py": "from NAME import lfmm\nfit = lfmm.fit", "NAME/lfmm.py": MINE}),
    "late": ("a.py:fit", {"a.py": "def fit():\n import NAME\n return NAME.fit()", "NAME.py": MINE}),
}


TAKEN = ["baselines", "lvreml", "json", "colorsys"]


def laid_out(folder, layout, name):
    reference, files = LAYOUTS[layout]
    write(folder, {file.replace("NAME", name): text.replace("NAME", name) for file, text in files.items()})
    return reference.replace("NAME", name)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_user_s_code_loads_in_any_layout(tmp_path, layout):
    reference = laid_out(tmp_path, layout, f"users_{layout.replace(' ', '_')}")
    assert [load_function(reference, tmp_path)() for _ in range(2)] == ["mine", "mine"]


@pytest.mark.parametrize("name", TAKEN)
def test_a_single_file_runs_whatever_its_name_and_the_other_stays(tmp_path, monkeypatch, name):
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)  # installed, but not imported yet
    write(tmp_path, {f"{name}.py": MINE})
    assert load_function(f"{name}:fit", tmp_path)() == "mine"
    assert not importlib.import_module(name).__file__.startswith(str(tmp_path))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", TAKEN[1:])
def test_a_package_or_a_sibling_with_a_taken_name_is_refused(tmp_path, monkeypatch, name, layout):
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)
    monkeypatch.chdir(tmp_path)
    reference = laid_out(tmp_path, layout, name)
    for attempt in load_function, lambda method: compare_here(method, "model"):
        with pytest.raises(InputError, match=f"Rename your {name}"):
            attempt(reference)


def test_a_module_may_have_the_name_of_one_built_into_python(tmp_path):
    write(tmp_path, {"time.py": "import time\ndef fit(): return time.gmtime(0).tm_year"})
    assert load_function("time:fit", tmp_path)() == 1970


def test_what_the_user_s_folder_lacks_is_ours(tmp_path):
    write(tmp_path, {"lvreml.py": "", "baselines/mine.py": "from baselines.sva import fit"})
    assert load_function("lvreml.reference:fit", tmp_path).__module__ == "lvreml.reference"
    assert load_function("baselines/mine.py:fit", tmp_path).__module__ == "baselines.sva"


STUDY = """
import sys, lvreml
from lvreml.harness import Simulation
from {} import fit

methods = {{"given": fit, "named": fit.__module__ + ":fit", "ours": "lfmm"}}
data = Simulation(samples=30, genes=80, factors=2)
print(lvreml.compare(methods, data, n_factors=2, metrics=["span_recovery"]).runs.span_recovery.tolist())
assert not [name for name in sys.modules if name.endswith(".panama")]
"""
WEAKEST = "import numpy as np\ndef fit(Y, Z, p): return np.linalg.svd(Y)[0][:, 20 : 20 + p]"


@pytest.mark.slow
@pytest.mark.parametrize("module", ["baselines", "baselines.lfmm"])
def test_a_script_compares_its_own_baselines_with_ours(tmp_path, module):
    write(tmp_path, {"study.py": STUDY.format(module), f"{module.replace('.', '/')}.py": WEAKEST})
    given, named, ours = json.loads(subprocess.check_output([sys.executable, "study.py"], cwd=tmp_path))
    assert given == named < 0.3 and ours > 0.7


@pytest.mark.slow
def test_the_command_runs_a_user_s_folder_of_baselines(tmp_path):
    write(tmp_path, {"baselines/lfmm.py": WEAKEST})
    flags = "--methods baselines.lfmm:fit,lfmm --n-factors 2 --metrics span_recovery --no-claims --no-page"
    subprocess.run([sys.executable, "-Pm", "lvreml", "compare", *flags.split()], cwd=tmp_path, check=True)
    theirs, ours = json.loads((tmp_path / "out/results.json").read_text())["runs"]
    assert theirs["span_recovery"] < 0.05 < ours["span_recovery"]


def two_versions(folder):
    for name, first in ("a", 0), ("b", 20):
        sibling = WEAKEST.replace("20", str(first))
        write(folder / name, {"its_sibling.py": sibling, "mine.py": "from its_sibling import fit"})
    return [f"{folder / name}/mine.py:fit" for name in "ab"]


@pytest.mark.slow
def test_each_file_of_a_study_imports_the_sibling_in_its_own_folder(tmp_path):
    data = Simulation(samples=30, genes=80, factors=2, covariates=0)
    a, b = lvreml.compare(
        two_versions(tmp_path), data, n_factors=2, metrics="span_recovery"
    ).runs.span_recovery
    assert a > 0.7 and b < 0.3


def test_one_process_never_takes_one_folder_s_sibling_for_another_s(tmp_path):
    a, b = two_versions(tmp_path)
    load_function(a)
    with pytest.raises(InputError, match="Rename your its_sibling"):
        load_function(b)
    del sys.modules["its_sibling"]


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
