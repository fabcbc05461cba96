"""The gate as a whole, and what it says when it refuses."""

from dataclasses import replace

import pytest

from lvreml import InputError
from lvreml.harness.metrics import METRICS, Metric
from lvreml.harness.study.comparable import differences, require_comparable
from lvreml.harness.study.design.definition import MethodSpec, Study
from lvreml.harness.study.gate import load_record, require_gateable, require_timeable
from lvreml.harness.study.record import DataInfo, Record, Run
from tests.helpers import judge, regressions

DATA = DataInfo("d", True, 30, 80, 2, {0: "digest"})
A = "a on d (p = 2, seed 0)"


def run(method="a", data="d", yardstick=1.0, **scores):
    return Run(data, 0, method, 2, scores={"seconds": 1.0} | scores, yardstick_seconds=yardstick)


def record(*runs, threads=1, data=DATA, **metrics):
    return Record(list(runs), Study(threads=threads), (data,), METRICS | metrics)


def test_the_gate_returns_the_regressions_and_what_it_could_not_check():
    was = record(run(log_likelihood=2))
    assert judge(was, was) == ([], [])
    now = record(run(log_likelihood=1), run("b"))
    problems, [blind, unscored, _] = judge(now, replace(was, data=(replace(DATA, digests={}),)))
    assert problems == [f"{A}: log_likelihood went from 2 to 1 (tolerance 0.0001)"]
    assert blind == (
        "The record predates digests and the yardstick, so it cannot show that data files still hold the "
        "same values, and times count only beside other methods'. Make a new record to check both."
    )
    assert "no score for 1 run" in unscored


def test_times_and_threads_count_only_under_a_limit():
    was, slower = record(run(log_likelihood=2)), run(log_likelihood=2, seconds=3)
    assert judge(record(slower, threads=2), was) == ([], [])
    assert "3.00× slower" in judge(record(slower), was, 2)[0][0]
    with pytest.raises(InputError, match="threads was 1 and is 2"):
        judge(record(slower, threads=2), was, 2)
    with pytest.raises(InputError, match="at least 1"):
        require_gateable(record(), was, 0.5)
    assert list(differences(record(threads=2), was)) == []


def test_a_users_metric_is_gated_by_todays_tolerance_and_missed_if_dropped():
    loose, tight = (Metric("mine", "Mine", "higher", tolerance, "") for tolerance in (5.0, 0.0))
    was = record(run(mine=2), mine=loose)
    assert judge(record(run(mine=1), mine=tight), was)[0] == [f"{A}: mine went from 2 to 1 (tolerance 0)"]
    assert judge(record(run()), was)[0] == [f"{A}: mine is missing (not measured)"]


def test_a_data_set_that_cannot_be_timed_hides_no_slowdown_on_the_next():
    was = [run(yardstick=None), run(data="e")]
    assert len(regressions([was[0], run(data="e", seconds=3)], was, 2)) == 2


def test_data_without_a_recorded_source_are_still_compared():
    other = replace(DATA, digests={0: "other"})
    with pytest.raises(InputError, match="digest differs"):
        judge(record(run(), data=other), record(run()))


def test_a_long_list_of_differences_is_cut_short():
    was, now = (
        Record([], Study(methods=(MethodSpec("m", "f", dict.fromkeys("abcdefg", value)),)))
        for value in (0, 1)
    )
    with pytest.raises(
        InputError, match=r"e was 0 and is 1 and 2 more\. Restore that, or make a new record\.$"
    ):
        require_comparable(now, was)


def test_a_refusal_ends_with_the_remedy(tmp_path):
    with pytest.raises(InputError, match=r"Pass the results\.json of an earlier comparison\.$"):
        load_record(tmp_path / "absent.json")
    for untimeable in (replace(run(), scores={}), run(yardstick=None)):
        with pytest.raises(InputError, match=r"^The record .*\. Record the comparison again\.$"):
            require_timeable([untimeable], 2)
