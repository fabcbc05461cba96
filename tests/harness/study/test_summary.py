"""Rankings, on runs that are written by hand."""

from itertools import combinations

import numpy as np
import pytest
import scipy.stats

from lvreml.harness.metrics import METRICS
from lvreml.harness.study.summary import summarise
from lvreml.harness.study.summary.differences import Difference, count_pairs
from lvreml.report import study_findings
from lvreml.report.advice import advise
from lvreml.report.leaderboard import leaderboard_table
from lvreml.report.study_tables import wins_and_losses

L, CV = "log_likelihood", "cv_likelihood"
LEVELS = [10.0, 20, 60, 30, 45, 5]


def advice(summary):
    return advise(summary.analyses["d"])


def findings(summary):
    return study_findings.findings(summary.analyses["d"])


def speed_up(summary):
    return study_findings.speed_up(summary.analyses["d"].observations.race)


def run(method, seed, score, seconds=1.0, status="ok", *, metric=L, p=2, **more):
    identity = {
        "data": "d",
        "seed": seed,
        "method": method,
        "n_factors": p,
        "status": status,
        "reason": "why",
    }
    return identity | {metric: score, "seconds": seconds, "noise_variance": None} | more


def series(method, scores, **more):
    """A run for each seed. A score of None is a crash."""
    return [
        run(method, seed, score, status="failed" if score is None else "ok", **more)
        for seed, score in enumerate(scores)
    ]


def summary_of(*groups, simulated=True, **settings):
    runs = [one for group in groups for one in group]
    methods = [{"name": name, "function": name} for name in dict.fromkeys(one["method"] for one in runs)]
    data = {"name": "d", "simulated": simulated, "n_samples": 9, "n_genes": 9, "n_covariates": 0}
    metrics = list({name for one in runs for name in one})
    return summarise(
        {"runs": runs, "data": [data], "settings": {"methods": methods, "metrics": metrics, **settings}}
    )


def ranking(summary, own=False):
    return summary.analyses["d"].board(summary.analyses["d"].headline, own)


def shifted(by):
    return (np.array(LEVELS) + by).tolist()


def test_pairing_finds_a_difference_that_the_seeds_spread_would_hide():
    summary = summary_of(series("a", LEVELS), series("b", shifted(0.1), seconds=3))
    means = summary.means.set_index(["metric", "method"]).loc[L]
    interval = scipy.stats.ttest_1samp(LEVELS, 0).confidence_interval()
    assert means.loc["a", "half"] == pytest.approx((interval.high - interval.low) / 2)
    assert wins_and_losses(summary, "d") == [
        {"method": "b", "better": ["Log-likelihood"], "worse": ["Seconds"]}
    ]
    assert ranking(summary).marks() == {"b": "best", "a": "trails"}


@pytest.mark.parametrize("gaps", [[3, -2, 4, -1, 2, -3], [5e-5] * 6, [0] * 6])
def test_a_gap_within_its_interval_or_the_tolerance_gives_no_verdict(gaps):
    summary = summary_of(series("a", LEVELS, metric=CV), series("b", shifted(gaps), metric=CV))
    assert set(ranking(summary).marks().values()) == {""} and set(summary.differences["verdict"]) == {"tie"}
    assert findings(summary) == [] and "Behind" not in str(advice(summary))


def test_crashing_on_the_hard_seeds_gains_nothing():
    easy = [level if level > 40 else None for level in LEVELS]
    summary = summary_of(series("sound", LEVELS, metric=CV), series("crashes", easy, metric=CV))
    means = summary.means[summary.means["metric"] == CV]
    assert means[["mean", "seeds"]].to_numpy().tolist() == [[np.mean(LEVELS), 6], [52.5, 2]]
    assert set(summary.differences["verdict"]) == {"tie"}
    assert ranking(summary).marks() == {"sound": "", "crashes": "failed runs"}
    assert advice(summary).choice == "There is no other method to compare with."
    assert "crashes is not ranked: it failed 4 of 6 runs." in advice(summary).reasons
    assert findings(summary) == ["No result: crashes in 4 runs."]


def test_skipping_the_hard_seeds_gains_nothing_either():
    choosy = [
        run("b", i, level + 1, status="ok" if level > 20 else "skipped") for i, level in enumerate(LEVELS)
    ]
    assert [one.method for one in ranking(summary_of(series("a", LEVELS), choosy)).ranked] == ["a"]


