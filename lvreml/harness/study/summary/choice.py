"""Which method to choose on one data set: by the leaderboard, and then by time."""

from dataclasses import dataclass, field
from enum import Enum, auto

from lvreml.harness.metrics import METRICS
from lvreml.harness.study.summary.boards import Board, Standing
from lvreml.harness.study.summary.differences import Difference
from lvreml.harness.study.summary.samples import MUCH_SLOWER, RISK, Sample
from lvreml.harness.study.summary.sheet import Sheet

_WORTH_SAVING = 0.1  # seconds of a fit


class Conclusion(Enum):
    NO_SCORE = auto()
    NONE_RANKED = auto()
    UNTESTED_TREATMENT = auto()
    NOTHING_FOUND = auto()
    ALONE = auto()
    TOO_FEW_SEEDS = auto()
    NOT_RESAMPLED = auto()
    CONTROL_NOT_BEATEN = auto()
    CHOSEN = auto()


@dataclass(frozen=True)
class Handicap:
    """A method that failed some runs, or is not ranked."""

    method: str
    standing: Standing | None
    failed: int
    tried: int


@dataclass(frozen=True)
class Choice:
    outcome: Conclusion
    handicaps: list[Handicap] = field(default_factory=list)
    chosen: list[Standing] = field(default_factory=list)
    slower: list[Standing] = field(default_factory=list)
    """Those that score no better than a much quicker one, and are passed over for their time."""
    unbeaten_controls: list[str] = field(default_factory=list)


def choose(sheet: Sheet, ranking: Board | None) -> Choice:
    if ranking is None:
        return Choice(Conclusion.NO_SCORE)
    handicaps = _handicaps(sheet, ranking)
    if not ranking.ranked:
        return Choice(Conclusion.NONE_RANKED, handicaps)
    if sheet.info and sheet.info.treatment and not _false_genes_are_known(sheet):
        return Choice(Conclusion.UNTESTED_TREATMENT, handicaps)
    counts_findings = ranking.metric.checked_by and ranking.metric.better == "higher"
    if counts_findings and ranking.ranked[0].score.mean <= ranking.metric.tie:
        return Choice(Conclusion.NOTHING_FOUND, handicaps)
    unbeaten = _unbeaten_controls(sheet, ranking)
    if len(ranking.ranked) == 1 and not (unbeaten and ranking.can_give_verdicts):
        return Choice(Conclusion.ALONE, handicaps, unbeaten_controls=unbeaten)
    if not ranking.trailing and not ranking.can_give_verdicts:
        return Choice(Conclusion.TOO_FEW_SEEDS if ranking.by_seeds else Conclusion.NOT_RESAMPLED, handicaps)
    leading = ranking.leading
    slower = [standing for standing in leading if any(_outdone(sheet, standing, rival) for rival in leading)]
    chosen = [standing for standing in ranking.leading if standing not in slower]
    return Choice(
        Conclusion.CONTROL_NOT_BEATEN if unbeaten else Conclusion.CHOSEN, handicaps, chosen, slower, unbeaten
    )


def negative_controls(sheet: Sheet, ranking: Board) -> list[Standing]:
    """Return the controls that a method ought to beat. Only on a quality need it do so."""
    return [
        standing
        for standing in ranking.standings
        if sheet.methods[standing.method].traits.control == "negative"
        if ranking.metric.kind == "quality" and not standing.barred
    ]


def _false_genes_are_known(sheet: Sheet) -> bool:
    """Factors that make most discoveries false do as well as any by the scores that need no truth."""
    return any(sheet.samples(rate) for rate in METRICS.values() if rate.task == "treatment" and rate.limit)


def _unbeaten_controls(sheet: Sheet, ranking: Board) -> list[str]:
    """Return the controls that no leading method is shown to beat on its own preparation of the genes."""
    beaten: dict[str, bool] = {}
    for control in negative_controls(sheet, ranking):
        name, entry = sheet.methods[control.method].family or control.method, sheet.methods[control.method]
        if rivals := [s for s in ranking.leading if sheet.methods[s.method].preparation == entry.preparation]:
            beaten[name] = beaten.get(name, False) or any(ranking.beats(rival, control) for rival in rivals)
    return [name for name in beaten if not beaten[name]]


def _outdone(sheet: Sheet, standing: Standing, rival: Standing) -> bool:
    """Say whether a rival scores as well, and is much quicker.

    One timing may be noise, so all the runs that the two share, at any p, have to bear it out.
    """
    metric = standing.sample.metric
    as_good = metric.sign * (standing.score.mean - rival.score.mean) <= metric.tie
    if not as_good or not standing.seconds > max(MUCH_SLOWER * rival.seconds, _WORTH_SAVING):
        return False
    if not (pairs := sheet.paired_runs(rival.method, standing.method)):
        return False
    times = (Sample(METRICS["seconds"], dict(enumerate(runs)), True) for runs in zip(*pairs, strict=True))
    return Difference(*times).is_a_win(RISK)


def _handicaps(sheet: Sheet, ranking: Board) -> list[Handicap]:
    standings, found = {standing.method: standing for standing in ranking.standings}, []
    for method in sheet.methods:
        runs, standing = sheet.runs_of(method), standings.get(method)
        failed = sum(run.crashed for run in runs)
        if method not in sheet.controls and (failed or standing is None or standing.barred):
            found.append(Handicap(method, standing, failed, sum(run.status != "skipped" for run in runs)))
    return found
