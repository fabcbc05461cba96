"""Expand a study into single runs, each with a key that changes whenever its result could."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy

import baselines
import lvreml
from lvreml.base.checks import require_choice
from lvreml.base.errors import InputError
from lvreml.base.memory import require_memory
from lvreml.data.dense import CENTRINGS
from lvreml.harness.datasets import Dataset
from lvreml.harness.methods import METHODS
from lvreml.harness.plugins import source_files
from lvreml.harness.simulate import Simulation
from lvreml.harness.study.definition import Files, MethodSpec, Study
from lvreml.io.cleaning import densified
from lvreml.io.inputs import load_inputs
from lvreml.io.positions import placed_variants
from lvreml.model.covariates import prepare_covariates

_DEFAULT_FACTORS = (1, 2, 5, 10, 15, 20, 30)


@dataclass(frozen=True, eq=False)
class Task:
    """One method on one data set at one p. Files travel as arrays, and simulations as their settings."""

    data_name: str
    source: Simulation | Dataset
    data_key: str
    seed: int
    method: MethodSpec
    n_factors: int
    study: Study
    key: str

    @property
    def identity(self) -> dict[str, Any]:
        return {
            "data": self.data_name,
            "seed": self.seed,
            "method": self.method.name,
            "n_factors": self.n_factors,
        }


@dataclass(frozen=True)
class Plan:
    tasks: list[Task]
    data: list[dict[str, Any]]
    """Each data set's name and size."""
    notes: list[str]


def plan(study: Study) -> Plan:
    """Read the study's files, and list its runs. Files are run once, under the first seed."""
    require_choice(study.center, CENTRINGS, "center")
    study = replace(study, folder=study.folder.resolve())
    code = {spec.function: _code_digest(spec.function, study.folder) for spec in study.methods}
    shared = [
        study.center,
        study.scale,
        sorted(study.metrics),
        study.threads,
        np.__version__,
        scipy.__version__,
    ]
    tasks, described, notes = [], [], []
    for spec in study.data:
        source: Simulation | Dataset
        if isinstance(spec.source, Files):
            source, told = load_dataset(spec.source)
            known = prepare_covariates(source.Z, study.center == "both", source.covariate_names)
            source = replace(source, Z=source.Z[:, known.kept], covariate_names=None)
            (n, m), d, keys = source.Y.shape, len(known.kept), {study.seeds[0]: _data_digest(source)}
            notes += told
        else:
            source = spec.source
            n, m, d = source.samples, source.genes, source.covariates
            keys = {seed: _digest([asdict(source), seed]) for seed in study.seeds}
        simulated = isinstance(source, Simulation)
        described.append(
            {"name": spec.name, "simulated": simulated, "n_samples": n, "n_genes": m, "n_covariates": d}
        )
        for seed, data_key in keys.items():
            for p in _factor_counts(study, spec.name, min(n - (study.center == "both") - d, m - 1) - 1):
                for method in study.methods:
                    key = _digest(
                        [data_key, p, method.function, method.options, code[method.function], shared]
                    )
                    tasks.append(Task(spec.name, source, data_key, seed, method, p, study, key))
    return Plan(tasks, described, notes)


def load_dataset(files: Files) -> tuple[Dataset, list[str]]:
    """Read a user's files whole, and say how they were understood."""
    inputs = load_inputs(files.request)
    Y, G, variants = densified(inputs.expression.values, "Comparing methods"), None, None
    if inputs.genotypes is not None:
        tables, blocks = [], []
        for table, block in placed_variants(inputs.genotypes, files.variant_positions).blocks():
            tables.append(table)
            blocks.append(block.astype(np.float32))
            require_memory(len(blocks) * block.size, "Holding the genotypes", "Thin the variants.")
        G, variants = np.hstack(blocks), pd.concat(tables, ignore_index=True)
        variants = variants if "position" in variants else None
    known = inputs.covariates
    return Dataset(Y, known.values, G, variants, inputs.gene_positions, None, known.columns), inputs.notes


def _factor_counts(study: Study, name: str, most: int) -> list[int]:
    if study.n_factors is None:
        return [p for p in _DEFAULT_FACTORS if p <= most // 2] or [min(max(most, 0), 1)]
    if min(study.n_factors) > most:
        raise InputError(f"{name} allows at most {most} factors. Ask for fewer.")
    return sorted(study.n_factors)


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:32]


def _data_digest(data: Dataset) -> str:
    arrays = [np.ascontiguousarray(array) for array in (data.Y, data.Z, data.G) if array is not None]
    frames = [None if frame is None else frame.to_csv() for frame in (data.variants, data.genes)]
    return _digest(
        [[array.shape, hashlib.sha256(array.ravel().data).hexdigest()] for array in arrays] + frames
    )


def _code_digest(function: str, folder: Path) -> str:
    """Digest the method's code, and the code that makes the data and scores the result."""
    package = Path(lvreml.__file__).parent
    files: Iterable[Path] = [
        *(
            file
            for name in ("base", "data", "eigen", "model", "eqtl")
            for file in (package / name).rglob("*.py")
        ),
        *(package / "harness").rglob("*.py"),
        *(
            Path(baselines.__file__).parent.glob("*.py")
            if function in METHODS
            else source_files(function, folder)
        ),
    ]
    return _digest(sorted(hashlib.sha256(file.read_bytes()).hexdigest() for file in files))
