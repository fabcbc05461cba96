import re
import shlex
import sys
from xml.etree import ElementTree

import pytest

from lvreml import InputError
from lvreml.harness import authors
from lvreml.harness.claims import CLAIMS

SMALL = "--max-n", 40
ONE_CLAIM = "--claim", "model-form", "--examples", 3, *SMALL

WRONG = """
from tests.properties.right_solvers import as_floats
from tests.properties.wrong_solvers import WRONG_NUMBERS, reference

fit = as_floats(WRONG_NUMBERS["weak condition"])
"""

TAKES_RHO = """
import json, sys, numpy as np
from lvreml.harness.validation.own_solvers import own_solver

print('{"ready": true}', flush=True)
for asked in map(json.loads, sys.stdin):
    print(*asked, file=open(__file__ + ".log", "a"), flush=True)
    target = asked["rho" if "rho" in asked else "p"]
    parts = own_solver("dense").function(np.array(asked["C"]), np.array(asked["Z"]), target)
    reply = dict(zip(["X", "alpha2", "B", "D", "sigma2", "K"], (np.asarray(part).tolist() for part in parts)))
    print(json.dumps(reply | {"id": asked["id"]}), flush=True)
"""


def method(folder, body, top=""):
    """Write a solver that runs `body`, and then gives the right answer."""
    lines = ["import ctypes, os, time", "from lvreml import reference", top, "def fit(C, Z, p):"]
    (folder / "mine.py").write_text("\n".join([*lines, f"    {body}", "    return reference.fit(C, Z, p)"]))
    return "--method", f"{folder}/mine.py:fit"


def junit_failure(finished):
    return ElementTree.parse(finished.folder / "junit.xml").find(".//failure")


@pytest.mark.slow
def test_a_passing_run_prints_a_line_a_claim(lvreml_command):
    finished = lvreml_command("validate", "--method", "auto", "--method", "exact", "--examples", 10, *SMALL)
    lines = [line.split() for line in finished.out.splitlines() if line.strip().endswith("pass")]
    assert [line[0] for line in lines] == [claim.name for claim in CLAIMS]
    assert re.search(r"exact was held against a proved maximum in 2\d of 24 cases", finished.out)
    suite = ElementTree.parse(finished.folder / "junit.xml").find("testsuite")
    assert (suite.get("failures"), len(suite)) == ("0", len(finished.json()["claims"]))


def test_the_sizes_are_stated_and_the_mathematics_is_not_counted(lvreml_command):
    finished = lvreml_command("validate", "--method", "lvreml.reference:fit", "--examples", 9, "--max-n", 150)
    assert re.search(r"n = 150 samples, d = \d\d covariates and p = 100 factors", finished.out)
    assert "21 of 21 claims hold" in finished.out
    results = finished.json()
    assert [claim["name"] for claim in results["mathematics"]] == ["centring", "gene-order"]
    assert (results["passed"], len(results["claims"])) == (True, 21)


def test_a_failure_is_saved_and_its_printed_command_replays_it(lvreml_command, tmp_path):
    (tmp_path / "wrong.py").write_text(WRONG)
    arguments = "--method", f"{tmp_path}/wrong.py:fit", "--claim", "valid-psi", "--examples", 30, *SMALL
    finished = lvreml_command("validate", *arguments, code=1)
    [command] = [line for line in finished.out.splitlines() if "--replay" in line]
    assert "1. σ² leaves out the directions" in finished.out and "See step 4 of" in finished.out
    assert "negative eigenvalue" in junit_failure(finished).get("message")
    assert "negative eigenvalue" in lvreml_command(*shlex.split(command)[1:], code=1).out
    (tmp_path / "wrong.py").write_text(WRONG + "fit = reference.fit")
    assert "1 of 1 claims hold" in lvreml_command(*shlex.split(command)[1:], out=finished.folder).out
    assert finished.json()["passed"] is False


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "top", "message"),
    [
        ("ctypes.string_at(0)", "", "signal 11"),
        ("ctypes.CDLL(None).exit(0)", "", "exit code 0"),
        ("pass", "os._exit(0)", "exit code 0) while it was being imported"),
        ("time.sleep(600)", "", "time limit of 0.2 s"),
    ],
)
def test_a_death_or_a_hang_fails_and_replaces_an_earlier_pass(lvreml_command, tmp_path, body, top, message):
    (tmp_path / "results.json").write_text('{"passed": true}')
    limit = 0.2 if "sleep" in body else 600
    arguments = *method(tmp_path, body, top), "--examples", 1, "--time-limit", limit, *SMALL
    finished = lvreml_command("validate", *arguments, out=tmp_path, code=1)
    results = finished.json()
    assert message in results["claims"][0]["explanation"]
    assert (results["passed"], {claim["verdict"] for claim in results["claims"]}) == (
        False,
        {"fail", "unfinished"},
    )
    assert "0 of 21 claims hold" in finished.out
    if "signal" in message:
        assert "line 5 in fit" in finished.out and "Extension modules" not in finished.out


def test_earlier_results_do_not_outlive_a_refused_run(lvreml_command, tmp_path):
    for name in ("results.json", "junit.xml", "notes.txt"):
        (tmp_path / name).write_text("earlier")
    lvreml_command("validate", "--claim", "absent", out=tmp_path, code=2)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "top", "words"),
    [
        ("return kept.setdefault((Z.shape, p), reference.fit(C, Z, p))", "kept = {}", "depends on earlier"),
        ("C = C * (1 + random.random())", "import random", "is not repeatable"),
    ],
)
def test_a_failing_call_is_repeated_in_a_fresh_process(lvreml_command, tmp_path, body, top, words):
    flags = *method(tmp_path, body, top), "--claim", "scaling,trace-identity", "--examples", 4, *SMALL
    finished = lvreml_command("validate", *flags, code=1)
    [cause] = finished.json()["verdicts"][0]["causes"]
    assert f"FAILS: the answer {words}" in finished.out and not cause["inputs"]
    lvreml_command(*shlex.split(cause["replay"])[1:], code=1)


