from dataclasses import replace

import numpy as np
import pytest

import lvreml
from lvreml.harness import Dataset, Simulation, Spiked
from lvreml.harness.study.design.study_file import read_study

REAL = replace(Simulation("cross", samples=80, genes=500, markers=160, factors=3).draw(0), truth=None)


def test_the_planted_effects_are_all_that_changes():
    spiked = Spiked(REAL, cis_share=0.5, hotspots=2, hotspot_share=0.2).draw(3)
    effects, expected = spiked.truth.effects, REAL.Y.copy()
    assert effects["kind"].value_counts().to_dict() == {"cis": 250, "trans": 200}
    for gene, variant, beta in effects[["gene", "variant", "beta"]].itertuples(index=False):
        expected[:, gene] += beta * (spiked.G[:, variant] - spiked.G[:, variant].mean())
    assert pytest.approx(expected) == spiked.Y and np.array_equal(spiked.Z, REAL.Z)
    assert sorted(map(bytes, spiked.G)) == sorted(map(bytes, REAL.G)) and not np.array_equal(spiked.G, REAL.G)


def test_effects_have_the_sizes_asked_for_and_cis_ones_the_nearest_marker():
    spiked = Spiked(REAL, cis_share=1, cis_size=0.3, hotspot_share=0.5, hotspot_size=2, marker_step=2).draw(0)
    effects = spiked.truth.effects
    sizes = effects["beta"] * spiked.G.std(axis=0)[effects["variant"]] / REAL.Y.std(axis=0)[effects["gene"]]
    assert sizes.groupby(effects["kind"]).std().to_dict() == pytest.approx({"cis": 0.3, "trans": 2}, rel=0.1)
    assert len(spiked.variants) == spiked.G.shape[1] == 80
    for gene, variant in effects.loc[effects["kind"] == "cis", ["gene", "variant"]].to_numpy()[::25]:
        chromosome, start = spiked.genes.loc[gene, ["chromosome", "start"]]
        distances = (spiked.variants["position"] - start).abs()[spiked.variants["chromosome"] == chromosome]
        assert distances[variant] == distances.min()


def test_each_seed_is_a_draw_of_its_own_and_the_real_effects_are_gone():
    methods, metrics = ["lvreml", "known-only"], ["eqtl_genes", "pair_auprc", "trans_power"]
    data = {"nothing": Spiked(REAL, cis_share=0, hotspots=0), "planted": Spiked(REAL)}
    results = lvreml.compare(methods, data, n_factors=10, seeds=range(3), metrics=metrics)
    runs = results.runs.set_index(["data", "method"]).sort_index()
    assert runs.loc["nothing", "eqtl_genes"].max() <= 2 and runs.loc["planted", "eqtl_genes"].min() > 10
    assert runs.loc["planted", "pair_auprc"].nunique() == 6
    power = runs.loc["planted", "trans_power"].groupby("method").mean()
    assert power["lvreml"] < power["known-only"] / 2
    assert set(results.leaderboard.query("data == 'planted'")["metric"]) == {"pair_auprc"}
    assert "with effects planted" in results.summary()
    assert "Power and false discoveries" in results._repr_markdown_()


def test_a_study_file_plants_effects_in_a_grid(tmp_path):
    (path := tmp_path / "study.toml").write_text(
        '[[data]]\ndataset = "brem"\nspiked = true\n'
        '[[data]]\ndataset = "brem"\nspiked = { hotspots = [0, 5] }'
    )
    assert [(spec.name, spec.spikes.hotspots) for spec in read_study(path).data] == [
        ("spiked brem", 3),
        ("spiked brem (hotspots=0)", 0),
        ("spiked brem (hotspots=5)", 5),
    ]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (REAL, {"cis_share": 20}, "cis_share must be from 0 to 1"),
        (REAL, {"hotspot_size": np.nan}, "hotspot_size"),
        (REAL, {"hotspots": 500}, "Ask for fewer"),
        (Dataset(REAL.Y), {}, "genotypes"),
        (Dataset(REAL.Y, G=REAL.G), {}, "Give positions"),
        ("yeast", {}, "brem"),
    ],
)
def test_what_cannot_be_planted_is_refused(data, options, message):
    with pytest.raises(lvreml.InputError, match=message):
        Spiked(data, **options).draw(0)
