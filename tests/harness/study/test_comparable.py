import copy

import pytest

from lvreml import InputError
from lvreml.harness.study.comparable import differences, require_comparable
from lvreml.harness.study.record import Record

SIZES = {"n_samples": 30, "n_genes": 80, "n_covariates": 2}
REQUEST = {"expression": "a/Y.csv", "covariates": ["Z.csv"], "columns": [], "transforms": {"log_cpm": False}}
RESULTS = {
    "runs": [],
    "settings": {
        "methods": [
            {"name": "first", "function": "ppca"},
            {"name": "m", "function": "panama", "options": {"restarts": 1}},
        ],
        "data": [
            {"name": "sim", "source": {"kind": "model", "covariates": 2, "strength": 1.0}},
            {"name": "file", "source": {"request": REQUEST, "variant_positions": None}},
        ],
        "n_factors": [2, 4],
        "seeds": [0, 1],
        "center": "both",
        "scale": False,
        "threads": 1,
    },
    "data": [
        {"name": "sim", "simulated": True, **SIZES, "digests": {"0": "s0", "1": "s1"}},
        {"name": "file", "simulated": False, **SIZES, "digests": {"0": "f"}},
    ],
    "metrics": [{"name": "mine", "label": "", "better": "higher", "tolerance": 0, "meaning": ""}],
}
OLD = {"data/0/digests": {}, "data/1/digests": {}}
RECIPE, READING = "settings/data/0/source/", "settings/data/1/source/request/"


def record(changes=()):
    results = copy.deepcopy(RESULTS)
    for path, value in dict(changes).items():
        *parents, last = (int(step) if step.isdigit() else step for step in path.split("/"))
        place = results
        for step in parents:
            place = place[step]
        place[last] = value
    return Record.from_results(results)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"settings/scale": True}, "scale was False and is True"),
        ({"settings/center": "samples"}, "center was 'both' and is 'samples'"),
        ({"settings/seeds": [2]}, "seeds was [0, 1] and is [2]"),
        ({"settings/n_factors": [3]}, "n_factors was [2, 4] and is [3]"),
        ({"data/0/name": "x", "data/1/name": "y"}, "data was ['sim', 'file'] and is ['x', 'y']"),
        ({"settings/methods/1/function": "peer"}, "m: function was 'panama' and is 'peer'"),
        ({"settings/methods/1/options": {"restarts": 2}}, "m: option restarts was 1 and is 2"),
        ({"settings/methods/1/options": {}}, "m: option restarts was 1 and is unset"),
        ({"settings/methods/0/options": {"k": None}}, "first: option k was unset and is None"),
        ({"metrics/0/better": "lower"}, "mine: better was 'higher' and is 'lower'"),
        ({"data/1/digests": {"0": "g"}}, "file: the data have other values (their digest differs)"),
        ({"data/0/digests": {"0": "s0", "1": "x"}}, "sim: the data have other values (their digest differs)"),
        ({"data/0/digests": {"0": "x"}, RECIPE + "strength": 2}, "sim: strength was 1.0 and is 2"),
    ],
)
def test_a_difference_is_named(changes, named):
    assert list(differences(record(changes), record())) == [named]
    with pytest.raises(InputError) as refusal:
        require_comparable(record(changes), record())
    assert f"recorded: {named}. Restore" in str(refusal.value)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"settings/threads": 2},
        {"settings/seeds": [1, 2], "data/0/digests": {"1": "s1", "2": "s2"}},
        {"settings/n_factors": [4, 8]},
        {"settings/n_factors": None},
        {"settings/methods/0/name": "other", "settings/methods/0/function": "pca"},
        {"data/0/name": "other"},
        {"metrics/0/name": "other", "metrics/0/better": "lower"},
        {READING + "columns": ["all of them"]},
    ],
)
def test_what_changes_no_shared_run_is_no_difference(changes):
    assert require_comparable(record(changes), record()) == []
    assert require_comparable(record(), record(changes)) == []


def test_threads_matter_to_times():
    with pytest.raises(InputError, match="threads was 1 and is 2"):
        require_comparable(record({"settings/threads": 2}), record(), timed=True)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({RECIPE + "covariates": 3}, "sim: covariates was 2 and is 3"),
        ({READING + "transforms": {"log_cpm": True}}, "file: log_cpm was False and is True"),
        ({READING + "columns": ["age"]}, "file: columns was [] and is ['age']"),
        ({"data/1/simulated": True}, "file: simulated was False and is True"),
        *(({f"data/1/{size}": 7}, f"file: {size} was {value} and is 7") for size, value in SIZES.items()),
    ],
)
def test_a_record_without_digests_is_held_to_what_it_has(changes, named):
    assert list(differences(record(changes), record(OLD))) == [named]


@pytest.mark.parametrize("old", [OLD, {"data/1/digests": {}}, {"data": [], "settings": {}}])
def test_a_record_without_digests_gates_with_one_line_on_that(old):
    paths = ("expression", "covariates", "genotypes", "gene_positions", "sample_map")
    before, after = ({READING + name: place for name in paths} for place in ("here", "there"))
    [line] = require_comparable(record(after | {RECIPE + "new_knob": 0}), record(before | old))
    assert line.startswith("The record predates digests")
