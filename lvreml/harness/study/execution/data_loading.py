"""Turn each of a study's data entries into what its runs get, and identify that for the record."""

import copy
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path

import numpy as np
import pandas as pd

from lvreml.base.errors import InputError, caught_warnings, warn
from lvreml.base.memory import require_memory
from lvreml.base.types import Array
from lvreml.harness.children import ChildError, Worker
from lvreml.harness.children.process import START_LIMIT
from lvreml.harness.datasets import NAMED, Dataset, digest_of, load_named, prepare
from lvreml.harness.datasets.simulation import Simulation
from lvreml.harness.datasets.spiked import Spikes
from lvreml.harness.datasets.treated import Treated
from lvreml.harness.methods import resolve
from lvreml.harness.methods.programs import Program
from lvreml.harness.plugins import load_function
from lvreml.harness.study.design.definition import DataSpec, Files, Named, Simulator, Study
from lvreml.harness.study.record import DataInfo, Json
from lvreml.io.expression.outliers import note_heavy_gene
from lvreml.io.inputs import load_inputs
from lvreml.model.interest import interest_columns
from lvreml.model.transforms import densified
from lvreml.pipeline.pairing import placed_genotypes, require_bases

_HEAVY = "Pass expression on a log scale, or scale the genes."
_BITS = 22  # of each column's largest value; round-off is far below that, and a real change far above


@dataclass(frozen=True)
class Loaded:
    info: DataInfo
    draws: dict[int, Simulation | Dataset]
    """By seed. A built-in simulation is drawn where it runs. Other data are made here, once."""
    notes: list[str] = field(default_factory=list)


def seeds_by_data(study: Study) -> dict[str, tuple[int, ...]]:
    """Fixed data run under the first seed, unless some method takes the seed, or later proves random."""
    repeated = len(study.seeds) == 1 or all(spec.simulated for spec in study.data) or _seeded(study)
    return {spec.name: study.seeds if spec.simulated or repeated else study.seeds[:1] for spec in study.data}


def load(spec: DataSpec, study: Study, seeds: tuple[int, ...]) -> Loaded:
    source = spec.source
    if isinstance(source, Simulation) and not spec.treated:
        digests = {seed: digest_of([_recipe(source), seed]) for seed in seeds}
        info = DataInfo(spec.name, True, source.samples, source.genes, source.covariates, digests)
        return Loaded(info, dict.fromkeys(seeds, source))
    draws, digests, notes = _plain_draws(spec, study, seeds)
    if planting := spec.spikes or spec.treated:
        _require_room(spec.name, draws[seeds[0]], len(seeds))
        recipe = _recipe(planting)
        draws = {seed: planting.planted_in(data, seed) for seed, data in draws.items()}
        digests = {seed: digest_of([digest, recipe, seed]) for seed, digest in digests.items()}
    independent = spec.simulated and len(set(digests.values())) == len(seeds)
    if spec.simulated and not independent:
        notes.append(f"{spec.name} gives the same data for different seeds, so it counts as one data set.")
    first = draws[seeds[0]]
    known = prepare(first, study.center, study.scale).Z  # its warnings are given here, once
    if not study.scale and not isinstance(source, Files):
        note_heavy_gene(first.Y, [f"gene {j}" for j in range(first.Y.shape[1])], _HEAVY)
    info = DataInfo(
        name=spec.name,
        simulated=independent,
        n_samples=len(first.Y),
        n_genes=first.Y.shape[1],
        n_covariates=known.shape[1],
        digests=digests,
        credit=first.credit,
        spiked=bool(spec.spikes),
        treatment="planted" if spec.treated else "given" if first.interest else None,
    )
    return Loaded(info, {**draws}, notes)


def _plain_draws(
    spec: DataSpec, study: Study, seeds: tuple[int, ...]
) -> tuple[dict[int, Dataset], dict[int, str], list[str]]:
    """Return the data for each seed before anything is planted, their digests, and how files were read."""
    source, notes = spec.source, list[str]()
    match source:
        case Simulation():
            _require_room(spec.name, source.draw(seeds[0]), len(seeds))
            return (
                {seed: source.draw(seed) for seed in seeds},
                dict.fromkeys(seeds, digest_of(_recipe(source))),
                [],
            )
        case Simulator():
            draws = _simulated(spec.name, source, study)
            return draws, {seed: steady_digest(data) for seed, data in draws.items()}, []
        case Named():
            data, digest = load_named(source.dataset, source.folder), NAMED[source.dataset].digest
        case Files():
            data, notes = load_dataset(source, study.scale or bool(spec.treated))
            digest = steady_digest(data)
        case _:
            data, digest = source, steady_digest(source)
    return dict.fromkeys(seeds, data), dict.fromkeys(seeds, digest), notes


