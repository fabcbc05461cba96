import itertools
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from lvreml.harness import stopwatch
from lvreml.harness.stopwatch import timing_of


def test_waiting_counts_as_a_method_s_time():
    assert timing_of(lambda: time.sleep(0.05))[1].seconds >= 0.05


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says whether a thread has waited")
def test_time_that_other_programs_took_does_not(monkeypatch):
    monkeypatch.setattr(time, "perf_counter", itertools.count(step=1000).__next__)
    assert min(timing_of(lambda: sum(range(10**5)))[1].seconds for _ in range(5)) < 1000


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says whether a thread has waited")
def test_work_in_a_thread_is_timed_by_the_processor_on_a_crowded_machine(monkeypatch):
    def in_a_thread():
        with ThreadPoolExecutor(1) as pool:
            pool.submit(sum, range(10**6)).result()

    monkeypatch.setattr(time, "perf_counter", itertools.count(step=10).__next__)
    monkeypatch.setattr(stopwatch, "_tasks_ready", lambda: 10**5)
    timing = stopwatch.timing_of(in_a_thread)[1]
    assert timing.seconds < 10 and not timing.by_wall
