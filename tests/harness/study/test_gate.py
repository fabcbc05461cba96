import json
import math
from dataclasses import replace

import pytest

from lvreml import InputError
from lvreml.harness.metrics import METRICS, Metric
from lvreml.harness.study.gate import judgement, load_record, require_timeable, unchecked
from lvreml.harness.study.record import Record, Run
from tests.helpers import regressions

L = "log_likelihood"
A = "a on d (p = 2, seed 0)"


def run(method="a", *, data="d", seed=0, p=2, yardstick=None, **scores):
    return Run(data, seed, method, p, scores=scores, yardstick_seconds=yardstick)


def stopped(status, method="a"):
    return Run("d", 0, method, 2, status, "why")


@pytest.mark.parametrize(
    ("name", "before", "within", "beyond"),
    [(L, 5.0, 4.99991, 4.99989), ("covariance_error", 0.5, 0.5009, 0.5011), ("cis_genes", 10, 8, 7.9)],
)
def test_a_score_may_worsen_by_its_tolerance_and_improve_by_any_amount(name, before, within, beyond):
    def problems(now):
        return regressions([run(**{name: now})], [run(**{name: before})])

    assert problems(before) == problems(within) == problems(before + 1000 * (before - beyond)) == []
    tolerance = METRICS[name].tolerance
    assert problems(beyond) == [f"{A}: {name} went from {before:g} to {beyond} (tolerance {tolerance:g})"]


def test_every_score_of_every_run_is_checked():
    record = [run(name, log_likelihood=1, span_recovery=1) for name in "ab"]
    now = [run(name, log_likelihood=0, span_recovery=0) for name in "ab"]
    assert len(regressions(now, record)) == 4


def test_costs_and_the_gap_are_not_gated():
    record = [run(seconds=1, peak_memory_mib=1, likelihood_gap=0)]
    assert regressions([run(seconds=9, likelihood_gap=9)], record) == []


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize("method", ["a", "new"])
def test_a_score_that_is_not_finite_fails_recorded_or_not(value, method):
    now = {"a": run(log_likelihood=5.0)} | {method: run(method, log_likelihood=value)}
    problems = regressions(list(now.values()), [run(log_likelihood=5.0)])
    assert problems[-1] == f"{method} on d (p = 2, seed 0): {L} = {value}"


@pytest.mark.parametrize("value", [math.nan, -math.inf])
def test_a_recorded_score_that_is_not_finite_approves_nothing(value):
    [problem] = regressions([run(log_likelihood=5.0)], [run(log_likelihood=value)])
    assert f"went from {value} to 5" in problem


def test_a_missing_metric_fails_with_its_reason():
    record = [run(span_recovery=0.0)]
    assert regressions([run()], record) == [f"{A}: span_recovery is missing (not measured)"]
    skipping = replace(run(), skipped={"span_recovery": "no truth"})
    assert regressions([skipping], record) == [f"{A}: span_recovery is missing (no truth)"]


@pytest.mark.parametrize("other", [{"data": "e"}, {"seed": 1}, {"p": 3}, {"p": None}, {"method": "b"}])
def test_no_other_run_stands_in_for_a_recorded_one(other):
    assert regressions([run(**other)], [run()]) == [f"{A}: missing"]


@pytest.mark.parametrize("status", ["failed", "timeout", "skipped"])
def test_a_recorded_run_must_finish(status):
    assert regressions([stopped(status)], [run()]) == [f"{A}: missing ({status}: why)"]


@pytest.mark.parametrize("status", ["failed", "timeout"])
@pytest.mark.parametrize("earlier", [[], [stopped("failed", "b")]])
def test_any_crash_fails_of_a_new_method_and_of_one_that_crashed_before(status, earlier):
    problems = regressions([run(), stopped(status, "b")], [run(), *earlier])
    assert problems == [f"b on d (p = 2, seed 0): {status}: why"]


def test_a_new_run_and_a_skip_that_was_one_before_pass():
    assert regressions([run(), run("b"), stopped("skipped", "c")], [run(), stopped("skipped", "c")]) == []


def test_a_users_metric_is_gated_in_its_own_direction():
    metrics = METRICS | {"mine": Metric("mine", "Mine", "lower", 0.0, "")}
    low, high = ([run(p=None, mine=value)] for value in (1, 2))
    assert regressions(low, high, metrics=metrics) == regressions(low, low, metrics=metrics) == []
    assert regressions(high, low, metrics=metrics) == [
        "a on d (its own p, seed 0): mine went from 1 to 2 (tolerance 0)"
    ]


