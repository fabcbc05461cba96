"""Carry out one task in a child process: prepare the data, measure the method, and score what it returns."""

import random
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from lvreml.base.errors import caught_warnings
from lvreml.harness.children import ChildError, restart_clock
from lvreml.harness.datasets import Dataset, Prepared, prepare
from lvreml.harness.datasets.simulation import Simulation
from lvreml.harness.methods import Estimate, Method, Skip, resolve
from lvreml.harness.methods.estimate import NoRule
from lvreml.harness.methods.leave_out import LeaveOut
from lvreml.harness.methods.programs import Program, ProgramResult
from lvreml.harness.metrics import Scores, evaluate, span_recovery
from lvreml.harness.stopwatch import Timing, recent_yardstick, timing_of
from lvreml.harness.study.execution.tasks import Task
from lvreml.harness.study.record import Run
from lvreml.parallel.blas import blas_threads, loaded_pools

T = TypeVar("T")
Clock = Callable[[bool], None]
"""Is told when the method's own code starts and stops running."""

SLACK = 120.0
"""Seconds beyond the time limit for what lies between fits: imports, simulation and scoring."""

HALVES = 20
_BRIEF, _LONG = 0.1, 10.0  # seconds: a brief fit is measured three more times, and a long one never again
_latest: dict[tuple[object, ...], Prepared] = {}
_warm: set[tuple[str, str]] = set()


def attempt(task: Task) -> Run:
    """Carry out a task under the child's clock."""

    def clock(fitting: bool) -> None:
        restart_clock(task.study.time_limit + (0 if fitting else SLACK))

    return carry_out(task, clock)


def attempt_here(task: Task) -> Run:
    """Carry out a task in the user's own process, with no time limit. Its random state is put back."""
    states = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        return carry_out(task, lambda fitting: None)
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])  # noqa: NPY002


def carry_out(task: Task, clock: Clock) -> Run:
    """Return a task's run. An exception becomes its status, and warnings its reason."""
    try:
        runner = _Runner(task, _method(task), clock)
        with loaded_pools().limit(limits=task.study.threads), caught_warnings() as warned:
            run = _halved(runner) if task.halves_of else _scored(runner)
        return replace(run, reason="; ".join(warned))
    except Skip as skip:
        return replace(task.blank, status="skipped", reason=str(skip), lacks_rule=isinstance(skip, NoRule))
    except ChildError as error:
        return replace(task.blank, status="failed", reason=str(error), traceback=error.details)
    except (Exception, SystemExit) as error:
        reason = f"{type(error).__name__}: {error}"
        return replace(task.blank, status="failed", reason=reason, traceback=_traceback(error))


def _method(task: Task) -> Method:
    spec, folder = task.method, task.study.folder
    function = spec.function.started(folder) if isinstance(spec.function, Program) else spec.function
    method = replace(resolve(function, spec.options, folder, task.method_seed()), declared=spec.declared)
    return LeaveOut(**vars(method)) if spec.test == "leave-out" else method


def _traceback(error: BaseException) -> str:
    """Start at the first frame outside the harness, if there is one."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__name__", "").startswith("lvreml.harness."):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames or error.__traceback__))


@dataclass(frozen=True)
class _Runner:
    """Calls a task's method under the time limit, with the global generators seeded."""

    task: Task
    method: Method
    clock: Clock

    def on_stream(self, stream: int) -> "_Runner":
        return replace(self, method=replace(self.method, seed=self.task.method_seed(stream)))

    def fit(self, data: Prepared, p: int | None) -> Estimate:
        return self.limited(lambda: self.method(data, p))

    def scores(self, data: Prepared, estimate: Estimate, p: int | None, only: str | None = None) -> Scores:
        metrics, count = self.task.study.scored, estimate.n_factors if p is None else p
        asked = [metrics[only]] if only else metrics.values()
        return evaluate(data, estimate, asked, lambda other: self.fit(other, count), unasked=not only)

    def limited(self, work: Callable[[], T]) -> T:
        random.seed(self.method.seed)
        np.random.seed(self.method.seed % 2**32)  # noqa: NPY002 (for methods that use the global generators)
        self.clock(True)
        try:
            return work()
        finally:
            self.clock(False)


