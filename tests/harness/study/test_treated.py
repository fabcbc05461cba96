"""The second task: which genes respond to a treatment."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from lvreml import InputError
from lvreml.harness import Dataset, Program, Simulation, Treated, Truth
from lvreml.harness.children.command import joined_command
from lvreml.harness.study.design.study_file import read_study
from tests.helpers import BARE, compare_here

MODEL = Simulation(samples=50, genes=600, covariates=1, factors=3, strength=2)
RATES = ["de_power", "de_false_discovery_rate", "de_auprc"]


@pytest.mark.parametrize(("direction", "mean"), [("both", 0), ("up", 0.8), ("down", -0.8)])
def test_the_effects_are_those_asked_for(direction, mean):
    noise = Dataset(np.random.default_rng(0).normal(size=(400, 2000)))
    data = Treated(noise, confounding=0, share=0.3, size=1.0, direction=direction).draw(1)
    effects = (2 * data.Z[:, -1] - 1) @ data.Y / 400
    planted, others = effects[data.truth.affected], np.delete(effects, data.truth.affected)
    assert len(planted) == 300 and data.Z[:, -1].sum() == 200 and others.std() < 0.06
    assert (planted.mean(), np.mean(planted**2)) == pytest.approx((mean, 1), abs=0.2)
    assert not set(data.controls) & set(data.truth.affected)


def test_confounding_ties_the_treatment_to_the_hidden_factors():
    def explained(confounding):
        data = Treated(replace(MODEL, samples=300), confounding).draw(0)
        design, treated = np.c_[np.ones(300), data.truth.factors], data.Z[:, -1]
        return 1 - np.linalg.lstsq(design, treated)[1][0] / (300 * treated.var())

    assert [explained(r) for r in (0, 0.6, 1)] == pytest.approx([0, 0.36 * 2 / np.pi, 2 / np.pi], abs=0.08)


def test_the_plain_lvreml_is_liberal_and_cannot_win():
    methods = [
        "lvreml",
        "lvreml-effects",
        "cate",
        ("cate", {"test": "common"}),
        "ruv",
        "sva",
        "lfmm",
        "truth",
    ]
    results = compare_here(methods, Treated(MODEL, size=1.0), n_factors=3, seeds=range(4), metrics=RATES)
    means = results.runs.groupby("method")[RATES].mean()
    assert means.loc["lvreml", "de_false_discovery_rate"] > 0.5
    assert (
        means.drop(["lvreml", "sva", "lfmm"])["de_false_discovery_rate"].max() < 0.15
        and means["de_power"].min() > 0.4
    )
    assert not means.loc["cate"].equals(means.loc["cate (test=common)"])
    assert results.leaderboard.set_index("method").loc["lvreml", "verdict"] == "liberal"
    assert "Only ruv had control genes" in results.summary()


def test_a_function_and_a_program_get_what_they_name(tmp_path):
    (script := tmp_path / "asks.py").write_text("""
import json, sys
print(json.dumps({"ready": True, "needs": ["interest", "controls"]}), flush=True)
for line in sys.stdin:
    asked = json.loads(line)
    assert asked["interest"] == [asked["d"] - 1]
    factors = [[row[j] for j in asked["controls"][:2]] for row in asked["Y"]]
    print(json.dumps({"id": asked["id"], "factors": factors, "p_values": [1] * asked["m"]}), flush=True)
