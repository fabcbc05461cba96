"""Overlap the making of blocks with their use."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

_Block = TypeVar("_Block")


def ahead(blocks: Iterable[_Block]) -> Iterator[_Block]:
    """Yield the same blocks, and make the next one in a thread meanwhile. Its error arrives in its turn."""
    source = iter(blocks)
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(list, islice(source, 1))
        while made := coming.result():
            coming = thread.submit(list, islice(source, 1))
            yield made.pop()
