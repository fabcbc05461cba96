"""The data that studies run on: a user's own, a simulation, or a public set by name (docs/methods.md)."""

from lvreml.harness.datasets.dataset import Dataset, Truth, digest_of
from lvreml.harness.datasets.download import Unavailable
from lvreml.harness.datasets.named import NAMED, NamedData, load_named
from lvreml.harness.datasets.prepared import Prepared, prepare

__all__ = [
    "NAMED",
    "Dataset",
    "NamedData",
    "Prepared",
    "Truth",
    "Unavailable",
    "digest_of",
    "load_named",
    "prepare",
]
