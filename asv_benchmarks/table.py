"""Print the measured tables of docs/performance.md. An argument keeps the rows that match it as a regex."""

import multiprocessing
import re
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from asv_benchmarks.benchmarks.contests import CONTESTS
from asv_benchmarks.benchmarks.footprints import FOOTPRINTS
from lvreml.io.provenance import environment


def main(pattern: str = "") -> None:
    print(environment(), "\n")
    print(
        "| Peer: work | Ours (s) | Peer (s) | Speed-up | Target | Met | Our L less theirs |\n"
        + "|---" * 7
        + "|"
    )
    for name, (contest, target) in CONTESTS.items():
        if re.search(pattern, name):
            result = _alone(contest)
            ratio = result.speed_up
            goal = ["–", "–"] if target is None else [f"{target:,g}×", "yes" if ratio >= target else "**no**"]
            gap = "–" if result.gap is None else f"{result.gap:+.1e}"
            _row(name, *map(_short, result.seconds), f"{_short(ratio)}×", *goal, gap)
    print("\n| Work | Seconds | MiB | Target | Met |\n" + "|---" * 5 + "|")
    for name, (measure, most) in FOOTPRINTS.items():
        if re.search(pattern, name):
            seconds, memory = _alone(measure)
            goal = ["–", "–"] if most is None else [f"{most:,}", "yes" if memory < most else "**no**"]
            _row(name, _short(seconds), f"{memory:,.0f}", *goal)


def _alone(work: Callable[[], Any]) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work).result()


def _short(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
