"""Measure the speed-up over PANAMA for reports/, into FOLDER/results.json."""

import sys
from itertools import product
from pathlib import Path

from asv_benchmarks.benchmarks.racing import race
from asv_benchmarks.benchmarks.speed_ups import COVARIATES, FACTORS, GENES, SAMPLES, against_panama
from lvreml.io.stored.atomic import staged, write_json
from lvreml.io.stored.provenance import environment


def main(folder: Path) -> None:
    races = [
        {"samples": n, "covariates": d, "seconds": race(against_panama(n, d), seconds=15).pairs}
        for d, n in product(COVARIATES, SAMPLES)
    ]
    with staged(folder) as scratch:
        write_json(
            scratch / "results.json", {**environment(), "genes": GENES, "factors": FACTORS, "races": races}
        )


if __name__ == "__main__":
    main(Path(sys.argv[-1]))