def test_a_method_that_always_fails_leaves_the_others_their_seeds():
    found = ranking(summary_of(series("a", LEVELS), series("b", shifted(1)), series("c", [None] * 6)))
    assert found.seeds == 6 and found.marks() == {"b": "best", "a": "trails"}


def test_without_a_common_seed_nothing_is_chosen():
    summary = summary_of(series("a", [1, None]), series("b", [None, 2]))
    assert summary.differences.empty and advice(summary).choice == "No method can be recommended."


STEADY, WOBBLY = [0.1, -0.1] * 5, [1, -1] * 5


@pytest.mark.parametrize(
    ("by_fold", "by_half", "verdict"),
    [
        ([1, 1.1, 0.9, 1, 1], STEADY, "better"),
        ([1, 1.1, 0.9, 1, 1], WOBBLY, "tie"),
        ([1, 1.1, 0.9, 1, 1], None, "tie"),
        ([1, 1.1, 0.9, 1, 1], [0] * 9 + [0.5], "tie"),  # the rare second optimum
        ([9, -1, -1, -1, -1], [0] * 10, "tie"),  # too few samples in a half to find anything
    ],
)
def test_on_one_data_set_a_lead_must_hold_over_halves_of_the_samples_and_over_the_genes(
    by_fold, by_half, verdict
):
    def scored(name, folds, halves):
        return run(
            name, 0, np.mean(folds), metric=CV, parts={CV: list(folds)}, halves={CV: halves} if halves else {}
        )

    runs = [scored("a", LEVELS[:5], [0] * 10), scored("b", np.add(LEVELS[:5], by_fold), by_half)]
    assert summary_of(runs, simulated=False).differences.set_index("metric").loc[CV, "verdict"] == verdict


@pytest.mark.parametrize(("methods", "needed"), [(2, 3), (3, 4), (5, 5), (8, 6), (15, 7)])
def test_with_too_few_seeds_the_advice_says_how_many_a_verdict_needs(methods, needed):
    def summary(seeds):
        return summary_of(*(series(f"m{i}", [100.0 * (i == 0)] * seeds) for i in range(methods)))

    assert f"needs at least {needed} seeds" in advice(summary(needed - 1)).choice
    assert not ranking(summary(needed - 1)).trailing and len(ranking(summary(needed)).trailing) == methods - 1


@pytest.mark.parametrize("seeds", [1, 4])
def test_one_number_gives_no_verdict_however_often_it_is_repeated(seeds):
    summary = summary_of(series("a", [1] * seeds), series("b", [2] * seeds), simulated=False)
    assert not ranking(summary).trailing and advice(summary).choice.startswith("No choice")


@pytest.mark.parametrize(
    ("metric", "ours", "theirs", "verdict"),
    [
        ("seconds", 1, 1.2, "tie"),
        ("seconds", 1, 1.3, "worse"),
        ("seconds", 1e-4, 9e-4, "tie"),
        ("peak_memory_mib", 0, 1.5, "tie"),
        ("peak_memory_mib", 20, 2, "better"),
    ],
)
def test_costs_tie_within_a_quarter_and_below_what_can_be_measured(metric, ours, theirs, verdict):
    summary = summary_of(series("a", LEVELS, **{metric: ours}), series("b", LEVELS, **{metric: theirs}))
    assert summary.differences.set_index("metric").loc[metric, "verdict"] == verdict


def test_time_decides_between_methods_that_score_alike():
    found = advice(summary_of(series("slow", LEVELS, seconds=9), series("quick", LEVELS)))
    assert found.choice == "Choose quick with 2 factors." and "1 s, against 9 s for slow" in str(found)


def test_one_slow_timing_decides_nothing():
    folds = {"halves": {CV: LEVELS}, "metric": CV}
    summary = summary_of([run("a", 0, 1, seconds=3, **folds), run("b", 0, 1, **folds)], simulated=False)
    assert advice(summary).choice == "Choose a with 2 factors, or b with 2 factors."


def test_a_liberal_method_cannot_win():
    def power(name, gain, rate):
        return series(
            name, (np.array(LEVELS) / 100 + gain).tolist(), metric="cis_power", false_discovery_rate=rate
        )

    summary = summary_of(power("sound", 0, 0.05), power("liberal", 0.2, 0.09))
    assert ranking(summary).marks() == {"liberal": "liberal", "sound": ""}
    assert advice(summary).choice == "There is no other method to compare with."