""")

    def asks(Y, Z, p, interest, controls):
        assert len(np.unique(Z[:, interest].round(9))) == 2
        return {"factors": Y[:, controls[:2]], "p_values": np.ones(Y.shape[1])}

    methods = {"function": asks, "program": Program(joined_command([sys.executable, str(script)]))}
    runs = compare_here(methods, [Treated(MODEL), MODEL], n_factors=2, metrics=["span_recovery", *RATES]).runs
    assert (
        runs["status"].tolist() == ["ok", "ok", "skipped", "skipped"] and "a treatment" in runs["reason"][2]
    )
    assert runs["span_recovery"][0] == pytest.approx(runs["span_recovery"][1])
    assert runs["de_power"][:2].tolist() == [0, 0] and runs["given_controls"][:2].all()


def labelled():
    data, samples = Treated(MODEL, size=1.0).draw(0), [f"s{i}" for i in range(50)]
    Y = pd.DataFrame(data.Y, samples).add_prefix("g")
    Z = pd.DataFrame({"arm": np.where(data.Z[:, -1], "drug", "control"), "age": data.Z[:, 0]}, samples)
    return data, Y, Z


def test_a_users_data_carry_a_treatment_by_label_in_any_column():
    data, Y, Z = labelled()
    truth, controls = Truth(affected=Y.columns[data.truth.affected]), list(Y.columns[data.controls])
    theirs = Dataset(Y, Z[::-1], truth=truth, interest="arm", controls=controls)
    runs = compare_here(
        ["lvreml-effects", "ruv"], {"ours": data, "theirs": theirs}, n_factors=3, metrics=RATES
    ).runs
    assert runs[RATES][:2].to_numpy() == pytest.approx(runs[RATES][2:].to_numpy())


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"interest": "arms"}, "Did you mean arm"),
        ({"controls": ["g1"]}, "belong to a treatment"),
        ({"interest": "arm", "controls": ["nowhere"]}, "lacks nowhere"),
        ({"interest": "arm", "controls": [True, False]}, "mask"),
        ({"interest": "arm", "controls": [0, 1] * 150}, "True and False"),
        ({"interest": "arm", "controls": [3], "truth": Truth(affected=[3])}, "share 1 gene"),
        ({"interest": "copy"}, "other covariates explain it"),
    ],
)
def test_a_mistake_about_a_treatment_is_named(more, message):
    _, Y, Z = labelled()
    with pytest.raises(InputError, match=message):
        Dataset(Y, Z.assign(copy=2 * Z["age"]), **more)


def test_the_command_plants_a_treatment_and_makes_no_choice_without_a_truth(lvreml_command, tmp_path):
    _, Y, Z = labelled()
    Y.to_csv(tmp_path / "Y.csv")
    Z.to_csv(tmp_path / "Z.csv")
    files = (
        "compare",
        "--expression",
        tmp_path / "Y.csv",
        "--covariates",
        tmp_path / "Z.csv",
        "--n-factors",
        3,
        *BARE,
    )
    runs = pd.DataFrame(lvreml_command(*files, "--treated").json()["runs"]).set_index("method")
    assert {"lvreml-effects", "cate", "ruv"} <= set(runs.index) and runs[RATES].notna().all(axis=None)
    told = lvreml_command(
        *files,
        "--interest",
        "arm",
        "--methods",
        "lvreml,lvreml-effects",
        "--metrics",
        "factor_r_squared,max_abs_cosine",
    )
    assert "No choice for testing the treatment" in told.out and len(told.json()["runs"]) == 2
    assert "only one" in lvreml_command(*files, "--treated", "--spiked", code=2).err


def test_a_study_file_lays_a_grid_of_treatments_over_any_data(tmp_path):
    text = '[[data]]\nsimulate = "model"\nsamples = [20, 30]\n'
    text += 'treated = { confounding = [0.0, 0.85], direction = "up" }'
    (path := tmp_path / "study.toml").write_text(text)
    study = read_study(path)
    assert study.data[-1].name == "treated model (samples=30, confounding=0.85)" and len(study.data) == 4
    assert (study.data[-1].treated.direction, study.data[-1].source.samples) == ("up", 30)
    assert study.methods[0].name == "lvreml-effects" and "de_power" in study.scored
    path.write_text(text.replace("direction", "directon"))
    with pytest.raises(InputError, match="Did you mean 'direction'"):
        read_study(path)


@pytest.mark.parametrize("standardised", [False, True])
def test_a_gene_s_variance_does_not_give_away_whether_it_responds(standardised):
    rng = np.random.default_rng(0)
    Y = rng.normal(size=(50, 2000))
    Y = Y / Y.std(axis=0) if standardised else Y * rng.lognormal(0, 0.5, 2000)
    data = Treated(Dataset(Y)).draw(0)
    logs = np.log(data.Y.var(axis=0))
    most_unusual = np.argsort(-abs(logs - np.median(logs)))[:100]
    assert np.isin(most_unusual, data.truth.affected).mean() < 0.25
    assert standardised or np.isin(np.delete(data.Y, data.truth.affected, axis=1), Y).all()


def test_only_the_treated_respond_unevenly():
    noise = Dataset(np.random.default_rng(0).normal(size=(400, 400)))
    data = Treated(noise, share=1.0, size=5.0, unevenness=0.3).draw(0)
    strength, treated = np.linalg.svd(data.Y, full_matrices=False)[0][:, 0], data.Z[:, -1] > 0
    gap = abs(strength[treated].mean() - strength[~treated].mean())
    assert [strength[group].std() / gap for group in (treated, ~treated)] == pytest.approx([0.3, 0], abs=0.04)


def test_a_confined_confounder_moves_that_share_of_the_genes_with_the_treatment():
    noise = Dataset(np.random.default_rng(0).normal(size=(1000, 1000)))
    data = Treated(noise, confounding=0.8, share=0, confounder_share=0.1).draw(0)
    moved = abs((2 * data.Z[:, -1] - 1) @ data.Y / 1000) > 0.12
    assert 0.07 < moved.mean() <= 0.1


def test_sva_holds_its_rate_once_it_has_converged_or_has_controls():
    data = Treated(replace(MODEL, genes=2000), confounding=0.85, size=1.0)
    runs = compare_here(["sva", "sva-converged", "sva-controls"], data, n_factors=3, metrics=RATES).runs
    five_rounds, *others = runs["de_false_discovery_rate"]
    assert max(others) < 0.15 < five_rounds and runs["given_controls"].tolist() == [False, False, True]
