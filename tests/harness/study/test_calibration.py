"""The quick part of `make calibrate`."""

import re
import runpy
import sys
from dataclasses import replace
from pathlib import Path

import joblib
import pytest

from lvreml.harness.study import calibration
from lvreml.harness.study.summary import boards, differences

TRIALS = {one.given: one for trials in calibration.TRIALS.values() for one in trials}
pytestmark = pytest.mark.slow
QUICK = {
    "2 identical methods": 40,
    "2 identical methods with two optima, three seeds": 20,
    "2 such copies, one cohort, held-out likelihood": 10,
    "One of five is worse, drawn scores": 60,
    "The same on one cohort": 60,
    "Normal scores, the best of five values of p": 60,
    "A randomised PCA gets other random numbers": 10,
    "A randomised PCA loses its only sweep": 5,
}


@pytest.mark.parametrize(("given", "studies"), QUICK.items())
def test_the_error_rate_is_within_its_limit(given, studies):
    assert TRIALS[given].met(TRIALS[given].measure(studies)[0], studies)


def test_a_leaderboard_without_the_correction_is_caught(monkeypatch):
    trial = TRIALS["10 identical methods, five values of p and their own, eight seeds, drawn scores"]
    trial = replace(trial, design=replace(trial.design, n_factors=(2,)))
    assert trial.met(trial.measure(30)[0], 30)
    monkeypatch.setattr(boards, "count_pairs", lambda *_: differences.Pairs())
    assert not trial.met(trial.measure(30)[0], 30)


def test_the_manual_has_every_row_within_its_limit():
    manual = (Path(__file__).parents[3] / "docs/studies.md").read_text(encoding="utf-8")
    studies = int(re.search(r"\| Of (\d+) studies", manual)[1])
    for given, trial in TRIALS.items():
        assert trial.met(
            float(re.search(rf"\| {re.escape(given)} \|[\d. ]+\| ([\d.]+)% \|", manual)[1]) / 100, studies
        )


def test_the_command_prints_a_row_for_each_trial_and_fails_on_a_miss(monkeypatch, capsys):
    monkeypatch.setattr(calibration, "TRIALS", {"Event": [TRIALS["The same on one cohort"]] * 2})
    monkeypatch.setattr(sys, "argv", ["calibrate", "5"])
    monkeypatch.setattr(calibration.Trial, "measure", lambda trial, studies: (0.0, 3.0))
    with joblib.parallel_config("sequential"), pytest.raises(SystemExit, match="1"):
        runpy.run_path(str(Path(__file__).parents[3] / "scripts/calibrate"), run_name="__main__")
    assert capsys.readouterr().out.count("| The same on one cohort | 3.0 | 0.0%, **missed** |") == 2
