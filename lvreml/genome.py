"""Chromosome names, strands, stretches and blocks of variants, for the readers and the scans alike."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lvreml.base.errors import InputError, warn
from lvreml.base.types import Array

_SYNONYMS = {"M": "MT", "MITO": "MT", "XY": "X", "PAR1": "X", "PAR2": "X"}
_AFTER_AUTOSOMES = ("X", "Y", "X", "MT")  # how PLINK numbers on; the third is the pseudo-autosomal part
_HUMAN_AUTOSOMES = 22
_OTHER_AUTOSOMES = (18, 19, 20, 26, 29, 31, 38)  # pig, mouse, rat, sheep, cattle, horse and dog
_MOST_MEGABASES = 1000  # of a chromosome, and likewise its centimorgans
DosageBlock = tuple[pd.DataFrame, Array]
"""Some variants, and their dosages, samples × variants."""
GenotypePass = Callable[[], Iterable[DosageBlock]]
"""Reads the genotypes from their beginning."""

STRANDS = {"+": 1, "1": 1, "+1": 1, "1.0": 1, "plus": 1, "forward": 1}
STRANDS |= {"-": -1, "−": -1, "-1": -1, "−1": -1, "-1.0": -1, "minus": -1, "reverse": -1}


def strand_sign(cell: str) -> str:
    """Spell a strand "+" or "-", and anything else as a dot."""
    return {1: "+", -1: "-"}.get(STRANDS.get(cell.lower(), 0), ".")


def chromosome_names(names: Iterable[object]) -> Array:
    """Spell chromosomes one way: chr1, Chr01, 1.0 and 1 are the same, as are M and MT, and PAR1 and X."""
    given = names if isinstance(names, pd.Series | np.ndarray) else np.array(list(names), dtype=object)
    codes, distinct = pd.factorize(given, use_na_sentinel=False)
    plain = [re.sub(r"^(CHR(OMOSOME|OM)?_?)?0*(?=.)|\.0$", "", str(name).upper()) for name in distinct]
    return np.array([_SYNONYMS.get(name, name) for name in plain], dtype=str)[codes]


def plink_codes(numbered: Collection[str], named: Collection[str]) -> dict[str, str]:
    """Return those of the chromosomes `numbered` that stand for X, Y or MT among the chromosomes `named`.

    PLINK numbers these on from the last autosome, and takes every organism for human unless it is told
    otherwise. In cattle 23 is an autosome, so a number is a code only if neither side speaks against that.
    """
    if {*numbered} & {*_AFTER_AUTOSOMES}:
        return {}
    numbers, autosomes = _numbers(numbered), _numbers(named)
    top = max(autosomes, default=0)
    whole_set = top in _OTHER_AUTOSOMES and len(autosomes) == top
    last = (
        top
        if whole_set and top + 1 in numbers and _HUMAN_AUTOSOMES not in numbers - autosomes
        else _HUMAN_AUTOSOMES
    )
    if top > last or max(numbers, default=0) > last + len(_AFTER_AUTOSOMES):
        return {}
    codes = {str(code): name for code, name in enumerate(_AFTER_AUTOSOMES, last + 1)}
    return {code: name for code, name in codes.items() if code in numbered and name in named}


def plink_names(spelled: Collection[str], numbered: Collection[str]) -> dict[str, str]:
    """Return the number that each of X, Y, XY and MT stands for, if the other side has it and this one not.

    PLINK gives those names to the chromosomes 23 to 26 of any organism, unless it is told otherwise.
    """
    plain = dict(zip(spelled, chromosome_names(spelled).tolist(), strict=True))
    pseudo = [name for name in plain if name.upper().endswith(("XY", "PAR1", "PAR2"))]
    if "X" in numbered or "23" in plain.values() or not (pseudo or "22" in plain.values()):
        return {}
    found = {}
    for name, usual in plain.items():
        codes = {"X": ["23"], "Y": ["24"], "MT": ["26"]}.get(usual, [])
        codes = ["25", "23"] if name in pseudo else codes
        if code := next((code for code in codes if code in numbered and code not in plain.values()), None):
            found[name] = code
    return found


def _numbers(names: Iterable[str]) -> set[int]:
    return {int(name) for name in names if re.fullmatch(r"[1-9][0-9]?", name)}


def strands(genes: pd.DataFrame) -> Array:
    """Return 1, −1, or 0 where the strand is unknown."""
    given = genes["strand"] if "strand" in genes else [""] * len(genes)
    return np.array([STRANDS.get(str(strand).lower(), 0) for strand in given], dtype=int)


def tss(genes: pd.DataFrame) -> Array:
    """Return where each gene's transcription starts: by its strand, or else its `tss` or its `start`."""
    strand, stated = strands(genes), genes.get("tss", genes["start"]).to_numpy(float)
    low, high = window_edges(genes, 0)
    return np.select([np.isnan(low) | (strand > 0), strand < 0], [low, high], stated)


