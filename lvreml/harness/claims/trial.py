"""One implementation on one case: the calls that are made, and what came of them."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.harness.claims import dense, genes
from lvreml.harness.claims.answers import (
    Answer,
    Broken,
    ChangedInput,
    EarlierAnswers,
    Ending,
    NotAsked,
    Refused,
    SideEffect,
    Solver,
    answer_of,
    outputs_of,
)
from lvreml.harness.claims.cases import Case
from lvreml.harness.claims.facts import PRECISIONS, Facts
from lvreml.harness.claims.traits import InputTraits, input_kind, traits_of

RESOLUTION = 1e-2
"""Likelihoods are compared only where round-off moves them by less than this."""
CENTRINGS = ("samples", "both")
SOLVER = "lvreml"
"""The name of the main function, beside its companions."""
COMPANION_ARGUMENTS = {"data_prep": ("Y", "Z"), "initial_screen": ("C", "Z"), "loglike": ("K", "C")}
_OTHER_UNITS = (1.1, 1.3)


class Maximum(NamedTuple):
    """The best model that a search found, and a bound on every model's L."""

    K: Array
    bound: float
    proved: bool


@dataclass(frozen=True)
class Implementation:
    """A function ``f(C, Z, p)`` that returns ``(X, alpha2, B, D, sigma2, K)``."""

    name: str
    function: Solver
    exact: bool = False
    """It maximises the full likelihood, so the claims about the closed form do not apply."""
    takes_rho: bool = False
    """A float in (0, 1) in place of p is a share of the variance."""
    from_data: Solver | None = None
    """Optionally ``g(Y, Z, p)``, which centres each sample itself and returns the same."""
    takes_data: bool = False
    """`function` itself is ``f(Y, Z, p)``, for Y of samples × genes."""
    center: str = "samples"
    """What a function of Y centres: "samples", as in the paper, or "both"."""
    precision: str = "double"
    """Either "double" or "single". It sets the tolerances."""
    unsupported: tuple[str, ...] = ()
    """Inputs that it is not to be given, such as "p=0", "n>500" or "weak-covariate"."""
    companions: Mapping[str, Callable[..., object]] = field(default_factory=dict, hash=False)
    """Its `data_prep`, `initial_screen` and `loglike`, as far as it has them."""
    maximum: Callable[[Array, Array, int], Maximum] | None = None
    """A search for the best model, which an `exact` implementation must match."""
    other_input: Solver | None = None
    """How to offer Y in place of C, or the reverse, where `function` cannot simply be given it."""
    restart: Callable[[], None] | None = None
    """Makes the next call the first of a fresh process."""

    def __post_init__(self) -> None:
        for value, choices in (self.center, CENTRINGS), (self.precision, PRECISIONS):
            if value not in choices:
                raise InputError(f"{value!r} is not known. Choose from: {', '.join(choices)}.")
        if self.center != "samples" and not self.takes_data:
            raise InputError(
                "Only a function of Y centres. Pass takes_data=True, or leave center alone.",
                command="--center says how a function of Y centres it. Add --from-data, or drop --center.",
            )
        for name in self.unsupported:
            input_kind(name)

    @property
    def function_of_data(self) -> Solver | None:
        return self.function if self.takes_data else self.from_data

    @cached_property
    def earlier_answers(self) -> EarlierAnswers:
        return EarlierAnswers()


class Measure(NamedTuple):
    """An error, and how large round-off alone could make it."""

    error: float
    tolerance: float
    what: str
    answered: bool = True
    """False if there was no model to measure: a crash, or the wrong number of factors."""
    details: str = ""
    """The traceback of a crash."""
    ending: Ending = None
    """What became of the implementation's process, if it did not survive."""
    declared: bool = False
    """The call was not made, as the implementation declares its input unsupported."""
    side_effect: bool = False
    """The model was not judged, as the call changed an array of its caller's."""

    @classmethod
    def missing(cls, error: Broken) -> "Measure":
        return cls(
            np.inf, 1.0, str(error), False, error.details, error.ending, False, isinstance(error, SideEffect)
        )

    @property
    def wrong(self) -> bool:
        """Whether a failure is one of doing wrong, and not of giving no result."""
        return self.answered or self.side_effect

    @property
    def ratio(self) -> float:
        return np.inf if np.isnan(self.error) else max(self.error, 0) / self.tolerance


