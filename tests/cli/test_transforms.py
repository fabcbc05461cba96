"""The commands transform what needs it, and a scan sees the data as its fit did."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

RNG = np.random.default_rng(0)
SAMPLES = [f"s{i}" for i in range(40)]
COUNTS = pd.DataFrame(
    RNG.poisson(np.exp(RNG.normal(6, 0.5, (80, 40)) + RNG.normal(0, 0.4, 40))), columns=SAMPLES
)
COUNTS = COUNTS.add_prefix("g", axis=0).rename_axis("gene")
LOG_CPM = np.log2(1e6 * COUNTS / COUNTS.sum() + 1)


@pytest.fixture
def scan(lvreml_command, tmp_path):
    """Fit the counts, and return the slopes of a scan of some table."""
    genotypes = pd.DataFrame([np.arange(40) % 3], ["v"], SAMPLES)
    genotypes.to_csv(tmp_path / "g.csv", index_label="snp")
    COUNTS.to_csv(tmp_path / "counts.csv")

    def run(table, *fit_flags):
        fit = lvreml_command("fit", tmp_path / "counts.csv", "--n-factors", 0, "--no-page", *fit_flags)
        table.to_csv(tmp_path / "y.csv")
        files = tmp_path / "y.csv", "--genotypes", tmp_path / "g.csv", "--fit", fit.folder
        found = lvreml_command("scan", *files, "--max-p", 1, "--no-page").table("associations.tsv")
        return found.set_index("gene")["beta"].loc[table.index]

    return run


def slopes(table):
    return np.polyfit(np.arange(40) % 3, table.T, 1)[0]


@pytest.mark.parametrize(
    ("given", "flags", "tested"),
    [
        (COUNTS, [], LOG_CPM),
        (COUNTS[:5], [], LOG_CPM[:5]),
        (COUNTS[:5], ["--log-cpm"], LOG_CPM[:5]),
        (LOG_CPM, [], LOG_CPM),
        (COUNTS, ["--as-is"], COUNTS),
    ],
    ids=["the same", "some genes", "some genes, by the flag", "already transformed", "as is"],
)
def test_a_scan_sees_the_data_as_its_fit_did(scan, given, flags, tested):
    assert_allclose(scan(given, *flags), slopes(tested), rtol=1e-5)
