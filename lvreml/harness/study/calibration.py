"""How often the leaderboard and the gate are wrong, in studies whose answer is known.

`make calibrate` prints the table. A `Design` scores its own runs, which is quick enough for large grids. A
`Fitted` design is a whole study, run as a user's would be.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from lvreml.base.types import Array
from lvreml.harness.datasets import Dataset, Prepared, prepare
from lvreml.harness.datasets.simulation import Simulation
from lvreml.harness.datasets.treated import Treated
from lvreml.harness.methods import resolve
from lvreml.harness.metrics import METRICS, Scores, evaluate
from lvreml.harness.study import gate
from lvreml.harness.study.design.definition import DataSpec, MethodSpec, Study
from lvreml.harness.study.execution.measuring import HALVES
from lvreml.harness.study.execution.scheduling import Running
from lvreml.harness.study.record import DataInfo, Record, Run
from lvreml.harness.study.running import run_study, with_halves
from lvreml.harness.study.summary import Analysis, Board

Scorer = Callable[[int, int, int | None, int], Scores]
"""Takes the study's number, the method's, p and the seed."""

_MODEL = Simulation(samples=24, genes=60, covariates=0, factors=3)
_CROSS = Simulation("cross", samples=60, genes=300, markers=32, covariates=0, factors=6, strength=2)
_BARE = Simulation(samples=40, genes=300, covariates=0, factors=3)
_RECOVERY, _HELD_OUT = "net_span_recovery", "cv_likelihood"
_GRID = (2, 4, 6, 8, 10)
_STATES = 1000  # NumPy ignores trailing zeros, so a state of [study, 0] would draw the cohort again


@dataclass(frozen=True)
class Design:
    score: Scorer
    metric: str
    methods: int
    simulated: bool = True
    n_factors: tuple[int | None, ...] = (3,)
    seeds: int = 5
    halves: Callable[[int, int], tuple[float, ...]] | None = None
    """Takes the study's number and the method's, and gives the scores on halves of one set of data."""

    def boards(self, study: int) -> list[Board]:
        """Run one study, and return its leaderboard: in hindsight, and at each method's own p."""
        runs = []
        for method, p, seed in product(range(self.methods), self.n_factors, range(self.seeds)):
            scores = self.score(study, method, p, seed)
            halves = {self.metric: self.halves(study, method)} if self.halves else {}
            runs.append(
                Run("data", seed, str(method), p, scores=scores.values, parts=scores.parts, halves={**halves})
            )
        settings = Study(methods=tuple(MethodSpec(str(i), "noisy") for i in range(self.methods)))
        analysis = Analysis(Record(runs, settings, (DataInfo("data", self.simulated, 0, 0, 0),)), "data")
        return [analysis.board(METRICS[self.metric], own_choice) for own_choice in (False, True)]


@dataclass(frozen=True)
class Fitted:
    """Copies of one method, which differ only in their `state`. The first may have other options too."""

    method: Callable[..., object]
    metrics: tuple[str, ...]
    methods: int = 2
    data: Simulation = _MODEL
    seeds: int = 5
    data_sets: int = 1
    one_cohort: bool = False
    first: tuple[tuple[str, object], ...] = ()
    treated: Treated | None = None

    def boards(self, study: int) -> list[Board]:
        """Run one study, and return the leaderboard of each data set."""
        record = with_halves(
            run_study(self._study(study, range(self.methods)), Running(isolate=False))
        ).record()
        return [Analysis(record, info.name).board(METRICS[self.metrics[0]]) for info in record.data]

    def gate(self, study: int) -> tuple[list[gate.Fault], float]:
        """Hold the first copy to a record of the second. Return the faults, and the loss in the mean."""
        now, record = (
            run_study(self._study(study, range(i, i + 1)), Running(isolate=False)).record() for i in (0, 1)
        )
        means = [np.mean([run.scores[self.metrics[0]] for run in one.runs]) for one in (record, now)]
        return gate.judgement(now, record).faults, float(means[0] - means[1])

    def _study(self, study: int, copies: range) -> Study:
        methods = tuple(
            MethodSpec(
                str(place),
                partial(self.method, state=[study, _STATES + copy], **dict(() if copy else self.first)),
            )
            for place, copy in enumerate(copies)
        )
        seeds = tuple(range(1000 * study, 1000 * study + self.seeds))
        sources = [replace(self.data, genes=self.data.genes + i) for i in range(self.data_sets)]
        data = tuple(
            DataSpec(str(i), self._cohort(study) if self.one_cohort else source, treated=self.treated)
            for i, source in enumerate(sources)
        )
        return Study("", methods, data, (self.data.factors,), seeds, self.metrics)

    def _cohort(self, study: int) -> Dataset:
        return replace(self.data.draw(study), truth=None)


