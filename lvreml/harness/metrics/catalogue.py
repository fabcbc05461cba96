"""The built-in metrics. Each entry holds every fact about its metric, and the tables below derive from it."""

from functools import partial

from lvreml.harness.metrics import discoveries, gene_counts, likelihood, precision, recovery, responses
from lvreml.harness.metrics.metric import Limit, Metric
from lvreml.model.effects.gene_tests import FALSE_DISCOVERY_RATE

_FALSE_DISCOVERIES = Limit("liberal", FALSE_DISCOVERY_RATE, slack=1e-2, gross=0.1)
_pair_rate = partial(Metric, task="eqtl", needs_truth=True)
_gene_count = partial(
    Metric,
    kind="quality",
    task="eqtl",
    checked_by=("null_rate", "unlinked_rate", "false_gene_share"),
    style=",.0f",
)
_response_rate = partial(Metric, task="treatment", needs_truth=True, default_on="treated data", printed=True)
_shuffled_check = partial(Metric, ranked=False, task="eqtl", default_on="real data")

# fmt: off
METRICS = {metric.name: metric for metric in (
    Metric("log_likelihood", "Log-likelihood", "higher", 1e-4, "L of the method's K on the fitted genes",
           likelihood.fitted, kind="quality", always_given="covariance", in_sample=True, sums_samples=True,
           style=".3f", printed=True),
    Metric("likelihood_gap", "Gap to the best L", "lower", 1e-4, "the best L at the same p, less this one",
           kind="relative", style=".2g", axis="symlog"),
    Metric("cv_likelihood", "Held-out likelihood", "higher", 1e-2,
           "L on each fifth of the genes, from a fit to the others; the mean of the five",
           likelihood.all_folds, kind="quality", priority=50, sums_samples=True, style=".3f"),
    Metric("held_out_likelihood", "Held-out likelihood, first fold", "higher", 1e-2,
           "the same on one fifth alone, which is too noisy to rank by",
           likelihood.first_fold, ranked=False, kind="quality", style=".3f"),
    Metric("covariance_error", "Error in the covariance", "lower", 1e-3, "‖K − true K‖ / ‖true K‖",
           recovery.covariance_error, kind="quality", priority=40),
    Metric("span_recovery", "Span recovered", "higher", 1e-3,
           "mean cos² of the angles from the true factors to the method's, beyond the covariates",
           recovery.span_recovered, kind="quality", priority=20, across_p="net_span_recovery"),
    Metric("net_span_recovery", "Factors recovered", "higher", 1e-3,
           "1 if the method's factors span just the true ones; missing and surplus factors both lower it",
           recovery.net_span_recovered, kind="quality", priority=30),
    Metric("factor_r_squared", "Variance explained", "higher", 1e-3,
           "share of a gene's variance beyond the covariates that the factors explain; for the gate",
           recovery.factor_r_squared, ranked=False, kind="quality"),
    Metric("precision_gain", "Gain in precision", "higher", 1e-3,
           "how many times more precisely an effect is estimated beside the factors, in genes they never saw",
           precision.precision_gain, kind="quality", priority=10, default_on="bare data", printed=True,
           blind_spot="This score cannot see an effect that the factors absorb, so it favours too many."),
    Metric("max_abs_cosine", "Overlap with covariates", "lower", 1e-2,
           "the largest |cosine| between any mix of the factors and any mix of the covariates",
           recovery.overlap, style=".4f"),
    _pair_rate("cis_matched_power", "Cis power at 5% false", "higher", 1e-2,
               "share of true cis effects found, where the list is cut at a true 5% false",
               partial(discoveries.rate, "cis_matched_power"),
               kind="quality", priority=82, checked_by=("false_discovery_rate",), printed=True),
    _pair_rate("trans_matched_power", "Trans power at 5% false", "higher", 1e-2,
               "share of true hotspot effects found at that cut",
               partial(discoveries.rate, "trans_matched_power"),
               kind="quality", checked_by=("false_discovery_rate",)),
    _pair_rate("cis_power", "Cis power", "higher", 1e-2,
               "share of true cis effects found, at a 5% nominal rate",
               partial(discoveries.rate, "cis_power"), matched="cis_matched_power",
               kind="quality", priority=80, checked_by=("false_discovery_rate",), printed=True),
    _pair_rate("trans_power", "Trans power", "higher", 1e-2, "share of true hotspot effects found, likewise",
               partial(discoveries.rate, "trans_power"), matched="trans_matched_power",
               kind="quality", checked_by=("false_discovery_rate",), printed=True),
    _pair_rate("false_discovery_rate", "False discovery rate", "lower", 1e-2,
               "share of the pairs found whose gene has no true effect on that chromosome",
               partial(discoveries.rate, "false_discovery_rate"),
               limit=_FALSE_DISCOVERIES, always_given="truth.effects", printed=True),
    _pair_rate("pair_auprc", "Precision-recall area", "higher", 1e-2,
               "how well the true pairs rank above those with no effect on that "
               "chromosome, at all thresholds",
               partial(discoveries.rate, "pair_auprc"), kind="quality", priority_if_spiked=90,
               checked_by=("false_discovery_rate",), printed=True),
    _gene_count("cis_genes", "Cis genes found", "higher", 2,
                "genes associated with their nearest marker at 5%, where the truth is unknown",
                gene_counts.cis_genes, priority=60),
    _gene_count("eqtl_genes", "eQTL genes", "higher", 2,
                "genes with a cis eQTL at a 5% false discovery rate, which shuffled genotypes measure",
                gene_counts.eqtl_genes, priority=70, default_on="real data", printed=True),
    _gene_count("replicated_genes", "Replicated genes", "higher", 2,
                "those whose best variant is found again in the second condition, with the same sign",
                gene_counts.replicated_genes, default_on="real data"),
    _shuffled_check("null_rate", "Null p-values below 0.05", "lower", 5e-3,
                    "share of cis tests with p < 0.05 under shuffled genotypes; above 0.05 "
                    "the test is liberal",
                    gene_counts.null_rate, limit=Limit("liberal", 0.05, slack=5e-3, gross=0.1, ruinous=0.1)),
    _shuffled_check("unlinked_rate", "Far p-values below 0.05", "lower", 5e-3,
                    "the same with the real genotypes, far from each gene; structure and "
                    "trans effects raise it",
                    gene_counts.unlinked_rate),
    # Trans effects alone account for a share of less than 0.2 in the yeast crosses.
    _shuffled_check("false_gene_share", "Genes found far away", "lower", 5e-2,
                    "genes found in a far gene's window, as a share of the eQTL genes: how many may be false",
                    gene_counts.false_gene_share, limit=Limit("inflated", 0.2, slack=0, gross=0.5)),
    _response_rate("de_matched_power", "Responding genes found at 5% false", "higher", 1e-2,
                   "share of the responding genes found, where the list is cut at a true 5% false",
                   responses.matched_power, kind="quality", priority=97,
                   checked_by=("de_false_discovery_rate",)),
    _response_rate("de_power", "Responding genes found", "higher", 1e-2,
                   "share of the genes that respond to the treatment which are found, at a 5% nominal rate",
                   responses.power, kind="quality", priority=95, checked_by=("de_false_discovery_rate",),
                   matched="de_matched_power"),
    _response_rate("de_false_discovery_rate", "False share of those found", "lower", 1e-2,
                   "share of the genes found that do not respond to the treatment",
                   responses.false_discovery_rate, limit=_FALSE_DISCOVERIES, always_given="truth.affected"),
    _response_rate("de_auprc", "Precision-recall area of genes", "higher", 1e-2,
                   "how well the responding genes rank above the others, at any cut",
                   responses.precision_recall_area, kind="quality", priority=85,
                   checked_by=("de_false_discovery_rate",)),
    Metric("seconds", "Seconds", "lower", None, "time to fit, from prepared Y",
           kind="cost", resolution=1e-3, style=".2g", axis="log", printed=True),
    Metric("peak_memory_mib", "Peak memory (MiB)", "lower", None,
           "rise of resident memory during the fit; Linux only", kind="cost", resolution=2.0, style=",.0f"),
)}
# fmt: on

PAIR_METRICS = tuple(name for name, metric in METRICS.items() if metric.task == "eqtl")
"""Those that rest on a test of genes against variants."""
