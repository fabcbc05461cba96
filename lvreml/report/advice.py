"""What a reader should choose on one data set, and why, in words."""

from dataclasses import dataclass

from lvreml.base.wording import counted, listing
from lvreml.harness.metrics import Metric
from lvreml.harness.study.summary import Analysis, Board, Standing
from lvreml.harness.study.summary.boards import GRID_END, OWN_IS_BETTER
from lvreml.harness.study.summary.choice import Choice, Conclusion, Handicap
from lvreml.harness.study.summary.sheet import INFLATED, LIBERAL, NEEDS_SEEDS, NO_HALVES
from lvreml.report.blocks import Block, Points, Table
from lvreml.report.score_wording import (
    duration,
    factors,
    figure,
    joined,
    size_of,
    with_interval,
    within_a_sentence,
)
from lvreml.report.text import as_text

_BARS = {
    LIBERAL: "more than the nominal 5% of the discoveries are false",
    INFLATED: "the count cannot be trusted, as far variants find many genes too (population structure?)",
    NEEDS_SEEDS: "the result changes with the seed, and one seed cannot show by how much. Add seeds",
    NO_HALVES: "the fits to halves of the samples failed, and a verdict on one data set needs them",
}


@dataclass(frozen=True)
class Advice:
    choice: str
    """One sentence to act on."""
    topics: dict[str, list[str]]

    @property
    def rows(self) -> list[tuple[str, str]]:
        return [(topic, " ".join(sentences)) for topic, sentences in self.topics.items() if sentences]

    @property
    def reasons(self) -> list[str]:
        return [sentence for sentences in self.topics.values() for sentence in sentences]

    @property
    def lines(self) -> list[str]:
        return str(self).splitlines()

    def blocks(self, prefix: str = "") -> list[Block]:
        return [Points([(prefix + self.choice, "")]), *([Table(["", ""], self.rows)] if self.rows else [])]

    def __str__(self) -> str:
        return as_text(self.blocks())


def advise(analysis: Analysis) -> Advice:
    """Put the choice on one data set into words."""
    choice, ranking = analysis.choice, analysis.ranking
    if ranking is None:
        return Advice("Nothing to choose from.", {"Why": ["No run gave a score to rank by."]})
    left_out = _left_out(analysis, choice, ranking.metric)
    if choice.outcome is Conclusion.NONE_RANKED:
        return Advice("No method can be recommended.", {"Why": left_out or ["Only controls were run."]})
    notes = {"Caution": _cautions(analysis, ranking.metric), "Left out": left_out}
    match choice.outcome:
        case Conclusion.UNTESTED_TREATMENT:
            why = (
                "The genes that truly respond are not known, so nothing here shows whose "
                "discoveries are false. "
                "Plant a treatment in these data, with --treated or lvreml.harness.Treated."
            )
            return Advice(
                "No choice for testing the treatment.", {"Why": [why], "Scores": [_scores(ranking)]} | notes
            )
        case Conclusion.NOTHING_FOUND:
            return Advice(
                "No method that can be trusted finds anything.", {"Scores": [_scores(ranking)]} | notes
            )
        case Conclusion.TOO_FEW_SEEDS if not analysis.sheet.independent:
            return Advice("No choice: one data set gives one timing.", {"Scores": [_scores(ranking)]} | notes)
        case Conclusion.ALONE:
            topics = {"Score": [_scores(ranking)], "Controls": _controls(choice, ranking)}
            return Advice("There is no other method to compare with.", topics | notes)
        case Conclusion.TOO_FEW_SEEDS:
            needs = (
                f"a verdict needs at least {ranking.seeds_needed} seeds, and this study has {ranking.seeds}"
            )
            return Advice(f"No choice yet: {needs}.", {"Scores": [_scores(ranking)]} | notes)
        case Conclusion.NOT_RESAMPLED:
            topics = {"Why": [_not_resampled(ranking)], "Scores": [_scores(ranking)]}
            return Advice(
                "No choice yet: on one data set, the order of the methods may be chance.", topics | notes
            )
    topics = {
        "Why": _merit(choice, ranking),
        "Behind": _behind(ranking),
        "The lead": _terms(analysis, ranking),
        "Factors": _hindsight(analysis, ranking, choice.chosen[0]),
        "Drawbacks": _drawbacks(analysis, choice.chosen),
    }
    if choice.outcome is Conclusion.CONTROL_NOT_BEATEN:
        return Advice(
            " ".join(_controls(choice, ranking)),
            {"Scores": [_scores(ranking)], "Behind": topics["Behind"]} | notes,
        )
    first, *others = choice.chosen
    if len(others) > 1:
        topics = {"Those": [f"{joined([_option(standing) for standing in others])}."]} | topics
        return Advice(
            f"Choose {_option(first)}, or one of the {len(others)} methods that it does not clearly beat.",
            topics | notes,
        )
    return Advice(f"Choose {', or '.join(map(_option, choice.chosen))}.", topics | notes)


