"""With a shared null, pairs are screened in single precision. Nothing that is reported may show it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from lvreml.eqtl import MapSettings
from lvreml.eqtl.mapping.map_stream import Extras, map_stream
from lvreml.parallel.threads import local_threads

FROM_PERMUTATIONS = ["gene_p_value", "q_value", "p_threshold", "p_beta", "beta_shape1", "beta_shape2"]


@pytest.fixture(autouse=True)
def own_permutations_and_many_blocks(monkeypatch):
    monkeypatch.setattr("lvreml.eqtl.mapping.gene_nulls._MOST_SKEWNESS", -1)
    monkeypatch.setattr("lvreml.eqtl.mapping.nominal._AT_ONCE", 7)


def mapped(data, extras=None, **settings):
    variants = data.variants.assign(variant=range(len(data.variants)))
    chosen = MapSettings(**{"window": 400_000, "permutations": 100, "fdr": 0.2} | settings)
    with local_threads(1) as workers:
        genes = pd.RangeIndex(len(data.genes)), data.genes
        return map_stream(
            data.Y, data.Z, *genes, lambda: [(variants, data.G)], chosen, workers, extras=extras
        )


def assert_same(data, extras=None, **settings):
    exact, screened = (mapped(data, extras, null=null, **settings) for null in ("own", "shared"))
    assert len(exact.pairs) > 10
    for one, other in (exact.genes, screened.genes), (exact.pairs, screened.pairs):
        rough = one.columns.intersection(FROM_PERMUTATIONS)
        fine = one.columns.difference(rough)
        pd.testing.assert_frame_equal(one[fine], other[fine], rtol=1e-9, atol=0)
        pd.testing.assert_frame_equal(one[rough], other[rough], rtol=1e-3, atol=0)


@pytest.mark.parametrize(
    "settings", [{}, {"weights": "distance"}, {"model": "linear", "n_factors": 3}], ids=str
)
def test_variants_that_single_precision_cannot_tell_apart_are_ranked_exactly(cohort, rng, settings):
    G = cohort.G.repeat(3, axis=1)
    copies = cohort.variants.loc[cohort.variants.index.repeat(3)].reset_index(drop=True)
    assert_same(replace(cohort, G=G + rng.normal(0, 1e-8, G.shape), variants=copies), **settings)


@pytest.mark.parametrize("kind", ["tiny", "large", "offset", "explained", "missing", "far copies"])
def test_awkward_variants_are_exact(cohort, rng, kind):
    G = cohort.G.astype(float)
    odd = G[:, ::3]
    G[:, ::3] = {
        "tiny": odd * 1e-23,
        "large": odd * 1e19,
        "offset": odd + 1e5,
        "explained": odd * 1e-6 + cohort.Z[:, :1],
        "missing": np.where(rng.random(odd.shape) < 0.1, np.nan, odd),
        "far copies": G[:, [1]],
    }[kind]
    assert_same(replace(cohort, G=G))


def test_kinship_is_exact(cohort):
    centred = cohort.G - cohort.G.mean(axis=0)
    assert_same(cohort, Extras(kinship=centred @ centred.T))


def test_every_pair_is_exact_if_all_are_written(cohort):
    tables = {"own": [], "shared": []}
    for null, parts in tables.items():
        mapped(cohort, Extras(all_pairs=lambda _, rows, parts=parts: parts.append(rows)), null=null)
    exact, screened = (pd.concat(parts, ignore_index=True) for parts in tables.values())
    pd.testing.assert_frame_equal(exact, screened, rtol=1e-9, atol=0)
