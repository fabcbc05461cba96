import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LEVELS = {"model": 0, "eqtl": 1, "io": 1, "baselines": 1, "compat": 1, "harness": 2, "report": 3, "cli": 4}


def imports_of(folder):
    for file in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom):
                yield node.module
            elif isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("package", ["model", "eqtl", "io", "harness", "report"])
def test_imports_run_one_way(package):
    used = {
        name.removeprefix("lvreml.").partition(".")[0]
        for name in imports_of(f"lvreml/{package}")
        if name != "io"
    }
    assert {name for name in used - {package} if LEVELS.get(name, -1) >= LEVELS[package]} == set()


def test_the_baselines_and_the_claims_share_no_code_with_the_solver():
    assert not [name for name in imports_of("baselines") if name.startswith("lvreml")]
    ours = {name for name in imports_of("lvreml/harness/claims") if name.startswith(("lvreml", "baselines"))}
    assert all(name.startswith("lvreml.harness.claims") for name in ours)


def test_importing_the_package_loads_only_numpy_and_scipy():
    heavy = {"pandas", "matplotlib", "hypothesis", "typer", "rich", "pyarrow", "dask", "joblib", "jinja2"}
    code = f"import sys, lvreml; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
