"""One function scores every method, and each metric declares which way is better."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.linalg

from lvreml.base.types import Array
from lvreml.eqtl import scan
from lvreml.eqtl.p_values import FALSE_DISCOVERY_RATE
from lvreml.harness.datasets import Prepared
from lvreml.harness.methods import Estimate
from lvreml.model.lowrank import log_likelihood


@dataclass(frozen=True)
class Metric:
    name: str
    label: str
    better: str
    """"higher" or "lower"."""
    tolerance: float | None
    """A difference this small is a tie, in the report and in the gate. None for a cost, which is noisy."""
    meaning: str

    @property
    def sign(self) -> int:
        return 1 if self.better == "higher" else -1


# fmt: off
METRICS = {metric.name: metric for metric in (
    Metric("log_likelihood", "Log-likelihood", "higher", 1e-4, "L of the method's K on the fitted genes"),
    Metric("likelihood_gap", "Gap to the best L", "lower", 1e-4, "the best L at the same p, less this one"),
    Metric("held_out_likelihood", "Held-out likelihood", "higher", 1e-2,
           "L on a fifth of the genes, from a second fit to the others"),
    Metric("covariance_error", "Error in K", "lower", 1e-3, "‖K − true K‖ / ‖true K‖"),
    Metric("span_recovery", "Span recovered", "higher", 1e-3,
           "mean cos² of the angles from the true factors to the method's, beyond the covariates"),
    Metric("max_abs_cosine", "Overlap with covariates", "lower", 1e-2,
           "the largest |cosine| of a factor and a covariate"),
    Metric("cis_power", "Cis power", "higher", 1e-2, "share of true cis effects found, at a 5% nominal rate"),
    Metric("trans_power", "Trans power", "higher", 1e-2, "share of true hotspot effects found, likewise"),
    Metric("false_discovery_rate", "False discovery rate", "lower", 1e-2,
           "share of the pairs found whose gene has no true effect on that chromosome"),
    Metric("cis_genes", "Cis genes found", "higher", 2,
           "genes associated with their nearest marker at 5%, where the truth is unknown"),
    Metric("seconds", "Seconds", "lower", None, "time to fit, from prepared Y"),
    Metric("peak_memory_mib", "Peak memory (MiB)", "lower", None,
           "rise of resident memory during the fit; Linux only"),
)}
# fmt: on


def score(
    data: Prepared, estimate: Estimate, wanted: Collection[str], refit: Callable[[Prepared], Estimate]
) -> dict[str, float]:
    """Return the wanted metrics that apply. `refit` runs the method again on other genes."""
    truth, X = data.source.truth, estimate.factors
    scores: dict[str, float] = {}
    if estimate.covariance is not None:
        K = estimate.covariance()
        scores["log_likelihood"] = log_likelihood(K, data.C)
        if truth is not None and truth.covariance is not None and not data.scale:
            true_K = data.restrict(truth.covariance)
            scores["covariance_error"] = float(np.linalg.norm(K - true_K) / np.linalg.norm(true_K))
        if "held_out_likelihood" in wanted and data.Y.shape[1] >= 5:
            scores |= _held_out(data, refit)
    if truth is not None and truth.factors.size:
        scores["span_recovery"] = span_recovery(*map(data.reduce, (X, truth.factors, data.Z)))
    if X.size and data.Z.size:
        scores["max_abs_cosine"] = float(cosines(X, data.Z).max())
    if {"cis_power", "trans_power", "false_discovery_rate", "cis_genes"} & set(wanted):
        scores |= _discoveries(data, X)
    return {name: value for name, value in scores.items() if name in wanted or name == "log_likelihood"}


def cosines(A: Array, B: Array) -> Array:
    """Return |cos| between each column of A and each of B. A zero column has none."""
    return np.minimum(np.abs(_unit(A).T @ _unit(B)), 1)


def span_recovery(X: Array, true_X: Array, Z: Array) -> float:
    known = np.linalg.qr(Z)[0]
    found, wanted = (_basis(_unit(V) - known @ (known.T @ _unit(V))) for V in (X, true_X))
    return float(np.sum((found.T @ wanted) ** 2) / wanted.shape[1]) if wanted.size else 1.0


def _unit(V: Array) -> Array:
    norms = np.linalg.norm(V, axis=0)
    return V / np.where(norms > 0, norms, 1)


def _basis(V: Array) -> Array:
    U, singular, _ = scipy.linalg.svd(V, full_matrices=False)
    return U[:, singular > 1e-8]


def _held_out(data: Prepared, refit: Callable[[Prepared], Estimate]) -> dict[str, float]:
    unseen = np.random.default_rng(0).permutation(data.Y.shape[1]) % 5 == 0
    try:
        build = refit(data.with_genes(~unseen)).covariance
    except ValueError:  # fewer genes may not support this p; the main fit still stands
        return {}
    return {"held_out_likelihood": log_likelihood(build(), data.with_genes(unseen).C)} if build else {}


def _discoveries(data: Prepared, X: Array) -> dict[str, float]:
    """Run the linear scan on the expression as it was given, with Z and the method's factors."""
    source = data.source
    if source.G is None or source.variants is None or source.genes is None:
        return {}
    design = np.hstack([data.Z, X])

    def significant(**where: object) -> pd.DataFrame:
        # A q-value is never below its p-value, so this max_p loses no discovery.
        table = scan(source.Y, source.G, design, max_p=FALSE_DISCOVERY_RATE, **where)  # type: ignore[arg-type]
        return table[table["q_value"] <= FALSE_DISCOVERY_RATE]

    if source.truth is None or source.truth.effects is None:
        nearest = significant(
            gene_positions=source.genes, variant_positions=source.variants, window="nearest"
        )
        return {"cis_genes": len(nearest)}
    return discovery_rates(significant(), source.truth.effects, source.variants["chromosome"].to_numpy())


def discovery_rates(found: pd.DataFrame, effects: pd.DataFrame, chromosomes: Array) -> dict[str, float]:
    """Compare significant pairs with the causal ones. Linkage makes a whole chromosome non-null."""

    def pairs(table: pd.DataFrame, linked: bool) -> pd.MultiIndex:
        variants = table["variant"].to_numpy(int)
        return pd.MultiIndex.from_arrays([table["gene"], chromosomes[variants] if linked else variants])

    detected = (
        pd.Series(pairs(effects, False).isin(pairs(found, False))).groupby(effects["kind"].to_numpy()).mean()
    )
    false = ~pairs(found, True).isin(pairs(effects, True))
    rates = {f"{kind}_power": float(power) for kind, power in detected.items()}
    return rates | {"false_discovery_rate": float(false.mean()) if len(found) else 0.0}
