import itertools
import sys
import time

import pytest

from lvreml.harness.stopwatch import measured


def test_waiting_counts_as_a_method_s_time():
    assert measured(lambda: time.sleep(0.05))[1] >= 0.05


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says whether a thread has waited")
def test_time_that_other_programs_took_does_not(monkeypatch):
    monkeypatch.setattr(time, "perf_counter", itertools.count(step=1000).__next__)
    assert min(measured(lambda: sum(range(10**5)))[1] for _ in range(5)) < 1000