def test_a_control_never_wins_and_one_that_is_not_beaten_is_named():
    summary = summary_of(series("a", LEVELS), series("truth", shifted(9)), series("random", LEVELS))
    assert [one.method for one in ranking(summary).ranked] == ["a"]
    assert advice(summary).choice.startswith("No method is shown to do better than random here.")


def test_hindsight_and_a_methods_own_choice_are_ranked_apart():
    summary = summary_of(
        series("a", shifted(1)),
        series("a", shifted(3), p=5),
        series("a", LEVELS, p=None, factors_returned=9),
        series("b", shifted(2)),
        series("b", shifted(1), p=5),
        series("b", shifted(2), p=None, factors_returned=2),
    )
    places = [
        [(one.method, one.counts[0]) for one in ranking(summary, own).standings] for own in (False, True)
    ]
    assert places == [[("a", 5), ("b", 2)], [("b", 2), ("a", 9)]]
    assert "More may be better still. Left to choose, a takes 9 factors" in str(advice(summary))


def test_a_methods_own_p_is_advised_where_it_beats_those_given():
    own = series("a", shifted(2), p=None, factors_returned=9)
    found = advice(summary_of(series("a", shifted(1)), own, series("b", LEVELS)))
    assert (
        found.choice == "Choose a with its own number of factors."
        and "takes 9 factors, and scores 30.33" in str(found)
    )


def test_a_loss_at_a_methods_own_p_is_stated():
    def own(name, trans):
        return series(name, LEVELS, metric="cis_power", p=None, factors_returned=7, trans_power=trans)

    summary = summary_of(own("a", 0.0), own("b", 0.5))
    assert advice(summary).reasons[-1] == "Left to choose its factors, a trails on trans power."
    assert findings(summary) == [
        "Trans power, when each method chooses its factors: best for b, 0.5 with 7 factors; a trails."
    ]


def test_the_study_may_name_the_metric_to_rank_by():
    groups = series("a", shifted(1), metric=CV, seconds=5), series("b", LEVELS, metric=CV)
    assert ranking(summary_of(*groups)).marks()["a"] == "best"
    assert ranking(summary_of(*groups, rank_by="seconds")).marks()["b"] == "best"


def grid(method, means):
    """Runs at each p, which None leaves to the method."""
    return [
        one for p, by in means.items() for one in series(method, shifted(by), p=p, factors_returned=p or 7)
    ]


@pytest.mark.parametrize(
    ("means", "caveat"),
    [
        ({2: 0, 4: 2, 8: 1}, ""),
        ({2: 0, 4: 1, 8: 2}, "end of the grid"),
        ({2: 2, 4: 1, 8: 0}, "end of the grid"),
        ({1: 2, 4: 1, 8: 0}, ""),
        ({2: 0, 4: 2, 8: 1, None: 2}, ""),
        ({2: 0, 4: 2, 8: 1, None: 3}, "its own p does better"),
        ({4: 1}, ""),
    ],
)
def test_a_p_that_may_not_be_the_best_is_not_called_so(means, caveat):
    summary = summary_of(grid("a", means), grid("b", dict.fromkeys(means, -5)))
    assert ranking(summary).of("a").caveat == caveat
    assert ("(" in leaderboard_table([summary.analyses["d"]])[0].rows[1][1].note) == bool(caveat)


def test_a_lucky_p_beats_nobody():
    gaps = np.array([1.9, 0.2, 1.5, 0.4, 1.3, 0.7])
    rival = [one for p in range(2, 12) for one in series("b", LEVELS, p=p)]
    lucky = [
        one
        for p in range(2, 12)
        for one in series("a", shifted(gaps if p == 5 else 2 * (-1) ** np.arange(p, p + 6)), p=p)
    ]
    assert ranking(summary_of(lucky[18:24], rival)).marks() == {"a": "best", "b": "trails"}
    assert ranking(summary_of(lucky, rival)).marks() == {"a": "", "b": ""}


def test_on_fixed_data_the_spread_over_seeds_counts():
    def folds(method, offsets):
        return [
            run(
                method,
                seed,
                30 + by,
                metric=CV,
                parts={CV: [level + by for level in (10, 20, 60)]},
                halves={CV: [0] * 10},
            )
            for seed, by in enumerate(offsets)
        ]

    summary = summary_of(folds("a", [0] * 5), folds("b", [3, -2, 4, -1, 2]), simulated=False)
    assert summary.differences.set_index("metric").loc[CV, "verdict"] == "tie"


