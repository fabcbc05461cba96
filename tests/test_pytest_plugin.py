"""The fixture, as a user's project meets it."""

import os
import subprocess
import sys
import zlib
from types import SimpleNamespace

import pytest

import lvreml
from lvreml.harness import Simulation
from lvreml.pytest_plugin import _accept, _own_record
from lvreml.report.comparison import GateWarning
from tests.helpers import compare_here
from tests.test_installing import PROJECT

ENTRY_POINT = PROJECT["entry-points"]["pytest11"]["lvreml"]
TEST = """
import os, numpy as np, lvreml

def mine(Y, Z, p):
    first = {"": 0, "worse": 9, "crash": None}[os.environ["STATE"]]
    return np.linalg.svd(Y, full_matrices=False)[0][:, first : first + p]

def test_mine(lvreml_gate):
    data = lvreml.harness.Simulation(samples=20, genes=50)
    lvreml_gate(lvreml.compare(mine, data, n_factors=2, isolate=False))
"""


def pytest_in(folder, *flags, state=""):
    command = sys.executable, "-m", "pytest", "-q", *flags
    environment = os.environ | {"STATE": state}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.slow
def test_only_the_flag_writes_a_record_and_never_a_crash(tmp_path, lean_pytest):
    (tmp_path / "test_it.py").write_text(TEST.replace("np, lvreml", "np, lvreml.harness"))
    record = tmp_path / "records/test_it/test_mine.json"
    first = pytest_in(tmp_path)
    assert first.returncode == 1 and "--lvreml-accept" in first.stdout and not record.exists()
    assert pytest_in(tmp_path, "--lvreml-accept").returncode == 0
    accepted = record.read_bytes()
    worse = pytest_in(tmp_path, state="worse")
    assert worse.returncode == 1 and "net_span_recovery went from" in worse.stdout
    assert pytest_in(tmp_path, "--lvreml-accept", state="crash").returncode == 1
    assert record.read_bytes() == accepted


def study(first):
    return compare_here(
        {"mine": lambda Y, Z, p: Y[:, first : first + p]}, Simulation(samples=20, genes=50), n_factors=2
    )


def test_a_record_that_this_process_saved_over_does_not_pass_it(tmp_path, lvreml_gate):
    good, bad = sorted((study(0), study(7)), key=lambda one: -one.runs["factor_r_squared"][0])
    good.save(tmp_path / "first")
    (tmp_path / "first").rename(record := tmp_path / "record")  # as an earlier process would leave it
    bad.save(record)
    with pytest.warns(GateWarning, match="itself"), pytest.raises(lvreml.RegressionError, match="saved over"):
        bad.gate(record)
    with pytest.raises(pytest.fail.Exception, match="saved over its record"):
        lvreml_gate(bad, record)


def test_accepting_leaves_a_record_alone_if_only_its_times_differ(tmp_path):
    path = tmp_path / "record.json"
    _accept(study(0), path, None)
    accepted, slower = path.read_bytes(), lvreml.Comparison(study(0).results)
    slower.results["runs"][0]["seconds"] = 60.0
    _accept(slower, path, None)
    assert path.read_bytes() == accepted
    _accept(slower, path, max_slowdown=2)  # or the test could never pass again
    assert lvreml.Comparison.load(path).runs["seconds"][0] == 60
    _accept(other := study(7), path, None)
    assert lvreml.Comparison.load(path).runs.equals(other.runs)


def test_loading_the_plugin_loads_no_numpy():
    check = "import sys, lvreml.pytest_plugin; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_the_entry_point_imports_no_lvreml_and_needs_little_of_pytest():
    """pytest 6 has no `pytest.Parser`. This stand-in has nothing but `fixture`."""
    check = (
        "import sys, types; sys.modules['pytest'] = types.SimpleNamespace(fixture=lambda f: f); "
        f"import {ENTRY_POINT}; sys.exit('lvreml' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_a_project_keeps_its_own_lvreml(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    (tmp_path / "lvreml.py").write_text("MINE = True")
    (tmp_path / "test_it.py").write_text(
        "import lvreml\ndef test_mine(): assert lvreml.MINE\ndef test_gate(lvreml_gate): pass"
    )
    printed = pytest_in(tmp_path, "-p", ENTRY_POINT).stdout
    assert "1 passed, 1 error" in printed and "own `lvreml` hides" in printed


@pytest.mark.parametrize(
    ("call", "name"), [(1, "test_it@near"), (1, "test_it@far_near"), (2, "test_it@near.2")]
)
def test_a_record_that_a_release_named_with_its_group_is_found(tmp_path, call, name):
    marks = [SimpleNamespace(args=("near",)), SimpleNamespace(args=(), kwargs={"name": "far"})]
    node = SimpleNamespace(name="test_it", listchain=list, iter_markers=lambda _: marks)
    request = SimpleNamespace(node=node, path=tmp_path / "test_all.py")
    current = _own_record(request, call)
    released = current.with_name(f"{name.replace('@', '_')}-{zlib.crc32(name.encode()):08x}.json")
    released.parent.mkdir(parents=True)
    released.touch()
    assert _own_record(request, call) == released
    current.touch()
    assert _own_record(request, call) == current


class TestGrouped:
    @pytest.mark.parametrize("case", ["a/b"])
    def test_a_record_s_name_ignores_the_group_that_xdist_appends(self, request, monkeypatch, case):
        plain = _own_record(request, 1)
        monkeypatch.setattr(type(request.node), "nodeid", request.node.nodeid + "@slow")
        assert _own_record(request, 1) == plain and plain.name.startswith("TestGrouped.test_a_record")
        monkeypatch.undo()
