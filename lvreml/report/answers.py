"""A question about one data set, answered in one sentence and one picture."""

from statistics import median

from lvreml.harness.metrics import METRICS, Metric
from lvreml.harness.study.summary import Analysis, Board, Standing
from lvreml.harness.study.summary.choice import Conclusion
from lvreml.report.advice import advise
from lvreml.report.blocks import Picture
from lvreml.report.leaderboard_picture import leaderboard_picture
from lvreml.report.score_wording import factors, figure, joined, size_of, within_a_sentence

_RELATIONS = {"better": "above", "worse": "below"}


def who_is_best(analysis: Analysis) -> str:
    """Say who leads, who is level with it, and whose discoveries are too often false."""
    ranking = analysis.ranking
    if ranking is None or not ranking.ranked:
        return "No method can be recommended."
    top, *level = ranking.leading
    score, names = (
        f"{within_a_sentence(ranking.metric)} ({figure(top.score.mean, 3)})",
        [s.method for s in level],
    )
    if analysis.choice.outcome is not Conclusion.CHOSEN:
        parts = [advise(analysis).choice.removesuffix(".")]
    elif not level:
        parts = [f"{top.method} leads on {score}"]
    elif len(level) < 5:
        parts = [f"{top.method} does best on {score}, but {joined(names)} may be as good"]
    elif ranking.trailing:
        parts = [f"{top.method} does best on {score}, but only {_are(ranking.trailing)} clearly behind"]
    else:
        parts = [f"{top.method} does best on {score}, but no method is clearly behind"]
    rates = {
        standing.method: false_share(analysis, standing)
        for standing in ranking.standings
        if not standing.control
    }
    if false := [f"{method} ({rate:.0%})" for method, rate in rates.items() if rate]:
        parts.append(f"too many discoveries are false with {joined(false)}")
    return "; ".join(parts) + "."


def false_share(analysis: Analysis, standing: Standing) -> float | None:
    """Return the share of false discoveries that bars a method, if one does."""
    rates = (cells.get(standing.cell) for rate, cells in analysis.excesses.items() if rate.needs_truth)
    return next(filter(None, rates), None) if standing.barred else None


def against_the_papers_rivals(analysis: Analysis) -> str:
    """Compare LVREML's likelihood with PANAMA's and PPCA's, each at its best, and give its speed-up."""
    ranking, race = analysis.ranking, analysis.observations.race
    if ranking is None or race is None or not {"lvreml", "panama", "ppca"} <= ranking.marks().keys():
        return "Some of the fits failed, so there is no answer."
    ours, ppca = ranking.of("lvreml"), ranking.of("ppca")
    return (
        f"With {factors(ours)}, LVREML's {within_a_sentence(ranking.metric)} is "
        f"{_relation(ranking, ours, ranking.of('panama'))} PANAMA's, and {_relation(ranking, ours, ppca)} "
        f"PPCA's with {factors(ppca)}; at this size it is "
        f"{figure(median(race.ratios), 2)}× as fast as PANAMA."
    )


def picture_of(analysis: Analysis, beside: Metric | None = None) -> list[Picture]:
    """Draw the leaderboard. Beside it stands another score, by default any share of false discoveries."""
    if (ranking := analysis.ranking) is None or len(ranking.standings) < 2:
        return []
    checks = [METRICS[name] for name in ranking.metric.checked_by if METRICS[name].needs_truth]
    if (beside := beside or next(iter(checks), None)) is None:
        return [leaderboard_picture(ranking)]
    samples = analysis.sheet.samples(beside)
    scores = {s.method: samples[s.cell].interval for s in ranking.standings if s.cell in samples}
    return [leaderboard_picture(ranking, beside=(beside, scores))]


def _are(standings: list[Standing]) -> str:
    return f"{joined([standing.method for standing in standings])} {'is' if len(standings) == 1 else 'are'}"


def _relation(ranking: Board, standing: Standing, rival: Standing) -> str:
    if (verdict := ranking.verdict(standing, rival)) == "tie":
        return "level with"
    return f"{size_of(ranking.gap(standing, rival), ranking.metric)} {_RELATIONS[verdict]}"
