"""What a metric is, and how a user makes one."""

import copy
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import Any, Literal, TypeAlias, TypeVar, get_args

import numpy as np

from lvreml.base.checks import require_choice
from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.harness.datasets import Dataset, Prepared
from lvreml.harness.methods import Estimate, Skip

T = TypeVar("T")
Refit: TypeAlias = Callable[[Prepared], Estimate]
Value: TypeAlias = float | Sequence[float] | Array
"""A score, or parts whose mean is the score, such as one for each fold."""
Kind: TypeAlias = Literal["quality", "check", "cost", "relative"]

_NEEDS = {
    "truth": "the truth is not known",
    "truth.factors": "the true factors are not known",
    "truth.covariance": "the true covariance is not known",
    "truth.effects": "the true effects are not known",
    "truth.noise_variance": "the true noise variance is not known",
    "truth.affected": "the genes that respond to the treatment are not known",
    "interest": "the data have no treatment",
    "G": "the data have no genotypes",
    "variants": "the variants have no positions",
    "genes": "the genes have no positions",
    "replicate": "the data have no second condition",
    "covariance": "the method has no covariance that genes share",
    "noise_variance": "the method has no noise variance that genes share",
}
_OF_THE_METHOD = ("covariance", "noise_variance")
USERS_OWN: dict[str, Any] = {"priority": 100, "printed": True}
"""A user's metric is what that user came for."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A method's estimate on some data, and the means to run the method again on other data."""

    data: Prepared
    estimate: Estimate
    refit: Refit
    _done: dict[object, object] = field(default_factory=dict)

    def shared(self, work: Callable[["Evaluation"], T]) -> T:
        """Return work(self), done once for all the metrics that draw on it."""
        if work not in self._done:
            self._done[work] = work(self)
        return self._done[work]  # type: ignore[return-value]

    def knows(self, need: str) -> bool:
        """Say whether the data or the estimate have this part, such as "truth.factors"."""
        owner, _, name = need.rpartition(".")
        holder = self.data.source.truth if owner else self.data.source
        return getattr(self.estimate if need in _OF_THE_METHOD else holder, name, None) is not None

    def require(self, *needs: str) -> None:
        """Skip the metric, with the reason, unless all of these are known."""
        for need in needs:
            if not self.knows(need):
                raise Skip(_NEEDS[need])


@dataclass(frozen=True)
class Limit:
    """The most that a rate of false findings may be. A method beyond it cannot win."""

    mark: Literal["liberal", "inflated"]
    """What the leaderboard calls such a method."""
    intended: float
    slack: float
    """A rate is too high if its interval lies above the intended one, and its mean by more than this."""
    gross: float
    """A mean above this is too high, whatever its interval."""
    ruinous: float = 0.5
    """Above this most findings are false, and the method cannot win by any score."""


