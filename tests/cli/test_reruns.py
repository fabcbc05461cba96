"""An output folder holds one run of each command, whole, and loses nothing else."""

import json
import shutil

import pytest

from lvreml import LvremlWarning
from lvreml.io.stored.folder import claimed, published

pytestmark = pytest.mark.usefixtures("blank_pictures")
SMALL = "simulate --samples 30 --genes 40 --markers 32"
PLACES = "--gene-positions {gene_positions} --variant-positions {variant_positions}"
FILES = "{expression} --genotypes {genotypes} " + PLACES
MAP = f"map {FILES} --n-factors 0 --permutations 20 --window 0"
FIT = "fit {expression} --n-factors 2"
COMPARE = "compare --expression {expression} --methods pca --n-factors 1 --no-claims --no-page"


@pytest.fixture
def run(lvreml_command, cross, tmp_path):
    files = {path.stem: path for path in cross.iterdir()}

    def run(line, code=0):
        return lvreml_command(*(word.format(**files) for word in line.split()), out=tmp_path, code=code)

    return run


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (f"{MAP} --all-pairs", f"{MAP} --format parquet --no-page"),
        (f"scan {FILES} --format parquet", f"scan {FILES} --no-page"),
        (f"{FIT} --residuals --covariance", f"{FIT} --format parquet --no-page"),
        (f"{SMALL} --kind cross", f"{SMALL} --covariates 0"),
    ],
    ids=["map", "scan", "fit", "simulate"],
)
def test_a_rerun_removes_its_stale_files_and_no_others(run, tmp_path, first, second):
    own = ["design.tsv", "residuals.R", "credible_sets.tsv"]
    for name in own:
        (tmp_path / name).write_text("the user's")
    run(first)
    written = run(second).out.splitlines()[-1].rpartition(": ")[2].split(", ")
    assert {path.name for path in tmp_path.iterdir()} == {*written, *own}


def test_a_table_stays_while_it_is_an_input(run, tmp_path):
    run(f"{FIT} --no-page")
    run(f"{FIT} --no-page --format parquet --covariates {tmp_path}/covariates.tsv")
    assert (tmp_path / "covariates.tsv").exists() and not (tmp_path / "factors.tsv").exists()


@pytest.mark.parametrize("listed", ["../kept.txt", "link.tsv"])
def test_nothing_outside_the_folder_is_removed(lvreml_command, tmp_path, listed):
    out = lvreml_command(*SMALL.split(), out=tmp_path / "out").folder
    (tmp_path / "kept.txt").touch()
    (out / "link.tsv").symlink_to(tmp_path / "kept.txt")
    (out / "simulation.json").write_text(json.dumps({"command": "simulate", "written": [listed]}))
    lvreml_command(*SMALL.split(), out=out)
    assert (tmp_path / "kept.txt").exists()


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (COMPARE, "validate --method nosuch:fit"),
        (f"scan {FILES} --no-page", MAP),
        (FIT, COMPARE),
        (FIT, f"scan {FILES}"),
        (f"{FIT} --no-page", SMALL),
    ],
)
def test_no_command_replaces_another_s_files(run, tmp_path, first, second):
    run(first)
    before = contents(tmp_path)
    assert f"of `lvreml {first.split()[0]}`" in run(second, code=2).err
    assert contents(tmp_path) == before


def test_commands_share_a_folder_where_their_files_differ(run, tmp_path):
    run(FIT)
    before = contents(tmp_path)
    for _ in range(2):
        run(f"scan {FILES} --fit {tmp_path} --no-page")
    assert before.items() < contents(tmp_path).items()


def test_a_folder_takes_one_run_at_a_time(run, tmp_path):
    with claimed(tmp_path, "simulate"):
        assert "Another run" in run(SMALL, code=2).err
        assert "Another run" in run(SMALL, code=2).err
    run(SMALL)


def test_a_page_alone_sets_the_earlier_results_aside(run, tmp_path):
    run(FIT)
    before = contents(tmp_path)
    with pytest.warns(LvremlWarning, match="moved to"), published(tmp_path, "fit") as scratch:
        (scratch / "report.html").write_text("A question")
    assert list(contents(tmp_path)) == ["report.html"] and contents(tmp_path / "earlier") == before
    assert "of `lvreml fit`" in run(MAP, code=2).err
    run(f"{FIT} --no-page")
    assert "report.html" not in contents(tmp_path)


def test_the_files_of_an_earlier_release_are_named_and_kept(run, tmp_path, request):
    shutil.copytree(request.config.rootpath / "tests/released/format1/fit", tmp_path, dirs_exist_ok=True)
    (tmp_path / "factors.tsv").touch()
    assert "still holds factors.tsv" in run(f"{FIT} --format parquet --no-page").err
