import itertools
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from lvreml import InputError
from lvreml.harness.children import CommandChild, Died, Raised, TimedOut, command
from lvreml.harness.children.process import Child

ECHO = """
import json, os, sys, time
print('loading {"ready": false}')
print(json.dumps({"ready": [True]}), flush=True)
for line in sys.stdin:
    request = json.loads(line)
    exec(request.pop("run", ""))
    print(json.dumps({"id": 0, "M": 1}))
    print("no newline {", end="")
    print(json.dumps(request), flush=True)
"""


@pytest.fixture
def echo():
    with CommandChild([sys.executable, "-S", "-c", ECHO]) as command:
        yield command


def test_doubles_come_back_exactly_through_other_output(echo, rng):
    M = rng.standard_normal((200, 50)) * 10.0 ** rng.integers(-300, 300, (200, 50))
    for sent in (M, M[:, :0], M[:1, :1]):
        assert_array_equal(echo.call({"M": sent}).array("M"), sent, strict=True)


def test_the_program_may_time_itself(echo, monkeypatch):
    assert echo.call({"seconds": 1234.5}).seconds == 1234.5
    readings = itertools.count(step=7.0)
    monkeypatch.setattr(command, "time", SimpleNamespace(perf_counter=readings.__next__))
    assert echo.call({"seconds": -1}).seconds == 14  # a stray line arrives before the reply


def test_a_reported_error_keeps_its_traceback(echo):
    with pytest.raises(Raised, match="singular") as caught:
        echo.call({"error": "singular", "traceback": ["solve(R)", "fit(C)"]})
    assert caught.value.details == "solve(R)\nfit(C)"


@pytest.mark.parametrize(("sent", "message"), [({}, "has no M"), ({"M": [[1], [2, 3]]}, "not a number")])
def test_a_missing_or_ragged_matrix_is_named(echo, sent, message):
    with pytest.raises(Raised, match=message):
        echo.call(sent).array("M")


@pytest.mark.parametrize(
    ("run", "kind", "message"),
    [
        ("print('last words'); sys.exit(0)", Died, "exit code 0"),
        ("print('last words', file=sys.stderr); os.abort()", Died, "signal 6"),
    ],
)
def test_a_death_comes_with_the_last_output_and_the_program_starts_again(echo, run, kind, message):
    with pytest.raises(kind, match=message) as caught:
        echo.call({"run": run})
    assert "last words" in caught.value.details
    assert echo.call({"M": 2}).array("M") == 2


def test_a_program_that_stops_reading_is_killed_at_the_limit():
    deaf = "import time; print('{\"ready\": true}', flush=True); time.sleep(600)"
    with CommandChild([sys.executable, "-S", "-c", deaf]) as command, pytest.raises(TimedOut):
        command.call({"M": np.ones(100_000)}, time_limit=0.1)


def test_a_program_that_never_gets_ready_says_so():
    with pytest.raises(Died, match=r"exit code 1\) before it was ready") as caught:
        CommandChild([sys.executable, "-S", "-c", "import absent"]).start()
    assert "No module named 'absent'" in caught.value.details


@pytest.mark.parametrize(("line", "message"), [("", "empty"), ("a 'b", "quotes"), ("./absent x", "no such")])
def test_a_command_that_cannot_run_is_bad_input(line, message):
    with pytest.raises(InputError, match=message):
        CommandChild(line)


@pytest.mark.parametrize(
    ("platform", "line", "words"),
    [
        (
            "win32",
            r'Rscript C:\work\new\solver.R "\\host\my data\"',
            [r"C:\work\new\solver.R", "\\\\host\\my data\\"],
        ),
        ("linux", r"Rscript my\ solver.R #1", ["my solver.R", "#1"]),
    ],
)
def test_a_backslash_parts_folders_on_windows_and_escapes_elsewhere(monkeypatch, platform, line, words):
    started = []
    monkeypatch.setattr(command, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr("shutil.which", lambda name: name)
    monkeypatch.setattr(Child, "__init__", lambda self, program, *_: started.append(program))
    CommandChild(line)
    CommandChild(command.joined_command(["Rscript", words[0]]))
    assert started == [["Rscript", *words], ["Rscript", words[0]]]
