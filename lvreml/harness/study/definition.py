"""What a study is, and the runs that it stands for."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from lvreml.harness.metrics import METRICS
from lvreml.harness.simulate import Simulation
from lvreml.io.inputs import Request

DEFAULT_METHODS = ("lvreml", "lvreml-exact", "panama", "ppca")


@dataclass(frozen=True)
class MethodSpec:
    name: str
    function: str
    """A built-in method, or module:function."""
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Files:
    request: Request
    variant_positions: Path | None = None


@dataclass(frozen=True)
class DataSpec:
    name: str
    source: Simulation | Files


@dataclass(frozen=True)
class Study:
    title: str
    methods: tuple[MethodSpec, ...]
    data: tuple[DataSpec, ...]
    n_factors: tuple[int, ...] | None = None
    """None takes a range that suits each data set."""
    seeds: tuple[int, ...] = (0,)
    metrics: tuple[str, ...] = tuple(METRICS)
    center: str = "both"
    scale: bool = False
    time_limit: float = 600.0
    threads: int = 1
    folder: Path = Path()
    """Where the user's modules are looked for."""

    @property
    def paths(self) -> list[Path | None]:
        files = [spec.source for spec in self.data if isinstance(spec.source, Files)]
        return [path for one in files for path in (*one.request.paths, one.variant_positions)]

    def settings(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if name != "folder"}
