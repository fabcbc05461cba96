"""Time one call."""

import time
from collections.abc import Callable
from typing import Any


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """Return the call's result and its seconds."""
    start = time.perf_counter()
    return work(*arguments), time.perf_counter() - start