def test_one_method_is_timed_against_the_yardstick():
    def problems(seconds, yardstick, limit=2):
        return regressions(
            [run(seconds=seconds, yardstick=yardstick)], [run(seconds=2, yardstick=0.5)], limit
        )

    assert problems(20, 5) == problems(4, 0.5) == problems(9, 0.5, None) == problems(2, 0.5, 1) == []
    assert problems(2, 0.125) == ["a: 4.00× slower than recorded on d, relative to the yardstick"]


def test_methods_that_slow_together_are_all_named():
    record, now = ([run(name, seconds=seconds, yardstick=1) for name in "ab"] for seconds in (1, 3))
    assert [problem[:8] for problem in regressions(now, record, 2)] == ["a: 3.00×", "b: 3.00×"]


def test_times_are_averaged_over_seeds_but_not_over_data_sets():
    def runs(*seconds):
        cells = zip("ddee", (0, 1, 0, 1), seconds, strict=True)
        return [run(data=data, seed=seed, seconds=time, yardstick=1) for data, seed, time in cells]

    [problem] = regressions(runs(3, 1, 9, 1), runs(1, 1, 1, 1), 2)
    assert problem.startswith("a: 3.00× slower than recorded on e")


def test_times_below_a_millisecond_count_as_one():
    record = [run(seconds=0, yardstick=1)]
    assert regressions([run(seconds=0.0019, yardstick=1)], record, 2) == []
    assert "3.00×" in regressions([run(seconds=0.003, yardstick=1)], record, 2)[0]
    assert regressions(record, record, 2) == []


@pytest.mark.parametrize(("old", "new"), [(None, None), (None, 1), (1, None)])
def test_without_a_yardstick_the_other_methods_stand_in(old, new):
    record = [run(name, seconds=1, yardstick=old) for name in "ab"]
    assert regressions([run(name, seconds=9, yardstick=new) for name in "ab"], record, 2) == []
    assert regressions([run(seconds=6, yardstick=new), run("b", seconds=2, yardstick=new)], record, 2) == [
        "a: 3.00× slower than recorded on d, relative to the other methods"
    ]


def test_a_time_that_cannot_be_judged_never_passes():
    timed, bare = [run(seconds=1, yardstick=1)], [run(seconds=1)]
    assert regressions([run()], timed, 2) == [f"{A}: seconds is missing"]
    assert (
        regressions(bare, timed, 2) == regressions(timed, bare, 2) == ["a: nothing to time it against on d"]
    )


@pytest.mark.parametrize(
    ("record", "limit", "message"),
    [
        ([run(seconds=1), run(seed=1, seconds=1, yardstick=1)], 2, "one method and no yardstick"),
        ([run(seconds=1, yardstick=1), run("b", yardstick=1)], 2, "lacks times"),
        *(([run(seconds=1, yardstick=1)], limit, "at least 1") for limit in (0, 0.99, math.nan, math.inf)),
    ],
)
def test_a_limit_that_nothing_could_exceed_is_refused(record, limit, message):
    with pytest.raises(InputError, match=message):
        require_timeable(record, limit)


def test_a_limit_needs_a_yardstick_or_a_second_method():
    def problems(*runs):
        return judgement(Record(list(runs)), Record(list(runs)), 1).problems

    assert problems(run(seconds=1, yardstick=1)) == problems(run(seconds=1), run("b", seconds=1)) == []
    with pytest.raises(InputError, match="one method and no yardstick"):
        problems(run(seconds=1))


def test_runs_with_no_recorded_score_are_counted():
    record = Record([run(log_likelihood=1), run("b", seconds=1), stopped("failed", "c")])
    assert unchecked(Record([run(), stopped("skipped", "e")]), record) == []
    assert unchecked(Record([run(name) for name in "abcd"]), record) == [
        "The record has no score for 3 runs: only a crash could fail there."
    ]


def stored(folder, runs):
    (folder / "r.json").write_text(json.dumps({"format": 1, "runs": runs}))
    return folder / "r.json"


def test_a_record_is_read_whole(tmp_path):
    runs = [replace(run(log_likelihood=1.5), details={"iterations": 3}), stopped("failed", "b")]
    path = stored(tmp_path, [one.row() for one in runs])
    assert load_record(path).runs == runs


