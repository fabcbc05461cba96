"""docs/methods.md lists what exists, and its examples run."""

import re
from pathlib import Path

import pytest

from lvreml.harness.datasets import NAMED
from lvreml.harness.methods import CATALOGUE, options_of
from lvreml.harness.metrics import METRICS

PAGE = (Path(__file__).parents[2] / "docs/methods.md").read_text(encoding="utf-8")


def first_table(heading):
    """Return the cells of each row, by the name in its first cell."""
    table = re.search(rf"## {heading}\n.*?((?:^\|[^\n]*\n)+)", PAGE, re.DOTALL | re.MULTILINE)[1]
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()[2:]]
    return {name.strip("`"): cells for name, *cells in rows}


def test_every_method_is_listed_with_its_options():
    listed = {
        name: re.findall(r"`(\w+)`", re.sub(r"\(.*?\)", "", cells[1]))
        for name, cells in first_table("Methods").items()
    }
    assert listed == {name: list(options_of(name)) for name in CATALOGUE}


def test_every_metric_is_listed_with_its_direction_and_tolerance():
    listed = {name: cells[:2] for name, cells in first_table("Metrics").items()}
    assert listed == {name: [one.better, str(one.tolerance or "–")] for name, one in METRICS.items()}


def test_every_data_set_is_listed():
    assert list(first_table("Data sets")) == list(NAMED)


@pytest.mark.slow
def test_the_examples_run():
    names = {"__name__": "__main__"}
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), names)
    runs = names["results"].runs
    captured = runs.groupby("method")["batch_captured"].mean()
    assert set(runs["status"]) == {"ok"} and runs["converged"].all()
    assert captured["random"] < 0.2 and captured[["subspace_iteration", "sva"]].min() > 0.9
