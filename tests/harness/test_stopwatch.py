"""The stopwatch, on a machine whose clocks move only when a test says so."""

from dataclasses import dataclass

import pytest

from lvreml.harness import stopwatch
from lvreml.harness.stopwatch import Timing, timing_of


@dataclass
class Machine:
    """Stands in for the module `time`, and for what Linux says of a thread."""

    computed: float = 0
    slept: float = 0
    queued: float = 0
    helped: float = 0
    queue_at_a_reading: float = 0

    def perf_counter(self):
        return self.computed + self.slept + self.queued

    def thread_time(self):
        return self.computed

    def usage(self):
        """The thread may lose its core just before a reading, or just after it."""
        self.queued += self.queue_at_a_reading
        found = stopwatch._Usage(int(self.slept > 0), self.computed + self.helped, self.queued)
        self.queued += self.queue_at_a_reading
        return found

    def timing(self, **seconds):
        def work():
            for name, spent in seconds.items():
                setattr(self, name, getattr(self, name) + spent)

        return timing_of(work, with_memory=False)[1]


@pytest.fixture
def machine(monkeypatch):
    machine = Machine()
    monkeypatch.setattr(stopwatch, "time", machine)
    monkeypatch.setattr(stopwatch, "_usage", machine.usage)
    return machine


@pytest.mark.parametrize("queue", [0, 4])
def test_waiting_counts_as_a_method_s_time(machine, queue):
    machine.queue_at_a_reading = queue
    assert machine.timing(computed=1, slept=10) == Timing(11, by_wall=True)


def test_time_that_other_programs_took_does_not(machine):
    assert machine.timing(computed=1, queued=50) == Timing(1)
    assert machine.timing(computed=1, slept=10, queued=50) == Timing(11, by_wall=True)


def test_work_in_a_thread_is_timed_by_the_processor_on_a_crowded_machine(machine, monkeypatch):
    monkeypatch.setattr(stopwatch, "_tasks_ready", lambda: 8)
    timing = machine.timing(computed=1, helped=2, slept=10)
    assert timing.seconds == pytest.approx(3, abs=0.01) and not timing.by_wall


def test_where_the_system_says_nothing_the_wall_clock_counts(machine, monkeypatch):
    monkeypatch.setattr(stopwatch, "_usage", lambda: None)
    assert machine.timing(computed=1, queued=5) == Timing(6, by_wall=True)
