"""An earlier release's record gates where today's rules give the same study, and is refused elsewhere."""

from dataclasses import replace

import pytest

from lvreml import InputError
from lvreml.harness.study.design.definition import MethodSpec, Study
from lvreml.harness.study.record import DataInfo, Record, Run
from tests.helpers import judge

HELD_OUT, L, OVERLAP = "held_out_likelihood", "log_likelihood", "max_abs_cosine"


def record(function="pca", *, options=(), digests=True, name="a", random=None, **scores):
    return Record(
        [Run("d", 0, name, 2, scores={HELD_OUT: 1.0, L: 1.0} | scores, depends_on_seed=random)],
        Study(methods=(MethodSpec(name, function, dict(options)),)),
        (DataInfo("d", True, 9, 9, 0, {0: "x"} if digests else {}),),
    )


def early(record):
    return replace(record, early_rules=True)


@pytest.mark.parametrize(
    ("function", "digests", "worse", "fails", "noted"),
    [
        ("mine:fit", False, HELD_OUT, False, True),
        ("mine:fit", False, L, True, True),
        ("mine:fit", True, HELD_OUT, True, False),
        ("lvreml", False, HELD_OUT, True, False),
    ],
)
def test_only_a_users_old_held_out_likelihood_goes_unchecked(function, digests, worse, fails, noted):
    problems, lines = judge(record(function, **{worse: 0.0}), early(record(function, digests=digests)))
    assert [worse in problem for problem in problems] == [True] * fails
    assert any(line.endswith(f"unchecked: {HELD_OUT}.") for line in lines) == noted


@pytest.mark.parametrize(("before", "fails"), [(0.0, True), (0.1, False)])
def test_an_old_overlap_is_gated_only_where_it_was_zero(before, fails):
    problems, lines = judge(record(**{OVERLAP: 0.9}), early(record(**{OVERLAP: before})))
    assert (bool(problems), any(OVERLAP in line for line in lines)) == (fails, not fails)


@pytest.mark.parametrize(
    ("was", "now", "cause"),
    [
        (record("sva"), record("sva"), "a had other seeds"),
        (*[record("panama", options={"restarts": 1})] * 2, "a had other seeds"),
        (record("mine:fit"), record("mine:fit", random=True), "a had other seeds"),
        (record("known-only"), record("known-only", name="a [scaled]"), "the control a was not matched"),
        (replace(record(cis_power=1), raw_tests=True), record(cis_power=1), "tested on the raw Y"),
    ],
)
def test_a_study_that_ran_otherwise_then_is_refused(was, now, cause):
    with pytest.raises(InputError, match=f"{cause}.* Make a new record"):
        judge(now, early(was))
    assert judge(early(was), early(was))[0] == []


@pytest.mark.parametrize("function", ["panama", "known-only", "mine:fit"])
def test_any_other_gates(function):
    was = replace(early(record(function)), raw_tests=True)
    assert judge(record(function), was) == ([], [])
    assert judge(record(function, log_likelihood=0.0), was)[0]


@pytest.mark.parametrize(
    ("version", "settings", "early_rules", "raw_tests"),
    [
        ("0.1.0", {}, True, True),
        ("0.2.0", {"tested_on": "fitted"}, True, False),
        ("0.3.0", {"tested_on": "raw", "edition": 1}, True, True),
        ("0.3.0", {"tested_on": "fitted", "edition": 2}, False, False),
        ("0.4.0", {}, False, False),
    ],
)
def test_a_record_s_rules_are_read_from_what_its_release_stored(version, settings, early_rules, raw_tests):
    read = Record.from_results({"runs": [], "versions": {"lvreml": version}, "settings": settings})
    assert (read.early_rules, read.raw_tests) == (early_rules, raw_tests)
