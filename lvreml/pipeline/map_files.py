"""The files that `lvreml map` writes."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lvreml.base.types import Array
from lvreml.eqtl.mapping import GeneMap
from lvreml.eqtl.mapping.checkpoints import Checkpoints
from lvreml.eqtl.mapping.map_stream import Extras
from lvreml.io.stored.atomic import check_destination, write_json
from lvreml.io.stored.by_chromosome import ByChromosome, remove_others
from lvreml.io.stored.folder import published
from lvreml.io.text_output import write_frame

_ALL_PAIRS, _FACTORS = "all_pairs", "log_bayes_factors"


class MapFiles:
    """Until the run is whole, its finished work waits in checkpoints/."""

    def __init__(self, out: Path, ending: str, all_pairs: bool, fine_map: bool, page: bool) -> None:
        self.out, self.ending, self.checkpoints = out, ending, Checkpoints(out / "checkpoints")
        optional = {
            f"credible_sets.{ending}": fine_map,
            _FACTORS: fine_map,
            _ALL_PAIRS: all_pairs,
            "report.html": page,
        }
        asked = [name for name, wanted in optional.items() if wanted]
        self.names = [f"genes.{ending}", f"pairs.{ending}", "results.json", *asked]
        folders = [name for name in asked if name in (_ALL_PAIRS, _FACTORS)]
        self.large = {name: ByChromosome(self.checkpoints.folder / f"waiting-{name}") for name in folders}

    def check(self, inputs: Iterable[Path | None]) -> None:
        check_destination(self.out, [name for name in self.names if name not in self.large], inputs)
        for folder in self.checkpoints.folder, *(self.out / name for name in self.large):
            check_destination(folder, ())

    def extras(self, groups: Array | None) -> Extras:
        sinks = {name: table.add for name, table in self.large.items()}
        return Extras(groups=groups, all_pairs=sinks.get(_ALL_PAIRS), bayes_factors=sinks.get(_FACTORS))

    @contextmanager
    def written(
        self, found: GeneMap, results: dict[str, Any], inputs: Iterable[Path | None]
    ) -> Iterator[Path]:
        """Write the tables, and yield their scratch folder for the page."""
        with published(self.out, "map", inputs) as scratch:
            tables = {"genes": found.genes, "pairs": found.pairs, "credible_sets": found.credible_sets}
            for name, table in tables.items():
                if table is not None:
                    write_frame(scratch / f"{name}.{self.ending}", table)
            chromosomes = {name: table.write(scratch / name) for name, table in self.large.items()}
            write_json(scratch / "results.json", results)
            yield scratch
        for name, table in self.large.items():
            remove_others(self.out / name, chromosomes[name])
            table.clear()
        self.checkpoints.clear()