@dataclass(frozen=True)
class Trial:
    given: str
    design: Design | Fitted
    counted: Callable[[Any], bool]
    """Takes a study's leaderboards, or with `gated` its gate's faults."""
    at_most: float = 1.0
    at_least: float = 0.0
    gated: bool = False
    differs: bool = False
    """Whether the first method is truly worse."""

    def measure(self, studies: int) -> tuple[float, float]:
        """Return the rate, and the first method's loss in standard deviations of it over the studies."""
        outcomes, losses = zip(*map(self._outcome, range(studies)), strict=True)
        size = np.mean(losses) / np.std(losses) if np.std(losses) else math.nan
        return float(np.mean([self.counted(outcome) for outcome in outcomes])), float(size)

    def _outcome(self, study: int) -> tuple[object, float]:
        if self.gated and isinstance(self.design, Fitted):
            faults, loss = self.design.gate(study)
            return faults, loss if self.differs else 0
        boards = self.design.boards(study)
        return boards, boards[0].of("1").score.mean - boards[0].of("0").score.mean if self.differs else 0

    def met(self, rate: float, studies: int) -> bool:
        """Allow two standard errors, at the limit's own rate."""
        low, high = (2 * math.sqrt(one * (1 - one) / studies) for one in (self.at_least, self.at_most))
        return self.at_least - low <= rate <= self.at_most + high


def _sketch(Y: Array, Z: Array, p: int, stream: list[int]) -> tuple[Array, Array]:
    """Probabilistic PCA in a random subspace, as an example of a noisy method."""
    C = Y @ Y.T / Y.shape[1]
    Q = np.linalg.qr(C @ np.random.default_rng(stream).normal(size=(len(C), p + 2)))[0]
    values, rotation = np.linalg.eigh(Q.T @ C @ Q)
    X, values = Q @ rotation[:, -p:], values[-p:]
    noise = (np.trace(C) - values.sum()) / (len(C) - 1 - p)
    return X, (X * (values - noise)) @ X.T + noise * np.eye(len(C))


def _randomised_pca(
    Y: Array, Z: Array, p: int, seed: int, state: list[int], sweeps: int = 1, lapses: float = 0
) -> Array:
    rng = np.random.default_rng([*state, seed])
    Q = rng.normal(size=(len(Y), p + 2))
    for _ in range(0 if rng.random() < lapses else sweeps):
        Q = np.linalg.qr(Y @ (Y.T @ Q))[0]
    return Q @ np.linalg.svd(Q.T @ Y, full_matrices=False)[0][:, :p]


def _fixed_state(Y: Array, Z: Array, p: int, state: list[int], sweeps: int = 1) -> Array:
    """A randomised method whose user has set its random state, so that it looks deterministic."""
    return _randomised_pca(Y, Z, p, 0, state, sweeps)


def _on_some_genes(Y: Array, Z: Array, p: int, state: list[int], share: float = 0.9) -> Array:
    some = Y[:, np.random.default_rng(state).permutation(Y.shape[1])[: int(share * Y.shape[1])]]
    return np.linalg.eigh(some @ some.T)[1][:, -p:]


def _skips_a_factor(Y: Array, Z: Array, p: int, seed: int, state: list[int], share: float = 0) -> Array:
    """An accurate randomised PCA, which misses the strongest factor under a share of its seeds."""
    first = int(np.random.default_rng([*state, seed, 1]).random() < share)
    rest = Y - Z @ np.linalg.lstsq(Z, Y)[0]
    return _randomised_pca(rest, Z, p + 1, seed, state, sweeps=3)[:, first : first + p]


def _no_factors(Y: Array, Z: Array, p: int, state: list[int]) -> Array:
    return Y[:, :0]


def _fixed_sketch(Y: Array, Z: Array, p: int, state: list[int]) -> tuple[Array, Array]:
    return _sketch(Y, Z, p, state)


def _two_optima(Y: Array, Z: Array, p: int, seed: int, state: list[int], stuck: float = 0.5) -> Array:
    """A method that, by its start, either finds the leading components or misses the first of them."""
    first = int(np.random.default_rng([*state, seed]).random() < stuck)
    return np.linalg.svd(Y, full_matrices=False)[0][:, first : first + p]


