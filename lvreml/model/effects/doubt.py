"""Notice where the data cannot tell a broad response from a confounder, and the answer depends on it."""

from dataclasses import dataclass

import numpy as np

from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.model.effects.overlap import Factors, with_overlap
from lvreml.model.effects.responses import unexplained_effects
from lvreml.model.effects.robust import is_narrow

QUESTION = "Were the groups balanced: either randomised, or collected and handled together?"
_MOST_LOST, _MOST_LOST_OF_ALL = 0.45, 0.05  # of the genes that were found, and of all genes
_FEWEST_LOST = 10
_FEW_SAMPLES = 40
_MOST_IF_BROAD, _MOST_OVERLAP = 0.45, 0.65  # R², beyond what chance gives
_TOP_GENES = 15


@dataclass(frozen=True)
class Doubt:
    """A factor that goes with a treatment, and what depends on whether it is a confounder."""

    term: str
    if_balanced: int
    if_confounded: int
    without_factors: int
    """The genes that are found, in each case."""
    overlap: float
    factor: Array
    """Its value in each sample, with unit variance."""
    genes: dict[str, float]
    """The genes that follow it most closely, each with its correlation."""

    @property
    def situation(self) -> str:
        return (
            f"A hidden factor goes with {self.term}, and the data cannot tell whether it is a confounder "
            f"or the response itself. As the response, it leaves {self.if_balanced:,} genes found; as a "
            f"confounder, {self.if_confounded:,}. With no factors, {self.without_factors:,} are found."
        )


class UndecidedError(InputError):
    """The result depends on whether the groups were balanced, which only you know. Pass `assume`.

    Its attribute `doubt` has the counts of genes, and the doubtful factor.
    """

    def __init__(self, doubt: Doubt) -> None:
        asked = f"{doubt.situation} {QUESTION}"
        super().__init__(
            f"{asked} If so, pass assume='balanced'; if they may not have been, assume='confounded'.",
            command=f"{asked} If so, add --assume balanced; if they may not have been, --assume confounded.",
        )
        self.doubt = doubt

    def __reduce__(self) -> tuple[type, tuple[Doubt]]:
        return type(self), (self.doubt,)


def loses_many(before: Array, after: Array, n_samples: int) -> bool:
    """Say, from two masks of the genes found, whether the answer depends on which is right.

    With few samples, a correction that costs many genes also gives others the wrong sign.
    """
    allowed = _MOST_LOST * int(before.sum())
    if n_samples < _FEW_SAMPLES:
        allowed = min(allowed, _MOST_LOST_OF_ALL * len(before))
    return bool(np.count_nonzero(before & ~after) > max(allowed, _FEWEST_LOST))


def is_confounder(found: Factors, term: str, spills_over: bool, erases: bool) -> bool:
    """Say whether the factors that go with a term vary so freely within its groups that they are no response.

    More overlap is allowed to factors that are unlike a broad response. That moves most genes, and it
    `spills_over` into patterns that are too weak to be factors. `erases` says that they leave hardly a gene.
    """
    p, size, tested = found.X.shape[1], found.whole.problem.size, found.design.tested[term]
    if not p:  # the only factor is the missed one
        return False
    at_most = with_overlap(found).leading(tested)[1]  # with the allowance for noise in every factor
    beyond_chance = 1 - (1 - at_most) * (size + 1) / (size + 1 - p)
    narrow = is_narrow(unexplained_effects(found, tested)[0])
    if erases and (narrow or spills_over):
        return False
    if narrow or not spills_over:
        return beyond_chance < _MOST_OVERLAP
    return beyond_chance < _MOST_IF_BROAD and found.data.n >= _FEW_SAMPLES


def describe(found: Factors, term: str, if_balanced: int, if_confounded: int, without_factors: int) -> Doubt:
    tested, data = found.design.tested[term], found.data
    _, overlap, mixes = found.leading(tested)
    factor = found.values @ mixes[:, 0]
    factor /= np.linalg.norm(factor)
    used = np.flatnonzero(data.used)
    correlations = data.project(factor[:, None])[used, 0] / np.sqrt(data.gene_squares()[used])
    top = np.argsort(-np.abs(correlations))[:_TOP_GENES]
    names = found.whole.expression.columns or range(data.width)
    genes = {str(names[used[j]]): float(correlations[j]) for j in top}
    return Doubt(term, if_balanced, if_confounded, without_factors, overlap, factor * np.sqrt(data.n), genes)
