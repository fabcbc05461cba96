"""model.npz: a whole `Fit` as plain arrays and one JSON text, with no pickle."""

import json
import os
import zipfile
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from lvreml.base.errors import InputError, LvremlError
from lvreml.io.stored.atomic import FORMAT, require_format, staged
from lvreml.model.lowrank import LowRankCovariance
from lvreml.model.result import Certification, Convergence, EffectsFit, Fit, VarianceShares

_LABELS = ("sample_ids", "gene_ids", "covariate_names", "interest")


def save(model: Fit, path: str | os.PathLike[str]) -> None:
    """Write a fit, atomically, so that `load` returns it whole.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np, lvreml
    >>> rng = np.random.default_rng(0)
    >>> Y, Z = rng.normal(size=(30, 100)), rng.normal(size=(30, 2))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lvreml.save(lvreml.fit(Y, Z, n_factors=3), f"{folder}/model.npz")
    ...     lvreml.load(folder).factors.shape
    (30, 3)
    """
    path = Path(path)
    kind = EffectsFit if isinstance(model, EffectsFit) else Fit
    values = {field.name: getattr(model, field.name) for field in fields(kind) if field.name != "kernel"}
    arrays: dict[str, Any] = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    header = {"format": FORMAT, **{name: value for name, value in values.items() if name not in arrays}}
    with staged(path.parent) as scratch, open(scratch / path.name, "wb") as file:
        text = json.dumps(header, default=asdict)
        np.savez(file, header=text, kernel_basis=model.kernel.basis, kernel_core=model.kernel.core, **arrays)


def load(path: str | os.PathLike[str]) -> Fit:
    """Read a model.npz, or the one in a folder that `lvreml fit` wrote.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np, lvreml
    >>> rng = np.random.default_rng(0)
    >>> Y, Z = rng.normal(size=(30, 100)), rng.normal(size=(30, 2))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lvreml.save(lvreml.fit(Y, Z, n_factors=3), f"{folder}/model.npz")
    ...     lvreml.load(folder).factors.shape
    (30, 3)
    """
    path = Path(path) / "model.npz" if Path(path).is_dir() else Path(path)
    try:
        with open(path, "rb") as file:
            if not zipfile.is_zipfile(file):
                raise ValueError("it is not a whole .npz archive")
            file.seek(0)
            stored = dict(np.load(file, allow_pickle=False))
        stored |= json.loads(str(stored.pop("header")))
        require_format(stored.pop("format"), path)
        kernel = LowRankCovariance(
            stored.pop("kernel_basis"), stored.pop("kernel_core"), stored["noise_variance"]
        )
        stored["variance_explained"] = VarianceShares(**stored["variance_explained"])
        if search := stored["convergence"]:
            stored["convergence"] = (Certification if "certified" in search else Convergence)(**search)
        stored |= {name: tuple(stored[name]) for name in _LABELS if stored.get(name) is not None}
        if "genes_found" in stored:
            stored["genes_found"] = {term: tuple(pair) for term, pair in stored["genes_found"].items()}
        return (EffectsFit if "interest" in stored else Fit)(kernel=kernel, **stored)
    except LvremlError:
        raise
    except (OSError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(f"Cannot load a model from {path}: {error}. Pass what `lvreml fit` wrote.") from None
