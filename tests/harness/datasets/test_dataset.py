import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import lvreml
from lvreml.harness.datasets import Dataset, Truth
from lvreml.harness.datasets.simulation import Simulation

CROSS = Simulation("cross", samples=12, genes=20, markers=32, covariates=2, factors=2)


@pytest.fixture
def plain(rng):
    return replace(CROSS.draw(0), replicate=rng.normal(size=(12, 20)))


def test_tables_in_any_order_are_joined_by_their_labels(plain):
    samples, genes, markers = (
        np.array([f"{x}{i}" for i in range(k)]) for x, k in (("s", 12), ("g", 20), ("v", 32))
    )
    truth, effects = plain.truth, plain.truth.effects

    def mixed(values, columns=None):
        return pd.DataFrame(values, samples, columns).sample(frac=1, random_state=values.size)

    labelled = Dataset(
        pd.DataFrame(plain.Y, samples, genes),
        mixed(plain.Z),
        mixed(plain.G, markers),
        plain.variants.set_axis(markers)[::-1],
        plain.genes.set_axis(genes)[::-1],
        Truth(
            mixed(truth.factors),
            mixed(truth.covariance, samples).iloc[:, ::-1],
            effects.assign(gene=genes[effects["gene"]], variant=markers[effects["variant"]]),
        ),
        replicate=mixed(plain.replicate, genes).iloc[:, ::-1],
        window="nearest",
    )
    assert labelled.digest() == plain.digest()


def test_numbers_that_label_genes_are_not_taken_for_positions(plain):
    Y = pd.DataFrame(plain.Y, columns=np.arange(20)[::-1])
    truth = Truth(effects=pd.DataFrame({"gene": [3], "variant": [5], "kind": "cis"}))
    assert Dataset(Y, G=plain.G, truth=truth).truth.effects.iloc[0].tolist() == [16, 5, "cis"]
    assert Dataset(Y.add_prefix("g"), G=plain.G, truth=truth).truth.effects["gene"][0] == 3


def test_samples_without_covariates_leave_every_table(plain):
    Y, G = pd.DataFrame(plain.Y), pd.DataFrame(plain.G)
    with pytest.warns(lvreml.LvremlWarning, match="Dropped 2 samples"):
        assert_array_equal(Dataset(Y, pd.DataFrame(plain.Z)[2:], G).G, plain.G[2:])


def test_the_digest_follows_every_part(plain):
    truth = plain.truth
    changed = [
        *(replace(plain, **{name: getattr(plain, name)[::-1]}) for name in ("Y", "Z", "G", "replicate")),
        replace(plain, genes=plain.genes.assign(start=1)),
        replace(plain, variants=plain.variants.assign(position=1)),
        *(
            replace(plain, truth=replace(truth, **{name: None}))
            for name in ("factors", "covariance", "effects")
        ),
        *(replace(plain, extras={"labels": np.arange(k)}) for k in (1, 2)),
        replace(plain, window=10),
    ]
    assert len({one.digest() for one in (plain, *changed)}) == len(changed) + 1
    same = replace(plain, Y=np.asfortranarray(plain.Y), G=plain.G.astype(float), credit="someone")
    assert pickle.loads(pickle.dumps(same)).digest() == plain.digest()


def test_a_simulation_is_identified_by_its_recipe():
    assert (
        len({CROSS.digest(0), replace(CROSS).digest(0), CROSS.digest(1), replace(CROSS, genes=21).digest(0)})
        == 3
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Y": np.ones(12)}, "samples × genes"),
        ({"Y": np.full((12, 20), np.nan)}, "NaN"),
        ({"Z": np.ones((2, 12))}, "Transpose"),
        ({"G": np.ones((32, 12))}, "Transpose"),
        ({"G": np.full((12, 32), np.inf)}, "infinite dosage"),
        ({"G": None}, "Pass G too"),
        ({"genes": pd.DataFrame({"chromosome": [1], "start": [1]})}, "20 are needed"),
        ({"covariate_names": ("one",)}, "covariate_names"),
        ({"replicate": np.ones((12, 19))}, "same genes"),
        ({"truth": np.ones((12, 2))}, r"Truth\(factors=X\)"),
        ({"truth": Truth(np.ones((11, 2)))}, "truth.factors"),
        ({"truth": Truth(covariance=np.tri(12))}, "symmetric"),
        ({"truth": Truth(effects=pd.DataFrame({"gene": [20], "variant": 0, "kind": "cis"}))}, "Y lacks 20"),
        ({"truth": Truth(effects=pd.DataFrame({"gene": [0], "variant": 0, "kind": "far"}))}, "'far'"),
        ({"window": "near"}, "window"),
    ],
)
def test_a_mistake_shows_when_the_data_set_is_made(plain, change, message):
    with pytest.raises(lvreml.InputError, match=message):
        replace(plain, **change)
