from pathlib import Path

import pytest

from lvreml import InputError, TooLargeError
from lvreml.harness.study.design.study_file import EXAMPLES, read_study
from lvreml.harness.study.execution.measuring import carry_out
from lvreml.harness.study.execution.tasks import plan

DATA = '\n[[data]]\nsimulate = "model"\n'
KNOBS = ("samples", "genes", "markers", "factors", "strength", "tail_df")
PARTS = """
import numpy as np
from lvreml.harness import Dataset

def noise(seed, n):
    return Dataset(np.random.default_rng(seed).normal(size=(n, 50)))

def size(data, estimate):
    return len(data.Y) * estimate.n_factors
"""


def read(folder, text):
    (folder / "study.toml").write_text(text)
    return read_study(folder / "study.toml")


def test_the_three_examples_can_be_planned():
    assert [len(plan(read_study(path)).tasks) for path in sorted(EXAMPLES.glob("*.toml"))] == [120, 160, 150]


def test_lists_make_a_grid(tmp_path):
    methods = 'methods = ["ppca", {function = "panama", options = {start = ["pca", "random"]}}]'
    study = read(tmp_path, f"{methods}\nseeds = [1, 2]\nn_factors = [3, 4]{DATA}samples = [30, 40]")
    assert [spec.name for spec in study.methods] == ["ppca", "panama (start=pca)", "panama (start=random)"]
    assert len({task.key for task in plan(study).tasks}) == 3 * 2 * 2 * 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = [1]" + DATA, "Did you mean 'seeds'"),
        (DATA + "sampels = 30", "Did you mean 'samples'"),
        ('methods = ["panana"]' + DATA, "Did you mean 'panama'"),
        ('methods = [{function = "panama", options = {restart = 1}}]' + DATA, "Did you mean 'restarts'"),
        ('methods = ["absent:fit"]' + DATA, "Cannot find absent"),
        ('n_factors = ["5"]' + DATA, "n_factors must be a whole number"),
        (DATA + DATA, "model appears twice"),
        ("title = 'x'", "has no data"),
        ("title = ", "not valid TOML"),
        ("seeds = []" + DATA, "seeds is empty"),
        ("threads = true" + DATA, "threads must be a whole number"),
        ("time_limit = nan" + DATA, "time_limit must be a finite number"),
        ("time_limit = 0" + DATA, "time_limit must be above 0"),
        ("folder = '..'" + DATA, "unknown key 'folder'"),
        ('data = ["bram"]', "Did you mean 'brem'"),
        ('rank_by = "power"' + DATA, "rank_by"),
        ('methods = [{command = "no-such-program x.R"}]' + DATA, "Cannot run no-such-program"),
        ('metrics = [{function = "json:dumps"}]' + DATA, "better is missing"),
        (
            'metrics = [{function = "json:dumps", better = "lower", name = "seed"}]' + DATA,
            "Rename your metric",
        ),
    ],
)
def test_a_mistake_is_named_before_anything_runs(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "count"),
    [
        (DATA + "".join(f"{knob} = {list(range(40, 70))}\n" for knob in KNOBS), "2,916,000,000 runs"),
        (f"seeds = {list(range(1500))}\nn_factors = {list(range(1000))}{DATA}", "6,000,000 runs"),
    ],
    ids=["data", "seeds"],
)
def test_an_oversized_grid_is_refused_by_its_count(tmp_path, text, count):
    with pytest.raises(TooLargeError, match=f"{count}.* limit is 100,000"):
        read(tmp_path, text)


def test_one_value_stands_for_a_list_and_a_whole_number_for_a_float(tmp_path):
    study = read(tmp_path, f'methods = "ppca"\nseeds = 3\nn_factors = 2\ntime_limit = 5{DATA}tail_df = 4')
    assert (study.seeds, study.n_factors, study.time_limit, study.data[0].source.tail_df) == (
        (3,),
        (2,),
        5,
        4,
    )


def test_a_users_simulator_and_metric(tmp_path):
    (tmp_path / "study_parts.py").write_text(PARTS)
    text = """
    methods = "ppca"
    n_factors = 2
    seeds = [0, 1]
    metrics = [{function = "study_parts:size", better = "lower", tolerance = 0.5}]
    data = [{simulate = "study_parts:noise", name = "noise", options = {n = 12}}]
    """
    planned = plan(study := read(tmp_path, text))
    assert (study.scored["size"].sign, study.scored["size"].tolerance) == (-1, 0.5)
    assert planned.data[0]["simulated"] and len(set(planned.data[0]["digests"].values())) == 2
    assert carry_out(planned.tasks[1], lambda _: None).scores["size"] == 12 * 2


@pytest.mark.parametrize("name", ["yeast", "cross", "brem"])
def test_the_studies_behind_the_reports_can_be_read(name):
    assert read_study(Path(__file__).parents[3] / "examples" / f"{name}.toml").methods[0].name == "lvreml"
