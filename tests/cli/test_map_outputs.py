"""What `lvreml map` offers beyond its two tables: every pair, credible sets, groups and kinship."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from lvreml.eqtl import map_genes
from tests.cli.test_map import COHORT, GENES, SAMPLES, write_files, write_vcf

EVERYTHING = (
    "--all-pairs",
    "--fine-map",
    "--weights",
    "distance",
    "--null",
    "shared",
    "--kinship",
    "genotypes",
)


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    G = COHORT.G.copy()
    G[:4, 5] = np.nan
    return [*write_files(tmp_path_factory.mktemp("cohort"), G=G), "--permutations", 100]


def files(run):
    paths = [*run.folder.glob("*.tsv"), *run.folder.glob("*/*")]
    return {path.relative_to(run.folder).as_posix(): path.read_bytes() for path in paths}


def test_all_pairs_are_those_of_the_map_s_model(lvreml_command, command):
    run = lvreml_command(*command, "--all-pairs", "--no-page")
    assert sorted(path.name for path in (run.folder / "all_pairs").iterdir()) == [
        f"chr{c}.parquet" for c in "1234"
    ]
    every, genes = pd.read_parquet(run.folder / "all_pairs"), run.table("genes.tsv", keep_default_na=False)
    assert len(every) == run.json()["n_tests"] and not (run.folder / "report.html").exists()
    least = every.groupby("gene", sort=False)["p_value"].min()
    np.testing.assert_allclose(least, genes["p_value"], rtol=1e-9)
    row, calls = every[every["variant"] == "v5"].iloc[0], COHORT.G[4:, 5]
    assert (row["effect_allele"], row["other_allele"], row["n_samples"], row["n_called"]) == (
        "G",
        "A",
        60,
        56,
    )
    assert row["minor_allele_count"] == min(calls.sum(), 112 - calls.sum())


def test_an_earlier_run_s_chromosomes_do_not_pass_for_this_one_s(lvreml_command, command, tmp_path):
    (tmp_path / "all_pairs").mkdir()
    (tmp_path / "all_pairs/chr9.parquet").write_text("earlier")
    lvreml_command(*command, "--all-pairs", "--no-page", out=tmp_path)
    assert not (tmp_path / "all_pairs/chr9.parquet").exists()


def test_fine_mapping_has_sets_bayes_factors_and_a_plot(lvreml_command, command, small_pictures):
    run = lvreml_command(*command, "--fine-map")
    sets, factors = run.table("credible_sets.tsv"), pd.read_parquet(run.folder / "log_bayes_factors")
    assert list(sets)[:4] == ["gene", "set", "variant", "pip"] and "credible sets in" in run.out
    for (gene, effect), members in sets.groupby(["gene", "set"]):
        own = np.exp(factors[factors["gene"] == gene].set_index("variant")[f"lbf_variable{effect}"])
        np.testing.assert_allclose((own / own.sum())[members["variant"]], members["probability_in_set"])
    assert run.page.count("base64,iVBOR") == 3


@pytest.mark.slow
def test_threads_files_a_cluster_and_a_resumed_run_change_no_byte(
    lvreml_command,
    command,
    tmp_path,
    cluster,
    monkeypatch,
):
    flags = *EVERYTHING, "--no-page"
    expected = files(lvreml_command(*command, *flags, "--threads", 1))
    assert len(expected) == 3 + 4 + 4
    assert files(lvreml_command(*command, *flags, "--scheduler", cluster.scheduler_address)) == expected

    with monkeypatch.context() as patch:
        patch.setattr("lvreml.pipeline.map_files.write_json", lambda *_: open(tmp_path / "no/such"))  # noqa: SIM115
        lvreml_command(*command, *flags, out=tmp_path / "out", code=2)
    monkeypatch.setattr("lvreml.eqtl.mapping.workers._run_serially", None)
    assert files(lvreml_command(*command, *flags, "--threads", 3, out=tmp_path / "out")) == expected


@pytest.mark.filterwarnings("ignore:The samples differ in ancestry", "ignore:Samples are related")
def test_a_sample_map_may_give_a_donor_several_samples(lvreml_command, tmp_path):
    donor = np.arange(60) // 2
    G, R = COHORT.G[donor], (donor[:, None] == donor) * 1.0
    command = write_files(tmp_path, G=G)[:-1]
    names = [f"donor{i}" for i in range(30)]
    table = pd.DataFrame(COHORT.G[:30].T, columns=names).rename(index="v{}".format)
    table.iloc[:, ::-1].to_csv(tmp_path / "G.tsv", sep="\t")
    COHORT.variants.rename(index="v{}".format).rename_axis("id").to_csv(tmp_path / "sites.tsv", sep="\t")
    pd.DataFrame(np.eye(30), names, names).to_csv(tmp_path / "R.csv")
    pd.DataFrame({"sample": SAMPLES, "donor": np.array(names)[donor]}).to_csv(
        tmp_path / "map.csv", index=False
    )
    command += [tmp_path / "G.tsv", "--variant-positions", tmp_path / "sites.tsv", "--nearest", "--no-page"]
    command += ["--sample-map", tmp_path / "map.csv"]
    places = {"gene_positions": COHORT.genes, "variant_positions": COHORT.variants}
    for flags, kinship in ((), "genotypes"), (("--kinship", tmp_path / "R.csv"), R):
        run = lvreml_command(*command, *flags)
        expected = map_genes(COHORT.Y, G, COHORT.Z, **places, window="nearest", kinship=kinship)
        np.testing.assert_allclose(run.table("genes.tsv")["p_value"], expected["p_value"], rtol=1e-4)
        assert not run.json()["warnings"]


@pytest.mark.parametrize("name", ["map", "scan"])
def test_both_commands_say_what_they_do_about_repeated_donors(lvreml_command, tmp_path, name):
    write_files(tmp_path, G=COHORT.G[np.arange(60) // 2])
    command = name, tmp_path / "Y.bed", "--genotypes", tmp_path / "G.vcf", "--nearest", "--no-page"
    for flags, kinship, words in (
        ([], "genotypes", "Allowed for"),
        (["--kinship", "none"], "none", "as asked"),
    ):
        run = lvreml_command(*command, *flags)
        assert run.json()["kinship"] == kinship and words in run.out
    write_vcf(tmp_path / "G.vcf", COHORT.G[np.arange(60) // 2], COHORT.variants.assign(chromosome=1))
    assert "--kinship none" in lvreml_command(*command, code=2).err


def grouped_bed(folder):
    bed = pd.read_csv(folder / "Y.bed", sep="\t")
    bed.insert(4, "gid", [f"group{j // 3}" for j in range(48)])
    bed.insert(5, "strand", "+")
    bed[["start", "end"]] = bed.groupby("gid")[["start", "end"]].transform("first")
    bed.to_csv(folder / "Y.bed", sep="\t", index=False)
    return bed


def test_groups_come_from_a_file_or_from_the_bed(lvreml_command, tmp_path):
    command = [*write_files(tmp_path), "--no-page", "--permutations", 100]
    assert "no QTLtools BED" in lvreml_command(*command, "--groups", "bed", code=2).err
    grouped_bed(tmp_path)[["gid", "gene_id"]].to_csv(tmp_path / "groups.tsv", sep="\t", index=False)
    from_bed, from_file = (
        lvreml_command(*command, "--groups", one) for one in ("bed", tmp_path / "groups.tsv")
    )
    assert files(from_bed) == files(from_file) and "of 16 genes tested" in from_bed.out
    assert set(from_bed.table("genes.tsv")["phenotype"]) <= set(GENES)


def test_groups_agree_with_qtltools(lvreml_command, tmp_path):
    if not (shutil.which("QTLtools") and shutil.which("bgzip")):
        pytest.skip("QTLtools or bgzip is absent")
    write_files(tmp_path, G=np.random.default_rng(0).permuted(COHORT.G, axis=0))  # of one population
    grouped_bed(tmp_path)
    for name, kind in ("Y.bed", "bed"), ("G.vcf", "vcf"):
        subprocess.run(f"bgzip -k {name} && tabix -p {kind} {name}.gz", shell=True, cwd=tmp_path, check=True)
    line = (
        "QTLtools cis --vcf G.vcf.gz --bed Y.bed.gz --permute 2000 --grp-best --seed 1 --silent --out theirs"
    )
    subprocess.run(line.split(), cwd=tmp_path, check=True)
    theirs = pd.read_csv(tmp_path / "theirs", sep=" ", header=None, index_col=0)
    flags = "--model", "linear", "--n-factors", 0, "--min-maf", 0, "--permutations", 2000, "--no-page"
    run = lvreml_command(
        "map", tmp_path / "Y.bed", "--genotypes", tmp_path / "G.vcf", "--groups", "bed", *flags
    )
    ours = run.table("genes.tsv", index_col=0).loc[theirs.index]
    assert (ours["phenotype"].tolist(), ours["variant"].tolist()) == (theirs[5].tolist(), theirs[9].tolist())
    np.testing.assert_allclose(ours["p_value"], theirs.iloc[:, -5], rtol=1e-4)
    np.testing.assert_allclose(ours["p_permutation"], theirs.iloc[:, -2], atol=0.05)
