"""Module paths of earlier releases, which keep importing. New code uses the paths on the right."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# A path that moved whole is the very same module. Any other gets the names of each of its parts.
MOVED: dict[str, tuple[str, ...]] = {
    "harness.provenance": ("io.provenance",),
    "harness.workflows": (),
    "harness.workflows.diagnostics": ("pipeline.diagnostics",),
    "harness.workflows.fitting": ("pipeline.fitting", "pipeline.fit_tables"),
    "harness.workflows.scanning": ("pipeline.scanning",),
    "harness.workflows.simulating": ("harness.simulated_files",),
    "harness.workflows.validating": ("harness.validating",),
    "io.binary_tables": ("io.tables.binary",),
    "io.cells": ("io.tables.cells",),
    "io.delimited": ("io.tables.delimited",),
    "io.genotype_tables": ("io.genotypes.plain",),
    "io.layout": ("io.tables.layout",),
    "io.numbers": ("io.tables.numbers",),
    "io.sheets": ("io.tables.sheets",),
    "io.table": ("io.tables.table",),
    "io.text_tables": ("io.tables.text",),
    "model.arrays": ("base.arrays",),
    "model.ascent": ("model.exact.ascent",),
    "model.bounds": ("model.exact.bounds",),
    "model.checks": ("base.checks",),
    "model.covariance": ("data.covariance",),
    "model.data": ("data.dense",),
    "model.data_dask": ("data.chunked",),
    "model.data_sparse": ("data.sparse",),
    "model.direct": ("eigen.direct",),
    "model.errors": ("base.errors", "base.wording"),
    "model.krylov": ("eigen.krylov",),
    "model.labels": ("base.labels",),
    "model.memory": ("base.memory",),
    "model.solvers": ("eigen.solvers",),
    "model.sources": ("data.sources",),
    "model.starts": ("model.exact.starts",),
}


class _Importer:
    """Finds and loads the paths in `MOVED`, by Python's import protocol."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != "lvreml" or old not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=not MOVED[old])  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        parts = [import_module(f"lvreml.{new}") for new in MOVED[module.__name__.partition(".")[2]]]
        if len(parts) == 1:
            sys.modules[module.__name__] = parts[0]
            return
        for part in parts:
            vars(module).update({name: value for name, value in vars(part).items() if name[:2] != "__"})


def install() -> None:
    sys.meta_path.append(_Importer())


def submodules(package: str) -> Callable[[str], ModuleType]:
    """Return a package's ``__getattr__``, which imports its modules, moved or not, on first use."""

    def load(name: str) -> ModuleType:
        try:
            if not name.startswith("_"):
                return import_module(f"{package}.{name}")
        except ModuleNotFoundError as error:
            if error.name != f"{package}.{name}":
                raise
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return load
