"""An .h5ad that stays on disk gives what the same file gives from memory."""

import os
import signal
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import lvreml
from lvreml.data.blocks import Blocks, Passes
from lvreml.io.tables import h5ad_stream
from lvreml.pipeline import passes
from tests.helpers import plain_strings

pytestmark = pytest.mark.usefixtures("blank_pictures")
anndata = pytest.importorskip("anndata")
STORAGE = {"csr": scipy.sparse.csr_matrix, "csc": scipy.sparse.csc_matrix, "dense": np.asarray}


@plain_strings()
def cells(folder, storage="csr", change=lambda counts: None):
    rng = np.random.default_rng(0)
    rates = np.exp(rng.normal(-1, 1, (4, 40)))
    counts = rng.poisson(rates[rng.integers(4, size=300)]).astype(np.float32)
    counts[:, 5], counts[:, 6] = 0, 2
    change(counts)
    obs = pd.DataFrame({"batch": pd.Categorical(rng.choice(["a", "b"], 300))}, [f"c{i}" for i in range(300)])
    var = pd.DataFrame(index=[*(f"g{j}" for j in range(39)), "__no_feature"])
    anndata.AnnData(STORAGE[storage](counts), obs, var).write_h5ad(folder / "cells.h5ad")
    return folder / "cells.h5ad"


@pytest.fixture
def streamed(lvreml_command, monkeypatch):
    def run(*arguments, held=0, **options):
        with monkeypatch.context() as patch:
            patch.setattr(h5ad_stream, "BLOCK_VALUES", 1400)
            patch.setattr(passes, "Passes", partial(Passes, held=held))
            return lvreml_command("fit", *arguments, **options)

    return run


def assert_same(found, expected):
    ours, theirs = lvreml.load(found.folder), lvreml.load(expected.folder)
    assert (ours.sample_ids, ours.gene_ids) == (theirs.sample_ids, theirs.gene_ids)
    assert ours.log_likelihood == pytest.approx(theirs.log_likelihood, rel=1e-11)
    assert_allclose(ours.factors, theirs.factors, atol=1e-9)
    for key in ("left_out", "warnings", "rules"):
        assert found.json("summary.json")[key] == expected.json("summary.json")[key]
    assert not list(found.folder.parent.rglob(".unfinished-*"))


@pytest.mark.parametrize(
    ("storage", "flags"),
    [
        ("csr", "--top-genes 20 --n-factors 3"),
        ("csr", "--log-cpm --top-genes 25 --obs batch --noise gene"),
        ("csc", "--scale --n-factors 4 --obs batch --exact"),
        ("dense", "--log-cpm --top-genes 20 --center samples --n-factors 2 --solver matrix-free"),
    ],
)
def test_streaming_changes_nothing(lvreml_command, streamed, tmp_path, storage, flags):
    arguments = cells(tmp_path, storage), *flags.split()
    found = streamed(*arguments)
    assert_same(found, lvreml_command("fit", *arguments))
    assert "Fitting: block 1 of" in found.err and "Fitting: block 1 of 1\n" not in found.err


def test_it_joins_fills_and_corrects_as_in_memory(lvreml_command, streamed, tmp_path):
    file = cells(tmp_path, change=lambda counts: counts.__setitem__((7, 3), np.nan))
    ages = pd.DataFrame({"age": np.arange(200) % 7}, [f"c{i}" for i in range(299, 99, -1)])
    ages.loc["c7"] = 2
    ages.to_csv(tmp_path / "ages.csv")
    arguments = file, "--covariates", tmp_path / "ages.csv", "--n-factors", 2, "--residuals"
    assert "gene g3, sample c7" in streamed(*arguments, code=2).err
    both = [run(*arguments, "--impute", "mean") for run in (streamed, partial(lvreml_command, "fit"))]
    assert_same(*both)
    assert_allclose(*(anndata.read_h5ad(one.folder / "residuals.h5ad").X for one in both), atol=1e-7)


def test_few_kept_genes_are_fitted_in_memory(streamed, tmp_path):
    found = streamed(cells(tmp_path), "--top-genes", 5, "--n-factors", 1, held=2000)
    assert "Keeping 5 genes" in found.err and "Fitting" not in found.err


@pytest.mark.parametrize(("name", "value"), [("indices", 40), ("indices", -1), ("indptr", 10**6)])
def test_a_damaged_index_is_refused(streamed, tmp_path, name, value):
    import h5py

    with h5py.File(file := cells(tmp_path), "r+") as opened:
        opened["X"][name][150] = value
    assert "index" in streamed(file, code=2).err


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster


@pytest.mark.slow
def test_a_cluster_survives_the_loss_of_a_worker(lvreml_command, streamed, cluster, tmp_path, monkeypatch):
    arguments, killed = (cells(tmp_path), "--top-genes", 20, "--n-factors", 3), []
    expected, each = lvreml_command("fit", *arguments), Blocks.each

    def each_with_a_death(self, label, *more):
        for result in each(self, label, *more):
            if label == "Fitting" and not killed:
                killed.append(cluster.workers[0].pid)
                os.kill(killed[0], signal.SIGKILL)
            yield result

    monkeypatch.setattr(Blocks, "each", each_with_a_death)
    assert_same(streamed(*arguments, "--scheduler", cluster.scheduler_address), expected)
    assert killed and cluster.scheduler.n_tasks > 50


@pytest.mark.slow
def test_a_cluster_takes_a_table_too(lvreml_command, cluster, cross):
    arguments, before = ("fit", cross / "expression.tsv", "--n-factors", 3), cluster.scheduler.n_tasks
    found = lvreml_command(*arguments, "--scheduler", cluster.scheduler_address)
    assert_same(found, lvreml_command(*arguments))
    assert cluster.scheduler.n_tasks > before


@pytest.mark.slow
def test_a_terminated_fit_leaves_no_scratch_files(tmp_path):
    program = """
import os, signal, sys
from lvreml.cli.main import main
from lvreml.pipeline import fitting
fitting.run_fit = lambda *_: os.kill(os.getpid(), signal.SIGTERM)
main(["fit", sys.argv[1], "--out", "fit"])
"""
    file = cells(tmp_path)
    ended = subprocess.run(
        [sys.executable, "-c", program, file], cwd=tmp_path, capture_output=True, text=True
    )
    assert ended.returncode == -signal.SIGTERM and "Traceback" not in ended.stderr
    assert not list(tmp_path.rglob(".unfinished-*"))
