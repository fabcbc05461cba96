"""Map genes against a stream of genotypes."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lvreml.base.errors import InputError, warn
from lvreml.base.labels import as_names
from lvreml.base.memory import require_memory
from lvreml.base.types import Array, Names
from lvreml.base.wording import counted, listing
from lvreml.eqtl.mapping.absorption import most_similar
from lvreml.eqtl.mapping.batch import BatchResult, Job
from lvreml.eqtl.mapping.checkpoints import Checkpoints
from lvreml.eqtl.mapping.fine_mapping import FACTOR_COLUMNS, FineJob, fine_tables
from lvreml.eqtl.mapping.groups import units_of
from lvreml.eqtl.mapping.kernel import beyond
from lvreml.eqtl.mapping.kinship import GeneModels
from lvreml.eqtl.mapping.lost_dimensions import lost_dimensions
from lvreml.eqtl.mapping.settings import MapSettings
from lvreml.eqtl.mapping.study_model import StudyModel
from lvreml.eqtl.mapping.tables import GeneMap, Labels, Part, judged, pairs_of, part_of, with_untested
from lvreml.eqtl.mapping.windows import Batch, Windows
from lvreml.eqtl.mapping.workers import run_jobs
from lvreml.eqtl.structure import Structure
from lvreml.genome import GenotypePass, tss
from lvreml.parallel.blas import serial_blas
from lvreml.parallel.threads import Workers

Sink = Callable[[int, pd.DataFrame], None]
"""Takes a batch's number and its rows. If a number comes twice, the second replaces the first."""

_LOCI = 4
_SET_HEAD = ["gene", "set", "variant", "pip"]


class NothingTested(InputError):
    """No gene had a variant to test."""


@dataclass(frozen=True)
class Extras:
    """What a map may have besides Y, Z and the genotypes, and where its large tables go."""

    samples: Names | None = None
    structure: Structure | None = None
    groups: Array | None = None
    """A label for each column of Y."""
    all_pairs: Sink | None = None
    bayes_factors: Sink | None = None
    fine_progress: Callable[[int], AbstractContextManager[Callable[[int], None]]] | None = None
    """Given the number of genes to fine-map, it yields the function that is told of finished ones."""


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
    extras: Extras | None = None,
) -> GeneMap:
    """Map Y, Z and the stream, which have one order of samples. `advance` is told of finished genes."""
    extras = extras or Extras()
    permutations = 0 if settings.nearest else settings.permutations
    require_memory(permutations * (2 * len(Y) + 128), f"Running {permutations:,} permutations", "Use fewer.")
    if settings.nearest and extras.groups is not None:
        raise InputError(
            "A group's test needs permutations, and 'nearest' has none. Give a window, or drop the groups.",
            command="A group's test needs permutations, and --nearest has none. Drop --nearest or --groups.",
        )
    structure = extras.structure or Structure(Z[:, :0])
    # The order in memory decides the round-off.
    Y, Z = np.asfortranarray(Y), np.asfortranarray(np.hstack([Z, structure.pcs]))
    samples = extras.samples or as_names(range(len(Y)))
    labels = Labels(names, positions, units := units_of(names, positions, extras.groups))
    with serial_blas():
        lost = lost_dimensions(Y, Z, samples)
        model = StudyModel(
            Y, np.hstack([Z, lost]), units.positions, units.leaders, settings, structure.kinship
        )
        run, adjustment = _Run(model, labels, stream, settings, workers, checkpoints), model.adjustment
        _note_few_donors(names[model.in_few_donors])
        windows = Windows(units.positions, adjustment, settings, units.of)
        parts = run.test(windows, extras.all_pairs, advance)

        reasons = _reasons(model)
        skipped = {reason: windows.counts[reason] for reason in ("constant", "rare", "explained")}
        if not parts:
            raise _nothing_tested(reasons, windows.counts["read"], sum(skipped.values()))
        best, pairs, level, share = judged(parts, units, settings)
        genes = with_untested(_with_similar_genes(best, model, names), labels, reasons)
        sets, loci = run.fine_map(best, extras) if settings.fine_map else (None, None)
    n_tests = pd.concat(part.genes["n_variants"] for part in parts).reindex(range(len(names)), fill_value=0)
    return GeneMap(
        genes,
        labels.on(pairs).reset_index(drop=True),
        level,
        adjustment.n_factors,
        int(adjustment.regions.max()) + 1,
        windows.counts["read"],
        skipped,
        share,
        lost.shape[1],
        structure.relatives,
        sets,
        loci,
        n_tests.to_numpy(),
        reasons,
        structure,
    )


