"""Group failures into causes, so that a fault is reported once: what is wrong, and for which inputs."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from lvreml.harness.claims.catalogue import ALL_CLAIMS, Claim
from lvreml.harness.claims.faults import OUTPUTS, Failure, Step, Symptom
from lvreml.harness.claims.outcome import Outcome, Stored
from lvreml.harness.claims.repeats import Repeat
from lvreml.harness.claims.shrinking import Shrinker
from lvreml.harness.claims.traits import KINDS, InputKind, InputTraits, input_kind

_NAMED = ("p=0", "d=0", *KINDS)
# The shrinker drops each of these where it can, so a smallest case that keeps one needs it.
_HABITS = (
    "dependent", "boolean", "integer", "counts", "float32", "many-genes", "read-counts", "column-major",
    "read-only", "rho",
)  # fmt: skip
_OF_THE_DATA = ("counts", "many-genes")
_FEWEST_CASES = 3  # fewer share too much by chance


@dataclass(frozen=True)
class Cause:
    """Failures of one function that belong together."""

    function: str
    answered: bool
    """True for wrong answers and side effects, and False for missing answers."""
    fault: Symptom
    """What is wrong in the example, and in most of the others."""
    inputs: InputKind | None
    """The kind of input that shows the fault, if that is certain."""
    failures: int
    successes: int
    """The calls with such inputs that went well."""
    claims: tuple[Claim, ...]
    example: Outcome
    repeat: Repeat = Repeat.UNTRIED

    def to_json(self) -> Stored:
        """Return an entry of a verdict's `causes`. `inputs` describes them, and `declaration` names them."""
        return {
            "function": self.function,
            "kind": "wrong" if self.answered else "missing",
            "inputs": self.inputs.description if self.inputs else "",
            "declaration": self.inputs.name if self.inputs else "",
            "failures": self.failures,
            "successes": self.successes,
            "claims": [claim.name for claim in ALL_CLAIMS if claim in self.claims],
            "explanation": self.example.explanation,
            "traceback": self.example.traceback,
            "fault": self.fault.text,
            "output": self.fault.output,
            "step": self.fault.step and int(self.fault.step),
            "repeat": str(self.repeat),
        }


def causes(
    failures: Sequence[Failure], successes: Sequence[InputTraits], shrinker: Shrinker
) -> Iterator[Cause]:
    """Yield the commonest fault with its smallest case, and then do so for the failures that remain."""
    named: list[str] = []
    while failures:
        kind = _commonest_fault(failures)
        alike = [failure for failure in failures if failure.shows(kind)]
        first = min(
            alike, key=lambda failure: (not failure.measure.ending, failure.derived, failure.recipe.n)
        )
        smallest = shrinker.smallest(first, kind, named)
        claim, measure, fault = smallest.claims[0], smallest.measure, smallest.shows(kind)
        assert fault is not None
        inputs = _inputs_needed(smallest, alike, successes)
        if not inputs and fault.step is Step.POOLING:  # elsewhere that step does nothing
            inputs = input_kind("boundary")
        if not inputs and not measure.wrong:
            inputs = _never_answered(smallest, alike, successes)
        explained = [failure for failure in failures if _explains(smallest, inputs, failure)]
        failures = [failure for failure in failures if not _explains(smallest, inputs, failure)]

        named += [inputs.name] if inputs else []
        if fault.step and inputs and inputs.name in _OF_THE_DATA:  # no later step sees Y
            fault = fault._replace(step=Step.COVARIANCE)
        like_them = sum(not inputs or inputs.holds(traits) for traits in successes)
        claims = tuple(dict.fromkeys(broken for failure in explained for broken in failure.claims))
        example = Outcome(shrinker.implementation.name, claim).including(smallest.recipe.build(), measure)
        yield Cause(claim.function, measure.wrong, fault, inputs, len(explained), like_them, claims, example)


def _commonest_fault(failures: Sequence[Failure]) -> str:
    """Take the output that is most often the first wrong one, and return the description that fits most.

    Two mistakes may give one value at some sizes. The one that was made fits at the others too.
    """
    outputs = Counter(failure.output for failure in failures)
    output = max(OUTPUTS, key=outputs.__getitem__)
    theirs = [failure for failure in failures if failure.output == output]
    counts = Counter(kind for failure in theirs for kind in {fault.kind for fault in failure.faults})
    witness = max(theirs, key=lambda failure: sum(counts[fault.kind] for fault in failure.faults))
    *particular, general = (fault.kind for fault in witness.faults)
    usual = [kind for kind in particular if 2 * counts[kind] > len(theirs)]
    return max(usual, key=counts.__getitem__, default=general)


def _inputs_needed(
    smallest: Failure, alike: Sequence[Failure], successes: Sequence[InputTraits]
) -> InputKind | None:
    """Return a kind of input that every one of these failures has, if the calls that passed confirm it.

    A habit is confirmed by one pass without it. Any other kind must have failed more often than it passed,
    and a range of sizes must never have passed.
    """
    failed = [failure.traits for failure in (smallest, *alike)]
    ranges = []
    for letter in "pdn":
        sizes = [getattr(traits, letter) for traits in failed]
        ranges += [f"{letter}>{min(sizes) - 1}"] if min(sizes) else []
        ranges += [f"{letter}<{max(sizes) + 1}"]
    shared = [kind for kind in map(input_kind, (*_NAMED, *ranges)) if all(map(kind.holds, failed))]
    passes = {kind: sum(map(kind.holds, successes)) for kind in shared}
    suspects = [kind for kind in shared if passes[kind] < len(successes)]

    habits = [kind for kind in suspects if kind.name in _HABITS]
    if habits and _cases([smallest, *alike]) > 1:
        return habits[0]
    if _cases(alike) < _FEWEST_CASES:
        return None
    confirmed = [kind for kind in suspects if passes[kind] < (1 if kind.name in ranges else len(alike))]
    return min(confirmed, key=passes.__getitem__, default=None)


def _never_answered(
    smallest: Failure, alike: Sequence[Failure], successes: Sequence[InputTraits]
) -> InputKind | None:
    """Return a kind of the smallest case for which no call gave a result, though others did.

    A solver may refuse several kinds in the same words, and each can be declared unsupported.
    """
    for kind in map(input_kind, smallest.traits.among(_NAMED)):
        refused = _cases(failure for failure in alike if kind.holds(failure.traits))
        if successes and not any(map(kind.holds, successes)) and refused >= _FEWEST_CASES:
            return kind
    return None


def _cases(failures: Iterable[Failure]) -> int:
    """Count the cases, as the calls of one case are too alike to confirm each other."""
    return len({failure.recipe for failure in failures})


def _explains(smallest: Failure, inputs: InputKind | None, failure: Failure) -> bool:
    """A fault accounts for its own output and later ones, or for all if it needs a habit."""
    later = OUTPUTS.index(failure.output) >= OUTPUTS.index(smallest.output)
    return inputs.holds(failure.traits) and (later or inputs.name in _HABITS) if inputs else later
