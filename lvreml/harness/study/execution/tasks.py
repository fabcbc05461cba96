"""Expand a study into single runs."""

from dataclasses import asdict, dataclass, field, replace
from functools import cache

import numpy as np

from lvreml.base.errors import InputError
from lvreml.base.fingerprint import code_digest
from lvreml.harness.datasets import Dataset, digest_of
from lvreml.harness.datasets.simulation import Simulation
from lvreml.harness.study.design.definition import (
    DEFAULT_FACTORS,
    FileMetric,
    MethodSpec,
    Study,
    require_runnable,
)
from lvreml.harness.study.execution.data_loading import load, seeds_by_data
from lvreml.harness.study.record import DataInfo, Json, Run
from lvreml.io.stored.provenance import environment

_PROBED_SEEDS = 3


@dataclass(frozen=True, eq=False)
class Task:
    """One method on one data set at one p. A built-in simulation travels as its settings."""

    data_name: str
    source: Simulation | Dataset
    data_key: str
    seed: int
    method: MethodSpec
    n_factors: int | None
    """None leaves the choice to the method."""
    study: Study
    key: str
    """Changes with the data, the settings, this package and the libraries. It cannot see a user's code."""
    probe: bool = False
    """Whether to find out if the method is random."""
    halves_of: str | None = None
    """If given, the task is to score this metric on halves of the samples."""

    def method_seed(self, stream: int = 0) -> int:
        """Return a seed for the method. From the run's own seed it would draw a simulator's very numbers."""
        return int(np.random.SeedSequence([self.seed, stream, *b"method"]).generate_state(1)[0] >> 1)

    @property
    def identity(self) -> Json:
        return {
            "data": self.data_name,
            "seed": self.seed,
            "method": self.method.name,
            "n_factors": self.n_factors,
        }

    @property
    def blank(self) -> Run:
        """This task's run, with no result yet."""
        return Run(**self.identity)

    @property
    def foreign(self) -> bool:
        """Whether any of a user's code runs, as the method or as a metric."""
        return _foreign(self.method, self.study)


@dataclass(frozen=True)
class Plan:
    tasks: list[Task]
    data: list[Json]
    """Each data set's name, size and digests."""
    notes: list[str]
    reserve: list[Task] = field(default_factory=list)
    """The other seeds of fixed data, which are run only if some method proves to be random."""


def plan(study: Study) -> Plan:
    """Check the study, read its data, and list its runs."""
    study.check()
    own_choice = study.own_choice or study.n_factors is None
    seeds = seeds_by_data(study)
    require_runnable(
        len(study.methods),
        sum(map(len, seeds.values())),
        len(DEFAULT_FACTORS if study.n_factors is None else study.n_factors) + int(own_choice),
    )
    study = replace(study, folder=study.folder.resolve())
    keys = _method_keys(study)
    carried = study.for_a_child()
    tasks, reserve, described, notes = list[Task](), list[Task](), [], []
    digest = cache(Dataset.digest)  # fixed data serve every seed
    for spec in study.data:
        loaded = load(spec, study, study.seeds)
        described.append(asdict(loaded.info))
        notes += loaded.notes
        counts = [*_factor_counts(study, loaded.info), *([None] if own_choice else [])]
        for seed, source in loaded.draws.items():
            data_key = source.digest(seed) if isinstance(source, Simulation) else digest(source)
            probe = seed in study.seeds[:_PROBED_SEEDS]
            for p in counts:
                for method in (one for one in study.methods if p is not None or _may_choose(one)):
                    asked = None if method.traits.ignores_p else p
                    key = digest_of([spec.name, data_key, seed, asked, keys[method.name]])
                    task = Task(spec.name, source, data_key, seed, method, p, carried, key, probe)
                    (tasks if seed in seeds[spec.name] else reserve).append(task)
    if not tasks:
        raise InputError("None of these methods chooses its own number of factors. Give some numbers.")
    return Plan(tasks, described, notes, reserve)


def _foreign(method: MethodSpec, study: Study) -> bool:
    return not method.built_in or bool(study.own_metrics)


def _may_choose(method: MethodSpec) -> bool:
    """Whether a user's method has a rule shows only once its code is loaded."""
    return not method.built_in or method.traits.rule is not None


def _method_keys(study: Study) -> dict[str, str]:
    about = environment()
    shared = [code_digest(), about["versions"], about["blas"], study.center, study.scale, study.threads]
    metrics = [sorted(study.scored), [one.entry for one in study.own_metrics if isinstance(one, FileMetric)]]
    return {
        method.name: digest_of([stored, shared, metrics, study.folder if _foreign(method, study) else None])
        for method, stored in zip(study.methods, study.settings()["methods"], strict=True)
    }


def _factor_counts(study: Study, data: DataInfo) -> list[int]:
    most = min(data.n_samples - int(study.center == "both") - data.n_covariates, data.n_genes - 1) - 1
    if study.n_factors is None:
        return [p for p in DEFAULT_FACTORS if p <= most // 2] or [min(max(most, 0), 1)]
    if min(study.n_factors, default=0) > most:
        raise InputError(f"{data.name} allows at most {most} factors. Ask for fewer.")
    return sorted(study.n_factors)
