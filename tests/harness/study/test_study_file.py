import pytest

from lvreml import InputError
from lvreml.harness.study.study_file import EXAMPLES, read_study
from lvreml.harness.study.tasks import plan

DATA = '\n[[data]]\nsimulate = "model"\n'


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
    ],
)
def test_a_mistake_is_named_before_anything_runs(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
