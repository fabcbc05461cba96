"""The levels of a text covariate: spellings that are one level, and ones that may be."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable


def one_spelling(levels: Iterable[str]) -> dict[str, str]:
    """Map each level to one spelling for all that differ only in Unicode's encoding, or in spacing."""
    first: dict[str, str] = {}
    return {
        level: first.setdefault(_canonical(level), " ".join(unicodedata.normalize("NFC", level).split()))
        for level in sorted(set(levels))
    }


def near_twins(levels: Iterable[str]) -> list[str]:
    """Return the levels that equal another but for case, accents or punctuation. CD4+ and CD4- differ."""
    outlines = {level: _outline(level) for level in sorted(set(levels))}
    counts = Counter(outlines.values())
    return [level for level, outline in outlines.items() if counts[outline] > 1]


def _canonical(level: str) -> str:
    visible = "".join(letter for letter in level if unicodedata.category(letter) != "Cf")
    return " ".join(unicodedata.normalize("NFKC", visible).split())


def _outline(level: str) -> str:
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", level.casefold()))
    return re.sub(r"(\.0+|[.,;:]+)$|(?<=[^\W\d])[\s_.-]+(?=\w)|^0+(?=\d)", "", bare)
