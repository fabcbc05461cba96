"""Studies in which an unfair harness names the wrong winner."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lvreml
from lvreml.harness import Dataset, Metric, Program, Simulation
from lvreml.harness.children.command import joined_command
from lvreml.harness.datasets import prepare
from lvreml.harness.methods import resolve
from lvreml.harness.methods.leave_out import LeaveOut
from lvreml.harness.metrics import METRICS, evaluate
from lvreml.harness.study.design.study_file import read_study
from tests.helpers import BARE, compare_here

CROSS = Simulation("cross", samples=80, genes=400, markers=96, covariates=2, factors=3, noise_spread=1.5)


def svd(Y, Z, p):
    return np.linalg.svd(Y, full_matrices=False)[0][:, :p]


def placed(Y, G):
    """Each gene has one marker, on one of ten chromosomes."""
    m = Y.shape[1]
    where = pd.DataFrame({"chromosome": np.arange(m) % 10 + 1, "position": np.arange(m) * 3_000_000 + 1})
    return Dataset(Y, G=G, variants=where, genes=where.rename(columns={"position": "start"}))


@pytest.fixture(scope="module")
def crossed():
    methods = [svd, "pca", "lvreml-gene-noise", "lvreml-leave-out", "known-only"]
    terms = {"preparations": ["given", "scaled"], "tests": ["covariates", "leave-out"]}
    return compare_here(methods, CROSS, n_factors=25, seeds=range(3), metrics="pair_auprc", **terms)


def test_any_method_is_crossed_with_the_preparations_and_the_tests(crossed):
    scores = crossed.runs.groupby("method", sort=False)["pair_auprc"].mean()
    assert list(scores.index[:4]) == ["svd", "svd [leave-out]", "svd [scaled]", "svd [scaled, leave-out]"]
    assert list(scores.index[-3:]) == ["lvreml-leave-out [scaled]", "known-only", "known-only [scaled]"]
    assert scores["svd [scaled]"] == pytest.approx(scores["pca"], abs=0.005) != scores["svd"]
    assert scores["svd [scaled, leave-out]"] > scores["svd [scaled]"] + 0.05


def test_the_leave_out_test_fits_without_each_chromosome_and_is_calibrated():
    data, seen = prepare(CROSS.draw(0), "both", False), []

    def watched(Y, Z, p, gene_positions):
        seen.append(set(gene_positions["chromosome"]))
        return svd(Y, Z, p)

    estimate = LeaveOut(**vars(resolve(watched, {}, Path())))(data, 30)
    every, *others = seen
    assert sorted(tuple(every - some) for some in others) == [(name,) for name in sorted(every)]
    null_rate = evaluate(data, replace(estimate, opaque=False), [METRICS["null_rate"]], None).values[
        "null_rate"
    ]
    assert null_rate == pytest.approx(0.05, abs=0.01)


def test_the_parts_of_a_lead_add_up(crossed):
    table = crossed._repr_markdown_().split("## Where the lead comes from")[1]
    row = next(line for line in table.splitlines() if line.startswith("| svd |"))
    lead, *parts = (float(cell.split("±")[0]) for cell in row.split("|")[2:-1])
    means = crossed.runs.groupby("method")["pair_auprc"].mean()
    assert lead == pytest.approx(
        means.drop(["known-only", "known-only [scaled]"]).max() - means["svd"], rel=0.05
    )
    assert sum(parts) == pytest.approx(lead, rel=0.1) and parts[1] > parts[2]


def test_a_lead_that_may_be_the_test_s_is_called_so():
    results = compare_here(
        ["lvreml-leave-out", "pca"], CROSS, n_factors=25, seeds=range(4), metrics="pair_auprc"
    )
    assert "Only lvreml-leave-out uses a better eQTL test" in results.summary()


def test_a_study_file_sets_terms_for_all_or_for_one(tmp_path):
    (path := tmp_path / "study.toml").write_text(
        'data = ["cross"]\ntests = "leave-out"\n'
        'methods = ["pca", { function = "peer", preparations = "scaled" }]'
    )
    assert [one.name for one in read_study(path).methods] == ["pca [leave-out]", "peer [scaled, leave-out]"]
    with pytest.raises(lvreml.InputError, match="inverse-normal"):
        compare_here("pca", "cross", preparations="ranked")


def test_an_offset_for_each_sample_costs_no_method_any_power(rng):
    data = CROSS.draw(0)
    both = {"plain": data, "offset": replace(data, Y=data.Y + 3 * rng.normal(size=(80, 1)))}
    runs = compare_here(["lvreml", "pca", svd], both, n_factors=3, metrics="cis_power").runs
    power = runs.pivot(index="method", columns="data", values="cis_power")
    assert power["offset"].tolist() == power["plain"].tolist() and power["plain"].min() > 0.1


def test_surplus_factors_do_not_win():
    def nearly_all(Y, Z, p=None):
        return svd(Y, Z, p or 35)

    data = Simulation(samples=40, genes=300, covariates=2, factors=4)
    metrics = ["span_recovery", "seconds"]
    results = compare_here(["lvreml", nearly_all], data, n_factors="auto", seeds=range(4), metrics=metrics)
    means = results.runs.groupby("method")["span_recovery"].mean()
    assert means["nearly_all"] > means["lvreml"] and "Choose lvreml " in results.summary()


def test_genes_that_come_from_population_structure_do_not_win(rng):
    group = np.arange(120) % 2
    G = rng.binomial(2, np.clip(0.5 + rng.normal(0, 0.15, (2, 400)), 0.05, 0.95)[group])
    data = placed(np.outer(group, rng.normal(size=400)) + rng.normal(size=(120, 400)), G)
    methods = {"lvreml": "lvreml", "idle": lambda Y, Z, p: svd(Y, Z, 99)[:, -p:]}
    results = compare_here(methods, data, n_factors=2, metrics="eqtl_genes")
    board = results.leaderboard.set_index("method")
    assert board.loc["idle", "mean"] > 20 and board["verdict"].to_dict() == {"idle": "inflated", "lvreml": ""}
    assert "cannot be trusted" in results.summary() and "Choose" not in results.summary()


def test_a_method_is_calibrated_however_it_gets_the_genotypes(rng):
    G = rng.binomial(2, 0.4, (60, 200))

    def asks(Y, Z, p, genotypes):
        g = genotypes - genotypes.mean(0)
        return svd(Y - g * np.sum(g * Y, 0) / np.sum(g * g, 0), Z, p)

    methods = {"asks": asks, "peeks": lambda Y, Z, p: asks(Y, Z, p, G)}
    results = compare_here(methods, placed(rng.normal(size=(60, 200)), G), n_factors=30, metrics="eqtl_genes")
    assert results.runs["eqtl_genes"].max() <= 2 and set(results.leaderboard["verdict"]) == {"liberal"}


def test_a_program_gets_the_genotypes_and_positions_that_it_asks_for(tmp_path):
    (script := tmp_path / "first_markers.py").write_text("""
