"""Everything besides the data that decides a map."""

from dataclasses import dataclass
from numbers import Real

from lvreml.base.checks import as_count, as_share, require_choice
from lvreml.base.errors import InputError
from lvreml.eqtl.p_values import LEAST_NULL_SHARE
from lvreml.eqtl.scanner import MIN_MAF, ScanSettings
from lvreml.model.effects.gene_tests import FALSE_DISCOVERY_RATE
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
    min_maf: float = MIN_MAF
    ploidy: int = 2
    fdr: float = FALSE_DISCOVERY_RATE
    weights: str = "equal"
    q_values: str = "bh"
    null: str = "shared"
    fine_map: bool = False

    def __post_init__(self) -> None:
        ScanSettings(self.model, min_maf=self.min_maf, ploidy=self.ploidy)
        require_choice(self.noise, NOISES, "noise")
        require_choice(self.weights, ("equal", "distance"), "weights")
        require_choice(self.q_values, ("bh", "storey"), "q_values")
        require_choice(self.null, ("own", "shared"), "null")
        as_count(self.seed, "seed")
        as_share(self.fdr, "fdr")
        if self.n_factors is not None:
            as_count(self.n_factors, "n_factors")
        if self.nearest:
            if self.weights != "equal" or self.fine_map:
                name, flag = ("fine_map", "--fine-map") if self.fine_map else ("weights", "--weights")
                raise InputError(
                    f"{name} needs a window of variants, and 'nearest' tests only one. Drop one of them.",
                    command=f"{flag} needs a window of variants, and --nearest tests only one. Drop one of "
                    "them.",
                )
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

    @property
    def highest_level(self) -> float:
        """The largest gene p-value that could prove significant."""
        return min(self.fdr / LEAST_NULL_SHARE, max(self.fdr, 0.5)) if self.q_values == "storey" else self.fdr
