"""What a fit found, in sentences for the terminal and the page."""

from decimal import ROUND_CEILING, Context

import numpy as np

from lvreml.base.wording import counted, listing
from lvreml.eqtl.hotspots import LIMIT
from lvreml.model.result import Certification, Convergence, EffectsFit, Fit
from lvreml.pipeline.design_files import DESIGN, LIBRARY_SIZES, design_names
from lvreml.pipeline.fitting import protected_variants

_RULES = {
    "given": "as asked",
    "rho": "to reach rho",
    "auto": "by deterministic parallel analysis",
    "elbow": "at the elbow of the scree",
    "permutation": "by permutation",
    "gtex": "by GTEx's rule",
}


_OBSTACLES = {
    "round-off": "The noise is so small beside the other values that round-off prevents a proof.",
    "collinear": "Some covariates are so nearly dependent that round-off prevents a proof. Drop one of them.",
    "tie": "This is usual where, as here, the last factor is hardly stronger than the next.",
    "loose": "Either the bound is not sharp for these data, or the search missed the maximum.",
}
_NOT_FOR_EFFECTS = (
    "These factors are for eQTL. Beside them, most discoveries for a covariate would be false: to test one, "
    "use --interest."
)
_MAY_ABSORB = "If a covariate is a treatment, name it with --interest, so that no factor absorbs its effects."
_ASSUMED = {
    None: "The factors are taken for confounders: what a treatment does through one of them is not found.",
    "confounded": "As you said, the factors are taken for confounders, however they go with the groups.",
    "balanced": "As you said, the groups are taken to differ in the hidden factors only by chance.",
}


def fit_findings(model: Fit) -> list[str]:
    shares, rule = model.variance_explained, _RULES[model.rule]
    if isinstance(model, EffectsFit) and model.interest and model.rule == "auto":
        rule = "by parallel analysis and what the treatment's effects show"
    sentences = [
        f"{counted(model.n_factors, 'hidden factor')}, chosen {rule}, beside "
        f"{counted(model.n_covariates, 'known covariate')}.",
        f"Variance: covariates {shares.known:.1%}, factors {shares.latent:.1%}, noise {shares.noise:.1%}.",
        f"Noise variance σ² = {model.noise_variance:.6g}, log-likelihood = {model.log_likelihood:.6f}.",
    ]
    if model.noise == "gene":
        sentences.append("Each gene has its own noise level, so these figures are of the reweighted genes.")
    if (variants := protected_variants(model)) is not None:
        named = f": {listing(variants, len(variants))}" if variants else ", as the factors explain none"
        sentences += [f"Protected {counted(len(variants), 'variant')}{named}.", LIMIT]
    if isinstance(model, EffectsFit) and model.interest:
        sentences += _effects(model)
    elif model.n_covariates:
        sentences.append(_MAY_ABSORB if isinstance(model, EffectsFit) else _NOT_FOR_EFFECTS)
    if model.on_boundary and not isinstance(model, EffectsFit):
        sentences.append(
            "The fit is on the boundary: some direction of the covariates or factors explains "
            "no more than noise."
        )
    if search := model.convergence:
        sentences.append(
            f"The exact search {'converged' if search.converged else 'stopped short'}, "
            f"{search.gain:.3g} above the closed form."
        )
        sentences.append(_proof(model, search))
    return sentences


def _effects(model: EffectsFit) -> list[str]:
    named, worth = listing(model.interest), (1 - model.overlap) * model.n_samples
    share = f"{'up to ' if len(model.interest) > 1 else ''}{model.overlap:.0%}"
    sentences = [
        f"The factors explain {share} of {named}, so the {model.n_samples:,} samples are worth about "
        f"{worth:,.0f} for that test.",
        _ASSUMED[model.assume],
    ]
    if model.responses:
        sentences.append("Some samples respond more than others. That pattern was kept out of the factors.")
    sentences += [
        f"Genes found for {term}, of {model.n_genes:,}: {within:,} with the factors, and {without:,} without."
        for term, (without, within) in model.genes_found.items()
    ]
    columns = listing(name for given, name in design_names(model).items() if given in model.interest)
    sizes = (
        f", with {LIBRARY_SIZES} in place of another normalisation" if model.norm_factors is not None else ""
    )
    return [*sentences, f"Test {columns} in {DESIGN}{sizes}."]


def _proof(model: Fit, search: Convergence) -> str:
    rivals = "no model with this many factors"
    if model.noise == "gene":
        rivals += " and these genes' noise levels"
    gap = search.upper_bound - model.log_likelihood
    if search.certified:
        return f"Certified: this fit is the maximum. It is proved that {rivals} is better by over 0.000001."
    if not isinstance(search, Certification):
        if not np.isfinite(gap):
            return "--certify tries to prove that this fit is the maximum."
        return (
            f"The log-likelihood of {rivals} exceeds {np.ceil(search.upper_bound * 1e6) / 1e6:.6f}. "
            "--certify tries to prove that this fit is the maximum."
        )
    reason = _OBSTACLES.get(search.obstacle or "", "")
    if not np.isfinite(gap):
        return f"Not certified: nothing could be proved. {reason}".strip()
    rounded_up = float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(gap))
    return (
        f"Not certified: a better model may exist, but it is proved that {rivals} has a log-likelihood over "
        f"{rounded_up:g} higher. {reason}"
    ).strip()
