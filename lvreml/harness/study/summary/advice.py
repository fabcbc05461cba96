"""What a reader should choose on one data set, and why."""

from dataclasses import dataclass

from lvreml.base.wording import counted
from lvreml.harness.metrics import METRICS, PAIR_METRICS
from lvreml.harness.study.summary.boards import (
    GRID_END,
    INFLATED,
    LIBERAL,
    NEEDS_SEEDS,
    OWN_IS_BETTER,
    Board,
    Standing,
    board,
    headline,
    liberal_cells,
)
from lvreml.harness.study.summary.leads import has_the_only_such_test, leads
from lvreml.harness.study.summary.samples import MUCH_SLOWER, RISK, Sample
from lvreml.harness.study.summary.tables import Summary, telling
from lvreml.harness.study.summary.wording import at_p, duration, figure, joined, size_of, with_interval

_NO_USE_FOR_SEEDS = "Add data, or use a metric that returns its parts, such as one for each fold."
_BARS = {
    LIBERAL: "it gives more false discoveries than the nominal 5%",
    INFLATED: "its count cannot be trusted, as far variants find many genes too (population structure?)",
    NEEDS_SEEDS: "its result changes with the seed, and one seed cannot show by how much. Add seeds",
}


@dataclass(frozen=True)
class Advice:
    choice: str
    reasons: list[str]

    def __str__(self) -> str:
        return " ".join([self.choice, *self.reasons])


def advice(summary: Summary, data: str) -> Advice:
    """Choose by the leaderboard's metric, then by time. Where the intervals back no choice, say that."""
    metric = headline(summary, data)
    if metric is None:
        return Advice("Nothing to choose from.", ["No run gave a score to rank by."])
    own = board(summary, data, metric, own_choice=True)
    ranking = board(summary, data, metric) if any(p is not None for _, p in summary.cells[data]) else own
    if not ranking.standings:
        return Advice("No choice.", ["There is no seed that all the methods finished. Drop those that fail."])
    left_out = _left_out(summary, ranking)
    if not ranking.ranked:
        return Advice("No method can be recommended.", left_out or ["Only controls were run."])
    top = ranking.ranked[0]
    if len(ranking.standings) == 1:
        alone = f"{top.method} has {with_interval(top.score)} on {_name(ranking)}, at {at_p(top)}."
        return Advice("There is no other method to compare with.", [alone, *left_out])
    if len(ranking.ranked) > 1 and not any(one.score.known for one in ranking.ranked):
        why = f"One set of data gives no interval for {_name(ranking)}, so the order may be chance."
        remedy = "Add seeds or data." if top.sample.independent else _NO_USE_FOR_SEEDS
        return Advice("No choice yet.", [why, remedy, *left_out])
    quickest = min(level := _level(ranking), key=lambda one: one.seconds)
    chosen = [one for one in level if not _much_slower(summary, data, one, quickest)]
    reasons = [
        *_merits(summary, ranking, chosen),
        *_terms(summary, ranking),
        *_hindsight(summary, own, ranking, chosen[0]),
        *_drawbacks(summary, ranking, chosen),
        *left_out,
    ]
    if unbeaten := _unbeaten_controls(summary, ranking):
        return Advice(f"No method is shown to do better than {joined(unbeaten, 'or')} here.", reasons)
    options = [
        f"{one.method} ({'its own p' if one.caveat == OWN_IS_BETTER else at_p(one)})" for one in chosen
    ]
    return Advice(f"Choose {joined(options, 'or')}.", reasons)


def _level(ranking: Board) -> list[Standing]:
    """Return the methods that time may choose among. One that is probably behind is no fair swap."""
    return [one for one in ranking.leading if ranking.behind(one)[1] != "worse"]


def _much_slower(summary: Summary, data: str, one: Standing, other: Standing) -> bool:
    """One timing may be noise, so all the runs that the two share, at any p, have to bear it out."""
    pairs = summary.paired_runs(data, one.method, other.method)
    if not pairs or not one.seconds > MUCH_SLOWER * other.seconds:
        return False
    slower, quicker = (
        Sample(METRICS["seconds"], dict(enumerate(runs)), True) for runs in zip(*pairs, strict=True)
    )
    return slower.versus(quicker)[1] == "worse"


def _name(ranking: Board) -> str:
    """Return the metric's label for the middle of a sentence."""
    label = ranking.metric.label
    return label[0].lower() + label[1:] if label[1:2].islower() else label


def _merits(summary: Summary, ranking: Board, chosen: list[Standing]) -> list[str]:
    leading, top = _level(ranking), ranking.ranked[0]
    score = f"{_name(ranking)} ({with_interval(top.score)})"
    if len(leading) > 1:
        sentences = [f"{joined([one.method for one in leading])} cannot be told apart on {score}."]
    elif len(ranking.leading) > 1:
        sentences = [f"{top.method} has the best score on {score}."]
    else:
        sentences = [
            f"{top.method} {'leads' if ranking.trailing else 'is the only method ranked'} on {score}."
        ]
    if behind_alone := [one.method for one in ranking.leading if one not in leading]:
        sentences.append(
            f"Probably behind, though with so many comparisons it may be chance: {joined(behind_alone)}."
        )
    if slower := [one for one in leading if one not in chosen]:
        times = joined([f"{duration(one.seconds)} for {one.method}" for one in slower])
        scope = (
            ", each at its p in the leaderboard"
            if len({p for _, p in summary.cells[ranking.data]}) > 1
            else ""
        )
        sentences.append(
            f"Time decides: {chosen[0].method} takes {duration(chosen[0].seconds)}, against {times}{scope}."
        )
    if ranking.trailing:
        gap, verdict = ranking.behind(behind := ranking.trailing[0])
        by = f" by {size_of(gap, ranking.metric.tolerance is None)}" if verdict == "worse" else ""
        sentences.append(f"The next, {behind.method}, trails{by}.")
    return sentences


