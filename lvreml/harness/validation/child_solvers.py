"""Implementations that run in a child process, so that the checks survive whatever they do."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial

from threadpoolctl import threadpool_limits

from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.harness.children import ChildError, Command, Died, TimedOut, Worker, restart_clock
from lvreml.harness.claims.answers import Answer, Broken, Ending, answer_of
from lvreml.harness.claims.trial import Implementation
from lvreml.harness.validation.own_solvers import OWN_SOLVERS, own_solver
from lvreml.harness.validation.results import implementation

_LEAST_START_LIMIT = 30.0  # seconds: a tight limit on calls must not fail a slow import
_ENDINGS: dict[type[ChildError], Ending] = {Died: "died", TimedOut: "hung"}


@contextmanager
def isolated_method(name: str, exact: bool, takes_rho: bool, time_limit: float) -> Iterator[Implementation]:
    """Yield a stand-in for `implementation(name)`. This process imports none of the user's code."""
    start_limit, failure = max(time_limit, _LEAST_START_LIMIT), None

    def solve(entry: str, C: Array, Z: Array, p: int | float) -> Answer:
        if failure:
            raise failure
        with _as_broken():
            answer = worker.call(_answer, name, entry, time_limit, C, Z, p, time_limit=start_limit)
        if isinstance(answer, Broken):
            raise answer
        return answer

    with Worker() as worker:
        try:
            with _as_broken(" while it was being imported"):
                if refusal := worker.call(_refusal, name, time_limit=start_limit):
                    raise refusal
        except Broken as error:
            failure = error
        function, from_data = partial(solve, "function"), partial(solve, "from_data")
        if name in OWN_SOLVERS:
            yield replace(own_solver(name), function=function, from_data=from_data)
        else:
            yield Implementation(name, function, exact, takes_rho)


@contextmanager
def isolated_command(line: str, exact: bool, takes_rho: bool, time_limit: float) -> Iterator[Implementation]:
    """Yield an implementation that asks a program, through JSON lines."""

    def solve(C: Array, Z: Array, target: int | float) -> list[Array]:
        sizes = {"n": len(Z), "d": Z.shape[1], "rho" if isinstance(target, float) else "p": target}
        with _as_broken():
            command.start(max(time_limit, _LEAST_START_LIMIT))
            reply = command.call({**sizes, "C": C, "Z": Z}, time_limit)
            return [reply.array(name) for name in Answer._fields]

    with Command(line) as command:
        yield Implementation(line, solve, exact, takes_rho)


@contextmanager
def _as_broken(when: str = "") -> Iterator[None]:
    try:
        yield
    except ChildError as error:
        raise Broken(f"{error}{when}", error.details, _ENDINGS.get(type(error))) from None


# The rest runs in the worker.


@cache
def _loaded(name: str) -> Implementation:
    loaded = implementation(name)
    threadpool_limits(1)
    return loaded


def _refusal(name: str) -> InputError | None:
    try:
        _loaded(name)
    except InputError as error:
        return error
    return None


def _answer(name: str, entry: str, time_limit: float, C: Array, Z: Array, p: int | float) -> Answer | Broken:
    """Vet the answer here, where a changed input shows, and so that only plain arrays travel."""
    function = getattr(_loaded(name), entry)
    restart_clock(time_limit)
    try:
        return answer_of(function, C, Z, p)
    except Broken as error:
        return error
