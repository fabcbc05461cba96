"""What `lvreml map` found, in words."""

from collections.abc import Iterator
from typing import Any

from lvreml.base.wording import counted, listing
from lvreml.eqtl.p_values import LEAST_NULL_SHARE
from lvreml.report.scan_findings import nothing_found_lines, skipped_lines

ABSORBED_ADVICE = (
    "Such a gene may regulate many others, or have a paralogue elsewhere, so that the hidden factors would "
    "hide its cis effect or invent one. Its results come from a test without them."
)


def map_findings(results: dict[str, Any]) -> list[str]:
    """Word a stored result. The first sentence is the count of genes."""
    settings, found = results["settings"], results["n_significant_genes"]
    tests = "Each gene was tested against its nearest usable variant: one test, which needs no permutations."
    if settings["window"] != "nearest":
        tests = (
            f"{counted(results['n_tests'], 'test')} within {settings['window']:,} bases, and "
            f"{settings['permutations']:,} permutations of each gene."
        )
    sentences = [
        f"{found:,} of {counted(results['n_tested_genes'], 'gene')} tested {'has' if found == 1 else 'have'} "
        f"a cis eQTL, at a false discovery rate of {100 * settings['fdr']:g}% over genes.",
        f"Those genes have {counted(results['n_significant_pairs'], 'significant pair')} with a variant.",
        tests,
        _adjustment(results),
        *_options(results),
    ]
    if resumed := results["n_resumed_batches"]:
        sentences.append(f"Resumed an earlier run, which had finished {resumed:,} of the batches of genes.")
    if results.get("n_genes_without_strand"):
        sentences.append(
            f"For {counted(results['n_genes_without_strand'], 'gene')} without a strand, tss_distance is "
            "the variant's position less the gene's start, so its sign does not mean upstream or "
            "downstream."
        )
    return [*sentences, *([] if found else nothing_found_lines(results)), *skipped_lines(results)]


def _adjustment(results: dict[str, Any]) -> str:
    known, factors = (
        counted(results["n_covariates"], "known covariate"),
        counted(results["n_factors"], "factor"),
    )
    if pcs := results.get("n_genotype_pcs"):
        known += f" and {counted(pcs, 'genotype PC')}"
    if not results["n_factors"]:
        return f"Adjusted for {known}, and no hidden factors."
    if results["model"] == "linear":
        return f"Adjusted for {known}, and for {factors} of all genes as further covariates."
    return (
        f"Adjusted for {known}, and for up to {factors} as a random effect. Each of "
        f"{counted(results['n_regions'], 'region')} took them from the genes outside it."
    )


def _options(results: dict[str, Any]) -> Iterator[str]:
    settings = results["settings"]
    if results.get("n_phenotypes"):
        yield f"Each gene is a group, with one test for its members: {results['n_phenotypes']:,} in all."
    if results.get("kinship", "none") != "none":
        yield "The samples' kinship is a further random effect, with a weight of its own in each gene."
    if settings.get("weights") == "distance":
        yield "Variants count for more the nearer they are to the gene's start, and so does its best variant."
    if settings.get("q_values") == "storey":
        floor = " That is the lowest share that is used." if results["null_share"] <= LEAST_NULL_SHARE else ""
        yield f"Storey's q-values take {results['null_share']:.0%} of the genes to have no eQTL.{floor}"
    if settings.get("null") == "shared" and settings["window"] != "nearest":
        own = results["n_tested_genes"] - results["n_shared_null_genes"]
        yield (
            f"{counted(results['n_shared_null_genes'], 'gene')} shared their permutations. {own:,} had their "
            "own, being skewed, heavy-tailed or a group of several phenotypes."
        )
    if results.get("n_credible_sets") is not None:
        sets, genes = counted(results["n_credible_sets"], "credible set"), results["n_fine_mapped_genes"]
        yield f"Fine-mapping gave {sets} in {counted(genes, 'gene')}. Each should hold a causal variant."
    if count := results.get("n_absorbed_genes"):
        names = listing(results["absorbed_genes"][:5])
        yield (
            f"{counted(count, 'gene')} {'is' if count == 1 else 'are'} marked as absorbed, "
            f"{'most strongly ' if count > 5 else 'namely '}{names}. {ABSORBED_ADVICE}"
        )
