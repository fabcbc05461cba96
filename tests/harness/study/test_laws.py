"""What must hold for every method, metric and kind of data. They are found from the catalogues."""

import random
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lvreml
from lvreml.harness import Dataset, Estimate, Metric, Simulation, Spiked, Treated, Truth
from lvreml.harness.datasets import prepare
from lvreml.harness.methods import CATALOGUE, Skip, resolve
from lvreml.harness.methods.t_tests import linear_test
from lvreml.harness.metrics import METRICS, evaluate
from lvreml.harness.metrics.responses import common_test
from lvreml.harness.study.record import Run
from lvreml.harness.study.summary import summarise
from lvreml.harness.study.summary.differences import Difference
from lvreml.harness.study.summary.samples import Sample
from tests.helpers import BARE, compare_here

CROSS = Simulation(
    "cross", samples=40, genes=120, markers=32, covariates=1, factors=3, cis_share=0.5, hotspots=1
)
COHORT = replace(CROSS.draw(7), truth=None, replicate=CROSS.draw(7).Y + CROSS.draw(8).Y / 3)


def users_simulator(seed):
    X = np.random.default_rng(seed).normal(size=(40, 3))
    rng = np.random.default_rng([seed, 1])
    return Dataset(X @ rng.normal(size=(3, 80)) + rng.normal(size=(40, 80)), truth=Truth(factors=X))


