import re

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lvreml
from lvreml.eqtl.hotspots import LIMIT
from lvreml.pipeline import fitting

pytestmark = pytest.mark.usefixtures("blank_pictures")


def read(folder, name):
    return pd.read_csv(folder / name, sep="\t", index_col=0).T


def test_gene_noise_is_the_library_s(lvreml_command, cross):
    finished = lvreml_command("fit", cross / "expression.tsv", "--noise", "gene")
    found, expected = lvreml.load(finished.folder), lvreml.protect_effects(read(cross, "expression.tsv"))
    assert_allclose(found.factors, expected.factors, atol=1e-9)
    assert_allclose(found.gene_scales, expected.gene_scales, rtol=1e-9)
    assert finished.json("summary.json")["noise"] == "gene"


@pytest.mark.parametrize("remembered", [0, 2**20])
def test_protected_variants_are_listed(lvreml_command, cross, monkeypatch, remembered):
    monkeypatch.setattr(fitting, "_REMEMBERED_BYTES", remembered)
    flags = "--protect-hotspots", "--genotypes", cross / "genotypes.tsv", "--n-factors", 8
    finished = lvreml_command("fit", cross / "expression.tsv", *flags)
    Y, G = read(cross, "expression.tsv"), read(cross, "genotypes.tsv")
    expected = lvreml.eqtl.protect_hotspots(Y, G, n_factors=8, noise="gene")
    assert tuple(finished.json("summary.json")["protected_variants"]) == expected.variants
    assert len(expected.variants) > 1
    assert_allclose(lvreml.load(finished.folder).factors, expected.factors, atol=1e-9)
    for told in (finished.out, finished.page):
        assert LIMIT in told and all(name in told for name in expected.variants)


def test_protection_names_what_it_needs(lvreml_command, cross):
    command = "fit", cross / "expression.tsv", "--protect-hotspots"
    assert "Pass --genotypes" in lvreml_command(*command, code=2).err
    assert "not go with --exact" in lvreml_command(*command, "--exact", code=2).err


@pytest.mark.parametrize(("p", "words"), [(2, "Certified: this fit is the maximum"), (40, "Not certified")])
def test_a_proof_is_reported_in_words_and_stored(lvreml_command, cross, p, words):
    flags = "--covariates", cross / "covariates.tsv", "--n-factors", p, "--certify"
    finished = lvreml_command("fit", cross / "expression.tsv", *flags)
    model = lvreml.load(finished.folder)
    gap = model.convergence.upper_bound - model.log_likelihood
    assert words in finished.out and words in finished.page
    assert (
        finished.json("summary.json")["convergence"]["certified"] is model.convergence.certified is (p == 2)
    )
    stated = 1e-6 if p == 2 else float(re.search(r"over (\S+) higher", finished.out)[1])
    assert 0 < gap <= stated
