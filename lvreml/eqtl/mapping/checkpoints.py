"""Finished batches on disk, for a run that was killed.

A file is named by a hash of all that its result depends on: the numbers themselves, the settings and the
code. So work on other inputs is never found, whatever became of a file's name, size or date.
"""

import hashlib
import os
import zipfile
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import numpy as np
import scipy

from lvreml.base.fingerprint import code_digest
from lvreml.eqtl.mapping.batch import Job, Tested


class Checkpoints:
    """`reused` counts the batches that were found."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.reused = folder, 0

    def path(self, job: Job) -> Path:
        arrays = job.Y, job.dosages.T, job.first, job.last, job.base.fixed, job.base.axes, job.base.spectrum
        layout = [(array.shape, array.dtype.str) for array in arrays]
        versions = code_digest(), np.__version__, scipy.__version__
        digest = hashlib.sha256(repr((versions, job.settings, layout)).encode())
        for array in arrays:
            digest.update(np.ascontiguousarray(array).data)
        return self.folder / f"batch-{digest.hexdigest()}.npz"

    def load(self, path: Path) -> Tested | None:
        """Return a stored result, or None if it is absent or damaged."""
        try:
            with open(path, "rb") as file, np.load(file) as stored:
                tested = Tested(**stored)
        except (OSError, EOFError, ValueError, TypeError, zipfile.BadZipFile):
            return None
        self.reused += 1
        return tested

    def save(self, path: Path, tested: Tested) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(f".{os.getpid()}.npz")
        np.savez(unfinished, **asdict(tested))
        unfinished.replace(path)

    def clear(self) -> None:
        """Remove the stored batches, and the folder if it holds nothing else."""
        for path in self.folder.glob("batch-*.npz"):
            path.unlink(missing_ok=True)
        with suppress(OSError):
            self.folder.rmdir()
