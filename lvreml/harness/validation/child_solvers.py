"""Implementations that run in a child process, so that the checks survive whatever they do."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.harness.children import (
    ChildError,
    CommandChild,
    Died,
    TimedOut,
    Worker,
    wrapper_command,
)
from lvreml.harness.claims.answers import Answer, Broken, Ending, Refused, answer_of, outputs_of
from lvreml.harness.claims.trial import Implementation
from lvreml.harness.validation.own_solvers import OWN_NAMES, own_solver
from lvreml.harness.validation.results import described, implementation, port

Source = tuple[Any, ...]
"""A function that loads an implementation, and its arguments."""

_LEAST_START_LIMIT = 30.0  # seconds: a tight limit on calls must not fail a slow import
_ENDINGS: dict[type[ChildError], Ending] = {Died: "died", TimedOut: "hung"}


@contextmanager
def isolated_method(
    name: str, exact: bool, takes_rho: bool, time_limit: float, center: str | None = None
) -> Iterator[Implementation]:
    """Yield a stand-in for `implementation(name)`. This process imports none of the user's code."""
    if line := wrapper_command(name):
        with CommandChild(line) as command:
            _load(command, name, time_limit)
            yield _asking(command, name, exact, takes_rho, time_limit, center)
        return
    with _Host((implementation, name, False, False, center), time_limit) as host:
        host.load()
        function = partial(host.ask, "function")
        if name not in OWN_NAMES:
            solver = described(name, function, exact, takes_rho, center)
        elif center:
            solver = replace(own_solver(name, center), function=function)
        else:
            solver = replace(own_solver(name), function=function, from_data=partial(host.ask, "from_data"))
        yield replace(solver, restart=host.restart)


@contextmanager
def isolated_module(
    name: str, exact: bool, takes_rho: bool, time_limit: float, center: str | None = None
) -> Iterator[Implementation]:
    """Yield a stand-in for `port(name)`, likewise."""
    with _Host((port, name), time_limit) as host:
        solver = described(name, partial(host.ask, "function"), exact, takes_rho, center)
        yield replace(
            solver, companions={one: partial(host.ask, one) for one in host.load()}, restart=host.restart
        )


@contextmanager
def isolated_command(
    line: str, exact: bool, takes_rho: bool, time_limit: float, center: str | None = None
) -> Iterator[Implementation]:
    """Yield an implementation that asks a program, through JSON lines."""
    with CommandChild(line) as command:
        yield _asking(command, line, exact, takes_rho, time_limit, center)


def _load(wrapper: CommandChild, name: str, time_limit: float) -> None:
    """Start a wrapper. A file that it cannot load is bad input, as a module that cannot be imported is."""
    try:
        wrapper.start(max(time_limit, _LEAST_START_LIMIT))
    except ChildError as error:
        raise InputError(f"Cannot load {name}: {error}.\n{error.details}".rstrip()) from None


def _asking(
    command: CommandChild, name: str, exact: bool, takes_rho: bool, time_limit: float, center: str | None
) -> Implementation:
    """Return an implementation whose calls are requests to the program."""

    def solve(key: str, data: Array, Z: Array, target: int | float) -> list[Array]:
        sizes = {"n": len(Z), "d": Z.shape[1], "rho" if isinstance(target, float) else "p": target}
        if key == "Y":
            sizes["m"] = data.shape[1]
        given = {key: data, "Z": Z}
        arrays = {letter: np.ascontiguousarray(array, dtype=float) for letter, array in given.items()}
        types = {"integers": [letter for letter, array in given.items() if array.dtype.kind == "i"]}
        with _as_broken():
            command.start(max(time_limit, _LEAST_START_LIMIT))
            reply = command.call(sizes | arrays | types, time_limit)
        with _as_broken(refusal=Broken):
            return [reply.array(output) for output in Answer._fields]

    usual, other = "YC" if center else "CY"
    solver = described(name, partial(solve, usual), exact, takes_rho, center)
    return replace(solver, other_input=partial(solve, other), restart=command.close)


class _Host(Worker):
    """A worker that holds one implementation, and loads it again whenever its process has ended."""

    def __init__(self, source: Source, time_limit: float) -> None:
        super().__init__()
        self._source, self._time_limit, self._loaded = source, time_limit, False
        self._failure: Broken | None = None

    def load(self) -> list[str]:
        """Return the names of its companions. If loading ends the process, every call fails."""
        limit = max(self._time_limit, _LEAST_START_LIMIT)
        try:
            with _as_broken(" while it was being imported"):
                offered = self.call(_companions, self._source, time_limit=limit)
        except Broken as error:
            self._failure, offered = error, []
        if isinstance(offered, InputError):
            raise offered
        self._loaded = True
        return offered

    def ask(self, entry: str, *arguments: object) -> Any:
        """Call one of the implementation's functions, by its name."""
        if not (self._loaded or self._failure):
            self.load()
        if self._failure:
            raise self._failure
        self._loaded = False
        with _as_broken(refusal=Broken):
            answer = self.call(_answer, self._source, entry, *arguments, time_limit=self._time_limit)
        self._loaded = True
        if isinstance(answer, Broken):
            raise answer
        return answer

    def restart(self) -> None:
        self.close()
        self._loaded = False


@contextmanager
def _as_broken(when: str = "", refusal: type[Broken] = Refused) -> Iterator[None]:
    try:
        yield
    except ChildError as error:
        ending = _ENDINGS.get(type(error))
        raise (Broken if ending else refusal)(f"{error}{when}", error.details, ending) from None


# The rest runs in the worker.


@cache
def _loaded(source: Source) -> Implementation:
    load, *arguments = source
    loaded = load(*arguments)
    threadpool_limits(1)
    return loaded


def _companions(source: Source) -> list[str] | InputError:
    try:
        return list(_loaded(source).companions)
    except InputError as error:
        return error


def _answer(source: Source, entry: str, *arguments: Any) -> Answer | list[Array] | Broken:
    """Vet the answer here, where a changed input shows, and so that only plain arrays travel."""
    loaded = _loaded(source)
    try:
        if entry in loaded.companions:
            return outputs_of(loaded.companions[entry], *arguments, earlier=loaded.earlier_answers)
        data, Z, target = arguments
        return answer_of(getattr(loaded, entry), data, Z, target, loaded.earlier_answers)
    except Broken as error:
        return error