def _cautions(analysis: Analysis, metric: Metric) -> list[str]:
    sentences, record = [], analysis.sheet.record
    if record.settings.rank_by not in (None, metric.name):
        sentences.append(
            f"These data give no {record.settings.rank_by}, so the ranking is by {within_a_sentence(metric)}."
        )
    if metric.blind_spot:
        sentences.append(metric.blind_spot)
    if metric.kind != "quality":
        sentences.append(f"Factors of pure noise could win on {within_a_sentence(metric)}.")
    if helped := list({run.method: None for run in analysis.sheet.runs if run.given_controls}):
        sentences.append(f"Only {joined(helped)} had control genes, which are known not to respond.")
    return sentences


def _option(standing: Standing) -> str:
    if standing.caveat == OWN_IS_BETTER:
        return f"{standing.method} with its own number of factors"
    asked = standing.cell[1]
    returned = f", of the {asked} asked for" if asked is not None and standing.counts[-1] < asked else ""
    return f"{standing.method} with {factors(standing)}{returned}"


def _scores(ranking: Board) -> str:
    scores = [
        f"{standing.method} {with_interval(standing.score)}"
        for standing in ranking.standings
        if not standing.barred
    ]
    return f"{ranking.metric.label}: {listing(scores, 6)}."


def _controls(choice: Choice, ranking: Board) -> list[str]:
    if not choice.unbeaten_controls:
        return []
    sentences = [f"No method is shown to do better than {joined(choice.unbeaten_controls, 'or')} here."]
    if ranking.metric.in_sample:
        sentences.append(
            f"{ranking.metric.label} cannot show that, as it rises with any factor, even of noise."
        )
    elif ranking.by_seeds and not ranking.can_give_verdicts:
        sentences.append(f"That needs at least {ranking.seeds_needed} seeds.")
    return sentences


def _not_resampled(ranking: Board) -> str:
    if any(standing.sample.halved for standing in ranking.ranked):
        return (
            "A verdict needs scores on halves of the samples, and those failed. There may "
            "be too few samples, "
            "or a method or a metric of yours may count on all of them."
        )
    return "A verdict needs fits to halves of the samples. A gate skips them, and earlier releases had none."


def _merit(choice: Choice, ranking: Board) -> list[str]:
    top, metric = choice.chosen[0], within_a_sentence(ranking.metric)
    if len(ranking.leading) == 1:
        return [f"{top.method} leads on {metric} ({with_interval(top.score)})."]
    best, *rest = ranking.leading
    score = f"{metric} ({with_interval(best.score)})"
    if abs(best.score.mean - rest[-1].score.mean) <= ranking.metric.tie:
        sentences = [f"{joined([standing.method for standing in ranking.leading])} are level on {score}."]
    else:
        sentences = [f"{best.method} does best on {score}, but its lead may be chance."]
    if choice.slower:
        quickest = min(choice.chosen, key=lambda standing: standing.seconds)
        times = joined([f"{duration(standing.seconds)} for {standing.method}" for standing in choice.slower])
        sentences.append(f"A fit of {quickest.method} takes {duration(quickest.seconds)}, against {times}.")
    return sentences


def _behind(ranking: Board) -> list[str]:
    if not ranking.trailing:
        return []
    nearest, *further = ranking.trailing
    gap = size_of(ranking.behind(nearest)[0], ranking.metric)
    sentences = [f"{nearest.method} is clearly behind, by {gap} with {factors(nearest)}."]
    if further:
        names = joined([standing.method for standing in further])
        sentences.append(f"So {'is' if len(further) == 1 else 'are'} {names}.")
    return sentences