@lru_cache(16)
def _data(study: int, seed: int) -> Prepared:
    return prepare(_MODEL.draw(1000 * study + seed), "both", False)


def _sketched(metric: str, fixed: bool, study: int, method: int, p: int | None, seed: int) -> Scores:
    """The methods differ only in their random numbers."""
    data = _data(study, 0 if fixed else seed)
    fit = resolve(_sketch, {"stream": [study, _STATES + method, seed]}, Path())
    return evaluate(data, fit(data, p), [METRICS[metric]], lambda other: fit(other, p))


def _drawn(worse_by: float, parts: int, study: int, method: int, p: int | None, seed: int) -> Scores:
    """Draw a score of true mean 0, or less for method 0. The paired difference has a deviation of 1.

    What the seed and the part add is the same for every method, and p makes no true difference.
    """
    shared = np.random.default_rng([study, seed, 2]).normal()
    of_parts = np.random.default_rng([study, 3]).normal(size=parts) if parts > 1 else 0
    noise = np.random.default_rng([study, method, p or 0, seed, 1]).normal(0, math.sqrt(parts / 2), parts)
    values = shared + of_parts + noise - (0 if method else worse_by)
    return Scores({_HELD_OUT: float(values.mean())}, parts={_HELD_OUT: tuple(values)} if parts > 1 else {})


def _sometimes_fails(study: int, method: int, p: int | None, seed: int) -> Scores:
    """Method 0 wins by a hair, but fails on a third of the data sets."""
    fails = np.random.default_rng([study, seed, 5]).random() < 1 / 3
    return Scores({_RECOVERY: 0.97 if method else 0.2 if fails else 0.975})


def _drawn_halves(study: int, method: int) -> tuple[float, ...]:
    """Draw scores on halves which, once doubled, vary as one of `_drawn` does."""
    return tuple(np.random.default_rng([study, method, 4]).normal(0, math.sqrt(0.5) / 2, HALVES))


def _any_trails(boards: list[Board]) -> bool:
    return any(one.trailing for one in boards)


def _first_trails(boards: list[Board]) -> bool:
    return boards[0].marks()["0"] == "trails"


def _covers(truth: Callable[[], float], boards: list[Board]) -> bool:
    score = boards[0].of("0").score
    return abs(score.mean - truth()) <= score.half


@cache
def _true_recovery() -> float:
    """The mean of so many other draws that its error is a twentieth of a study's."""
    draws = product(range(10**5, 10**5 + 400), range(5))
    return float(
        np.mean([_sketched(_RECOVERY, False, study, 0, 3, seed).values[_RECOVERY] for study, seed in draws])
    )


