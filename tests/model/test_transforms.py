"""The rule that chooses a transform."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy import special, stats

from lvreml import InputError, LvremlWarning
from lvreml.model.transforms import choose_transform, transformed

RNG = np.random.default_rng(0)
NOISE, LEVELS, DEPTHS = RNG.normal(size=(100, 300)), RNG.normal(7, 1, 300), RNG.normal(0, 0.3, (100, 1))
AMOUNTS = np.exp(LEVELS + 0.4 * NOISE)
COUNTS = RNG.poisson(AMOUNTS * np.exp(DEPTHS))
TPM = 1e6 * AMOUNTS / AMOUNTS.sum(axis=1, keepdims=True)
CELLS = RNG.poisson(np.exp(LEVELS - 8.5 + DEPTHS))


def log_cpm(Y):
    return np.log2(1e6 * Y / Y.sum(axis=1, keepdims=True) + 1)


def ranks(Y):
    return special.ndtri(stats.rankdata(Y, axis=0) / (len(Y) + 1))


def log_cpm_and_ranks(Y):
    return ranks(log_cpm(Y))


def log_plus_one(Y):
    return np.log2(Y + 1)


def chosen(Y, keep_sizes=False):
    return choose_transform(Y, Y.sum(axis=1), Y.min(), keep_sizes)


KINDS = {
    "counts": (COUNTS, log_cpm, log_cpm),
    "estimated counts": (COUNTS * RNG.uniform(0.9, 1.1, COUNTS.shape), log_cpm, log_cpm),
    "counts with dropouts": (COUNTS * (NOISE > -1.5), log_cpm_and_ranks, log_cpm),
    "counts of cells": (CELLS, log_cpm, log_cpm),
    "counts of a few genes": (COUNTS[:, :10], ranks, np.log2),
    "TPM": (TPM, ranks, np.log2),
    "TPM with zeros": (TPM * (NOISE > -2), ranks, log_plus_one),
    "intensities less a background": (TPM - 200, ranks, ranks),
    "skewed either way": (np.exp(0.7 * NOISE) * RNG.choice([-1, 1], 300), ranks, np.asarray),
    "a few genes with outliers": (
        np.where(np.arange(300) < 45, np.exp(1.5 * NOISE), NOISE),
        ranks,
        np.asarray,
    ),
    "heavy tails": (RNG.standard_t(3, NOISE.shape), ranks, np.asarray),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_data_gets_its_transform(kind):
    Y, for_eqtl, for_effects = KINDS[kind]
    assert_allclose(chosen(Y).apply(Y), for_eqtl(Y))
    assert_allclose(chosen(Y, keep_sizes=True).apply(Y), for_effects(Y))


@pytest.mark.parametrize("keep_sizes", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_what_was_transformed_needs_nothing_more(kind, keep_sizes):
    Y = KINDS[kind][0]
    assert not chosen(chosen(Y, keep_sizes).apply(Y), keep_sizes).steps


@pytest.mark.parametrize(
    "Y",
    [
        NOISE,
        NOISE[:8],
        NOISE[:, :1],
        1e6 * NOISE,
        500 + 40 * NOISE,
        np.round(LEVELS + NOISE),
        np.log1p(CELLS),
    ],
    ids=["normal", "few samples", "one gene", "large", "positive", "rounded logs", "logs of cells"],
)
def test_data_that_need_nothing_come_back_silently(Y):
    assert transformed(Y)[0] is Y


def test_a_caller_is_told_and_gets_the_library_sizes():
    with pytest.warns(LvremlWarning, match="counts.*CPM.*as_is=True"):
        Y, transform = transformed(scipy.sparse.csr_array(COUNTS * (NOISE > -1.5)))
    assert_allclose(Y.toarray(), log_cpm(COUNTS * (NOISE > -1.5)))
    assert_allclose(transform.library_sizes, (COUNTS * (NOISE > -1.5)).sum(axis=1))


def test_ranks_hide_no_infinity_and_an_empty_library_is_refused():
    spoilt = np.where(NOISE.max() == NOISE, np.inf, TPM)
    assert transformed(spoilt)[0] is spoilt
    with pytest.raises(InputError, match="rows 0"):
        transformed(np.vstack([0 * COUNTS[0], COUNTS]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "labels", "steps"),
    [
        ("smith/expression.tsv.gz", 1, 0),
        ("treatments/bladder_expression.tsv.gz", 1, 0),
        ("geuvadis/expression.bed.gz", 6, 2),
        ("treatments/montpick_counts.tsv.gz", 1, 2),
    ],
)
def test_real_data(shared, name, labels, steps):
    Y = pd.read_csv(shared / "data" / name, sep="\t").iloc[:, labels:].to_numpy(float).T
    assert len(chosen(Y).steps) == steps