@dataclass(frozen=True)
class _Run:
    """The passes over the genotypes."""

    model: StudyModel
    labels: Labels
    stream: GenotypePass
    settings: MapSettings
    workers: Workers
    checkpoints: Checkpoints | None

    def test(self, windows: Windows, sink: Sink | None, advance: Callable[[int], None]) -> list[Part]:
        """Test each gene, and the absorbed ones again without factors."""
        parts: dict[int, Part] = {}
        every_pair = sink is not None

        def jobs() -> Iterator[tuple[tuple[Batch, GeneModels], Job]]:
            for batch in self._batches(windows):
                adjusted, plain = self.model.of(batch.genes)
                levels = self.model.marking_levels(batch.genes)
                yield (batch, plain), self._job(Job, batch, adjusted, plain, levels, every_pair)

        for (batch, plain), result in run_jobs(jobs(), self.workers, self.checkpoints):
            advance(0 if batch.number in parts else len(windows.members[batch.number]))
            parts[batch.number] = self._part(batch, result)
            pairs = [self._every_pair(batch, result)[~result.absorbed[result.gene]]] if sink else []
            if result.absorbed.any():
                marked, models = batch.of(result.absorbed), plain.of(result.absorbed)
                job = self._job(Job, marked, models, models, 0.0, every_pair)
                [again] = run_jobs([(marked, job)], self.workers, self.checkpoints)
                parts[batch.number] = parts[batch.number].retested(self._part(*again))
                pairs += [self._every_pair(*again)] if sink else []
            if sink:
                sink(batch.number, pd.concat(pairs))
        advance(len(self.labels.names) - sum(len(windows.members[number]) for number in parts))
        return [parts[number] for number in sorted(parts)]

    def fine_map(self, best: pd.DataFrame, extras: Extras) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the significant genes' credible sets, and every pair of the strongest few."""
        hits = best[best["q_value"] <= self.settings.fdr]
        strongest = hits.sort_values("neg_log10_p", ascending=False, kind="stable").index[:_LOCI]
        wanted = np.isin(np.arange(len(self.labels.names)), hits.index)
        windows = Windows(self.labels.units.positions, self.model.adjustment, self.settings, only=wanted)
        absorbed = hits.index[hits["absorbed"]]

        def jobs() -> Iterator[tuple[Batch, Job]]:
            """Part each batch in two, as its genes were tested with factors or without."""
            for batch in self._batches(windows):
                marked, both = np.isin(batch.genes, absorbed), self.model.of(batch.genes)
                for i, (some, models) in enumerate(zip([~marked, marked], both, strict=True)):
                    if some.any():
                        part = replace(batch.of(some), number=2 * batch.number + i)
                        yield part, self._job(FineJob, part, models.of(some), models.of(some))

        results = {}
        with extras.fine_progress(len(hits)) if extras.fine_progress else nullcontext() as advance:
            for batch, found in run_jobs(jobs(), self.workers, self.checkpoints):
                if advance and batch.number not in results:
                    advance(len(batch.genes))
                pairs, sets = fine_tables(found, batch.genes, batch.variants)
                locus = pairs[pairs.index.isin(strongest)].drop(columns=FACTOR_COLUMNS)
                results[batch.number] = sets, locus, pd.Series(found.converged, batch.genes)
                if extras.bayes_factors:
                    extras.bayes_factors(batch.number, self.labels.on(pairs))
        if not results:
            return pd.DataFrame(columns=_SET_HEAD), pd.DataFrame(columns=_SET_HEAD)
        sets, loci, converged = (pd.concat(tables) for tables in zip(*results.values(), strict=True))
        if (restless := self.labels.names[converged.index[~converged].sort_values()]).size:
            warn(
                f"Fine-mapping did not settle for {counted(len(restless), 'gene')}: {listing(restless)}. "
                "Treat their credible sets as rough."
            )
        sets = self.labels.on(sets.sort_index(kind="stable")).reset_index(drop=True)
        loci = self.labels.on(loci.loc[strongest]).reset_index(drop=True)
        return sets[_SET_HEAD + [name for name in sets if name not in _SET_HEAD]], loci

    def _batches(self, windows: Windows) -> Iterator[Batch]:
        """Yield the batches, without the genes that have no variant."""
        for batch in windows.batches(self.stream):
            if (some := batch.last > batch.first).any():
                yield batch.of(some)

    def _job(
        self,
        kind: type[Job],
        batch: Batch,
        adjusted: GeneModels,
        plain: GeneModels,
        marking_levels: Array | float = 0.0,
        every_pair: bool = False,
    ) -> Job:
        genes = batch.genes
        return kind(
            self.model.Y[:, genes],
            batch.dosages,
            batch.first,
            batch.last,
            adjusted,
            plain,
            self.settings,
            positions=batch.variants["position"].to_numpy(float),
            starts=self._starts[genes],
            units=np.unique(self.labels.units.of[genes], return_inverse=True)[1],
            marking_levels=marking_levels,
            every_pair=every_pair,
        )

    @cached_property
    def _starts(self) -> Array:
        return tss(self.labels.positions)

    def _part(self, batch: Batch, result: BatchResult) -> Part:
        permutations = 0 if self.settings.nearest else self.settings.permutations
        return part_of(result, batch.genes, batch.variants, batch.last - batch.first, permutations)

    def _every_pair(self, batch: Batch, result: BatchResult) -> pd.DataFrame:
        called = np.count_nonzero(~np.isnan(batch.dosages), axis=0)
        frequency = batch.variants["allele_frequency"].to_numpy()
        minor = np.minimum(frequency, 1 - frequency) * self.settings.ploidy * called
        variants = batch.variants.assign(
            minor_allele_count=minor.round().astype(int), n_samples=len(batch.dosages), n_called=called
        )
        numbers = result.beta, result.se, result.log_p
        return self.labels.on(pairs_of(variants, result.variant, batch.genes[result.gene], *numbers))


