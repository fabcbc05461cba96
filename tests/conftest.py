import contextlib
import io
import json
import os
from dataclasses import dataclass
from pathlib import Path

import hypothesis
import numpy as np
import pandas as pd
import pytest

from lvreml.cli.main import main

SHARED = Path(os.environ.get("LVREML_SHARED", Path(__file__).parents[2] / "shared")).resolve()
os.environ["LVREML_DATA"] = str(
    SHARED / "data/upstream"
)  # with a folder, named data sets are never downloaded

_COMMON = {"deadline": None, "database": None, "suppress_health_check": list(hypothesis.HealthCheck)}
hypothesis.settings.register_profile("quick", max_examples=50, derandomize=True, **_COMMON)
hypothesis.settings.register_profile("thorough", max_examples=1000, derandomize=False, **_COMMON)
hypothesis.settings.register_profile(
    "mutants", max_examples=15, derandomize=True, phases=[hypothesis.Phase.generate], **_COMMON
)
hypothesis.settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "data").is_dir():
        pytest.skip(
            "the real data are absent: set LVREML_SHARED to the folder that holds data/ and reference/"
        )
    return SHARED


@pytest.fixture(scope="session")
def brem(shared):
    """Expression and five genotype PCs, read without this project's readers."""
    names = ("expression.csv.gz", "genotype_pcs.csv")
    return [pd.read_csv(shared / "data/brem" / name, index_col=0).to_numpy() for name in names]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@dataclass
class Finished:
    code: int
    out: str
    err: str
    folder: Path

    def json(self, name="results.json"):
        return json.loads((self.folder / name).read_text())

    def table(self, name, **options):
        return pd.read_csv(self.folder / name, sep="\t", **options)

    @property
    def page(self):
        return (self.folder / "report.html").read_text()


@pytest.fixture(scope="session")
def lvreml_command(tmp_path_factory):
    """Run the command line in this process, by default into a new folder, and check its exit code."""

    def run(*arguments, out=None, code=0):
        folder = out or tmp_path_factory.mktemp("out")
        printed, complained = io.StringIO(), io.StringIO()
        with (
            contextlib.redirect_stdout(printed),
            contextlib.redirect_stderr(complained),
            pytest.raises(SystemExit) as ending,
        ):
            main([*map(str, arguments), "--out", str(folder)])
        assert ending.value.code == code, printed.getvalue() + complained.getvalue()
        return Finished(ending.value.code, printed.getvalue(), complained.getvalue(), folder)

    return run
