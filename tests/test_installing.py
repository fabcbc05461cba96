"""Only Linux is run, so other systems are stood in for."""

import json
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement

from lvreml import InputError
from lvreml.io import files

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]


@pytest.mark.parametrize(("platform", "compiled"), [("win32", set()), ("linux", {"cyvcf2", "pgenlib"})])
def test_the_formats_extra_asks_only_for_what_has_wheels(platform, compiled):
    listed = map(Requirement, PROJECT["optional-dependencies"]["formats"])
    asked = {one.name for one in listed if not one.marker or one.marker.evaluate({"sys_platform": platform})}
    assert asked == {"anndata", "openpyxl"} | compiled


@pytest.mark.parametrize(
    ("platform", "remedy"), [("win32", "plink2 --make-bed"), ("darwin", "formats. extra")]
)
def test_a_missing_reader_names_a_remedy_that_works_on_this_system(monkeypatch, platform, remedy):
    monkeypatch.setattr(files, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setitem(sys.modules, "pgenlib", None)
    with pytest.raises(InputError, match=remedy):
        files.optional("pgenlib", Path("a.pgen"))


def test_asv_s_own_environments_get_every_dependency():
    config = json.loads((Path(__file__).parents[1] / "asv_benchmarks/asv.conf.json").read_text())
    assert {Requirement(one).name for one in PROJECT["dependencies"]} <= set(config["matrix"]["req"])
