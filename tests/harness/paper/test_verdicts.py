import copy

import pytest

from lvreml.harness.datasets.simulation import Simulation
from lvreml.harness.paper.design import Design, design_for
from lvreml.harness.paper.experiments import run_experiments
from lvreml.harness.paper.verdicts import verdicts


@pytest.fixture(scope="module")
def run():
    design = Design(100, 300, 200, (50, 60, 70), (5, 10), (25, 30, 35, 40))
    return run_experiments(
        Simulation("cross", samples=100, genes=300, markers=200).draw(0), design, 0
    ), design


def holds(measured, design, words):
    [verdict] = [one for one in verdicts(measured, design) if words in one["claim"]]
    return verdict["holds"]


@pytest.mark.parametrize(
    ("words", "change"),
    [
        ("shift LVREML's curve", lambda row: {"lvreml": row["lvreml"] + 1e-3 * row["d"]}),
        ("gains nothing", lambda row: {"panama": row["lvreml"]}),
        ("from a random one", lambda row: {"panama_random": row["lvreml"] - 5}),
    ],
)
def test_a_verdict_follows_the_measurements(run, words, change):
    measured, design = copy.deepcopy(run)
    assert holds(measured, design, words)
    measured["runs"] = [row | change(row) for row in measured["runs"]]
    assert not holds(measured, design, words)


def test_a_floor_that_lifts_a_curve_above_the_others_counts_against_figure_1c(run):
    measured, design = copy.deepcopy(run)
    measured["counts"] |= {str(d): [1, 30 - d, 50 - d] for d in (0, 5, 10, 20)}
    assert holds(measured, design, "p rises")
    measured["counts"]["20"] = [10, 10, 30]
    assert not holds(measured, design, "p rises")


def test_data_of_the_paper_s_size_get_the_paper_s_design():
    design = design_for(Simulation("cross", samples=1012, genes=1100, markers=1100).draw(0), quick=False)
    assert (design.subsamples, design.n_factors[-1], design.many_known) == (
        (200, 400, 600),
        85,
        (50, 100, 150, 200),
    )
