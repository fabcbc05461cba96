"""How much of the leader's lead is owed to the preparation of Y, to the test, and to the method itself."""

from dataclasses import dataclass

from lvreml.harness.study.record import RecordedMethod
from lvreml.harness.study.summary.boards import Board, Standing
from lvreml.harness.study.summary.samples import Interval
from lvreml.harness.study.summary.tables import Summary


@dataclass(frozen=True)
class Lead:
    """The lead over one rival. Its parts add up to the total, and a term that was not crossed has none."""

    rival: str
    total: Interval
    preparation: Interval | None
    """What the rival gains from its best preparation."""
    test: Interval | None
    """What it then gains from its best test."""
    method: Interval
    """What is left."""


def leads(summary: Summary, ranking: Board) -> list[Lead]:
    """Split the lead over each method that ran on several terms, starting from the plainest of them."""
    specs = {one.name: one for one in summary.record.settings.methods}
    families: dict[str, list[Standing]] = {}
    for one in ranking.ranked:
        families.setdefault(specs[one.method].family or one.method, []).append(one)
    found = []
    for members in families.values():
        top, best = ranking.ranked[0], members[0]
        plain = min(members, key=lambda one: _changes(specs[one.method]))
        if len(members) == 1 or plain is top:
            continue
        same_test = [one for one in members if specs[one.method].test == specs[plain.method].test]
        preparation = _gain(same_test[0], plain) if len(same_test) > 1 else None
        test = _gain(best, same_test[0]) if len(same_test) < len(members) else None
        found.append(Lead(plain.method, _gain(top, plain), preparation, test, _gain(top, best)))
    return found


def has_the_only_such_test(summary: Summary, ranking: Board, standing: Standing) -> bool:
    """Say whether a method's test is not the plain one, while all its rivals' factors are covariates."""
    crossed = {one.name for one in summary.record.settings.methods if one.test != "covariates"}

    def special(one: Standing) -> bool:
        return one.method in crossed or any(run.has_own_test for run in one.sample.runs.values())

    return special(standing) and not any(special(one) for one in ranking.standings if one is not standing)


def _changes(method: RecordedMethod) -> tuple[bool, bool]:
    return method.test != "covariates", method.preparation != "given"


def _gain(better: Standing, worse: Standing) -> Interval:
    gap = better.sample.versus(worse.sample)[0]
    return Interval(abs(gap.mean), gap.half)
