"""A list among an entry's settings stands for one entry with each of its values."""

import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from lvreml.base.errors import InputError

T = TypeVar("T")
_WITH_AN_ADDRESS = re.compile(r"<(?:function )?(?:\S*\.)?(\S+)(?: object)? at 0x\w+>| at 0x\w+")


@dataclass(frozen=True)
class Grid(Generic[T]):
    """An entry that stands for every combination of those of its values that are lists."""

    name: str
    values: Mapping[str, Any]
    make: Callable[[str, dict[str, Any]], T]

    @classmethod
    def single(cls, entry: T) -> "Grid[T]":
        return cls("", {}, lambda *_: entry)

    @property
    def lists(self) -> dict[str, list[object]]:
        return {key: value for key, value in self.values.items() if isinstance(value, list)}

    @property
    def size(self) -> int:
        if empty := [key for key, values in self.lists.items() if not values]:
            raise InputError(f"{empty[0]} is an empty list. Give at least one value, or leave the key out.")
        return math.prod(map(len, self.lists.values()))

    def __iter__(self) -> Iterator[T]:
        for combination in itertools.product(*self.lists.values()):
            chosen = dict(zip(self.lists, combination, strict=True))
            label = ", ".join(f"{key}={shown(value)}" for key, value in chosen.items())
            yield self.make(self.name + (f" ({label})" if label else ""), {**self.values, **chosen})


def shown(value: object) -> str:
    """Return a setting's value for a name, which must be the same in every process."""
    text = str(sorted(map(shown, value)) if isinstance(value, set | frozenset) else value)
    return _WITH_AN_ADDRESS.sub(r"\1", text)
