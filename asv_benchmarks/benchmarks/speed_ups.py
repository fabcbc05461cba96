"""The paper's speed-up over PANAMA, by the number of samples. It uses only what every release offers."""

from functools import partial
from typing import ClassVar

import lvreml
from baselines import panama

from .common import count, covariance, grid, size
from .racing import Rivals, race

SAMPLES, COVARIATES, GENES, FACTORS = (200, 400, 600, 1012), (0, 10), 5720, 85


def against_panama(n: int, d: int) -> Rivals:
    C, Z = covariance(size(n), size(GENES), count(d))
    ours = partial(lvreml.fit_covariance, C, Z, n_factors=count(FACTORS))
    theirs = partial(panama.fit, C, Z, count(FACTORS))
    return Rivals(ours, theirs, lambda: ours().log_likelihood - theirs().log_likelihood)


class OverPanama:
    params: ClassVar = grid(*SAMPLES)
    param_names: ClassVar = ["samples"]
    unit, timeout = "times as fast", 900

    def track_speed_up(self, n: int) -> float:
        return race(against_panama(n, COVARIATES[-1]), seconds=5).speed_up
