"""A command's output folder: one run at a time, and each file belongs to the command that wrote it.

A run's record lists its files, so that a rerun can remove those that it does not write again, and no others.
"""

import json
import os
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from lvreml.base.errors import InputError, warn
from lvreml.base.wording import listing
from lvreml.io.stored.atomic import check_destination, staged, write_json

_PAGE, _LOCK, _EARLIER = "report.html", ".lvreml.lock", "earlier"
_RECORDS = ("summary.json", "results.json", "simulation.json")
_USUAL_FILES = {
    "fit": ("summary.json", _PAGE, "model.npz", "factors.tsv", "covariates.tsv"),
    "scan": ("results.json", _PAGE, "associations.tsv"),
    "map": ("results.json", _PAGE, "genes.tsv", "pairs.tsv"),
    "compare": ("results.json", _PAGE, "runs.csv", "junit.xml", "summary.md"),
    "validate": ("results.json", "junit.xml"),
    "reproduce": ("results.json", _PAGE),
    "simulate": ("simulation.json", "expression.tsv", "covariates.tsv"),
    "overview": (_PAGE,),
}
"""What each command writes by default. They stand in where a record lists no files."""
_SIGNATURE = re.compile(rb"<!-- lvreml (\w+) -->\n$")


@dataclass(frozen=True)
class _EarlierRun:
    """An earlier run in a folder."""

    command: str
    files: Collection[str]
    listed: bool
    """Whether the files are known to be its own, and may therefore be removed."""


@contextmanager
def claimed(folder: Path, command: str, page: bool = True) -> Iterator[None]:
    """Hold the folder for the whole of a run, or refuse it at once. A folder that stays empty is not left."""
    check_destination(folder, ())
    with ExitStack() as undo:
        for missing in reversed([one for one in (folder, *folder.parents) if not one.exists()]):
            missing.mkdir(parents=True, exist_ok=True)
            undo.callback(_remove_if_empty, missing)
        try:
            undo.enter_context(FileLock(folder / _LOCK, blocking=False))
        except Timeout:
            raise InputError(f"Another run is writing to {folder}. Wait, or choose another --out.") from None
        undo.callback(_remove_lock, folder)
        require_own(folder, command, [name for name in _USUAL_FILES[command] if page or name != _PAGE])
        yield


def require_own(folder: Path, command: str, names: Iterable[str]) -> None:
    """Refuse to write these names where another kind of command did."""
    present = [name for name in names if (folder / name).exists()]
    for run in _runs(folder):
        if run.command != command and (taken := [name for name in present if name in run.files]):
            raise InputError(
                f"{folder} holds the {listing(taken)} of `lvreml {run.command}`, which `lvreml {command}` "
                "would replace. Choose another --out."
            )


@contextmanager
def published(folder: Path, command: str, inputs: Iterable[Path | None] = ()) -> Iterator[Path]:
    """Yield a scratch folder, whose files then take the place of the command's earlier ones. Inputs stay.

    A run that writes only a page has no results to put in their place, so it moves them to earlier/.
    """
    read = [path for path in inputs if path is not None]
    with staged(folder) as scratch:
        yield scratch
        names = sorted(path.relative_to(scratch).as_posix() for path in scratch.rglob("*") if path.is_file())
        check_destination(folder, names, read)
        require_own(folder, command, names)
        earlier = [run for run in _runs(folder) if run.command == command]
        _sign(scratch, command, names)
        if names == [_PAGE]:
            _set_aside(folder, [name for run in earlier for name in _present(folder, run, read)])
            return
    for run in earlier:
        stale = [name for name in _present(folder, run, read) if name not in names]
        if run.listed:
            _remove(folder, stale)
        elif stale:
            warn(f"{folder} still holds {listing(stale)}, which may be of an earlier release's run.")


def _runs(folder: Path) -> Iterator[_EarlierRun]:
    """Yield the runs whose records, or whose page alone, are in a folder. Other files are the user's."""
    for name in _RECORDS:
        with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
            record = json.loads((folder / name).read_bytes())
            files = record["written"] if "written" in record else _USUAL_FILES[record["command"]]
            yield _EarlierRun(record["command"], list(map(str, files)), "written" in record)
    with suppress(OSError):
        if signed := _SIGNATURE.search((folder / _PAGE).read_bytes()[-100:]):
            yield _EarlierRun(signed[1].decode(), [_PAGE], True)


def _sign(scratch: Path, command: str, names: list[str]) -> None:
    """List the files in their record. A page that has no record names its command itself."""
    for record in (scratch / name for name in names if name in _RECORDS):
        write_json(record, json.loads(record.read_bytes()) | {"written": names})
    if names == [_PAGE]:
        with open(scratch / _PAGE, "ab") as page:
            page.write(f"<!-- lvreml {command} -->\n".encode())


def _present(folder: Path, run: _EarlierRun, inputs: Iterable[Path]) -> list[str]:
    """Return a run's files that are still inside the folder, and neither inputs nor another command's."""
    others = [
        folder / name for other in _runs(folder) if other.command != run.command for name in other.files
    ]
    kept, inside = {path.resolve() for path in (*inputs, *others)}, folder.resolve()
    paths = {name: (folder / name).resolve() for name in run.files}
    return [
        name for name, path in paths.items() if path.is_file() and inside in path.parents and path not in kept
    ]


def _set_aside(folder: Path, names: list[str]) -> None:
    if set(names) <= {_PAGE}:
        return
    places = (folder / f"{_EARLIER}{f'-{i}' if i > 1 else ''}" for i in range(1, 10**9))
    aside = next(place for place in places if not place.exists())
    for name in names:
        os.renames(folder / name, aside / name)
    warn(f"The earlier results in {folder} were moved to {aside}.")


def _remove(folder: Path, names: Iterable[str]) -> None:
    for path in (folder / name for name in names):
        path.unlink()
        _remove_if_empty(path.parent)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _remove_lock(folder: Path) -> None:
    with suppress(PermissionError):  # Windows, where the library removes it
        (folder / _LOCK).unlink(missing_ok=True)
