from dataclasses import replace

import pytest

from lvreml.harness import Simulation
from lvreml.harness.study.design.definition import DataSpec, MethodSpec, Study
from lvreml.harness.study.execution.cache import Cache
from lvreml.harness.study.execution.tasks import plan
from tests.helpers import BARE


def task(function, folder, **settings):
    data = (DataSpec("d", Simulation(samples=12, genes=30)),)
    [one] = plan(Study("", (MethodSpec("m", function),), data, (2,), folder=folder, **settings)).tasks
    return one


def test_a_key_covers_the_settings_and_where_a_users_code_is(tmp_path):
    def keys(folder=tmp_path, **settings):
        return [task(function, folder, **settings).key for function in ("ppca", "mine:fit")]

    ours, theirs = keys()
    assert keys(time_limit=5) == [ours, theirs]
    for change in ({"scale": True}, {"center": "samples"}, {"seeds": (1,)}, {"metrics": ("seconds",)}):
        assert not {*keys(**change)} & {ours, theirs}
    assert [key in (ours, theirs) for key in keys(tmp_path / "other")] == [True, False]


def test_a_users_code_runs_afresh_unless_the_study_resumes(lvreml_command, tmp_path, monkeypatch):
    (tmp_path / "reads_env.py").write_text(
        "import os\ndef fit(Y, Z, p): return Y[:, int(os.environ['FIRST']) :][:, :p]"
    )

    def run(first, *flags):
        monkeypatch.setenv("FIRST", str(first))
        methods = f"pca,{tmp_path}/reads_env.py:fit"
        command = "compare", "--methods", methods, "--n-factors", 1, "--metrics", "span_recovery", *BARE
        finished = lvreml_command(*command, *flags, out=tmp_path / "out")
        return finished.json()["runs"][-1]["span_recovery"], finished.out

    (stale, _), (score, said) = run(0), run(1)
    assert score != stale and "1 run came from the cache" in said
    resumed, said = run(2, "--resume")
    assert resumed == score and "2 runs came from the cache" in said
    run(3, "--seeds", 5)  # a study that never reaches the old runs must still drop them
    assert run(0, "--resume")[0] == stale


@pytest.mark.parametrize("fault", ["failed since", "damaged", "fresh"])
def test_a_stored_run_is_not_used(tmp_path, fault):
    one, cache = task("ppca", tmp_path), Cache(tmp_path)
    cache.keep(one, one.blank)
    assert cache.find(one) == one.blank
    if fault == "failed since":
        cache.keep(one, replace(one.blank, status="failed"))
    elif fault == "damaged":
        (tmp_path / f"{one.key}.json").write_text('{"format": 1, "row": ')
    assert replace(cache, fresh=fault == "fresh").find(one) is None
