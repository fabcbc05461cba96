"""Known effects planted in real expression, which keeps its own confounders."""

from dataclasses import dataclass, fields, replace
from numbers import Real

import numpy as np
import pandas as pd

from lvreml.base.checks import as_count, require_choice
from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.eqtl.pairs import nearest_rows
from lvreml.harness.datasets.dataset import Dataset, Truth
from lvreml.harness.datasets.named import NAMED, load_named
from lvreml.model.genotype_pcs import mean_filled


@dataclass(frozen=True, kw_only=True)
class Spikes:
    """What to plant. See `Spiked`."""

    cis_share: float = 0.2
    cis_size: float = 0.4
    hotspots: int = 3
    hotspot_share: float = 0.1
    hotspot_size: float = 0.6
    marker_step: int = 1

    def __post_init__(self) -> None:
        for name in ("cis_share", "hotspot_share", "cis_size", "hotspot_size"):
            value, is_share = getattr(self, name), name.endswith("share")
            if not isinstance(value, Real) or not 0 <= float(value) <= (1 if is_share else 1e3):
                limit = "from 0 to 1" if is_share else "a number of standard deviations from 0 up"
                raise InputError(f"{name} must be {limit}, not {value!r}.")
        as_count(self.hotspots, "hotspots")
        if not as_count(self.marker_step, "marker_step"):
            raise InputError("marker_step must be at least 1, which keeps every marker.")

    def planted_in(self, data: Dataset, seed: int) -> Dataset:
        """Shuffle the genotypes' samples, which ends every real association, and add the effects."""
        if data.G is None:
            raise InputError("Effects can be planted only in data with genotypes. Pass G, or --genotypes.")
        rng, kept = np.random.default_rng([seed, *b"spiked"]), slice(None, None, self.marker_step)
        G = data.G[rng.permutation(len(data.G))][:, kept]
        variants = None if data.variants is None else data.variants.iloc[kept].reset_index(drop=True)
        usable = np.flatnonzero(np.fmax.reduce(G, axis=0) > np.fmin.reduce(G, axis=0))
        spread = data.Y.std(axis=0, dtype=float)

        parts = [self._cis(data.genes, variants, usable, spread > 0, rng)] if self.cis_share else []
        if self.hotspots > len(usable):
            raise InputError(f"Only {len(usable)} markers vary, for {self.hotspots} hotspots. Ask for fewer.")
        for marker in rng.choice(usable, self.hotspots, replace=False):
            targets = _share_of(spread > 0, self.hotspot_share, rng)
            parts.append(_effects(targets, marker, "trans", rng.normal(0, self.hotspot_size, len(targets))))
        effects = pd.concat(parts or [_effects(usable[:0], 0, "cis", np.empty(0))], ignore_index=True)
        effects = effects[effects["beta"] != 0]

        genes, (causal, means) = effects["gene"].to_numpy(), mean_filled(G[:, effects["variant"]])
        per_allele = effects["beta"].to_numpy() * spread[genes] / causal.std(axis=0)
        Y = data.Y.astype(float)
        np.add.at(Y.T, genes, ((causal - means) * per_allele).T)
        truth = Truth(effects=effects.assign(beta=per_allele).reset_index(drop=True))
        return replace(data, Y=Y, G=G, variants=variants, truth=truth, replicate=None)

    def _cis(
        self,
        genes: pd.DataFrame | None,
        variants: pd.DataFrame | None,
        usable: Array,
        varies: Array,
        rng: np.random.Generator,
    ) -> pd.DataFrame:
        nearest = None if genes is None or variants is None else nearest_rows(genes, variants.iloc[usable])
        if nearest is None or (nearest < 0).all():
            raise InputError(
                "A cis effect needs a marker on its gene's chromosome. Give positions for the genes and the "
                "variants, with chromosomes named alike, or set cis_share to 0."
            )
        chosen = _share_of(varies & (nearest >= 0), self.cis_share, rng)
        return _effects(chosen, usable[nearest[chosen]], "cis", rng.normal(0, self.cis_size, len(chosen)))


@dataclass(frozen=True)
class Spiked(Spikes):
    """Real expression with planted eQTL. As an entry of a study's `data`, it is drawn for each seed.

    Parameters
    ----------
    dataset : Dataset or str
        With genotypes and positions, or the name of a public data set.
    cis_share, cis_size : float
        The share of the genes that their nearest marker acts on, and the standard deviation of those
        effects. An effect is in standard deviations of the gene for each of the marker.
    hotspots, hotspot_share, hotspot_size : int, float, float
        The number of markers with trans effects, the share of the genes that each acts on, and their size.
    marker_step : int
        Keep every such marker, as a study tests each against every gene.

    Examples
    --------
    >>> from lvreml.harness import Simulation
    >>> real = Simulation("cross", samples=30, genes=100, markers=40).draw(0)
    >>> Spiked(real, hotspots=1).draw(0).truth.effects["kind"].value_counts().to_dict()
    {'cis': 20, 'trans': 10}
    """

    dataset: Dataset | str

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.dataset, Dataset):
            require_choice(self.dataset, NAMED, "The data to plant effects in, unless they are a Dataset,")

    @property
    def spikes(self) -> Spikes:
        return Spikes(**{one.name: getattr(self, one.name) for one in fields(Spikes)})

    def draw(self, seed: int) -> Dataset:
        """Return the data for a seed. `truth.effects` lists what was planted, with `beta` for each allele."""
        return self.planted_in(
            load_named(self.dataset) if isinstance(self.dataset, str) else self.dataset, seed
        )

    __call__ = draw


def _share_of(eligible: Array, share: float, rng: np.random.Generator) -> Array:
    return np.sort(rng.choice(np.flatnonzero(eligible), round(share * eligible.sum()), replace=False))


def _effects(genes: Array, variants: Array | int, kind: str, sizes: Array) -> pd.DataFrame:
    return pd.DataFrame({"gene": genes, "variant": variants, "kind": kind, "beta": sizes})