def _scored(runner: _Runner) -> Run:
    task, method, data = runner.task, runner.method, _prepared(runner.task)
    returned, timing = _timed_fit(runner, data, with_memory=True)
    estimate = method.read(data, task.n_factors, returned)
    for left in reversed(range(_repeats(task, timing.seconds))):
        again = _timed_fit(runner, data, with_memory=not left)[1]
        timing = replace(min(timing, again, key=lambda fit: fit.seconds), memory=again.memory)
    yardstick = recent_yardstick(timing.by_wall)
    depends_on_seed = None
    if task.probe and (method.takes("seed") or not method.built_in):
        streams = range(1, 4 if timing.seconds < _BRIEF else 2)  # two starts may well find the same optimum
        others = (runner.on_stream(stream).fit(data, task.n_factors) for stream in streams)
        depends_on_seed = any(_differ(estimate, other) for other in others)
    scores = runner.scores(data, estimate, task.n_factors)
    costs = {"seconds": timing.seconds} | (
        {} if timing.memory is None else {"peak_memory_mib": timing.memory}
    )
    return replace(
        task.blank,
        scores=scores.values | costs,
        factors_returned=estimate.n_factors,
        noise_variance=estimate.noise_variance,
        converged=None if estimate.converged is None else bool(estimate.converged),
        threads=blas_threads(),
        yardstick_seconds=yardstick,
        parts=scores.parts,
        skipped=scores.skipped,
        details=dict(estimate.details),
        has_own_test=estimate.test is not None and task.method.test != "leave-out",
        depends_on_seed=depends_on_seed,
        given_controls=estimate.uses_controls,
    )


def _timed_fit(runner: _Runner, data: Prepared, with_memory: bool) -> tuple[object, Timing]:
    call = runner.method.ready(data, runner.task.n_factors)
    returned, timing = runner.limited(lambda: timing_of(call, with_memory))
    return returned, Timing(returned.seconds, by_wall=True) if isinstance(returned, ProgramResult) else timing


def _halved(runner: _Runner) -> Run:
    """Score the method on halves of the samples, the same for every method, with new random numbers for each.

    A p that would leave a half less than half of its free dimensions is lowered to that.
    """
    task, whole = runner.task, _prepared(runner.task)
    assert task.halves_of is not None
    n, scores = len(whole.Y), list[float | None]()
    for half in range(HALVES):
        rows = np.sort(np.random.default_rng([half, *b"halves"]).permutation(n)[: n // 2])
        try:
            data = _prepare(task, whole.source.of_samples(rows))
            p = task.n_factors and min(task.n_factors, max((len(rows) - 1 - data.Z.shape[1]) // 2, 1))
            reseeded = runner.on_stream(HALVES + half)
            scores.append(
                reseeded.scores(data, reseeded.fit(data, p), p, task.halves_of).values[task.halves_of]
            )
        except Exception:  # too few samples, or code that counts on all of them: the leaderboard will say
            scores.append(None)
    return replace(task.blank, halves={task.halves_of: tuple(scores)})


def _differ(estimate: Estimate, other: Estimate) -> bool:
    """Say whether two fits differ in their span, their K or their test, by more than convergence leaves."""
    X, Y, nothing = estimate.factors, other.factors, estimate.factors[:, :0]
    if min(span_recovery(X, Y, nothing), span_recovery(Y, X, nothing)) < 1 - 1e-6:
        return True
    if estimate.p_values is not None and other.p_values is not None:
        return not np.allclose(estimate.p_values, other.p_values, rtol=1e-3, atol=0)
    if estimate.covariance and other.covariance:
        K = estimate.covariance()
        return bool(np.linalg.norm(K - other.covariance()) > 1e-3 * np.linalg.norm(K))
    return False


def _repeats(task: Task, seconds: float) -> int:
    """A method's first fit to new data pays for imports, compilation and buffers: it is a warm-up."""
    cold = (first := (task.method.name, task.data_name)) not in _warm
    _warm.add(first)
    if seconds < _BRIEF:
        return 3
    return 1 if cold and seconds < _LONG else 0


def _prepared(task: Task) -> Prepared:
    """Tasks come grouped by data set, so only the preparations of the latest are kept."""
    if (key := (task.data_key, task.study.center, task.study.scale, task.method.preparation)) not in _latest:
        if any(other[0] != task.data_key for other in _latest):
            _latest.clear()
        dataset = task.source.draw(task.seed) if isinstance(task.source, Simulation) else task.source
        _latest[key] = _prepare(task, dataset)
    return _latest[key]


def _prepare(task: Task, dataset: Dataset) -> Prepared:
    with warnings.catch_warnings(action="ignore"):  # the plan has given them once
        return prepare(dataset, task.study.center, task.study.scale, task.method.preparation)