def test_a_changed_argument_is_named(lvreml_command, tmp_path):
    finished = lvreml_command("validate", *method(tmp_path, "Z *= 2"), *ONE_CLAIM, code=1)
    assert "FAILS: the call changed its argument Z" in finished.out and "No result" not in finished.out


def test_an_exception_in_a_sibling_comes_with_its_traceback(lvreml_command, tmp_path):
    (tmp_path / "sibling.py").write_text("def step():\n    raise KeyError('rank')")
    finished = lvreml_command(
        "validate", *method(tmp_path, "step()", "from sibling import step"), *ONE_CLAIM, code=1
    )
    [claim] = finished.json()["claims"]
    assert "raised KeyError: 'rank'" in claim["explanation"]
    for text in (claim["traceback"], junit_failure(finished).text, finished.out):
        assert 'sibling.py", line 2, in step' in text


def test_a_program_is_asked_for_rho(lvreml_command, tmp_path):
    (tmp_path / "program.py").write_text(TAKES_RHO)
    arguments = "--command", shlex.join([sys.executable, str(tmp_path / "program.py")]), "--rho"
    finished = lvreml_command("validate", *arguments, "--claim", "smallest-count", "--examples", 10, *SMALL)
    assert finished.json()["claims"][0]["cases"] == (tmp_path / "program.py.log").read_text().count("rho") > 0


def test_a_program_that_exits_without_a_word_fails(lvreml_command):
    line = shlex.join([sys.executable, "-S", "-c", "pass"])
    finished = lvreml_command("validate", "--command", line, *ONE_CLAIM, code=1)
    assert "(exit code 0) before it was ready" in finished.out


def test_the_authors_package_returns_an_invalid_psi(lvreml_command):
    try:
        authors.function("lvreml")
    except InputError as error:
        pytest.skip(str(error))
    arguments = "--method", "lvreml.harness.authors:lvreml", "--claim", "valid-psi", "--examples", 150, *SMALL
    [claim] = lvreml_command("validate", *arguments, code=1).json()["claims"]
    assert claim["failures"] > claim["failures_without_a_model"] > 0


def test_a_refusal_is_said_once_and_can_be_declared(lvreml_command, tmp_path):
    arguments = "validate", *method(tmp_path, "assert p, 'no factors'"), "--examples", 9, *SMALL
    arguments += "--claim", "model-form,no-factors,no-covariates"
    finished = lvreml_command(*arguments, code=1)
    assert "every model that it returned was right, but it gave no result for p = 0 (raised" in finished.out
    assert (finished.out.count("Traceback"), finished.out.count("--replay")) == (1, 1)
    assert junit_failure(finished).get("message").startswith("No result for p = 0")
    assert "That left out" in lvreml_command(*arguments, "--unsupported", "p=0").out


def test_a_fault_on_data_is_explained_and_replayed(lvreml_command, tmp_path):
    flags = *method(tmp_path, "C = C @ C.T / len(C)"), "--from-data", "--claim", "trace-identity"
    finished = lvreml_command("validate", *flags, "--examples", 3, *SMALL, code=1)
    assert "It seems to centre nothing" in finished.out and "by the number of samples" in finished.out
    [cause] = finished.json()["verdicts"][0]["causes"]
    assert "tr K" in lvreml_command(*shlex.split(cause["replay"])[1:], code=1).out


def test_the_layout_reaches_the_child_process(lvreml_command, tmp_path):
    body = "assert C.flags.writeable and Z.flags.c_contiguous and Z.dtype == float"
    flags = "--claim", "model-form", "--examples", 10, *SMALL
    finished = lvreml_command("validate", *method(tmp_path, body), *flags, code=1)
    assert finished.json()["claims"][0]["failures"] == 5


@pytest.mark.slow
def test_a_whole_module_is_checked(lvreml_command, tmp_path):
    (tmp_path / "port.py").write_text(
        "from lvreml import compat\nfrom lvreml.compat import data_prep, lvreml\n"
        "def initial_screen(C, Z, vcut, verbose):\n    return compat.initial_screen(C, Z, vcut)"
    )
    finished = lvreml_command("validate", "--module", tmp_path / "port.py", "--examples", 9, *SMALL)
    assert "24 of 24 claims hold" in finished.out and "so not checked: loglike" in finished.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--method", "absent:fit"], "Cannot import absent"),
        (["--method", "math:fit"], "no function 'fit'"),
        (["--method", "lvreml.reference:fit", "--claim", "centring"], "only the mathematics"),
        (["--command", "absent-program"], "Cannot run absent-program"),
        (["--method", "absent.R:fit"], "Cannot find absent.R"),
        (["--claim", "orthogonal"], "Did you mean orthogonality"),
        (["--replay", "nowhere.json"], "Cannot read"),
        (["--module", "math"], "no function lvreml"),
        (["--method", "auto", "--center", "both"], "Add --from-data"),
        (["--method", "auto", "--unsupported", "q=1"], "Name a size"),
        (["--time-limit", "nan"], "positive number"),
    ],
)
def test_bad_input_exits_with_2(lvreml_command, arguments, message):
    assert message in lvreml_command("validate", "--examples", 2, *arguments, code=2).err
