"""The headings under which BioMart, UCSC, GTF-derived tables, counting tools and R describe a gene."""

import re
from collections.abc import Sequence

from lvreml.io.tables.cells import MISSING_NUMBER, is_number, whole_number

STRANDS = {"+": "+", "1": "+", "+1": "+", "1.0": "+", "-": "-", "−": "-", "-1": "-", "-1.0": "-"}

_OF = r"(gene|transcript|tx|cds|chrom|chr|exon|exonic|feature|probe|seq|genomic|phenotype|peak)?"
_ROLES = {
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
    "position": _OF + r"(pos|position|coord|coordinate|tss|mapinfo)|transcriptionstartsite(tss)?",
    "offset": r"left|right|bp|cm|tes",  # names of samples and genes too, so only beside a chromosome
    "strand": _OF + r"(strand|strd|orientation)",
    "amount": _OF + r"(effective|eff|mean|median|merged)?(length|len|width)(bp|kb|includingutrsandcds)?|"
    r"(gene|percentagegene|percent|pct)?gc(content|percent|pct|fraction)|(gene|percent|pct)gc|"
    r"(exon|transcript)count|score|version|basemean|aveexpr|log2?(fc|foldchange|cpm)|lfcse|"
    r"(adj|.*detection)?pval(ue)?|padj|qval(ue)?|fdr|"
    r"(row|grand)?(means?|median|average|avg|sums?|totals?|stde?v|stddev|variance)",
    "description": _OF + r"(description|desc|(bio)?type|title|annotation)|gid|groupid|band|source",
}
_PATTERN = re.compile("|".join(f"(?P<role{i}>{words})" for i, words in enumerate(_ROLES.values())))
# R's X. for a leading #, UCSC's hg38.knownGene., and the .x and .y of a merge.
_DRESS = re.compile(r"^x\.(?=[a-z])|^[a-z]+\d+\.\w+\.(?=[a-z])|\.[xy]$")


def role_of(heading: str) -> str | None:
    """Return what a heading says that its column holds, or None if it may be a sample's or a gene's ID."""
    plain = re.sub(r"[\W_]", "", _DRESS.sub("", heading[:80].lower()))
    if plain in ("1", "x", "v1") and heading not in ("...1", "X", "V1"):
        return None
    found = _PATTERN.fullmatch(plain)
    return list(_ROLES)[int(str(found.lastgroup).removeprefix("role"))] if found else None


def bare(heading: str) -> str:
    """Return a heading in capitals, without the # that marks a header or the X. that R makes of it."""
    return re.sub(r"^(#|X\.)", "", heading).upper()


def bears_out(role: str | None, cells: Sequence[str]) -> bool:
    """Say whether a column's numbers suit its heading: a sample may be called Start, or a gene GC."""
    numbers = [cell for cell in cells if is_number(cell)]
    if role in (None, "row number"):
        return False
    if role == "strand":
        return all(cell in STRANDS or cell == "0" for cell in numbers)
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
