"""What a heading says about its column: one vocabulary, for matrices and for tables of positions.

It knows the headings of BioMart, UCSC, GTF-derived tables, counting tools and R. In a matrix a heading may as
well be a sample's name, so only sure words count there. A table of positions takes likely ones too.
"""

import re
from collections.abc import Sequence

from lvreml.genome import STRANDS
from lvreml.io.tables.cells import MISSING_NUMBER, is_number, whole_number

GENE, TRANSCRIPT, PART = range(3)
"""What a coordinate is of. Where a table has several, the lowest of these places a gene."""

# Headings are matched in lower case with letters and digits alone, which undoes R's dots. The first fit wins.
_OF = r"(gene|transcript|tx|cds|chrom|chr|exon|exonic|feature|probe|seq|genomic|phenotype|peak)?"
_SURE = {
    "row number": r"|x|1|v1|index|unnamed0|level0|indexlevel0|rownames?|rn",
    "family": r"fid",
    "id": r"(ensembl|ncbi|entrez|hgnc)?(gene|transcript|probe|probeset|feature|phenotype|pheno|target|"
    r"tracking|peak|protein|snp|variant|marker|sample|subject|donor|individual|cell)(stable)?(ids?)?(version)?|"
    r"[ip]?id|idref|name|ensembl(id)?|(ncbigeneformerly)?entrez.*|samplename|barcode|"
    r"(hgnc|mgi|omim|tax|taxon)id",
    "name": r"(external|hgnc|mgi|hugo|associated)?(gene|transcript)?(name|symbol)s?|name2|identifier",
    "chromosome": r"chr(om|omosome)?(scaffold)?(name)?|seq(names?|id)|contig",
    "start": _OF + r"(start|begin)(pos|position|site)?(bp)?",
    "end": _OF + r"(end|stop)(pos|position|site)?(bp)?",
    "position": _OF + r"(pos|position|coord|coordinate|mapinfo)",
    "tss": _OF + r"tss|transcriptionstartsite(tss)?",
    "offset": r"left|right|bp|cm|tes",  # names of samples and genes too, so only beside a chromosome
    "strand": _OF + r"(strand|strd|orientation)",
    "amount": _OF + r"(effective|eff|mean|median|merged)?(length|len|width)(bp|kb|includingutrsandcds)?|"
    r"(gene|percentagegene|percent|pct)?gc(content|percent|pct|fraction)|(gene|percent|pct)gc|"
    r"(exon|transcript)count|score|version|basemean|aveexpr|log2?(fc|foldchange|cpm)|lfcse|"
    r"(adj|.*detection)?pval(ue)?|padj|qval(ue)?|fdr|"
    r"(row|grand)?(means?|median|average|avg|sums?|totals?|stde?v|stddev|variance)",
    "description": _OF + r"(description|desc|(bio)?type|title|annotation)|gid|groupid|band|source",
}
_OWNER = "gene|snp|variant|marker|probe|chr|chrom|chromosome"
_PLACE = "(pos|position|coord|coordinate|loc|location)"
_UNIT = rf"{_PLACE}?(bp|site|(b|hg|grch|mm)\d+)?"
_LIKELY = {
    "amount": r".*(cds|thick|exon|block|coding|utr|band|length|width|size|count|score|genetic|dist).*|.*cm",
    "strand": r".*strand",
    "tss": r".*tss(pos(ition)?|bp)?|transcriptionstart(pos(ition)?)?",
    "start": r".*(start|begin).*|left|from|s1",
    "end": rf"(.*({_OWNER}|tx|transcript|seq|region|position|genomic))?(end|stop){_UNIT}|right|to|s2|tes",
    "position": rf"(.*({_OWNER}|phys|physical|basepair|bp))?{_PLACE}{_UNIT}|bp|ps|basepair",
    "chromosome": rf"(.*({_OWNER}))?chr(om(o?some?)?)?(scaffold)?(name|id|num|number)?|scaffold",
    "id": r".*(id|name|names|symbol)(version|2)?|genes|snps|variants|markers|rs|index|",
}
_OF_PLACES = ("id", "chromosome", "start", "end", "position", "tss", "strand", "amount")
_PATTERNS = [
    re.compile("|".join(f"(?P<role{i}>{words})" for i, words in enumerate(roles.values())))
    for roles in (_SURE, _LIKELY)
]
# R's X. for a leading #, UCSC's hg38.knownGene., and the .x and .y of a merge.
_DRESS = re.compile(r"^#?(x[._]|[a-z]+\d+\.\w+\.)(?=[a-z])|\.[xy]$")