def _terms(analysis: Analysis, ranking: Board) -> list[str]:
    """Say how much of a lead may be owed to the preparation or to the test, and not to the factors."""
    top = ranking.ranked[0].method
    if analysis.lead_may_be_the_test:
        return [
            f"Only {top} uses a better eQTL test, so its lead may be that test's. To see, "
            "run the others with the tests covariates and leave-out."
        ]
    split = [lead for lead in analysis.leads if lead.total.mean > max(lead.total.half, ranking.metric.tie)]
    if not split:
        return []
    lead = next((lead for lead in split if lead.method.mean), split[0])
    parts = {"genes' preparation": lead.preparation, "eQTL test": lead.test, "method itself": lead.method}
    shares = [f"{figure(part.mean, 2)} from the {name}" for name, part in parts.items() if part]
    return [f"{top} leads {lead.rival} by {figure(lead.total.mean, 2)}: {joined(shares)}."]


def _hindsight(analysis: Analysis, ranking: Board, chosen: Standing) -> list[str]:
    """Say where another number of factors may do better, and whether the method's own rule can be trusted."""
    tried, sentences = analysis.sheet.counts, []
    if chosen.caveat == GRID_END:
        more = chosen.cell[1] == tried[-1]
        sentences.append(f"{chosen.cell[1]} was the {'most' if more else 'fewest'} tried.")
        sentences.append(f"{'More' if more else 'Fewer'} may be better still.")
    for own in analysis.board(ranking.metric, own_choice=True).standings:
        if not tried or own.method != chosen.method:
            continue
        takes = f"Left to choose, {own.method} takes {factors(own)}"
        if own.barred:
            sentences.append(f"{takes}, and is then marked {own.barred}.")
        elif abs(own.score.mean - chosen.score.mean) > ranking.metric.tie:
            sentences.append(f"{takes}, and scores {figure(own.score.mean)}.")
        else:
            sentences.append(f"{takes}, and does as well.")
    return sentences


def _drawbacks(analysis: Analysis, chosen: list[Standing]) -> list[str]:
    """Name the other scores on which a chosen method does badly, as the choice rests on one alone."""
    sentences = [
        f"The {within_a_sentence(rate)} of {standing.method} is {cells[standing.cell]:.2g} there, above the "
        f"intended {rate.limit.intended:g}."
        for rate, cells in analysis.excesses.items()
        for standing in chosen
        if rate.limit and standing.cell in cells
    ]
    for own_choice, opening in ((False, ""), (True, "Left to choose its factors, ")):
        for standing in chosen:
            if losses := [
                within_a_sentence(metric) for metric in analysis.losses(standing.method, own_choice)
            ]:
                sentences.append(f"{opening}{standing.method} trails on {joined(losses)}.")
    return sentences


def _left_out(analysis: Analysis, choice: Choice, metric: Metric) -> list[str]:
    """Say why methods are not ranked. Those with the same mark share a sentence."""
    marked: dict[str, list[str]] = {}
    others = []
    for handicap in choice.handicaps:
        if handicap.standing and handicap.standing.barred in _BARS:
            marked.setdefault(handicap.standing.barred, []).append(handicap.method)
        else:
            others.append(_handicap(analysis, handicap, metric))
    return [
        *(
            f"{joined(names)} {'is' if len(names) == 1 else 'are'} not ranked: {_BARS[mark]}."
            for mark, names in marked.items()
        ),
        *others,
    ]


def _handicap(analysis: Analysis, handicap: Handicap, metric: Metric) -> str:
    method, standing = handicap.method, handicap.standing
    if handicap.failed:
        verb = "failed" if standing and standing.ranked else "is not ranked: it failed"
        return f"{method} {verb} {handicap.failed} of {counted(handicap.tried, 'run')}."
    if standing:
        return f"{method} is not ranked: it has no {within_a_sentence(metric)} on some seeds."
    runs = analysis.sheet.runs_of(method)
    if why := next((run.skipped[metric.name] for run in runs if metric.name in run.skipped), None):
        remedy = (
            " The metric precision_gain can rank any method." if why.startswith("the method has no") else ""
        )
        return f"{method} is not ranked, as {why}.{remedy}"
    return (
        f"{method} is not ranked: {next((run.reason for run in runs if run.lacks_result), 'it did not run')}."
    )