def load_dataset(files: Files, scale: bool = False) -> tuple[Dataset, list[str]]:
    """Read a user's files whole, and say how they were understood."""
    as_given = replace(files.request.transforms, as_is=True)  # a study states its own preparations
    inputs = load_inputs(
        replace(files.request, transforms=as_given, kinship="none"), interest=files.interest or ()
    )
    Y, G, variants = densified(inputs.expression.values, "Comparing methods"), None, None
    notes = inputs.notes
    if not scale:
        note_heavy_gene(Y, inputs.expression.columns or ())
    if inputs.genotypes is not None:
        tables, blocks = [], []
        genotypes = placed_genotypes(inputs, files.request.variant_positions)
        require_bases(inputs, genotypes, "nearest")
        for table, block in genotypes.blocks():
            called = ~np.isnan(block).all(axis=0) if files.request.min_call_rate else slice(None)
            tables.append(table.iloc[called])
            blocks.append(block[:, called].astype(np.float32) * np.float32(2 / max(genotypes.ploidy, 2)))
            require_memory(len(blocks) * block.size, "Holding the genotypes", "Thin the variants.")
        G, variants = np.hstack(blocks), pd.concat(tables, ignore_index=True)
        variants = variants if "position" in variants else None
        notes = list(dict.fromkeys([*notes, *genotypes.notes, *inputs.census.notes()]))
    known, wanted = inputs.covariates, files.interest
    interest = interest_columns(known, wanted, known.values.shape[1]).tolist() if wanted else None
    genes, names = inputs.gene_positions, known.columns
    return Dataset(
        Y, known.values, G, variants, genes, None, names, window=files.window, interest=interest
    ), notes


def steady_digest(data: Dataset) -> str:
    """Digest the data to about seven digits, as another BLAS may change the last bits of what it computed."""
    truth = data.truth and replace(
        data.truth, factors=_rounded(data.truth.factors), covariance=_rounded(data.truth.covariance, None)
    )
    arrays: Json = {name: _rounded(getattr(data, name)) for name in ("Y", "Z", "replicate")}
    extras = {
        name: _rounded(one, None) if isinstance(one, np.ndarray) else one for name, one in data.extras.items()
    }
    return replace(data, truth=truth, extras=extras, **arrays).digest()


def _rounded(values: Array | None, axis: int | None = 0) -> Array | None:
    if values is None or values.dtype.kind != "f":
        return values
    # The factor keeps a largest value of exactly 1 away from the edge between two exponents.
    exponents = np.frexp(0.7 * np.abs(values).max(axis=axis, initial=0))[1] - _BITS
    return np.ldexp(np.rint(np.ldexp(values, -exponents)), exponents) + 0.0  # + 0.0 turns −0 into 0


def _recipe(recipe: Simulation | Spikes | Treated) -> dict[str, object]:
    """Leave defaults out, so that a setting added later changes no digest."""
    defaults = {setting.name: setting.default for setting in fields(recipe)} | {"dataset": None}
    return {
        name: value if isinstance(value, str) else float(value)
        for name, value in asdict(recipe).items()
        if value != defaults[name]
    }


def _seeded(study: Study) -> bool:
    """Code that a study file names is asked in a child. If it does not load, its runs will say so."""
    with Worker() as worker:
        for method in study.methods:
            if isinstance(method.function, Program):
                return True
            arguments = method.function, method.options, study.folder
            on_disk = isinstance(method.function, str) and not method.built_in
            with suppress(ChildError):
                if (
                    worker.call(_takes_seed, *arguments, time_limit=START_LIMIT)
                    if on_disk
                    else _takes_seed(*arguments)
                ):
                    return True
    return False


def _takes_seed(function: str | Callable[..., object], options: Mapping[str, object], folder: Path) -> bool:
    return resolve(function, options, folder).takes("seed")


def _simulated(name: str, simulator: Simulator, study: Study) -> dict[int, Dataset]:
    """Draw every seed. Code from a study file runs in a child, as its methods do."""
    draws = {}
    with Worker() as worker:
        for seed in study.seeds:
            arguments = simulator.function, simulator.options, study.folder, seed
            try:
                in_child = isinstance(simulator.function, str)
                data, warned = (
                    worker.call(_draw, *arguments, time_limit=study.time_limit)
                    if in_child
                    else _draw(*arguments)
                )
            except Exception as error:
                cause = error if isinstance(error, ChildError) else f"{type(error).__name__}: {error}"
                raise InputError(f"The simulator {name} failed on seed {seed}: {cause}") from error
            for message in warned:
                warn(f"The simulator {name}: {message}")
            if not isinstance(data, Dataset):
                raise InputError(
                    f"The simulator {name} returned a {type(data).__name__}. "
                    "Return lvreml.harness.Dataset(Y, Z)."
                )
            _require_room(name, data, len(study.seeds))
            draws[seed] = data
    return draws


def _require_room(name: str, data: Dataset, draws: int) -> None:
    size = data.Y.size + (0 if data.G is None else data.G.size)
    require_memory(size * draws, f"Holding every draw of {name}", "Ask for fewer seeds.")


def _draw(
    function: str | Callable[..., Dataset], options: Mapping[str, object], folder: Path, seed: int
) -> tuple[object, list[str]]:
    """Return the data and any warnings. The copy keeps a simulator that reuses a buffer from changing it."""
    simulate = load_function(function, folder) if isinstance(function, str) else function
    with caught_warnings() as warned:
        return copy.deepcopy(simulate(seed, **options)), warned