def window_edges(genes: pd.DataFrame, window: float) -> tuple[Array, Array]:
    """Return the lowest and the highest position within `window` bases of each gene that has a start."""
    start, end = genes["start"].to_numpy(float), genes.get("end", genes["start"]).to_numpy(float)
    end = np.where(np.isnan(end), start, end)
    return np.minimum(start, end) - window, np.maximum(start, end) + window


def check_units(genes: pd.DataFrame, positions: ArrayLike, window: object) -> None:
    """Refuse or warn where positions look like Mbp or cM, as R/qtl writes them, and not like bases."""
    sides = {"genes": tss(genes), "variants": np.asarray(positions, float)}
    top = {who: np.nanmax(at, initial=0) for who, at in sides.items()}
    small = [who for who in sides if 0 < top[who] < _MOST_MEGABASES]
    fractional = [who for who in small if (sides[who] % 1 > 0).any()]
    remedy = "Give both in bases: multiply Mbp by 1,000,000, and take a physical map in place of one in cM."
    if len(small) == 1 and max(top.values()) > _MOST_MEGABASES * 100:
        [who], [other] = small, set(sides) - set(small)
        fault = (
            f"The {who}' positions reach only {top[who]:g} and the {other}' {top[other]:,.0f}, so the first "
            f"look like Mbp or cM. {remedy}"
        )
        if fractional:
            raise InputError(fault)
        if len(np.unique(sides[who])) >= 10:
            warn(fault)
    elif len(small) == 2 and fractional and isinstance(window, Real) and float(window) > max(top.values()):
        warn(
            f"The positions have fractions and reach only {max(top.values()):g}, as Mbp or cM do, so each "
            f"window is a whole chromosome. {remedy}"
        )


class Regions:
    """Stretches of chromosomes, with both ends included. One without a position is no stretch."""

    def __init__(self, chromosomes: Iterable[object], low: ArrayLike, high: ArrayLike) -> None:
        frame = pd.DataFrame({"low": np.asarray(low, float), "high": np.asarray(high, float)})
        frame = frame.assign(name=chromosome_names(chromosomes)).dropna().sort_values("low")
        self._edges = {
            name: _merged(part["low"].to_numpy(), part["high"].to_numpy())
            for name, part in frame.groupby("name")
        }

    @classmethod
    def around(cls, genes: pd.DataFrame, window: float) -> "Regions":
        return cls(genes["chromosome"], *window_edges(genes, window))

    def on(self, chromosome: str) -> tuple[Array, Array]:
        """Return the low and the high ends of a chromosome's stretches, which are apart and in order."""
        return self._edges.get(chromosome_names([chromosome])[0], (np.empty(0), np.empty(0)))

    def holds(self, variants: pd.DataFrame) -> Array:
        """Flag the variants that lie in a stretch."""
        codes, names = pd.factorize(variants["chromosome"], use_na_sentinel=False)
        at, inside = variants["position"].to_numpy(float), np.zeros(len(codes), bool)
        for code, name in enumerate(names):
            (low, high), here = self.on(name), codes == code
            inside[here] = np.searchsorted(low, at[here], "right") > np.searchsorted(high, at[here])
        return inside

    def also_as(self, aliases: Mapping[str, str]) -> "Regions":
        """Give each alias the stretches of the chromosome that it stands for, too."""
        edges = [*self._edges.items(), *((alias, self.on(name)) for alias, name in aliases.items())]
        rows = [(name, *ends) for name, both in edges for ends in zip(*both, strict=True)]
        return Regions(*zip(*rows, strict=True)) if rows else self


def _merged(low: Array, high: Array) -> tuple[Array, Array]:
    reach = np.maximum.accumulate(high)
    opens = np.r_[True, low[1:] > reach[:-1]]
    return low[opens], reach[np.r_[opens[1:], True]]
