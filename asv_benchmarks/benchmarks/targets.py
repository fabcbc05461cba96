"""The contests and footprints as asv tracks them. Lower is better throughout."""

from typing import Any, ClassVar

from .contests import CONTESTS
from .footprints import FOOTPRINTS

_RIVAL_MODELS = [
    name for name in CONTESTS if name.startswith(("authors: C", "authors: Y", "authors: p=", "panama"))
]


class Contests:
    timeout = 1800

    def setup_cache(self) -> dict[str, tuple[float, float | None]]:
        results = {name: contest() for name, (contest, _) in CONTESTS.items()}
        return {name: (1 / result.speed_up, result.gap) for name, result in results.items()}

    def track_time_ratio(self, results: Any, name: str) -> float:
        return results[name][0]

    def track_likelihood_shortfall(self, results: Any, name: str) -> float:
        """How far our L lies below theirs, with round-off and leads shown as 1e-9."""
        return max(-results[name][1], 1e-9)

    track_time_ratio.__dict__.update(params=list(CONTESTS), param_names=["peer"], unit="our time / theirs")
    track_likelihood_shortfall.__dict__.update(params=_RIVAL_MODELS, param_names=["peer"], unit="L")


class Footprints:
    params: ClassVar[Any] = list(FOOTPRINTS)
    param_names: ClassVar[Any] = ["work"]
    unit, timeout = "MiB", 600

    def track_memory(self, name: str) -> float:
        return FOOTPRINTS[name][0]()[1]
