"""The lines of the guide to treatments run as they are written. scripts/check-effects measures them."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

GUIDE = (Path(__file__).parents[2] / "docs/guides/treatment.md").read_text("utf-8")
pytestmark = pytest.mark.slow
GENES, RESPONDING = 600, 200


@pytest.fixture
def awkward_study(lvreml_command, tmp_path, monkeypatch):
    """The guide's study with IDs from 01, a sample that the sheet lacks, a numbered batch that goes with
    the groups, and summary rows that do too."""
    monkeypatch.chdir(tmp_path)
    made = {}
    exec(re.findall(r"```python\n(.*?)```", GUIDE, re.S)[0], made)
    rng, treated, ids = np.random.default_rng(1), made["treated"], [f"{i + 1:02}" for i in range(40)]
    batch = np.where(treated, np.resize([2, 2, 2, 1, 2, 2, 3], 40), np.resize([1, 3, 1, 3, 2], 40))
    counts = (made["counts"] * rng.lognormal(0, 0.3, (4, 2000))[batch]).round().astype(int)
    counts = counts.iloc[:, np.r_[:60, RESPONDING : RESPONDING + GENES - 60]].add_prefix("g")
    counts["__no_feature"] = counts.sum(axis=1) * (1 + 3 * treated) // 4
    counts.set_axis(ids).T.to_csv("counts.tsv", sep="\t", index_label="gene")
    sheet = made["sheet"].assign(**{"batch no.": batch}).set_axis(ids).drop("04")
    sheet.to_csv("samples.tsv", sep="\t", index_label="sample")
    command = re.findall(r"^lvreml (.*) --out fit", GUIDE, re.M)[0].split()
    lvreml_command(*command, "--categorical", "batch no.", "--assume", "confounded", "--no-page", out="fit")


def assert_finds_those_that_respond(q):
    found = np.flatnonzero(q <= 0.05)
    assert len(q) == GENES and len(found) > 20 and np.mean(found >= 60) < 0.15


def test_each_r_package_finds_the_genes_that_respond(awkward_study):
    reading, *testers = re.findall(r"```r\n(.*?)```", GUIDE, re.S)
    present = 'quit(status = length(find.package(c("edgeR", "DESeq2"), quiet = TRUE)) < 2)'
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-"], input=present, text=True).returncode:
        pytest.skip("R with edgeR and DESeq2 is absent: apt install r-bioc-edger r-bioc-deseq2")
    code = reading + "".join(f"{tester}write(q, 'q{i}.txt', 1)\n" for i, tester in enumerate(testers))
    code += "writeLines(colnames(design), 'names.txt')\n"
    subprocess.run(["Rscript", "-"], input=code, text=True, check=True, capture_output=True)
    assert Path("names.txt").read_text().splitlines() == list(pd.read_csv("fit/design.tsv", sep="\t"))[1:]
    for i in range(3):
        assert_finds_those_that_respond(np.genfromtxt(f"q{i}.txt"))


def test_so_does_pydeseq2_with_the_fit_s_library_sizes(awkward_study, monkeypatch):
    inference = pytest.importorskip("pydeseq2.default_inference")
    monkeypatch.setattr(inference.utils, "get_num_processes", lambda _: 1)  # starting workers takes longer
    made = {}
    exec(re.findall(r"```py\n(.*?)```", GUIDE, re.S)[0], made)
    assert_finds_those_that_respond(made["q"].to_numpy())
    assert np.ptp(made["y"].obs["size_factors"] / made["sizes"] * made["sizes"].mean()) < 1e-9
