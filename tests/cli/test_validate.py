import shlex
from xml.etree import ElementTree

import pytest

from lvreml import InputError
from lvreml.harness import authors
from lvreml.harness.claims import CLAIMS

WRONG = """
from tests.properties.wrong_solvers import solve

def fit(C, Z, p):
    return solve(C, Z, p, "weak condition")
"""


def test_a_passing_run_prints_a_line_a_claim(lvreml_command):
    finished = lvreml_command("validate", "--method", "auto", "--method", "exact", "--examples", 40)
    lines = [line.split() for line in finished.out.splitlines() if line.strip().endswith("pass")]
    assert [line[0] for line in lines] == [claim.name for claim in CLAIMS]
    suite = ElementTree.parse(finished.folder / "junit.xml").find("testsuite")
    assert (suite.get("failures"), len(suite)) == ("0", len(finished.json()["claims"]))


def test_a_failure_is_saved_and_its_printed_command_replays_it(lvreml_command, tmp_path):
    (tmp_path / "wrong.py").write_text(WRONG)
    finished = lvreml_command(
        "validate", "--method", f"{tmp_path}/wrong.py:fit", "--claim", "valid-psi", code=1
    )
    [command] = [line for line in finished.out.splitlines() if "--replay" in line]
    assert "negative eigenvalue" in ElementTree.parse(finished.folder / "junit.xml").find(".//failure").get(
        "message"
    )
    assert "negative eigenvalue" in lvreml_command(*shlex.split(command)[1:], code=1).out
    (tmp_path / "wrong.py").write_text(WRONG.replace('"weak condition"', "None"))
    assert "1 of 1 claims hold" in lvreml_command(*shlex.split(command)[1:]).out


def test_the_authors_package_returns_an_invalid_psi(lvreml_command):
    try:
        authors.function("lvreml")
    except InputError as error:
        pytest.skip(str(error))
    finished = lvreml_command(
        "validate", "--method", "lvreml.harness.authors:lvreml", "--claim", "valid-psi", code=1
    )
    [claim] = finished.json()["claims"]
    assert claim["failures"] > claim["failures_without_a_model"] > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--method", "absent:fit"], "Cannot import absent"),
        (["--method", "math:fit"], "no function 'fit'"),
        (["--claim", "orthogonal"], "Did you mean orthogonality"),
        (["--replay", "nowhere.json"], "Cannot read"),
    ],
)
def test_bad_input_exits_with_2(lvreml_command, arguments, message):
    assert message in lvreml_command("validate", *arguments, code=2).err
