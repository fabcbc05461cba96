"""The quick part of `make calibrate`."""

from dataclasses import replace

import pytest

from lvreml.harness.study import calibration
from lvreml.harness.study.summary import boards, samples

TRIALS = {one.given: one for trials in calibration.TRIALS.values() for one in trials}
QUICK = [
    "2 identical methods, simulated data",
    "2 identical methods, one data set, five folds",
    "10 identical methods, one data set, two seeds",
    "One of five is worse, simulated data",
    "One of five is worse, one data set",
    "Normal scores, one data set",
    "Normal scores, the best of five values of p",
]


@pytest.mark.parametrize("given", QUICK)
def test_the_error_rate_is_within_its_limit(given):
    assert TRIALS[given].met(TRIALS[given].rate(60), 60)


def test_a_leaderboard_without_the_correction_is_caught(monkeypatch):
    trial = TRIALS["10 identical methods, one data set, two seeds"]
    trial = replace(trial, design=replace(trial.design, simulated=True, seeds=5))
    assert trial.met(trial.rate(30), 30)
    monkeypatch.setattr(
        boards.Standing, "beats", lambda a, b, _: a.sample.versus(b.sample, samples.RISK)[1] == "better"
    )
    assert not trial.met(trial.rate(30), 30)
