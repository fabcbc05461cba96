"""Everything besides the data that decides a map."""

from dataclasses import dataclass
from numbers import Real

from lvreml.base.checks import as_count, as_share, require_choice
from lvreml.base.errors import InputError
from lvreml.eqtl.p_values import FALSE_DISCOVERY_RATE
from lvreml.eqtl.scanner import ScanSettings
from lvreml.model.gene_noise import NOISES

_LEAST_PERMUTATIONS = 20


@dataclass(frozen=True)
class MapSettings:
    """See `lvreml.eqtl.map_genes`."""

    window: float | str = 1_000_000
    permutations: int = 1000
    seed: int = 0
    model: str = "mixed"
    n_factors: int | None = None
    noise: str = "gene"
    min_maf: float = 0.0
    ploidy: int = 2
    fdr: float = FALSE_DISCOVERY_RATE

    def __post_init__(self) -> None:
        ScanSettings(self.model, min_maf=self.min_maf, ploidy=self.ploidy)
        require_choice(self.noise, NOISES, "noise")
        as_count(self.seed, "seed")
        as_share(self.fdr, "fdr")
        if self.n_factors is not None:
            as_count(self.n_factors, "n_factors")
        if self.nearest:
            return
        if not (isinstance(self.window, Real) and float(self.window) >= 0):
            raise InputError(f"window must be a number of bases or 'nearest', not {self.window!r}.")
        if as_count(self.permutations, "permutations") < _LEAST_PERMUTATIONS:
            raise InputError(
                f"{self.permutations} permutations are too few to fit a null distribution to. Ask for at "
                f"least {_LEAST_PERMUTATIONS}, or test only the nearest variant, which needs none."
            )

    @property
    def nearest(self) -> bool:
        """Whether each gene has a single test, and so no permutations."""
        return self.window == "nearest"