def _with_similar_genes(best: pd.DataFrame, model: StudyModel, names: pd.Index) -> pd.DataFrame:
    """Name the gene that is most like each absorbed one."""
    marked, candidates = best.index[best["absorbed"]].to_numpy(), model.adjustment.testable & ~model.sparse
    residuals = beyond(model.known, model.Y)[0] * candidates if marked.size else model.Y[:, :0]
    similar, r = most_similar(residuals, model.adjustment.regions, marked)
    return best.assign(
        similar_gene=pd.Series(names[similar], marked).convert_dtypes(), similar_gene_r=pd.Series(r, marked)
    )


def _note_few_donors(genes: pd.Index) -> None:
    if genes.size:
        warn(
            f"{counted(len(genes), 'gene')} cannot be tested, being zero in all but a few donors or "
            f"families: {listing(genes)}. To test them, keep one sample of each donor."
        )


def _reasons(model: StudyModel) -> Array:
    """Return why each gene would be without a result."""
    adjustment = model.adjustment
    flags = {
        "constant": np.ptp(model.Y, axis=0) == 0,
        "few donors": model.in_few_donors,
        "mostly zero": model.mostly_tied,
        "explained": ~adjustment.testable,
        "no position": adjustment.regions < 0,
    }
    return np.select(list(flags.values()), list(flags), "no variant")


def _nothing_tested(reasons: Array, n_read: int, n_skipped: int) -> InputError:
    if not (reasons == "no variant").any():
        return InputError(
            "No gene can be tested: each is constant, mostly zero, explained by the covariates, or without a "
            "position. Check the genes' positions, and use fewer covariates."
        )
    if n_read and n_skipped == n_read:
        return InputError(
            f"None of the {n_read:,} variants can be tested: each is constant, rare or explained by the "
            "covariates. Lower the limit on allele frequencies (--min-maf), or check the genotypes."
        )
    return NothingTested(
        "No variant lies near a gene. Check that both name their chromosomes alike, or widen the window."
    )
