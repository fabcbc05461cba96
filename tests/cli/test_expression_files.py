"""Expression tables, covariates and sample maps as other programs write them, with known answers."""

import pytest

pytestmark = pytest.mark.usefixtures("blank_pictures")


@pytest.fixture
def case(shared, lvreml_command, monkeypatch):
    def run(name, command, code=0):
        monkeypatch.chdir(shared / "cases/files" / name)
        return lvreml_command(*command.split(), code=code)

    return run


@pytest.mark.parametrize(
    ("name", "file", "samples", "genes", "noise"),
    [
        ("annotation-as-sample", "length.tsv", 24, 40, 0.883243),
        ("annotation-as-sample", "coord.tsv", 24, 40, 0.883243),
        ("parquet-text-columns", "annotated.parquet", 24, 40, 0.883243),
        ("parquet-text-columns", "filtered.bed.parquet", 24, 39, None),
        ("bed-five-columns-strand", "numbers.bed", 30, 40, None),
        ("bed-five-columns-strand", "signs.bed", 30, 40, None),
        ("bed-from-r-1e05", "e.bed", 30, 40, None),
        ("bed-numeric-sample-ids", "e.bed", 30, 40, None),
        ("geo-series-matrix", "series_matrix.txt", 30, 60, None),
        ("misleading-refusals", "from_r.bed", 24, 5, None),
    ],
)
def test_the_samples_and_genes_of_a_fit(case, name, file, samples, genes, noise):
    summary = case(name, f"fit {file} --n-factors 2 --noise shared").json("summary.json")
    assert (summary["n_samples"], summary["n_genes"]) == (samples, genes)
    assert noise is None or summary["noise_variance"] == pytest.approx(noise, abs=1e-6)


@pytest.mark.parametrize("file", ["xchr.bed", "rownames.bed"])
def test_a_bed_from_r_is_scanned_in_cis(case, file):
    pairs = case("bed-from-r-not-recognised", f"scan {file} --genotypes g.vcf --max-p 1")
    genes = pairs.table("associations.tsv")["gene"]
    assert len(genes) == 80 and set(genes) == {f"g{j + 1}" for j in range(40)}


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("sample-map-several-tissues", "e.bed --sample-map map.tsv", (1.37883, 0.227745, 1.582e-6)),
        ("plink-covariate-minus9", "e.bed --covariates c.cov --impute mean", (1.30229, 0.231255, 5.618e-6)),
        ("star-htseq-summary-rows", "star.tsv --log-cpm", (0.313823, 0.0480778, 4.482e-7)),
    ],
)
def test_the_first_pair_of_a_scan(case, name, arguments, expected):
    pairs = case(name, f"scan {arguments} --genotypes g.vcf --max-p 1").table("associations.tsv")
    beta, se, p_value = pairs.set_index(["gene", "variant"]).loc[("g1", "v1"), ["beta", "se", "p_value"]]
    assert (beta, se) == pytest.approx(expected[:2], rel=1e-5) and p_value == pytest.approx(
        expected[2], rel=1e-3
    )


def test_minus_nine_in_plink_s_covariates_is_refused_as_missing(case):
    finished = case("plink-covariate-minus9", "scan e.bed --genotypes g.vcf --covariates c.cov", code=2)
    assert "c.cov, line 4: age is missing for 3 samples" in finished.err


def test_two_encodings_of_a_level_give_one_dummy(case):
    names = case("level-twins", "fit expr.csv --covariates cov.tsv --n-factors 2").table("covariates.tsv")[
        "id"
    ]
    assert names.str.contains("rich").sum() == 1


def test_signed_sample_ids_are_written_as_they_were_read(case):
    assert {"-80C_1", "+IFN_1"} < set(case("apostrophe-ids", "fit expr.bed").table("covariates.tsv"))


def test_residuals_of_a_bed_in_parquet_keep_its_ending(case):
    folder = case("bed-parquet-residuals", "fit expr.bed.parquet --n-factors 2 --residuals").folder
    assert (folder / "residuals.bed.parquet").exists()