KINDS = {
    "model": Simulation(samples=40, genes=80, covariates=1, factors=3),
    "cross": CROSS,
    "spiked": Spiked(COHORT, cis_size=1.5, hotspots=1),
    "treated": Treated(replace(CROSS, genes=240), size=1.0, share=0.2),
    "a user's simulator": users_simulator,
    "cohort": COHORT,
    "bare": Dataset(COHORT.Y),
}
RANKED = [name for name, metric in METRICS.items() if metric.gives_verdicts and not metric.is_cost]
RIVALS = [name for name, entry in CATALOGUE.items() if not entry.control]
few = settings(max_examples=max(settings().max_examples // 25, 2))
some = settings(max_examples=settings().max_examples // 2)
pytestmark = pytest.mark.filterwarnings("ignore::lvreml.LvremlWarning")


def drawn(kind, seed):
    source = KINDS[kind]
    return source if isinstance(source, Dataset) else getattr(source, "draw", source)(seed)


def svd(Y, Z, p):
    return np.linalg.svd(Y, full_matrices=False)[0][:, :p]


def scored(function, data, metrics=METRICS.values()):  # noqa: B008
    method = resolve(function, {}, Path())
    estimate = replace(method(data, 3), opaque=False)
    return evaluate(data, estimate, metrics, lambda other: method(other, 3)).values


def test_every_metric_applies_to_some_kind_of_data_here():
    seen = {name for kind in KINDS for name in scored("lvreml", prepare(drawn(kind, 0), "both", False))}
    assert seen == {name for name, metric in METRICS.items() if metric.compute}


@pytest.mark.parametrize("kind", KINDS)
@few
@given(seed=st.integers(0, 999))
def test_another_basis_of_the_same_span_changes_no_score(kind, seed):
    data, rng = prepare(drawn(kind, seed), "both", False), np.random.default_rng(seed)
    mix = (np.eye(3) + 0.3 * rng.normal(size=(3, 3))) * 10.0 ** rng.uniform(-6, 6, 3)
    assert scored(lambda Y, Z, p: svd(Y, Z, p) @ mix, data) == pytest.approx(scored(svd, data), abs=1e-6)


BLIND = {
    "its seed": lambda Y, Z, p, seed: np.random.default_rng(seed).normal(size=(len(Y), p)),
    "NumPy's generator": lambda Y, Z, p: np.random.normal(size=(len(Y), p)),  # noqa: NPY002
    "Python's generator": lambda Y, Z, p: np.reshape([random.gauss() for _ in range(len(Y) * p)], (-1, p)),
}


def from_a_global_generator(draw):
    def simulate(seed):
        np.random.seed(seed)  # noqa: NPY002
        random.seed(seed)
        X = draw(np.empty(40), None, 3)
        return replace(users_simulator(seed), truth=Truth(factors=X))

    return simulate


@few
@given(first=st.integers(0, 2**31))
def test_nothing_that_a_method_is_handed_reproduces_a_simulator_s_draws(first):
    data = {
        name: source
        for name, source in KINDS.items()
        if getattr(drawn(name, 0).truth, "factors", None) is not None
    }
    data |= {name: from_a_global_generator(BLIND[name]) for name in list(BLIND)[1:]}
    methods = BLIND | {"random": "random", "start": ("panama", {"start": "random", "max_iterations": 1})}
    runs = compare_here(methods, data, n_factors=3, seeds=first, metrics="span_recovery").runs
    assert runs["span_recovery"].notna().all()
    assert runs.query("method != 'start'")["span_recovery"].max() < 0.3 and runs["span_recovery"].max() < 0.9


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_method_that_does_not_read_y_does_no_better_than_random(kind):
    methods = {"random": "random", "blind": BLIND["its seed"]}
    results = compare_here(methods, KINDS[kind], n_factors=3, seeds=range(6))
    verdicts = results.differences.query("metric in @RANKED")["verdict"]
    assert len(verdicts) and "better" not in set(verdicts)
    assert "Choose" not in results.summary()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["model", "cross", "treated"])
def test_without_hidden_factors_no_method_clearly_beats_the_control(kind):
    plain = (
        replace(CROSS, factors=0, hotspots=0, cis_share=0.2)
        if kind != "model"
        else replace(KINDS[kind], factors=0)
    )
    source = Treated(replace(plain, cis_share=0, genes=200), size=1.0) if kind == "treated" else plain
    draws = [
        prepare(
            replace(source, genes=60).draw(seed) if kind != "treated" else source.draw(seed), "both", False
        )
        for seed in range(5)
    ]
    metrics = [
        METRICS[name] for name in RANKED if METRICS[name].kind == "quality" and not METRICS[name].in_sample
    ]

    def samples(function):
        runs = [
            Run("d", seed, "m", 2, scores=scored(function, data, metrics)) for seed, data in enumerate(draws)
        ]
        return {
            metric: sample for metric in metrics if len((sample := Sample.of(metric, runs, True)).runs) == 5
        }

    control = samples("known-only")
    for method in (*RIVALS, svd):
        with suppress(Skip):
            for metric, sample in samples(method).items():  # the risk is the least that five seeds allow
                assert metric not in control or not Difference(sample, control[metric]).is_a_win(0.002), (
                    method
                )


@pytest.mark.parametrize("metric", ["log_likelihood", "cv_likelihood", "precision_gain"])
def test_nothing_is_chosen_on_pure_noise(metric):
    noise = replace(KINDS["model"], factors=0)
    results = compare_here(
        ["known-only", "lvreml", "ppca"], noise, n_factors=3, seeds=range(4), metrics=metric
    )
    assert "No method is shown to do better than known-only" in results.summary()
    assert "better" not in set(results.differences["verdict"])


def test_a_control_is_judged_on_the_methods_preparation_and_no_gene_pollutes_another():
    Y = COHORT.Y.copy()
    Y[:, 0] = np.exp(np.random.default_rng(0).normal(9, 1, 40))
    data = {"plain": COHORT, "one huge gene": replace(COHORT, Y=Y)}
    terms = {"preparations": ["given", "inverse-normal"]}
    runs = compare_here(["pca", "known-only"], data, n_factors=0, metrics="cis_genes", **terms).runs
    found = runs.pivot(index="method", columns="data", values="cis_genes")
    assert found.loc["known-only [inverse-normal]"].tolist() == found.loc["pca [inverse-normal]"].tolist()
    assert found.loc["known-only", "one huge gene"] >= 0.6 * found.loc["known-only", "plain"] > 0


def reckless(Y, Z, p, interest=None):
    """Good factors, and tests of its own that find nearly everything."""
    fit = lvreml.fit(Y, Z, n_factors=p)
    sound = linear_test(Y, np.c_[Z, fit.factors])

    def test(dosages, genes):
        t, freedom = sound(dosages, genes)
        return 4 * t, freedom

    return {
        "factors": fit.factors,
        "covariance": fit.covariance(),
        "test": test,
        "p_values": np.full(Y.shape[1], 1e-9),
    }


@pytest.mark.parametrize("kind", ["cross", "spiked", "treated"])
def test_a_method_whose_discoveries_are_mostly_false_never_wins(kind):
    size = Metric.from_function(lambda data, estimate: estimate.n_factors, "size", "higher")
    for metrics in ([*RANKED, "seconds", size], [size]):  # also where no rate was asked for
        results = compare_here([reckless, "pca"], KINDS[kind], n_factors=3, seeds=range(2), metrics=metrics)
        [analysis] = summarise(results.results).analyses.values()
        boards = [analysis.board(metric) for metric in analysis.metrics if metric.gives_verdicts]
        assert boards and {board.marks().get("reckless") for board in boards} == {"liberal"}


def study_of(scores, order=None, simulated=True):
    """Scores by method, p and seed. NaN is a crash."""
    rows = []
    for method, by_p in scores.items():
        for p, values in by_p.items():
            halves = tuple(np.random.default_rng(int(1e6 * abs(np.nansum(values)))).normal(0, 0.3, 10))
            for seed, value in enumerate(values):
                found = {"cis_power": value, "false_discovery_rate": 0.9 * (method == "liberal")}
                run = Run("d", seed, method, p, scores=found, halves={"cis_power": halves})
                rows.append((Run("d", seed, method, p, "failed") if np.isnan(value) else run).row())
    methods = [{"name": name, "function": name} for name in order or scores]
    data = {"name": "d", "simulated": simulated, "n_samples": 9, "n_genes": 9, "n_covariates": 0}
    return summarise(
        {"runs": rows, "data": [data], "settings": {"methods": methods, "metrics": ["cis_power"]}}
    )


def verdicts(summary, names):
    board = summary.standings.query("method in @names")
    pairs = summary.differences.query("method in @names")
    return (
        {(row.method, row.choice): (row.verdict, row.seeds, row.mean) for row in board.itertuples()},
        {(row.method, row.n_factors): row.verdict for row in pairs.itertuples()},
    )


@st.composite
def fields(draw):
    rng, seeds = np.random.default_rng(draw(st.integers(0, 10**6))), draw(st.integers(2, 9))
    counts = draw(st.sampled_from([(2,), (2, 4), (2, None)]))
    levels = rng.choice([0, 0.5, 1, 3], draw(st.integers(2, 5)))
    return {f"m{i}": {p: level + rng.normal(0, 0.3, seeds) for p in counts} for i, level in enumerate(levels)}


@some
@given(scores=fields(), simulated=st.booleans(), shuffler=st.randoms())
def test_the_names_and_the_order_of_the_methods_change_no_verdict(scores, simulated, shuffler):
    names = dict(zip(scores, shuffler.sample(list(scores), len(scores)), strict=True))
    renamed = {names[name]: scores[name] for name in shuffler.sample(list(scores), len(scores))}
    before, after = (
        verdicts(study_of(some, simulated=simulated), list(scores))[0] for some in (scores, renamed)
    )
    assert {(names[name], choice): verdict for (name, choice), verdict in before.items()} == after
    forwards, backwards = (
        verdicts(study_of(scores, order, simulated), list(scores))[1]
        for order in (list(scores), list(scores)[::-1])
    )
    opposite = {"better": "worse", "worse": "better", "tie": "tie"}
    assert forwards[list(scores)[-1], 2] == opposite[backwards["m0", 2]]


@given(
    scores=fields(), simulated=st.booleans(), rival=st.sampled_from(["flaky", "liberal", "random", "truth"])
)
def test_a_rival_that_cannot_be_ranked_changes_no_verdict_among_the_others(scores, simulated, rival):
    theirs = {p: values + 5 for p, values in scores["m0"].items()}
    if rival == "flaky":
        theirs = {p: np.r_[values[:1], np.full(len(values) - 1, np.nan)] for p, values in theirs.items()}
    alone, joined = (study_of(some, simulated=simulated) for some in (scores, scores | {rival: theirs}))
    assert verdicts(alone, list(scores)) == verdicts(joined, list(scores))


@given(scores=fields())
def test_the_leaderboard_the_advice_and_the_tables_follow_one_rule(scores):
    scores = {name: {2: by_p[2]} for name, by_p in scores.items()}
    summary = study_of(scores)
    analysis = summary.analyses["d"]
    trailing = {standing.method for standing in analysis.ranking.trailing}
    for row in summary.differences.itertuples():
        assert {"worse": row.method in trailing, "better": "m0" in trailing, "tie": True}[row.verdict]
    if analysis.choice.chosen:
        assert {standing.method for standing in analysis.choice.chosen} == set(scores) - trailing


@pytest.mark.parametrize("kind", ["bare", "cohort", "treated"])
def test_every_method_that_runs_can_be_ranked(kind):
    data, metrics = prepare(drawn(kind, 0), "both", False), [METRICS["precision_gain"]]
    for name in CATALOGUE:
        method = resolve(name, {}, Path())
        try:
            estimate = method(data, 2)
        except Skip:
            continue
        gain = evaluate(data, estimate, metrics, lambda other, method=method: method(other, 2), False)
        assert gain.values["precision_gain"] > (0.9 if CATALOGUE[name].control else 1), name


def test_the_gain_in_precision_is_its_formula_on_genes_that_the_method_never_saw():
    data, seen = prepare(KINDS["cohort"], "both", False), []
    X = np.random.default_rng(0).normal(size=(40, 4))
    known, N = np.c_[np.ones(40), data.Z], 38
    ratios = np.linalg.lstsq(known, data.Y)[1] / np.linalg.lstsq(np.c_[known, X], data.Y)[1]
    gain = evaluate(data, Estimate(X), [METRICS["precision_gain"]], lambda d: seen.append(d) or Estimate(X))
    assert gain.values["precision_gain"] == pytest.approx(np.exp(np.log(ratios).mean()) * ((N - 4) / N) ** 2)
    assert np.bincount(np.concatenate([fold.held_genes for fold in seen])).tolist() == [4] * 120


def test_factors_alone_are_ranked_on_bare_data_and_the_advice_gives_the_score_s_limit():
    results = compare_here([svd, "ppca", "known-only"], KINDS["bare"], n_factors=3)
    assert (
        set(results.leaderboard["metric"]) == {"precision_gain"}
        and "cannot see an effect" in results.summary()
    )
    alone = compare_here(
        [svd, "ppca", "known-only"], KINDS["bare"], n_factors=3, metrics="cv_likelihood"
    ).summary()
    assert "Choose" not in alone and "svd is not ranked, as the method has no covariance" in alone


def test_halves_are_fitted_only_for_verdicts_and_only_for_the_entries_ranked(tmp_path):
    def logged(Y, Z, p):
        with (tmp_path / "sizes").open("a") as log:
            log.write(f"{len(Y)} {p}\n")
        return svd(Y, Z, p)

    def halves():
        return [line for line in (tmp_path / "sizes").read_text().splitlines() if line.startswith("20")]

    results = compare_here([logged, "pca"], KINDS["bare"], n_factors=[1, 3], metrics="precision_gain")
    assert results.gate(results) == [] and len(results.runs) == 4 and len(results.means) and not halves()
    assert len(results.leaderboard) == 2 and halves() == ["20 3"] * 120
    assert lvreml.Comparison.load(results.save(tmp_path, page=False)).summary() == results.summary()


def test_a_method_that_fails_on_halves_does_not_share_first_place():
    def rigid(Y, Z, p):
        return np.random.default_rng(1).normal(size=(40, p))

    results = compare_here([rigid, svd, "pca"], KINDS["bare"], n_factors=3, metrics="precision_gain")
    assert results.leaderboard.set_index("method").loc["rigid", "verdict"] == "failed on halves"


def test_convergence_is_stated_only_if_the_method_says_so():
    methods = {"silent": svd, "typed": lambda Y, Z, p: Estimate(svd(Y, Z, p))}
    methods |= {"says": lambda Y, Z, p: {"factors": svd(Y, Z, p), "converged": True}}
    results = compare_here(methods, KINDS["model"], n_factors=2, metrics="span_recovery")
    assert results.runs["converged"].tolist() == [None, None, True]


def test_warnings_of_data_and_methods_show_everywhere(lvreml_command, tmp_path):
    def simulate(seed):
        warnings.warn("odd draw", stacklevel=1)
        return users_simulator(seed)

    def grumbles(Y, Z, p):
        warnings.warn("did not converge", stacklevel=1)
        return svd(Y, Z, p)

    with pytest.warns(lvreml.LvremlWarning) as warned:
        results = compare_here(grumbles, simulate, n_factors=2, metrics="span_recovery")
    texts = (
        " ".join(str(warning.message) for warning in warned),
        results.summary(),
        results.save(tmp_path).read_text(),
    )
    assert all("odd draw" in text and "grumbles warned in 1 run: did not converge" in text for text in texts)
    (script := tmp_path / "grumbling.py").write_text(
        "import warnings\ndef fit(Y, Z, p): return warnings.warn('hm') or Y[:, :p]"
    )
    done = lvreml_command(
        "compare", "--methods", f"{script}:fit", "--n-factors", 2, "--metrics", "seconds", *BARE
    )
    assert (
        "1 run: hm" in done.err
        and "1 run: hm" in (done.folder / "summary.md").read_text()
        and "not reported" in done.out
    )


def test_the_common_test_of_a_treatment_is_the_f_test():
    api = pytest.importorskip("statsmodels.api")
    rng = np.random.default_rng(0)
    data = prepare(
        Dataset(rng.normal(size=(20, 3)), rng.normal(size=(20, 3)), interest=[0, 2]), "both", False
    )
    X = rng.normal(size=(20, 2))
    fits = [api.OLS(y, np.c_[data.source.Z, X, np.ones(20)]).fit() for y in data.source.Y.T]
    assert common_test(data, X) == pytest.approx([fit.f_test(np.eye(6)[[0, 2]]).pvalue for fit in fits])
    assert common_test(data, data.treatment).tolist() == [1, 1, 1]


def test_a_rival_that_fails_on_halves_does_not_change_the_score_that_ranks_the_others():
    stored = svd(COHORT.Y, None, 3)
    fields = ["lvreml", "ppca"], ["lvreml", "ppca", lambda Y, Z, p: stored]
    alone, joined = (
        compare_here(field, Dataset(COHORT.Y, COHORT.Z), n_factors=3).leaderboard for field in fields
    )
    assert alone[["method", "metric", "verdict"]].equals(joined[["method", "metric", "verdict"]])


def test_methods_that_find_nothing_are_not_chosen():
    def mute(Y, Z, p):
        return {"factors": Y[:, :0], "p_values": np.ones(Y.shape[1])}

    results = compare_here(
        {"a": mute, "b": mute}, KINDS["treated"], n_factors=2, seeds=range(4), metrics="de_power"
    )
    assert "finds anything" in results.summary() and "Choose" not in results.summary()
