import time

import pytest

from lvreml.harness.stopwatch import Timing
from lvreml.harness.study.execution import measuring


@pytest.fixture
def sleep_alone_takes_time(monkeypatch):
    """Time the fits in this process by what they ask of `time.sleep`, which returns at once."""
    slept = []

    def timing_of(work, with_memory):
        slept.clear()
        return work(), Timing(sum(slept))

    monkeypatch.setattr(time, "sleep", slept.append)
    monkeypatch.setattr(measuring, "timing_of", timing_of)
    monkeypatch.setattr(measuring, "recent_yardstick", lambda by_wall: 1.0)
