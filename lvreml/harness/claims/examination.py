"""One implementation over many cases: the tally as it grows, and the findings at its end."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from lvreml.harness.claims.catalogue import Claim
from lvreml.harness.claims.causes import Cause, causes
from lvreml.harness.claims.diagnosis import diagnosis
from lvreml.harness.claims.facts import Facts
from lvreml.harness.claims.faults import Failure, Step
from lvreml.harness.claims.outcome import Outcome, Stored
from lvreml.harness.claims.repeats import Repeat, repeated
from lvreml.harness.claims.shrinking import Shrinker
from lvreml.harness.claims.traits import InputTraits, input_kind
from lvreml.harness.claims.trial import SOLVER, Implementation, Measure, Trial

FEWEST_LEFT = 1 / 3
"""The share of the cases that declarations must leave."""


@dataclass(frozen=True)
class Findings:
    """All that a run found out about one implementation."""

    implementation: Implementation
    outcomes: list[Outcome]
    causes: list[Cause]
    """Wrong answers first, and then missing ones."""
    hint: str
    """What it seems to do with its data, if that explains its failures."""
    cases: int
    left_out: int
    """The cases that are declared unsupported, or in which every call of the solver is."""
    unsupported: Mapping[str, int]
    """For each declaration, the cases in which it spared the solver a call."""
    beyond_precision: int
    proved: int
    """The cases that were judged against a proved maximum."""

    @property
    def passed(self) -> bool:
        return not self.causes and all(outcome.passed for outcome in self.outcomes)

    def to_json(self) -> Stored:
        """Return an entry of `verdicts` in results.json. The outcomes are stored beside it."""
        searched = any(not outcome.claim.closed_form for outcome in self.outcomes)
        return {
            "implementation": self.implementation.name,
            "passed": self.passed,
            "causes": [cause.to_json() for cause in self.causes],
            "hint": self.hint,
            "cases": self.cases,
            "left_out": self.left_out,
            "unsupported": {input_kind(name).description: count for name, count in self.unsupported.items()},
            "enough_cases": all(outcome.enough for outcome in self.outcomes),
            "beyond_precision": self.beyond_precision,
            "proved_maximum": self.proved if searched else None,
        }


class Examination:
    """It is over once the implementation has died or hung."""

    def __init__(self, implementation: Implementation, claims: Sequence[Claim]) -> None:
        self.implementation, self.over = implementation, not claims
        self.outcomes = [Outcome(implementation.name, claim) for claim in claims]
        self.counts: Counter[str] = Counter()
        self.unsupported: Counter[str] = Counter(dict.fromkeys(implementation.unsupported, 0))
        self.failures: defaultdict[str, list[Failure]] = defaultdict(list)
        self.successes: defaultdict[str, list[InputTraits]] = defaultdict(list)
        """These two hold calls, by their function."""

    def include(self, facts: Facts, refits: bool) -> None:
        if self.over:
            return
        if not facts.within_precision:
            self.counts["beyond precision"] += 1
            return
        trial = Trial(self.implementation, facts)
        calls: dict[tuple[str, Trial], Failure | None] = {}
        for i, outcome in enumerate(self.outcomes):
            if not self.over and (refits or not outcome.claim.refits):
                measure = outcome.claim.check(trial)
                self.outcomes[i] = outcome.including(trial.case, measure)
                self.over = bool(measure and measure.ending)
                if measure and not measure.declared:
                    _note_calls(calls, trial, outcome.claim, measure)
        for (function, call), failure in calls.items():
            if failure:
                self.failures[function].append(failure)
            elif (
                call is trial or self.failures
            ):  # describing a further call takes time, which a pass is spared
                self.successes[function].append(call.traits)

        self.unsupported.update(trial.declared)
        judged = any(function == SOLVER for function, _ in calls)
        left_out = bool(
            trial.declared and (trial.traits.among(self.implementation.unsupported) or not judged)
        )
        self.counts.update({"cases": 1, "proved": trial.proved, "left out": left_out})

    def findings(self, shrink: bool) -> Findings:
        hung = any(outcome.failure and outcome.failure.ending == "hung" for outcome in self.outcomes)
        shrinker = Shrinker(self.implementation, shrink, hung)
        found = list(self._causes(shrinker))
        for cause in found:
            self._offer_to_claims(cause, shrinker)
        hint = ""
        if any(cause.function == SOLVER for cause in found) and not shrinker.hung:
            hint = diagnosis(self.implementation)
            found = [_from_the_data(cause) if hint else cause for cause in found]
            found = self._repeated(found) if shrink and not hint else found

        cases, left_out = self.counts["cases"], self.counts["left out"]
        enough = cases - left_out >= FEWEST_LEFT * cases
        return Findings(
            self.implementation,
            [replace(outcome, finished=not self.over, enough=enough) for outcome in self.outcomes],
            found,
            hint,
            cases,
            left_out,
            dict(self.unsupported),
            self.counts["beyond precision"],
            self.counts["proved"],
        )

    def _causes(self, shrinker: Shrinker) -> Iterator[Cause]:
        """Wrong models and missing results have nothing to do with each other."""
        functions = sorted(self.failures, key=lambda name: (name != SOLVER, name))
        wrong = {name: [bad for bad in self.failures[name] if bad.measure.wrong] for name in functions}
        for function in functions:
            yield from causes(wrong[function], self.successes[function], shrinker)
        for function in functions:
            answered = self.successes[function] + [bad.traits for bad in wrong[function]]
            # To come to no factors for a ρ is not to accept p = 0.
            answered = [traits for traits in answered if traits.p or "rho" not in traits.kinds]
            missing = [bad for bad in self.failures[function] if not bad.measure.wrong]
            yield from causes(missing, answered, shrinker)

    def _offer_to_claims(self, cause: Cause, shrinker: Shrinker) -> None:
        """Make a cause's smallest case the counterexample of each claim that it fails, if it is no larger."""
        case = cause.example.counterexample
        assert case is not None
        trial = Trial(self.implementation, Facts(case, self.implementation.precision))
        for i, outcome in enumerate(self.outcomes):
            known, failure = outcome.counterexample, outcome.failure
            smaller = known and len(case.C) <= len(known.C)
            if failure and smaller and (measure := shrinker.fails_alike(outcome.claim, trial, failure)):
                self.outcomes[i] = outcome.refuted_by(case, measure)

    def _repeated(self, found: list[Cause]) -> list[Cause]:
        """Repeat the call of each cause, and make one cause of those whose input does not decide them."""
        steady: list[Cause] = []
        unsteady: list[Cause] = []
        for cause in found:
            if cause.function == SOLVER:
                cause = replace(cause, repeat=repeated(self.implementation, cause.example))
            (unsteady if cause.repeat in (Repeat.UNSTEADY, Repeat.HISTORY) else steady).append(cause)
        if not unsteady:
            return steady
        merged = replace(
            unsteady[0],
            inputs=None,
            failures=sum(cause.failures for cause in unsteady),
            successes=len(self.successes[SOLVER]),
            claims=tuple(dict.fromkeys(claim for cause in unsteady for claim in cause.claims)),
        )
        return sorted([merged, *steady], key=lambda cause: not cause.answered)


def _note_calls(
    calls: dict[tuple[str, Trial], Failure | None], trial: Trial, claim: Claim, measure: Measure
) -> None:
    """Enter the calls that a claim has just judged, and put its failure down to one of them."""
    for call in trial, *trial.further:
        if claim.function != SOLVER or (call.answered and not call.flaw):
            calls.setdefault((claim.function, call), None)
    if measure.ratio > 1:
        key = claim.function, trial.culprit(measure)
        if failure := calls.get(key):
            failure.claims.append(claim)
        else:
            calls[key] = Failure.of(trial, claim, measure)


def _from_the_data(cause: Cause) -> Cause:
    """Where a solver is known to mishandle Y, all that follows is wrong for that reason."""
    return replace(cause, fault=cause.fault._replace(step=Step.COVARIANCE)) if cause.fault.step else cause
