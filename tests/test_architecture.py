import subprocess
import sys


def test_importing_the_package_loads_only_numpy_and_scipy():
    heavy = {"pandas", "matplotlib", "hypothesis", "typer", "rich", "pyarrow", "dask", "joblib", "jinja2"}
    code = f"import sys, lvreml; lvreml.fit, lvreml.load; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