class Trial:
    """Calls an implementation on a case, and vets what comes back.

    A claim that needs a further call gets it from `solve`, which makes that call a trial of its own.
    """

    def __init__(self, implementation: Implementation, facts: Facts) -> None:
        self.implementation, self.facts, self.case = implementation, facts, facts.case
        """`case` is as it was planned. `facts` are of what the solver gets, which differs for counts."""
        self.function, self.takes_data = implementation.function, implementation.takes_data
        self.target: int | float = facts.case.p
        """What the solver is asked for: p, or a ρ for which it should choose p."""
        self.searched = facts.searched
        self.result: Answer | Broken | NotAsked | None = None
        """What came of the call, once it is made."""
        self.flaw: Measure | None = None
        """For a further call, the worst failure of its model."""
        self.further: list[Trial] = []
        """The further calls of the claim that is being checked, or was last."""
        self.declared: set[str] = set()
        """The unsupported inputs for which a call was left out."""
        self.proved = False
        """Whether the answer was held against a proved maximum."""
        self.off_constant = 0.0
        """With centred genes, how far the answer is from having only noise along the constant."""
        self._Y: Array | None = None
        if self.takes_data and self.case.counts:
            self.facts = self._facts_of(self._covariance_of(self._given[0]))
        self.C, self.Z, self.p = self.facts.case.C, self.facts.Z, self.case.p

    def rng(self) -> np.random.Generator:
        """Return a fresh generator, so that a check draws the same numbers when it is replayed alone."""
        return np.random.default_rng([self.case.seed, 1])

    @cached_property
    def traits(self) -> InputTraits:
        traits = traits_of(self.facts)
        return traits._replace(kinds=traits.kinds | {"rho"}) if self.asks_rho else traits

    @property
    def asks_rho(self) -> bool:
        return isinstance(self.target, float)

    def ask(self) -> Answer | Broken | NotAsked:
        """Make the call, unless it has been made, and return what came of it."""
        if self.result is None:
            try:
                self.result = self._asked()
            except (Broken, NotAsked) as error:
                self.result = error
        return self.result

    @property
    def answer(self) -> Answer:
        """The answer to the case itself, which is asked for only once, even if it fails."""
        result = self.ask()
        if isinstance(result, Exception):
            raise result
        return result

    @property
    def answered(self) -> bool:
        """Whether the case itself has got a model."""
        return isinstance(self.result, Answer)

    def solve(self, C: Array, Z: Array, p: int | float, function: Solver | None = None) -> Answer:
        """Return the answer to a derived case, or raise `Broken`. A `function` is given Y in place of C."""
        if isinstance(p, float):
            return self.solve_for_share(p, self.p)
        Y, C = (C, np.cov(C, bias=True)) if function else (None, C)
        case = Case(
            C, Z, p, self.case.seed, layout=self.case.layout, genes=self.case.genes if function else 0
        )
        trial = Trial(self.implementation, Facts(case, self.implementation.precision))
        if function:
            trial.function, trial.takes_data, trial._Y = function, True, Y
        return self._further_answer(trial).in_units(Z, trial.Z)

    def solve_for_share(self, rho: float, p: int) -> Answer:
        """Return the answer to this very case with ρ in place of p, for which it should choose this p."""
        trial = self.again()
        vars(trial).pop("traits", None)
        trial.target = rho
        if p != self.p:
            trial.p, trial.case = p, replace(self.case, p=p)
            trial.facts = trial._facts_of(self.C)
        return self._further_answer(trial)

    def again(self) -> "Trial":
        """Return a trial that makes this same call anew."""
        trial = copy(self)
        trial.result, trial.flaw, trial.further = None, None, []
        return trial

    def look_alike(self) -> "Trial":
        """Return a trial of the same shapes and the same Z, but with another C and so another answer."""
        case = replace(self.case, C=3 * self.case.C[::-1, ::-1])
        return Trial(self.implementation, Facts(case, self.implementation.precision))

    def culprit(self, failure: Measure) -> "Trial":
        """Return the call that answers for the failure of the claim just checked: this one, or a further one.

        A claim that compares two models fails if either is wrong, so each is judged by itself.
        """
        if failure.answered:
            suspects = [trial for trial in self.further if trial.flaw]
            suspects += [trial for trial in (self, *self.further) if trial.answered]
        else:
            suspects = [trial for trial in self.further if isinstance(trial.result, Broken)]
        return suspects[0] if suspects else self

    def companion(self, name: str, *arguments: object) -> list[Array]:
        """Return the outputs of `data_prep`, `initial_screen` or `loglike`, or raise `Broken`."""
        function, earlier = self.implementation.companions[name], self.implementation.earlier_answers
        try:
            return outputs_of(function, *arguments, earlier=earlier)
        except ChangedInput as error:
            raise error.named(COMPANION_ARGUMENTS[name]) from None

    def data(self) -> tuple[Array, Array]:
        """Return the Y and Z that a function of Y gets for this case."""
        return self._given

    def distance(self, A: Array | float, B: Array | float, what: str, tolerance: float = 0) -> Measure:
        """Measure a difference between variances, relative to ‖C‖."""
        return Measure(
            dense.norm(np.subtract(A, B)) / self.facts.size, tolerance or self.facts.tolerance, what
        )

    def _facts_of(self, C: Array) -> Facts:
        return Facts(replace(self.case, C=C), self.implementation.precision)

    def _further_answer(self, trial: "Trial") -> Answer:
        trial.searched, trial.declared = False, self.declared
        self.further.append(trial)
        return trial.answer

    def _asked(self) -> Answer:
        unsupported = self.implementation.unsupported
        if unsupported and (met := self.traits.among(unsupported)):
            self.declared.update(met)
            raise NotAsked(declared=True)
        try:
            return self._patient()
        except ChangedInput as error:
            raise error.named(("Y" if self.takes_data else "C", "Z")) from None
        except Refused:
            if "dependent" in self.traits.kinds:
                raise NotAsked(declared=False) from None
            raise

    def _patient(self) -> Answer:
        """Ask again, in other units, where a call returns no model on tied eigenvalues.

        LAPACK's drivers for a subset give up on about one rounding of such a matrix in a hundred. A solver
        that refuses ties fails each time, and a wrong model never gets a second chance.
        """
        data, Z = self._given
        try:
            return self._call(data, Z)
        except Broken as error:
            if self.facts.tied and not error.ending and not isinstance(error, SideEffect):
                for unit in _OTHER_UNITS:
                    try:
                        rescaled = self.case.laid_out(data * (unit**0.5 if self.takes_data else unit))
                        X, A, B, D, sigma2, K = self._call(rescaled, Z)
                        return Answer(X, A / unit, B / unit, D / unit, sigma2 / unit, K / unit)
                    except Broken as again:
                        if again.ending:
                            raise
            raise

    def _call(self, data: Array, given: Array) -> Answer:
        """Call the solver, and restate its answer for the samples and the covariates of the facts."""
        whole = answer_of(self.function, data, given, self.target, self.implementation.earlier_answers)
        H = self._embedding
        if H is None:
            return whole.in_units(self.Z, given)
        constant = np.full(len(H), len(H) ** -0.5)
        stray = np.r_[whole.K @ constant, constant @ whole.K] - whole.sigma2 * constant[0]
        # As for Z, a factor is parted from the constant only as well as its variance stands out from zero.
        leaning = constant @ whole.X * self.facts.values[max(self.p - 1, 0)]
        self.off_constant = max(dense.norm(stray) / 2**0.5, dense.norm(leaning)) / self.facts.size
        return whole._replace(X=H.T @ whole.X, K=H.T @ whole.K @ H).in_units(self.Z, H.T @ given)

    @cached_property
    def _embedding(self) -> Array | None:
        """For a solver that centres genes, the map from the case's samples to one more."""
        return genes.embedding(self.facts.Z) if self.implementation.center == "both" else None

    @cached_property
    def _given(self) -> tuple[Array, Array]:
        """The solver's first two arguments. Y has the means that the solver must remove."""
        case, rng = self.case, self.rng()
        if not self.takes_data:
            return case.laid_out(case.C if case.counts else genes.typed(case.C, case)), case.laid_out(case.Z)
        Y, Z = genes.data_of(case, self.rng()) if self._Y is None else self._Y, case.Z
        if self._embedding is not None:
            Y, Z = genes.with_offsets((self._embedding @ Y).T, rng).T, genes.with_zero_row(Z)
        return case.laid_out(genes.typed(genes.with_offsets(Y, rng), case)), case.laid_out(Z)

    def _covariance_of(self, Y: Array) -> Array:
        return np.cov(Y if self._embedding is None else self._embedding.T @ Y, bias=True)