def test_a_large_lead_under_a_third_of_the_seeds_counts_and_has_its_p_value():
    plain, robust = [0.2, 0.975, 0.975] * 10, [0.97] * 30
    summary = summary_of(series("plain", plain, metric=CV), series("robust", robust, metric=CV))
    row = summary.differences.set_index("metric").loc[CV]
    assert row["verdict"] == "better"
    assert row["p_value"] == pytest.approx(scipy.stats.ttest_rel(plain, robust).pvalue)


def test_near_copies_of_a_method_cost_a_verdict_less_than_distinct_rivals_do():
    rng = np.random.default_rng(0)

    def effective(scores):
        runs = [series(str(i), one, metric=CV) for i, one in enumerate(scores)]
        samples = summary_of(*runs).analyses["d"].sheet.samples(METRICS[CV]).values()
        return count_pairs([Difference(*pair) for pair in combinations(samples, 2)], 0.05).effective

    base, step = rng.normal(size=(2, 20))
    assert effective([base + i * step for i in range(6)]) == pytest.approx(1, abs=0.25)
    assert 8 < effective(rng.normal(size=(6, 20))) < 15


@pytest.mark.parametrize(("found_by_halves", "verdict"), [(50, "better"), (2, "tie"), (0, "tie")])
def test_halves_that_find_little_understate_how_a_count_varies(found_by_halves, verdict):
    halves = {"a": [found_by_halves] * 10, "b": found_by_halves + np.array(WOBBLY) * (found_by_halves > 0)}
    runs = [
        run(name, 0, count, metric="eqtl_genes", halves={"eqtl_genes": list(map(float, halves[name]))})
        for name, count in (("a", 100), ("b", 106))
    ]
    differences = summary_of(runs, simulated=False).differences.set_index("metric")
    assert differences.loc["eqtl_genes", "verdict"] == verdict


def test_the_speed_up_over_panama_is_the_median_of_pairs():
    panama = [run("panama", seed, 1 + (seed == 0), seconds) for seed, seconds in enumerate([10, 400, 30])]
    text = speed_up(summary_of(series("lvreml", [1, 1, 1], seconds=0.5), panama))
    assert "lvreml is 60× as fast as panama" in text and "20× to 800×" in text and "lower one in 1 of" in text
    assert speed_up(summary_of(panama)) == ""


def test_time_drops_no_method_that_may_be_the_better_one():
    gaps = np.array([1.9, 0.2, 1.5, -0.4, 1.3, -0.7])
    summary = summary_of(series("slow", LEVELS, seconds=9), series("quick", shifted(-gaps), seconds=1))
    assert advice(summary).choice == "Choose slow with 2 factors, or quick with 2 factors."


def test_a_winner_s_excess_of_false_discoveries_is_named():
    def scored(method, by, rate):
        return series(method, shifted(by), metric="span_recovery", false_discovery_rate=rate)

    said = advice(summary_of(scored("a", 1, 0.08), scored("b", 0, 0.04)))
    assert said.choice == "Choose a with 2 factors." and "rate of a is 0.08 there" in str(said)


def test_a_method_that_ignores_p_gets_no_wider_interval_for_it():
    once, often = (ranking(summary_of(grid("a", dict.fromkeys(counts, 0)))) for counts in ([2], [2, 4, 8]))
    assert once.of("a").score == often.of("a").score


def test_many_equal_methods_make_one_short_sentence_and_a_table():
    found = advice(summary_of(*(series(name, LEVELS) for name in "abcdefgh")))
    assert found.choice == "Choose a with 2 factors, or one of the 7 methods that it does not clearly beat."
    assert dict(found.rows)["Why"].startswith("a, b, c, d, e, f, g and h are level")
    assert "h with 2 factors" in dict(found.rows)["Those"]


@pytest.mark.parametrize(
    ("rates", "mark"),
    [
        ([0, 0, 1, 0, 0], ""),
        ([0, 0.8, 0.9, 0.05, 0.04, 0.8], "liberal"),
        ([0.11, 0.12, 0, 0.3, 0.15], "liberal"),
    ],
)
def test_one_false_gene_among_hardly_any_does_not_make_a_method_liberal(rates, mark):
    runs = [
        run("a", seed, 0.5, metric="de_power", de_false_discovery_rate=rate)
        for seed, rate in enumerate(rates)
    ]
    assert ranking(summary_of(runs)).marks() == {"a": mark}
