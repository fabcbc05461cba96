"""On one set of data, fit the ranked methods to halves of the samples, to see how their differences vary.

Parts of the genes cannot show that: they share the factors, so an error in those moves them all together.
"""

from dataclasses import replace

from lvreml.harness.datasets import digest_of
from lvreml.harness.study.execution.tasks import Plan, Task
from lvreml.harness.study.record import Record
from lvreml.harness.study.summary import Analysis, Board, Standing
from lvreml.harness.study.summary.choice import negative_controls


def halving_tasks(plan: Plan, record: Record) -> list[Task]:
    """Return a task for each entry of a leaderboard whose verdicts need halves that it lacks."""
    wanted = {}
    for info in record.data:
        if info.simulated or (analysis := Analysis(record, info.name)).headline is None:
            continue
        for own_choice in (False, True):
            for standing in _compared(analysis, analysis.board(analysis.headline, own_choice)):
                if not standing.sample.halved:
                    wanted[next(iter(standing.sample.runs.values())).key] = analysis.headline.name
    return [
        replace(task, halves_of=metric, key=digest_of([task.key, "halves", metric]))
        for task in (*plan.tasks, *plan.reserve)
        if (metric := wanted.get(task.blank.key))
    ]


def _compared(analysis: Analysis, ranking: Board) -> list[Standing]:
    entries = [*ranking.ranked, *negative_controls(analysis.sheet, ranking)]
    return entries if ranking.ranked and len(entries) > 1 and not ranking.metric.is_cost else []