def _terms(summary: Summary, ranking: Board) -> list[str]:
    """A lead may be owed to the preparation or to the test, and not to the factors."""
    top = ranking.ranked[0]
    if ranking.metric.tolerance is None:
        return []
    if (
        ranking.trailing
        and ranking.metric.name in PAIR_METRICS
        and has_the_only_such_test(summary, ranking, top)
    ):
        return [
            f"Only {top.method} has a test beyond the plain one, so its lead may be that test's. To see, "
            "run the others with the tests covariates and leave-out."
        ]
    least = ranking.metric.tolerance
    if not (split := [one for one in leads(summary, ranking) if one.total.mean > max(one.total.half, least)]):
        return []
    lead = next((one for one in split if one.method.mean), split[0])
    parts = {"preparation": lead.preparation, "test": lead.test, "method": lead.method}
    shares = [f"{figure(part.mean, 2)} from the {name}" for name, part in parts.items() if part]
    return [f"The lead of {top.method} over {lead.rival} is {figure(lead.total.mean, 2)}: {joined(shares)}."]


def _hindsight(summary: Summary, own: Board, ranking: Board, chosen: Standing) -> list[str]:
    """The best of several p is known only in hindsight. Say so, and what the method's own rule gives."""
    tried = {p for _, p in summary.cells[ranking.data] if p is not None}
    mine = [one for one in own.standings if one.method == chosen.method and tried]
    if chosen.caveat == OWN_IS_BETTER and mine:
        [one] = mine
        return [f"By its own rule {one.method} takes {at_p(one)}, and improves to {figure(one.score.mean)}."]
    sentences = []
    if len(tried) > 1:
        end = "largest" if chosen.counts[0] == max(tried) else "smallest"
        edge = f", and the {end} that was tried" if chosen.caveat == GRID_END else ""
        sentences.append(f"The p of {chosen.method} is its best in hindsight{edge}.")
    for one in mine:
        barred = f" ({one.barred})" if one.barred else ""
        sentences.append(
            f"By its own rule {one.method} takes {at_p(one)} and has {figure(one.score.mean)}{barred}."
        )
    if chosen.caveat == GRID_END:
        sentences.append("A p beyond the grid may do better.")
    return sentences


def _drawbacks(summary: Summary, ranking: Board, chosen: list[Standing]) -> list[str]:
    """Name the other scores on which a chosen method trails, as the choice rests on one metric alone."""
    others = [one for one in telling(summary) if one is not ranking.metric]
    liberal = liberal_cells(summary, ranking.data, METRICS["false_discovery_rate"])
    sentences = [
        f"The false discovery rate of {one.method} is {liberal[one.cell]:.2g} there, above the nominal 0.05."
        for one in chosen
        if one.cell in liberal
    ]
    for own_choice in (False, True):
        boards = [board(summary, ranking.data, metric, own_choice) for metric in others]
        for method in (one.method for one in chosen):
            if losses := [_name(one) for one in boards if method in {lost.method for lost in one.trailing}]:
                sentences.append(
                    f"{'At its own p, ' if own_choice else ''}{method} trails on {joined(losses)}."
                )
    return sentences


def _unbeaten_controls(summary: Summary, ranking: Board) -> list[str]:
    """Return the negative controls that no leading method is shown to beat."""
    negative = {one.name for one in summary.record.settings.methods if one.function != "truth"}
    return [
        control.method
        for control in ranking.standings
        if control.control and control.method in negative and not control.barred
        if not any(one.beats(control, RISK / len(ranking.ranked)) for one in ranking.leading)
    ]


def _left_out(summary: Summary, ranking: Board) -> list[str]:
    sentences, standings = [], {one.method: one for one in ranking.standings}
    for method in (name for name in summary.methods if name not in summary.controls):
        runs = [
            run for (name, _), some in summary.cells[ranking.data].items() if name == method for run in some
        ]
        failed, standing = sum(run.crashed for run in runs), standings.get(method)
        tried = sum(run.status != "skipped" for run in runs)
        if standing and standing.barred in _BARS:
            sentences.append(f"{method} is not ranked: {_BARS[standing.barred]}.")
        elif failed:
            verb = "failed" if standing and standing.ranked else "is not ranked: it failed"
            sentences.append(f"{method} {verb} {failed} of {counted(tried, 'run')}.")
        elif not standing or standing.barred:
            sentences.append(
                f"{method} is not ranked: it has no {_name(ranking)}{' on some seeds' if standing else ''}."
            )
    return sentences
