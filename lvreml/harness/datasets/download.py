"""Get a published file, from a local folder or the cache or its repository, and check its SHA-256."""

import hashlib
import logging
import os
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path, PurePosixPath
from types import ModuleType

from lvreml.base.errors import InputError

_GITHUB = "https://raw.githubusercontent.com"
_PATIENCE = 30  # seconds of silence from the server


class Unavailable(InputError):
    """A named data set cannot be had here. The message says how to get it."""


@dataclass(frozen=True)
class Published:
    """A file at one commit of a GitHub repository."""

    repository: str
    commit: str
    path: str
    sha256: str

    @property
    def name(self) -> str:
        return PurePosixPath(self.path).name

    @property
    def address(self) -> str:
        host = os.environ.get("LVREML_MIRROR") or _GITHUB
        return f"{host.rstrip('/')}/{self.repository}/{self.commit}/{self.path}"

    def is_at(self, path: Path) -> bool:
        try:
            return hashlib.sha256(path.read_bytes()).hexdigest() == self.sha256
        except OSError:
            return False


def fetch(files: tuple[Published, ...], folder: Path | str | None = None) -> list[Path]:
    """Return the files' paths. With a folder, given or in $LVREML_DATA, the network is never used."""
    folder = folder or os.environ.get("LVREML_DATA")
    if folder:
        return _from_folder(files, Path(folder).expanduser())
    cache = Path(os.environ.get("LVREML_CACHE") or extra("pooch").os_cache("lvreml")).expanduser()
    for file in files:
        if not file.is_at(cache / file.name):
            _download(file, cache, files)
    return [cache / file.name for file in files]


def extra(package: str) -> ModuleType:
    try:
        return import_module(package)
    except ImportError:
        raise Unavailable(
            f"This data set needs {package}. Install lvreml-harness with its [datasets] extra."
        ) from None


def _from_folder(files: tuple[Published, ...], folder: Path) -> list[Path]:
    for file in files:
        path = folder / file.name
        if not file.is_at(path):
            fault = "is not the published file: its SHA-256 differs" if os.path.isfile(path) else "is missing"
            raise Unavailable(f"{path} {fault}. {_by_hand(files, folder)}.")
    return [folder / file.name for file in files]


def _download(file: Published, cache: Path, wanted: tuple[Published, ...]) -> None:
    """pooch moves a download into the cache only when it is whole and its hash is right."""
    pooch = extra("pooch")
    log = pooch.get_logger()
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        downloader = pooch.HTTPDownloader(timeout=_PATIENCE, chunk_size=2**16)
        pooch.retrieve(file.address, f"sha256:{file.sha256}", file.name, cache, downloader=downloader)
    except (OSError, ValueError) as error:
        raise Unavailable(
            f"Cannot download {file.name}: {_cause(error)}. {_by_hand(wanted, cache)}. "
            "Any other folder will do, if the variable LVREML_DATA names it."
        ) from error
    finally:
        log.setLevel(level)


def _cause(error: Exception) -> str:
    failures = extra("requests").exceptions
    if isinstance(error, failures.HTTPError):
        return f"the server answered {error.response.status_code}"
    if isinstance(error, failures.ChunkedEncodingError):
        return "the download was cut off"
    if isinstance(error, failures.ConnectionError | failures.Timeout):
        return "the server cannot be reached"
    return str(error) if isinstance(error, OSError) else "what arrived has the wrong SHA-256"


def _by_hand(files: tuple[Published, ...], folder: Path) -> str:
    lacking = [file for file in files if not file.is_at(folder / file.name)]
    return "Save " + ", and ".join(f"{file.address} as {folder / file.name}" for file in lacking)
