import pytest
import scipy.stats

from lvreml.harness.study.gate import regressions
from lvreml.harness.study.summary import summarise, wins_and_losses


def run(method, seed, L, seconds=1.0, status="ok"):
    identity = {
        "data": "d",
        "seed": seed,
        "method": method,
        "n_factors": 2,
        "status": status,
        "reason": "why",
    }
    return identity | {"log_likelihood": L, "seconds": seconds, "noise_variance": None}


def test_pairing_finds_a_difference_that_the_seeds_spread_would_hide():
    levels = [10.0, 20, 60]
    runs = [run("a", i, L) for i, L in enumerate(levels)] + [
        run("b", i, L + 0.1, 3) for i, L in enumerate(levels)
    ]
    runs += [run("c", 0, 11.0), run("c", 1, 19.5), run("c", 2, None, None, "failed")]
    methods = [{"name": name, "function": name} for name in "abc"]
    summary = summarise(
        {"runs": runs, "settings": {"methods": methods, "metrics": ["log_likelihood", "seconds"]}}
    )
    means = summary.means.set_index(["metric", "method"]).loc["log_likelihood"]
    assert means.loc["a", "half"] == pytest.approx(
        scipy.stats.ttest_1samp(levels[:2], 0).confidence_interval().high - 15
    )
    assert means.loc["c", ["mean", "seeds"]].tolist() == [15.25, 2]
    assert means.loc["a", ["mean", "seeds"]].tolist() == [15, 2]
    assert wins_and_losses(summary, "d") == [
        {"method": "b", "better": ["Log-likelihood"], "worse": ["Seconds"]},
        {"method": "c", "better": [], "worse": []},
    ]


def test_the_gate_names_what_got_worse_or_went_missing():
    record = [run(name, 0, 5.0) for name in "abcde"]
    now = [run("a", 0, 4.99995), run("b", 0, 4.9), run("c", 0, 6.0), run("d", 0, None, None, "timeout")]
    problems = regressions(now, record)
    assert [problem[0] for problem in problems] == ["b", "d", "e"]
    assert "from 5 to 4.9" in problems[0] and "timeout" in problems[1]


def test_timings_gate_only_as_ratios_and_only_on_request():
    record = [run(name, 0, 5.0) for name in "ab"]
    assert regressions([run("a", 0, 5.0, 9), run("b", 0, 5.0, 9)], record, slowdown=2) == []
    uneven = [run("a", 0, 5.0, 3), run("b", 0, 5.0, 1)]
    assert regressions(uneven, record) == []
    assert regressions(uneven, record, slowdown=2)[0].startswith("a: 3.00× slower")
