"""The factors for a test of a treatment, under either assumption about its groups, and the choice."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import scipy

from lvreml.base.types import Array
from lvreml.model.effects.design import Design
from lvreml.model.effects.doubt import UndecidedError, describe, is_confounder, loses_many
from lvreml.model.effects.gene_tests import discoveries, p_values, q_values
from lvreml.model.effects.missed import with_marker_factor, with_weak_factor
from lvreml.model.effects.overlap import Factors, Learner, common_shift
from lvreml.model.effects.repeats import refuse_repeats
from lvreml.model.effects.responses import beyond_chance, flat_in_a_group, without_responses

ASSUMPTIONS = ("balanced", "confounded")
_QUIET = 0.2  # the q-value above which a gene counts as not responding
_ROOM_FOR_BOTH = 10  # degrees of freedom
_HARDLY_ANY = 0.05  # of the genes that are found without factors
_FEWEST_QUIET, _LEAST_QUIET_SHARE = 200, 0.1


class Experiment:
    """Expression with a treatment. Each set of factors is learnt when it is first needed."""

    def __init__(self, learner: Learner, design: Design) -> None:
        self.learner, self.design = learner, design
        found = without_responses(learner.learn, design, flat_in_a_group)
        self.counted = (with_marker_factor(found) if learner.target == "auto" else None) or found
        """The factors of all genes that vary clearly within the groups."""
        refuse_repeats(found, learner.plain.expression.samples)

    def factors(self, assume: str | None) -> Factors:
        """Return the factors under an assumption. Without one, ask where it cannot be done without."""
        if assume is None:
            for term in self.design.tested:
                self._require_decided(term)
        return self.balanced if assume == "balanced" else self.confounded

    def counts(self, term: str, found: Factors) -> tuple[int, int]:
        """Return the number of genes that are found for a term, without the factors and with them."""
        return int(self._found(term, self.no_factors).sum()), int(self._found(term, found).sum())

    def responses(self, found: Factors) -> int:
        """Return how many patterns were taken for the strength of a response."""
        return found.design.protected.shape[1] - self.design.protected.shape[1]

    def inflation(self, found: Factors) -> float:
        """Return the median gene's |z| for the treatment, over what it would be with no effects."""
        median = np.median(self._test(self.design.treatment, found))
        return float(scipy.special.ndtri(max(median, 1e-300) / 2) / scipy.special.ndtri(0.25))

    @cached_property
    def no_factors(self) -> Factors:
        data, nothing = self.learner.data, self.counted.X[:, :0]
        shift = (
            common_shift(data, self.design.treatment, nothing) if self.learner.log_cpm else np.zeros(data.n)
        )
        return replace(self.counted, X=nothing, overlap=nothing, shift=shift)

    @cached_property
    def confounded(self) -> Factors:
        """Whatever varies in every group is a confounder, however closely it goes with the treatment.

        An uneven response makes its genes noisy. With few samples, they cannot afford a weak factor too.
        """
        cramped = self.responses(self.counted) and self.counted.freedom < _ROOM_FOR_BOTH
        may_add = self.learner.target == "auto" and not cramped
        return (self._completed if may_add else None) or self.counted

    @cached_property
    def balanced(self) -> Factors:
        """Confounders differ between the groups only by chance, so the genes that differ more respond.

        The factors are those of the other genes, as with RUVSeq's empirical controls (Risso et al. 2014).
        """
        data, design, shift = self.learner.data, self.design, self.no_factors.shift
        p = p_values(data, design.excluded, design.whole_treatment, self.no_factors.X, shift)
        fewest = max(min(_FEWEST_QUIET, len(p) // 2), int(_LEAST_QUIET_SHARE * len(p)))
        quiet = np.zeros(data.width, bool)
        quiet[data.used > 0] = (q_values(p, len(p)) > _QUIET) | (p >= np.sort(p)[-fewest])
        return without_responses(partial(self.learner.learn, genes=quiet, shift=shift), design, beyond_chance)

    @cached_property
    def _completed(self) -> Factors | None:
        return with_weak_factor(self.counted)

    def _require_decided(self, term: str) -> None:
        if not self.confounded.X.size:
            return
        n, if_confounded = self.learner.data.n, self._found(term, self.confounded)
        hinges_on_weak = loses_many(self._found(term, self.counted), if_confounded, n)
        n_confounded, n_without = int(if_confounded.sum()), int(self._found(term, self.no_factors).sum())
        erases = n_confounded < _HARDLY_ANY * n_without
        if is_confounder(self.counted, term, self._completed is not None, erases) and not hinges_on_weak:
            return
        if_balanced = self._found(term, self.balanced)
        if loses_many(if_balanced, if_confounded, n):
            doubt = describe(self.confounded, term, int(if_balanced.sum()), n_confounded, n_without)
            raise UndecidedError(doubt)

    def _test(self, tested: Array, found: Factors) -> Array:
        return p_values(self.learner.data, self.design.known.excluded, tested, found.values, found.shift)

    def _found(self, term: str, found: Factors) -> Array:
        return discoveries(self._test(self.design.tested[term], found))