def _trials() -> dict[str, list[Trial]]:
    simulated = Design(partial(_sketched, _RECOVERY, False), _RECOVERY, 2)
    normal = Design(partial(_drawn, 0, 1), _HELD_OUT, 1)
    parted = Design(partial(_drawn, 0, 5), _HELD_OUT, 5, simulated=False, seeds=1, halves=_drawn_halves)
    worse = Design(partial(_drawn, 3, 1), _HELD_OUT, 5)
    coarse = Fitted(_randomised_pca, ("cis_power",), data=replace(_CROSS, genes=100), seeds=3)
    optima = Fitted(_two_optima, (_RECOVERY,))
    cohort = Fitted(_fixed_state, ("eqtl_genes",), data=replace(_CROSS, genes=100), seeds=1, one_cohort=True)
    subsets = Fitted(_on_some_genes, ("precision_gain",), 5, _BARE, seeds=1, one_cohort=True)
    worse_on_a_cohort = replace(parted, score=partial(_drawn, 3, 5))
    random = Fitted(
        _randomised_pca, (_RECOVERY, "factor_r_squared", "max_abs_cosine"), data=replace(_MODEL, covariates=2)
    )
    rare_bad_starts = Fitted(partial(_skips_a_factor, share=1 / 7), random.metrics, data=_BARE, seeds=10)
    wrong = partial(Trial, counted=_any_trails, at_most=0.05)
    found = partial(Trial, counted=_first_trails, at_least=0.8, differs=True)
    covered = partial(Trial, counted=partial(_covers, lambda: 0.0), at_least=0.92)
    alarm = partial(Trial, counted=bool, at_most=0.05, gated=True)
    missed = partial(Trial, counted=lambda faults: not faults, gated=True, differs=True)
    return {
        "Some method trails: at most 5%": [
            wrong("2 identical methods", simulated),
            wrong("10 identical methods, eight seeds", replace(simulated, methods=10, seeds=8)),
            wrong("2 identical methods, p from 2 to 6", replace(simulated, n_factors=(2, 3, 4, 5, 6))),
            wrong(
                "10 identical methods, five values of p and their own, eight seeds, drawn scores",
                replace(normal, methods=10, n_factors=(*_GRID, None), seeds=8),
            ),
            wrong("2 identical methods, three seeds, a coarse score", coarse),
            wrong("2 identical methods with two optima, three seeds", replace(optima, seeds=3)),
            wrong("5 identical methods with two optima", replace(optima, methods=5)),
            wrong(
                "2 identical methods, four data sets at once",
                replace(random, metrics=(_RECOVERY,), data_sets=4),
            ),
            wrong("2 copies with fixed random states, one cohort, eQTL genes", cohort),
            wrong(
                "The same with cis genes in 30 samples, whose halves find almost nothing",
                replace(cohort, metrics=("cis_genes",), data=replace(_CROSS, samples=30, factors=4)),
            ),
            wrong(
                "3 such copies, one cohort, gain in precision",
                replace(cohort, methods=3, metrics=("precision_gain",)),
            ),
            wrong(
                "2 such copies, one cohort, held-out likelihood",
                replace(cohort, method=_fixed_sketch, metrics=(_HELD_OUT,)),
            ),
            wrong("11 identical methods, one cohort, drawn scores", replace(parted, methods=11)),
        ],
        "The worse one trails": [
            found("One of five is worse, drawn scores", worse),
            found("The same on one cohort", worse_on_a_cohort, at_least=0.7),
            found("One of eleven, on one cohort", replace(worse_on_a_cohort, methods=11), at_least=0.5),
            found(
                "One of five sees 60% of the genes and not 90%, one cohort, gain in precision",
                replace(subsets, first=(("share", 0.6),)),
                at_least=0.5,
            ),
            found(
                "One of two wins by a hair, but fails on a third of 30 seeds, drawn scores",
                Design(_sometimes_fails, _RECOVERY, 2, seeds=30),
            ),
            found(
                "One of two has random factors, one cohort, gain in precision",
                replace(cohort, metrics=("precision_gain",), first=(("sweeps", 0),)),
            ),
            found(
                "One of five is worse, five equally good values of p, eight seeds, drawn scores",
                replace(worse, n_factors=_GRID, seeds=8),
            ),
        ],
        "The 95% interval covers the true mean": [
            Trial(
                "Recovery of factors",
                replace(simulated, methods=1),
                partial(_covers, _true_recovery),
                at_least=0.92,
            ),
            covered("Normal scores", normal),
            covered("Normal scores, the best of five values of p", replace(normal, n_factors=_GRID)),
        ],
        "An exact test is called liberal: at most 5%": [
            Trial(
                "A randomised treatment, with few genes found",
                Fitted(
                    _no_factors,
                    ("de_power",),
                    1,
                    replace(_MODEL, genes=200, factors=0),
                    treated=Treated(None, 0),
                ),
                lambda boards: not boards[0].ranked,
                at_most=0.05,
            ),
        ],
        "The gate fails for nothing: at most 5%": [
            alarm("A randomised PCA gets other random numbers", random),
            alarm("The same with three seeds", replace(random, seeds=3)),
            alarm("A method with two optima gets other random numbers", replace(random, method=_two_optima)),
            alarm("The same with ten seeds, and one start in seven bad", rare_bad_starts),
        ],
        "The gate misses a regression": [
            missed(
                "A randomised PCA loses its only sweep", replace(random, first=(("sweeps", 0),)), at_most=0.2
            ),
            missed(
                "That loss, with three seeds",
                replace(random, seeds=3, first=(("sweeps", 0),)),
            ),
            missed(
                "It loses its sweep on two seeds in five, by chance",
                replace(random, first=(("lapses", 0.4),)),
            ),
            missed(
                "It skips a factor on three seeds in ten, by chance, of twenty",
                replace(rare_bad_starts, method=_skips_a_factor, seeds=20, first=(("share", 0.3),)),
                at_most=0.2,
            ),
            missed(
                "It loses one of two sweeps",
                replace(random, method=partial(_randomised_pca, sweeps=2), first=(("sweeps", 1),)),
            ),
            missed(
                "A method finds its worse optimum always, and not one time in ten",
                replace(random, method=partial(_two_optima, stuck=0.1), first=(("stuck", 1.0),)),
            ),
        ],
    }


TRIALS = _trials()