@dataclass(frozen=True)
class Metric:
    """A score for the runs of a study, with all that the study must know of it.

    `from_function` makes one of your own.
    """

    name: str
    label: str
    better: str
    """"higher" or "lower"."""
    tolerance: float | None
    """A difference this small is a tie, in the report and in the gate. A cost has none."""
    meaning: str
    compute: Callable[[Evaluation], Value] | None = None
    """None for what the study itself measures, such as time."""
    ranked: bool = True
    """False for a figure that is shown and gated, but gives no verdict."""
    _: KW_ONLY
    kind: Kind = "check"
    """Factors of pure noise do badly on a "quality", and may do well on a "check". A "cost" is noisy, and is
    compared by ratios. A "relative" score depends on the other methods, so it is neither gated nor ranked."""
    priority: int = 0
    """Unless the study names a metric, it ranks by the highest among those that the most methods have."""
    priority_if_spiked: int = 0
    checked_by: tuple[str, ...] = ()
    """The metrics that are scored with this one, to show whether its findings are false."""
    limit: Limit | None = None
    across_p: str | None = None
    """For a score that only rises with p, the metric that takes its place among several p."""
    matched: str | None = None
    """For a score that a bolder test raises, the same at an equal false share, which is scored with it."""
    task: Literal["eqtl", "treatment"] | None = None
    """The test that the score rests on."""
    needs_truth: bool = False
    """Whether that test is judged against known effects."""
    default_on: Literal["all data", "real data", "bare data", "treated data"] = "all data"
    """Where a study that names no metrics scores it. Bare data have neither a truth nor genotypes."""
    always_given: str | None = None
    """Where this part is known, the metric is scored unasked, since it shows a fault."""
    in_sample: bool = False
    """Whether any further factor raises it, even on pure noise. It then shows nothing against a control."""
    sums_samples: bool = False
    """Whether it adds up over the samples, so that half of them give half of it."""
    resolution: float = 0.0
    """A smaller cost cannot be measured, and counts as this."""
    blind_spot: str = ""
    """What a reader must know of a choice by this score."""
    style: str = ".4g"
    """The format of its numbers."""
    axis: Literal["linear", "log", "symlog"] = "linear"
    printed: bool = False
    """Whether the terminal's table has room for it."""

    def __post_init__(self) -> None:
        require_choice(self.better, ("higher", "lower"), "better")
        require_choice(self.kind, get_args(Kind), "kind")
        if self.tolerance is None:  # earlier releases marked a cost in this way alone
            object.__setattr__(self, "kind", "cost")

    @property
    def is_cost(self) -> bool:
        return self.kind == "cost"

    @property
    def gated(self) -> bool:
        """Whether the gate holds a run to this score."""
        return self.kind in ("quality", "check")

    @property
    def gives_verdicts(self) -> bool:
        return self.ranked and self.kind != "relative"

    @property
    def tie(self) -> float:
        """The largest difference that does not matter."""
        return self.tolerance or 0.0

    @property
    def sign(self) -> int:
        return 1 if self.better == "higher" else -1

    @classmethod
    def from_function(
        cls,
        function: Callable[[Dataset, Estimate], Value | None],
        name: str | None = None,
        better: str | None = None,
        *,
        needs: str | Iterable[str] = (),
        tolerance: float = 1e-6,
        label: str | None = None,
        meaning: str | None = None,
        kind: Kind = "quality",
        ranked: bool = True,
        checked_by: str | Iterable[str] = (),
        sums_samples: bool = False,
    ) -> "Metric":
        """Make a metric of ``function(data, estimate)``.

        Parameters
        ----------
        function : callable
            Gets copies of the `Dataset` as it was given and of the `Estimate`, whose ``covariance()`` is
            n × n. Returns a number, or several whose mean is the score. It is skipped if it returns None,
            if it raises `Skip`, or if it breaks after reading a part that the data or the estimate lack.
        name : str, optional
            The column in the results. The default is the function's own name.
        better : {"higher", "lower"}
            Required, since a wrong guess would crown the worst method.
        needs : str or list of str
            Skip the metric without these: "truth", a part of it such as "truth.factors", "G",
            "variants", "genes", "replicate", or the method's "covariance" or "noise_variance".
        tolerance : float
            A difference this small is a tie, and passes the gate.
        label, meaning : str, optional
            For the report. The defaults are the name, and the first line of the function's docstring.
        kind : {"quality", "check", "cost"}
            A "check" is a score on which factors of pure noise could do well, so the gate does not count it
            as a measure of quality. A "cost" is compared by ratios, and is not gated.
        ranked : bool
            False shows and gates the score, but ranks no method by it.
        checked_by : str or list of str
            Built-in rates of false findings, such as "false_discovery_rate". They are scored too, and a
            method that exceeds one cannot win by this metric.
        sums_samples : bool
            Set it for a sum over the samples, as against a mean. Verdicts on one data set rest on halves of
            the samples, and would otherwise be too bold.

        Examples
        --------
        >>> Metric.from_function(lambda data, estimate: estimate.n_factors, name="size", better="lower").sign
        -1
        """
        if not callable(function):
            raise InputError(f"A metric is made from a function f(data, estimate), not from {function!r}.")
        name = getattr(function, "__name__", "") if name is None else name
        if not isinstance(name, str) or name in ("", "<lambda>"):
            raise InputError('The metric needs a name for its column. Pass one, such as name="my_score".')
        if better is None:
            raise InputError(f'Say which way {name} is better: pass better="higher" or better="lower".')
        needs = (needs,) if isinstance(needs, str) else tuple(needs)
        for need in needs:
            require_choice(need, _NEEDS, "needs")
        if not isinstance(tolerance, int | float) or not 0 <= tolerance < np.inf:
            raise InputError(f"tolerance must be 0 or more, and finite, not {tolerance!r}.")
        described = "" if isinstance(function, partial) else (function.__doc__ or "").strip().split("\n")[0]
        return cls(
            name,
            label or name,
            better,
            tolerance,
            meaning or described or "your own metric",
            partial(_users_score, function, needs),
            ranked,
            kind=kind,
            checked_by=(checked_by,) if isinstance(checked_by, str) else tuple(checked_by),
            sums_samples=sums_samples,
            **USERS_OWN,
        )


def _users_score(
    function: Callable[[Dataset, Estimate], Value | None], needs: tuple[str, ...], evaluation: Evaluation
) -> Value:
    evaluation.require(*needs)
    data, build = evaluation.data, evaluation.estimate.covariance
    estimate = replace(
        evaluation.estimate,
        factors=evaluation.estimate.factors.copy(),
        covariance=None if build is None else lambda: data.lift(data.lift(build()).T).copy(),
    )
    source, missed = copy.deepcopy(data.source), list[str]()
    _watch(source, estimate, missed)
    try:
        value = function(source, estimate)
    except (AttributeError, LookupError, TypeError, ValueError):  # what comes of computing with None
        if missed:
            raise Skip(missed[-1]) from None
        raise
    if value is None:
        raise Skip(missed[-1] if missed else "the metric returned None")
    return value


def _watch(data: Dataset, estimate: Estimate, missed: list[str]) -> None:
    """Make these copies note the reason, whenever a part that they lack is read."""

    def watch(holder: object, prefix: str) -> None:
        def read(self: object, name: str) -> object:
            value = object.__getattribute__(self, name)
            if value is None and prefix + name in _NEEDS:
                missed.append(_NEEDS[prefix + name])
            return value

        kind = type(holder)
        object.__setattr__(holder, "__class__", type(kind.__name__, (kind,), {"__getattribute__": read}))

    class Extras(dict[str, object]):
        def __missing__(self, key: str) -> object:
            missed.append(f"the data have no extras[{key!r}]")
            raise KeyError(key)

    vars(data)["extras"] = Extras(data.extras)
    if data.truth is not None:
        watch(data.truth, "truth.")
    watch(data, "")
    watch(estimate, "")