import json, sys
print(json.dumps({"ready": True, "needs": ["genotypes", "variant_positions"]}), flush=True)
for line in sys.stdin:
    asked = json.loads(line)
    assert "gene_positions" not in asked and len(asked["variant_positions"]["position"]) == asked["v"]
    print(json.dumps({"id": asked["id"], "factors": [row[:1] for row in asked["genotypes"]]}), flush=True)
""")
    same = Metric.from_function(
        lambda data, fit: float(np.array_equal(fit.factors, data.G[:, :1])), "same", "higher"
    )
    program = Program(joined_command([sys.executable, str(script)]))
    runs = compare_here(program, [CROSS, Simulation(samples=20, genes=30)], n_factors=1, metrics=same).runs
    assert runs["status"].tolist() == ["ok", "skipped"] and runs["same"][0] == 1


def test_a_random_method_on_fixed_data_needs_seeds_even_if_it_takes_none(rng):
    def sketch(Y, Z, p):
        return Y @ np.random.default_rng().normal(size=(Y.shape[1], p))

    data = Dataset(rng.normal(size=(20, 3)) @ rng.normal(size=(3, 60)) + rng.normal(size=(20, 60)))
    metric = Metric.from_function(
        lambda data, fit: -np.linalg.lstsq(fit.factors, data.Y)[1].sum(), "fit", "higher"
    )
    once, often = (
        compare_here([svd, sketch], data, n_factors=3, seeds=range(k), metrics=metric) for k in (1, 12)
    )
    assert once.leaderboard["verdict"].tolist() == ["", "needs seeds"]
    assert often.leaderboard[["verdict", "seeds"]].to_numpy().tolist() == [["best", 12], ["trails", 12]]
    steady = compare_here([svd, "pca"], data, n_factors=3, seeds=range(12), metrics=metric)
    assert len(steady.runs) == 2 and "seeds" not in steady.summary()


@pytest.mark.parametrize("preparation", ["scaled", "inverse-normal"])
def test_a_preparation_reaches_a_method_that_does_its_own_centring(preparation):
    data = CROSS.draw(0)
    method = resolve("lvreml-leave-out", {"noise": "shared"}, Path())
    one, other = (
        method(prepare(replace(data, Y=data.Y * units), "both", False, preparation), 3).factors
        for units in (1, np.arange(1, 401))
    )
    assert one @ one.T == pytest.approx(other @ other.T, abs=1e-8)


@pytest.mark.slow
def test_the_command_crosses_terms_and_plants_effects(lvreml_command, shared):
    terms = "--methods", "lfmm,known-only", "--preparations", "given,scaled", "--n-factors", 5, *BARE
    done = lvreml_command("compare", "--data", "smith-glucose", "--spiked", "--metrics", "seconds", *terms)
    assert [run["method"] for run in done.json()["runs"]] == [
        "lfmm",
        "lfmm [scaled]",
        "known-only",
        "known-only [scaled]",
    ]
    assert "spiked smith-glucose" in done.out
    assert "real data" in lvreml_command("compare", "--spiked", code=2).err
    assert "leave-out" in lvreml_command("compare", "--tests", "mixed", code=2).err
