"""Map genes against a stream of genotypes."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from lvreml.base.errors import InputError
from lvreml.base.memory import require_memory
from lvreml.base.types import Array
from lvreml.eqtl.mapping.batch import Job
from lvreml.eqtl.mapping.checkpoints import Checkpoints
from lvreml.eqtl.mapping.kernel import Adjustment, FactorCovariates, LeaveOutKernel
from lvreml.eqtl.mapping.settings import MapSettings
from lvreml.eqtl.mapping.tables import GeneMap, Part, joined, part_of
from lvreml.eqtl.mapping.windows import Windows
from lvreml.eqtl.mapping.workers import run_jobs
from lvreml.genome import GenotypePass
from lvreml.parallel.blas import serial_blas
from lvreml.parallel.threads import Workers


class NothingTested(InputError):
    """No gene had a variant to test."""


def map_stream(
    Y: Array,
    Z: Array,
    names: pd.Index,
    positions: pd.DataFrame,
    stream: GenotypePass,
    settings: MapSettings,
    workers: Workers,
    checkpoints: Checkpoints | None = None,
    advance: Callable[[int], None] = lambda count: None,
) -> GeneMap:
    """Map Y, Z and the stream, which have one order of samples. `advance` is told of finished genes."""
    permutations = 0 if settings.nearest else settings.permutations
    require_memory(
        permutations * (2 * len(Y) + 128),
        f"Running {permutations:,} permutations",
        "Use fewer.",
    )
    Y, Z = np.asfortranarray(Y), np.asfortranarray(Z)  # the order in memory decides the round-off
    parts: dict[int, Part] = {}
    with serial_blas():
        kind = LeaveOutKernel if settings.model == "mixed" else FactorCovariates
        adjustment: Adjustment = kind(Y, Z, positions, settings.n_factors, settings.noise)
        windows = Windows(positions, adjustment, settings)

        def jobs() -> Iterator[tuple[tuple[int, Array, pd.DataFrame, Array], Job]]:
            for batch in windows.batches(stream):
                if (some := batch.last > batch.first).any():
                    genes, first, last = batch.genes[some], batch.first[some], batch.last[some]
                    base = adjustment.background(int(adjustment.regions[genes[0]]))
                    job = Job(Y[:, genes], batch.dosages, first, last, base, settings)
                    yield (batch.number, genes, batch.variants, last - first), job

        for (number, members, variants, counts), tested in run_jobs(jobs(), workers, checkpoints):
            advance(0 if number in parts else len(windows.members[number]))
            parts[number] = part_of(tested, members, variants, counts, permutations)
    advance(len(names) - sum(len(windows.members[number]) for number in parts))

    reasons = _reasons(Y, adjustment)
    skipped = {reason: windows.counts[reason] for reason in ("constant", "rare", "explained")}
    if not parts:
        raise _nothing_tested(reasons, windows.counts["read"], sum(skipped.values()))
    genes, pairs, level = joined(
        [parts[number] for number in sorted(parts)], names, positions, reasons, settings
    )
    n_regions = int(adjustment.regions.max()) + 1
    return GeneMap(genes, pairs, level, adjustment.n_factors, n_regions, windows.counts["read"], skipped)


def _reasons(Y: Array, adjustment: Adjustment) -> Array:
    """Return why each gene would be without a result."""
    return np.select(
        [np.ptp(Y, axis=0) == 0, ~adjustment.testable, adjustment.regions < 0],
        ["constant", "explained", "no position"],
        "no variant",
    )


def _nothing_tested(reasons: Array, n_read: int, n_skipped: int) -> InputError:
    if not (reasons == "no variant").any():
        return InputError(
            "No gene can be tested: each is constant, explained by the covariates, or without a position. "
            "Check the genes' positions, and use fewer covariates."
        )
    if n_read and n_skipped == n_read:
        return InputError(
            f"None of the {n_read:,} variants can be tested: each is constant, rare or explained by the "
            "covariates. Lower the limit on allele frequencies (--min-maf), or check the genotypes."
        )
    return NothingTested(
        "No variant lies near a gene. Check that both name their chromosomes alike, or widen the window."
    )
