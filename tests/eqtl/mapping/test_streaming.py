"""How the genotypes arrive, and where a run stopped, change no digit."""

import numpy as np
import pandas as pd
import pytest

from lvreml.base.arrays import spans
from lvreml.eqtl import MapSettings
from lvreml.eqtl.mapping.checkpoints import Checkpoints
from lvreml.eqtl.mapping.map_stream import map_stream
from lvreml.parallel.threads import local_threads

FEW = MapSettings(permutations=50)


def blocks_of(data, size, order=None):
    order = np.arange(len(data.variants)) if order is None else order
    variants = data.variants.assign(variant=data.variants.index)
    return [(variants.iloc[order[part]], data.G[:, order[part]]) for part in spans(len(order), size)]


def run(data, stream, settings=FEW, **more):
    with local_threads(1) as workers:
        return map_stream(data.Y, data.Z, data.genes.index, data.genes, stream, settings, workers, **more)


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.genes, other.genes, check_exact=True)
    pd.testing.assert_frame_equal(one.pairs, other.pairs, check_exact=True)
    assert (one.n_variants, one.skipped) == (other.n_variants, other.skipped)


@pytest.mark.parametrize("window", [400_000, "nearest"])
@pytest.mark.parametrize("size", [2, 50])
@pytest.mark.parametrize("shuffled", [False, True])
def test_blocks_and_their_order_change_nothing(cohort, rng, window, size, shuffled):
    settings, done = MapSettings(window, 50), []
    blocks = blocks_of(cohort, size, rng.permutation(144) if shuffled else None)
    whole = run(cohort, lambda: blocks_of(cohort, 144), settings)
    assert_same(run(cohort, lambda: blocks, settings, advance=done.append), whole)
    assert sum(done) == 36


def test_a_sorted_stream_is_read_once_and_not_far_ahead_of_the_results(cohort, monkeypatch):
    monkeypatch.setattr("lvreml.eqtl.mapping.windows._MOST_GENES", 2)
    read, read_when_done = [], []

    def stream():
        for block in blocks_of(cohort, 4):
            read.append(block)
            yield block

    run(
        cohort,
        stream,
        MapSettings(100_000, 50, null="own"),
        advance=lambda _: read_when_done.append(len(read)),
    )
    assert len(read) == 36 and read_when_done[0] <= 8


def test_a_run_takes_up_stored_batches_unless_they_are_damaged(cohort, tmp_path):
    def stream():
        return blocks_of(cohort, 50)

    first = run(cohort, stream, checkpoints=Checkpoints(tmp_path))
    cut, *_ = stored = sorted(tmp_path.iterdir())
    cut.write_bytes(cut.read_bytes()[:300])
    checkpoints = Checkpoints(tmp_path)
    assert_same(run(cohort, stream, checkpoints=checkpoints), first)
    assert checkpoints.reused == len(stored) - 1 == 2


def test_batches_of_other_numbers_or_settings_are_not_taken(cohort, tmp_path):
    checkpoints, blocks = Checkpoints(tmp_path), blocks_of(cohort, 144)
    run(cohort, lambda: blocks, checkpoints=checkpoints)
    run(cohort, lambda: blocks, MapSettings(permutations=50, seed=1), checkpoints=checkpoints)
    assert checkpoints.reused == 0
    blocks[0][1][0, 0] += 0.5
    run(cohort, lambda: blocks, checkpoints=checkpoints)
    assert checkpoints.reused == 2


def test_batches_of_other_code_are_not_taken(cohort, tmp_path, monkeypatch):
    checkpoints, blocks = Checkpoints(tmp_path), blocks_of(cohort, 144)
    run(cohort, lambda: blocks, checkpoints=checkpoints)
    monkeypatch.setattr("lvreml.eqtl.mapping.checkpoints.code_digest", lambda: "edited")
    run(cohort, lambda: blocks, checkpoints=checkpoints)
    assert checkpoints.reused == 0
