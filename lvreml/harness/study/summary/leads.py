"""How much of the leader's lead is owed to the preparation of Y, to the test, and to the method itself."""

from dataclasses import dataclass

from lvreml.harness.study.design.definition import MethodSpec
from lvreml.harness.study.summary.boards import Board, Standing
from lvreml.harness.study.summary.differences import Difference
from lvreml.harness.study.summary.samples import Interval
from lvreml.harness.study.summary.sheet import Sheet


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


def leads(sheet: Sheet, ranking: Board) -> list[Lead]:
    """Split the lead over each method that ran on several terms, starting from the plainest of them."""
    specs = sheet.methods
    families: dict[str, list[Standing]] = {}
    for entry in ranking.ranked:
        families.setdefault(specs[entry.method].family or entry.method, []).append(entry)
    found = []
    for members in families.values():
        top, best = ranking.ranked[0], members[0]
        plain = min(members, key=lambda entry: _changes(specs[entry.method]))
        if len(members) == 1 or plain is top:
            continue
        same_test = [entry for entry in members if specs[entry.method].test == specs[plain.method].test]
        preparation = _gain(same_test[0], plain) if len(same_test) > 1 else None
        test = _gain(best, same_test[0]) if len(same_test) < len(members) else None
        found.append(Lead(plain.method, _gain(top, plain), preparation, test, _gain(top, best)))
    return found


def has_the_only_such_test(sheet: Sheet, ranking: Board, standing: Standing) -> bool:
    """Say whether a method's test is not the plain one, while all its rivals' factors are covariates."""
    crossed = {name for name, method in sheet.methods.items() if method.test != "covariates"}

    def special(entry: Standing) -> bool:
        return entry.method in crossed or any(run.has_own_test for run in entry.sample.runs.values())

    return special(standing) and not any(
        special(entry) for entry in ranking.standings if entry is not standing
    )


def _changes(method: MethodSpec) -> tuple[bool, bool]:
    return method.test != "covariates", method.preparation != "given"


def _gain(better: Standing, worse: Standing) -> Interval:
    return abs(Difference(better.sample, worse.sample).gap)
