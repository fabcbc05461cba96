"""A record of version 0.1.0 must not fail a user's unchanged method."""

import pytest

from lvreml.harness.study.gate import judge
from lvreml.harness.study.record import DataInfo, Record, RecordedMethod, Run, Settings

HELD_OUT, L = "held_out_likelihood", "log_likelihood"


def record(function, digests, **scores):
    return Record(
        [Run("d", 0, "a", 2, scores={HELD_OUT: 1.0, L: 1.0} | scores)],
        Settings(methods=(RecordedMethod("a", function),)),
        (DataInfo("d", True, 9, 9, 0, digests),),
    )


@pytest.mark.parametrize(
    ("function", "digests", "worse", "fails", "noted"),
    [
        ("mine:fit", {}, HELD_OUT, False, True),
        ("mine:fit", {}, L, True, True),
        ("mine:fit", {0: "x"}, HELD_OUT, True, False),
        ("lvreml", {}, HELD_OUT, True, False),
    ],
)
def test_only_a_users_old_held_out_likelihood_goes_unchecked(function, digests, worse, fails, noted):
    problems, lines = judge(record(function, {0: "x"}, **{worse: 0.0}), record(function, digests))
    assert [worse in problem for problem in problems] == [True] * fails
    assert [line.endswith(f"{HELD_OUT} goes unchecked for your own methods.") for line in lines] == [
        noted
    ] * (not digests)