ID_WORD = re.compile(
    r"(?i)#?\s*(|.*[\W_]id|id|iid|fid|name|index|unnamed: 0|row\.?names?|id_ref|"
    r"(sample|gene|probe|feature|phenotype|snp|marker|variant|subject|donor|individual|cell|covariate)\w*?s?)"
)
"""Fits the corner of a table, above its row IDs, where far more words are safe than among the samples."""


def role_of(heading: str) -> str | None:
    """Return what a heading says that its column holds, or None if it may be a sample's or a gene's ID."""
    plain = _plain(heading)
    if plain in ("1", "x", "v1") and heading not in ("...1", "X", "V1"):
        return None
    return _matched(_SURE, _PATTERNS[0], plain)


def likely_role_of(heading: str) -> str | None:
    """Return the role of a column that is known to be no sample: one of `_OF_PLACES`, or None."""
    sure = role_of(heading)
    return sure if sure in _OF_PLACES else _matched(_LIKELY, _PATTERNS[1], _plain(heading))


def extent_of(heading: str) -> int:
    """Say whether a coordinate is that of a `GENE`, a `TRANSCRIPT` or a `PART`, such as cdsStart."""
    plain = _plain(heading)
    return (
        PART
        if plain.startswith(("cds", "exon"))
        else TRANSCRIPT
        if re.search("tx|transcript", plain)
        else GENE
    )


def counts_from_zero(heading: str) -> bool:
    """Recognise the starts of UCSC's tables."""
    return _plain(heading).endswith(("txstart", "chromstart", "cdsstart"))


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", _DRESS.sub("", heading[:100].lower()))


def _matched(roles: dict[str, str], pattern: re.Pattern[str], plain: str) -> str | None:
    found = pattern.fullmatch(plain)
    return list(roles)[int(str(found.lastgroup).removeprefix("role"))] if found else None


def bare(heading: str) -> str:
    """Return a heading in capitals, without the # that marks a header or the X. that R makes of it."""
    return re.sub(r"^(#|X\.)", "", heading).upper()


def bears_out(role: str | None, cells: Sequence[str]) -> bool:
    """Say whether a column's numbers suit its heading: a sample may be called Start, or a gene GC."""
    numbers = [cell for cell in cells if is_number(cell)]
    if role in (None, "row number"):
        return False
    if role == "strand":
        return all(cell.lower() in STRANDS or cell == "0" for cell in numbers)
    return role in ("amount", "offset") or all(whole_number(cell) is not None for cell in numbers)


def is_text(cells: Sequence[str]) -> bool:
    """Say whether a column holds words, and not numbers with a few mistakes among them."""
    given = [cell for cell in cells if cell.lower() not in MISSING_NUMBER]
    words = [cell for cell in given if not is_number(cell)]
    return len(set(words)) > len(given) - len(words)


def is_summary(name: str) -> bool:
    """Recognise the rows in which STAR and HTSeq count the reads that belong to no gene."""
    return bool(_SUMMARY.fullmatch(name))


_SUMMARY = re.compile(
    r"N_(unmapped|multimapping|noFeature|ambiguous)|"
    r"(X?__)?(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)",
    re.IGNORECASE,
)