@pytest.mark.parametrize(
    ("runs", "message"),
    [
        (None, "r.json has no valid list of runs"),
        ([3], "no valid list of runs"),
        ([run().row() | {L: "high"}], f"scores.{L}"),
        ([run().row() | {"status": None}], "status"),
        ([], "r.json cannot serve as a record: it has no finished run"),
        ([stopped("failed").row()], "no finished run"),
        ([run(log_likelihood=math.nan).row()], f"has {L} = nan"),
        ([run().row(), stopped("failed").row()], "appears twice"),
    ],
)
def test_a_record_that_could_hold_nothing_is_refused(tmp_path, runs, message):
    with pytest.raises(InputError, match=message):
        load_record(stored(tmp_path, runs))


def test_a_methods_details_cannot_pose_as_scores_or_columns():
    posing = replace(run(), details={L: 9.0, "status": "failed", "scores": {L: 9.0}, "sweeps": 3})
    assert Run.from_row(posing.row()) == replace(run(), details={"sweeps": 3})


def seeded(scores, **more):
    more = {"depends_on_seed": True} | more
    return [
        Run("d", seed, "a", 2, scores={"span_recovery": score}, **more) for seed, score in enumerate(scores)
    ]


@pytest.mark.parametrize(
    ("now", "fails"),
    [
        ([0.92, 0.88, 0.91, 0.87, 0.91], False),  # the same spread
        ([0.88, 0.87, 0.90, 0.86, 0.89], True),  # each a little lower
        ([0.1, 0.6, 0.5, 0.7, 0.92], True),  # far lower, and uneven
        ([0.92, 0.88, 0.1, 0.87, 0.91], True),  # noise on one seed
    ],
)
def test_a_random_method_is_held_to_its_spread_over_the_seeds(now, fails):
    before = [0.90, 0.89, 0.92, 0.88, 0.91]
    assert bool(regressions(seeded(now), seeded(before))) == fails
    assert regressions(seeded(now), seeded(before, depends_on_seed=False))
    assert regressions(seeded(now[:2]), seeded(before[:2]))


TIGHT = [0.990, 0.992, 0.989, 0.993, 0.991, 0.988, 0.990, 0.994, 0.992, 0.989]
WIDE = [0.5, 0.95, 0.6, 0.9, 0.85, 0.55, 0.8, 0.92, 0.65, 0.88]


@pytest.mark.parametrize(
    ("before", "moved", "fails"),
    [
        (TIGHT, {0: -0.2, 4: -0.2, 8: -0.2}, True),
        (TIGHT, {0: -0.2, 4: -0.2}, False),
        (WIDE, {1: -0.2, 3: -0.2, 4: -0.2, 7: -0.2}, True),  # only the pairing shows it
        (WIDE, {1: -0.2, 3: -0.2, 4: -0.2, 7: -0.2, 0: 0.2}, False),  # the record had a bad start too
    ],
)
def test_far_falls_under_some_seeds_fail_unless_bad_starts_explain_them(before, moved, fails):
    now = [score + moved.get(seed, 0.001 * (-1) ** seed) for seed, score in enumerate(before)]
    judged = judgement(Record(seeded(now)), Record(seeded(before)))
    assert len(judged.faults) == (len(moved) if fails else 0)
    assert any("seed 0): span_recovery went" in note for note in judged.unchecked) == (len(moved) == 2)


@pytest.mark.parametrize(
    ("before", "now", "fails"), [(3, 30, True), (30, 3, True), (3, 5, False), (0, 1, False), (0, 2, True)]
)
def test_a_methods_own_number_of_factors_may_move_only_a_little(before, now, fails):
    was, found = (Record([Run("d", 0, "a", None, factors_returned=count)]) for count in (before, now))
    judged = judgement(found, was)
    assert bool(judged.faults) == fails and f"{before} to {now}" in " ".join(
        judged.problems + judged.unchecked
    )


def test_a_wide_spread_is_named_and_scores_below_all_of_it_fail():
    before = seeded([0.3, 0.9, 0.9, 0.3, 0.9])
    assert "even a large loss could pass: a" in judgement(Record(before), Record(before)).unchecked[-1]
    assert regressions(seeded([0.2] * 5), before) and not regressions(
        seeded([0.9, 0.3, 0.3, 0.3, 0.9]), before
    )
