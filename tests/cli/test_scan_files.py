"""`scan` on files as users have them. Right values come from a plain regression on the same numbers."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from bed_reader import to_bed
from numpy.testing import assert_allclose

import lvreml
from lvreml.io.stored.model_file import save
from tests.io.genotypes.files import vcf_text, write_vcf

RNG = np.random.default_rng(0)
SAMPLES = [f"s{i}" for i in range(30)]
G = pd.DataFrame(RNG.binomial(2, 0.4, (30, 4)), SAMPLES, ["v1", "v2", "v3", "v4"])
Y = pd.DataFrame(RNG.normal(size=(30, 4)) + G.to_numpy(), SAMPLES, ["g1", "g2", "g3", "g4"])
OWN = {(f"g{i}", f"v{i}") for i in range(1, 5)}


@pytest.fixture(autouse=True)
def in_a_folder_and_without_drawing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("lvreml.report.html.render", lambda picture: b"")


@pytest.fixture
def scan(lvreml_command):
    return lambda words, code=0: lvreml_command("scan", *words.split(), "--max-p", 1, code=code)


def write_bed(chromosomes, start=999, end=1000, strand="+"):
    places = pd.DataFrame({"#chr": chromosomes, "start": start, "end": end, "pid": Y.columns, "gid": "."})
    places.assign(strand=strand).join(Y.T, on="pid").to_csv("e.bed", sep="\t", index=False)


def pairs(finished):
    """Check each row against a regression, and return the pairs."""
    table = finished.table("associations.tsv")
    for row in table.itertuples():
        line = scipy.stats.linregress(G[row.variant], Y[row.gene])
        assert_allclose([row.beta, row.se, row.p_value], [line.slope, line.stderr, line.pvalue], rtol=1e-9)
    return set(zip(table["gene"], table["variant"], strict=True))


def left_out(finished):
    return {(one["what"], one["reason"]): one["names"] for one in finished.json()["left_out"]}


@pytest.mark.parametrize(
    ("genes", "variants"), [("chr1 chrX chrY chrM", "1 23 24 26"), ("1 23 24 26", "1 X Y MT")]
)
def test_plink_s_numbers_meet_x_y_and_the_mitochondrion(scan, tmp_path, genes, variants):
    write_bed(genes.split())
    about = {"iid": SAMPLES, "sid": list(G), "chromosome": variants.split(), "bp_position": [5] * 4}
    to_bed(tmp_path / "g.bed", G.to_numpy(float, copy=True), about)
    finished = scan("e.bed --genotypes g")
    assert pairs(finished) == OWN and "as PLINK numbers them" in finished.err


def test_everything_without_a_partner_is_counted_on_the_terminal_and_in_the_results(scan, tmp_path):
    write_bed(["1", "1", "2", "1"], [999, 9_000_000, 999, "NA"], [1000, 9_000_001, 1000, "NA"])
    more = G.assign(flat=1).rename(index={"s0": "stranger"})
    write_vcf(tmp_path / "g.vcf", more, [(1, 5), (1, 6), (1, 5_000_000), (3, 5), (1, 7)])
    finished = scan("e.bed --genotypes g.vcf")
    found, results = left_out(finished), finished.json()
    assert sorted(names for (what, _), names in found.items() if what == "sample") == [["s0"], ["stranger"]]
    assert {key: names for key, names in found.items() if key[0] in ("gene", "chromosome")} == {
        ("gene", "no position"): ["g4"],
        ("gene", "no variant on the chromosome"): ["g3"],
        ("gene", "no usable variant in reach"): ["g2"],
        ("chromosome", "genes but no variant"): ["2"],
        ("chromosome", "variants but no gene"): ["3"],
    }
    assert (results["n_tests"], results["n_variants"], results["n_variants_outside"]) == (2, 5, 2)
    for (what, reason), names in found.items():
        assert all(
            f"Left out 1 {what} ({reason}): {names[0]}." in text for text in (finished.out, finished.page)
        )
    assert (
        "Variants skipped: 1 constant." in finished.out and "2 variants paired with no gene" in finished.out
    )


def test_the_count_that_is_printed_is_of_pairs_and_points_to_map(scan, tmp_path):
    write_bed([1, 2, 3, 4])
    write_vcf(tmp_path / "g.vcf", G, [(i, 5) for i in (1, 2, 3, 4)])
    findings = scan("e.bed --genotypes g.vcf").out.partition("4 tests")[2]
    assert "4 pairs at a false discovery rate of 5% over all pairs tested" in findings
    assert "lvreml map" in findings and "4 genes" not in findings


def test_nearest_is_to_the_tss_on_either_strand(scan, tmp_path):
    write_bed([1, 1, 2, 2], 999, 900_000, ["+", "-", "-", "+"])
    write_vcf(tmp_path / "g.vcf", G, [(1, 1200), (1, 800_000), (2, 1_500_000), (2, 1)])
    assert pairs(scan("e.bed --genotypes g.vcf --nearest")) == OWN


def test_a_strand_of_ones_is_no_end_and_the_columns_are_printed(scan, tmp_path):
    Y.T.to_csv("e.csv")
    places = [(1, 5_000_000 * i) for i in (1, 2, 3, 4)]
    write_vcf(tmp_path / "g.vcf", G, places)
    rows = [f"{gene},1,{at},{sign}\n" for gene, (_, at), sign in zip(Y, places, (1, -1, 1, -1), strict=True)]
    (tmp_path / "mart.csv").write_text(
        "".join(["Gene stable ID,Chromosome/scaffold name,TSS,Strand\n", *rows])
    )
    finished = scan("e.csv --genotypes g.vcf --gene-positions mart.csv")
    assert pairs(finished) == OWN and "position = TSS; strand = Strand" in finished.out
    assert "Only the variants have positions" in scan("e.csv --genotypes g.vcf").out
    assert "Only the" not in scan("e.csv --genotypes g.vcf --all-pairs").out


def test_a_dosage_above_two_is_refused_in_the_command_s_words(scan, tmp_path):
    write_bed([1, 1, 1, 1])
    write_vcf(tmp_path / "a.vcf", G, [(1, 5)] * 4)
    (tmp_path / "b.vcf").write_text(vcf_text(SAMPLES, [f"1 9 copies A G . . . DS 4{' 1' * 29}"]))
    refusal = scan("e.bed --genotypes a.vcf b.vcf", code=2).err
    assert "b.vcf: variant copies has the dosage 4" in refusal and "--min-maf 0" in refusal
    assert scan("e.bed --genotypes a.vcf b.vcf --min-maf 0").json()["n_tests"] == 20


def test_no_flag_is_dropped_silently(scan):
    Y.T.to_csv("e.csv"), G.T.to_csv("g.csv")
    warned = scan("e.csv --genotypes g.csv --reml").err
    assert "--reml has no effect" in warned
    assert "--window" in scan("e.csv --genotypes g.csv --window 5 --cis-window 6", code=2).err


def test_the_fit_s_sample_map_is_used_from_anywhere_unless_another_is_given(
    lvreml_command, scan, tmp_path, monkeypatch
):
    Y.T.to_csv("e.csv"), G.add_prefix("dna-", axis=0)[::-1].T.to_csv("g.csv")
    (tmp_path / "map.txt").write_text("".join(f"{name} dna-{name}\n" for name in SAMPLES))
    lvreml_command("fit", "e.csv", "--sample-map", "map.txt", "--n-factors", 0, out=tmp_path / "fit")
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    command = "../e.csv --genotypes ../g.csv --fit ../fit"
    (tmp_path / "map.txt").rename("moved.txt")
    finished = scan(command)
    assert len(pairs(finished)) == 16 and "the fit's --sample-map" in finished.out
    assert "the fit's --sample-map" not in scan(f"{command} --sample-map moved.txt").out
    (tmp_path / "fit/sample_map.tsv").rename(tmp_path / "map.txt")  # as in a fit that holds no copy
    assert len(pairs(scan(command))) == 16


@pytest.mark.parametrize("model", ["linear", "mixed"])
def test_a_fit_with_a_noise_level_for_each_gene_gives_effects_in_each_gene_s_units(
    scan, rng, tmp_path, model
):
    """The scanned genes are some of the fit's, in another order, so that no scale can go by position."""
    many = (rng.normal(size=(30, 2)) @ rng.normal(size=(2, 80)) + rng.normal(size=(30, 80))) * np.logspace(
        -3, 3, 80
    )
    many = pd.DataFrame(many, SAMPLES).add_prefix("g")
    fit, some = lvreml.fit(many, n_factors=2, noise="gene"), many.iloc[:, ::-16]
    save(fit, tmp_path / "fit/model.npz")
    some.T.to_csv("e.csv"), G.T.to_csv("g.csv")
    variances = lvreml.eqtl.gene_variances(many / fit.gene_scales, fit)
    kernel = fit.covariance() - fit.noise_variance * np.eye(30)
    table = scan(f"e.csv --genotypes g.csv --fit fit --model {model}").table("associations.tsv")
    assert len(table) == 20
    for row in table.itertuples():
        j, y = many.columns.get_loc(row.gene), many[row.gene].to_numpy()
        V = fit.gene_scales[j] ** 2 * (variances.confounder[j] * kernel + variances.noise[j] * np.eye(30))
        X = np.c_[G[row.variant], np.ones(30)]
        if model == "linear":
            X = np.c_[X, fit.factors]
            V = np.linalg.lstsq(X, y)[1][0] / (30 - 4) * np.eye(30)
        spread = np.linalg.inv(X.T @ np.linalg.solve(V, X))
        expected = (spread @ X.T @ np.linalg.solve(V, y))[0], spread[0, 0] ** 0.5
        assert_allclose([row.beta, row.se], expected, rtol=1e-6)


