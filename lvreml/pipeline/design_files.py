"""What limma, edgeR and DESeq2 need for a test of a treatment, so that they read no sample sheet again."""

import re
import unicodedata
from pathlib import Path

import numpy as np

from lvreml.base.types import Array, Names
from lvreml.io.samples.covariates import distinct
from lvreml.io.writers import one_each, write_matrix
from lvreml.model.result import EffectsFit

DESIGN, LIBRARY_SIZES, NORM_FACTORS = "design.tsv", "library_sizes.tsv", "norm_factors.tsv"
_INTERCEPT = "Intercept"
_RESERVED_IN_R = re.compile(
    r"if|else|repeat|while|function|for|next|break|in|TRUE|FALSE|NULL|Inf|NaN|NA(_(integer|real|character|complex)_)?"
)


def design_names(model: EffectsFit) -> dict[str, str]:
    """Return each kept covariate's name in the design, which is one that R leaves as it is."""
    given = [(model.covariate_names or ())[j] for j in model.kept_covariates]
    names = distinct([_r_name(name) for name in given], taken=("id", _INTERCEPT, *model.factor_names))
    return dict(zip(given, names, strict=True))


def _r_name(name: str) -> str:
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    plain = re.sub(r"[^A-Za-z0-9._]+", "_", plain.replace(":", ".").replace("+", "pos"))
    return plain if plain[:1].isalpha() and not _RESERVED_IN_R.fullmatch(plain) else f"X{plain}"


def write_design(folder: Path, model: EffectsFit, Z: Array, samples: Names, totals: Array | None) -> None:
    """Write the design and, for counts with these totals, the libraries' corrected sizes.

    The factors get unit variance, as DESeq2 caps the size of a coefficient.
    """
    values = np.c_[
        np.ones(len(Z)), Z[:, model.kept_covariates], model.factors / model.factors.std(axis=0, ddof=1)
    ]
    header = ("id", _INTERCEPT, *design_names(model).values(), *model.factor_names)
    write_matrix(folder / DESIGN, header, one_each(samples), values)
    if model.norm_factors is not None and totals is not None:
        factors = model.norm_factors[:, None]
        write_matrix(folder / NORM_FACTORS, ("id", "norm_factor"), one_each(samples), factors)
        write_matrix(
            folder / LIBRARY_SIZES, ("id", "library_size"), one_each(samples), factors * totals[:, None]
        )
