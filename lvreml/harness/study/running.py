"""Run a study, and hold it to a record. The command, `lvreml.compare` and the fixture all come here."""

from dataclasses import dataclass, replace

from lvreml.base.wording import listing
from lvreml.harness.study import gate
from lvreml.harness.study.design.definition import Study
from lvreml.harness.study.design.terms import with_matched_controls
from lvreml.harness.study.execution.pickling import Snapshot
from lvreml.harness.study.execution.scheduling import Running, carry_out_all, carry_out_plan, timed_again
from lvreml.harness.study.execution.tasks import Plan, plan
from lvreml.harness.study.record import Json, Record, Run
from lvreml.harness.study.resampling import halving_tasks
from lvreml.harness.study.results import stored_results

_RETIMINGS = 2  # a busy machine can make a run look slow, so a slowdown has to repeat


@dataclass(frozen=True)
class Finished:
    """A study's runs, with the means to run some of them again."""

    study: Study
    """As it ran: with its controls matched to the methods."""
    plan: Plan
    runs: list[Run]
    running: Running
    snapshot: Snapshot
    cached: int = 0
    """How many runs came from the cache."""

    def results(self) -> Json:
        return stored_results(self.study, self.plan, self.runs)

    def record(self) -> Record:
        return Record.from_results(self.results())


def run_study(
    study: Study, running: Running, record: Record | None = None, slowdown: float | None = None
) -> Finished:
    """Run a study. With a record, first refuse a study that it could not judge."""
    folder = study.folder.resolve()  # later runs may start from another folder
    study = replace(study, folder=folder, methods=with_matched_controls(study.methods))
    planned = plan(study)
    if record:
        gate.require_gateable(Record.from_results(stored_results(study, planned)), record, slowdown)
    for note in planned.notes:
        running.say(note)
    snapshot = Snapshot(planned.tasks)
    runs, cached = carry_out_plan(planned, running)
    return Finished(study, planned, runs, running, snapshot, cached)


def with_halves(finished: Finished) -> Finished:
    """Add what verdicts on one set of data need. A gate needs no verdicts, so it never pays for this."""
    # A method that fails on halves drops out, and the others may then be ranked by another score.
    while tasks := halving_tasks(finished.plan, finished.record()):
        again = carry_out_all(
            finished.snapshot.tasks(tasks, finished.study), finished.running, "Halves of the samples"
        )[0]
        found = {
            run.key: run.halves or {str(task.halves_of): ()} for task, run in zip(tasks, again, strict=True)
        }
        finished = replace(
            finished, runs=[replace(run, halves=run.halves | found.get(run.key, {})) for run in finished.runs]
        )
    return finished


def gated(
    now: Record, record: Record, slowdown: float | None = None, finished: Finished | None = None
) -> tuple[gate.Judgement, Finished | None]:
    """Judge some runs against a record.

    `finished` is the study that gave them. With it, a run that looks slow is timed again.
    """
    if finished is None:
        return gate.judgement(now, record, slowdown), None
    judged = gate.judgement(now, record, slowdown)
    for _ in range(_RETIMINGS):
        if not judged.faults or not all(fault.slow for fault in judged.faults):
            break
        finished = _timed_again(finished, judged.faults)
        judged = gate.judgement(finished.record(), record, slowdown)
    return judged, finished


def _timed_again(finished: Finished, faults: list[gate.Fault]) -> Finished:
    finished.running.say(f"Timing again: {listing(dict.fromkeys(fault.method for fault in faults))}.")
    suspects = {(fault.data, fault.method) for fault in faults}
    tasks = [
        task
        for task in (*finished.plan.tasks, *finished.plan.reserve)
        if (task.data_name, task.method.name) in suspects
    ]
    tasks = finished.snapshot.tasks(tasks, finished.study)
    return replace(finished, runs=timed_again(tasks, finished.runs, finished.running))