G1_V1 = {"beta": 1.37883, "se": 0.227745, "p_value": 1.582e-06}


@pytest.mark.parametrize(
    ("case", "words", "n_tests", "pair", "values"),
    [
        ("chrx-coded-23", "e.bed --genotypes g.bed", 8, "g3 v3", {"beta": 0.737423, "p_value": 0.03764}),
        (
            "dosage-first-block",
            "expr.csv --genotypes geno.tsv",
            2050,
            "gene1 v1024",
            {"allele_frequency": 0.4375},
        ),
        (
            "duplicate-variant-id-position",
            "e.bed --genotypes g.tsv --variant-positions pos.tsv",
            2,
            "g2 rs1.1",
            {"beta": 1.28295, "position": 900},
        ),
        (
            "haploid-ds-chrx",
            "e.bed --genotypes ds.vcf",
            16,
            "g1 v1",
            {"beta": 0.940846, "allele_frequency": 0.45},
        ),
        (
            "misleading-refusals",
            "expr.csv --genotypes z.pgen --gene-positions genes.bed",
            3,
            "gene1 rs1",
            {"position": 1e6},
        ),
        ("nearest-ignores-strand", "expr.bed --genotypes g.vcf --nearest", 2, "gene2 rs4", {"position": 4e6}),
        ("plink-traw-raw", "e.bed --genotypes g.traw", 16, "g1 v1", G1_V1),
        ("plink-traw-raw", "e.bed --genotypes g.raw", 16, "g1 v1", G1_V1),
        (
            "positions-strand-as-coordinate",
            "e.tsv --genotypes g.vcf --gene-positions mart.tsv",
            4,
            "g1 v1",
            G1_V1,
        ),
        ("repeated-genotypes-flag", "e.bed --genotypes chr1.vcf --genotypes chr2.vcf", 8, "g1 v1", G1_V1),
    ],
)
def test_the_collected_cases_have_their_right_values(
    scan, shared, monkeypatch, case, words, n_tests, pair, values
):
    if not (folder := shared / "cases/files" / case).is_dir():
        pytest.skip("the collected cases are absent")
    monkeypatch.chdir(folder)
    table = scan(words).table("associations.tsv", index_col=[0, 1])
    assert len(table) == n_tests
    assert table.loc[tuple(pair.split()), list(values)].to_dict() == pytest.approx(values, rel=3e-4)
