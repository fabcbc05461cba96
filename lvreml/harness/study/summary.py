"""Means with intervals over seeds, paired differences, and what they amount to in words."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from lvreml.base.wording import counted, listing
from lvreml.harness.methods import CONTROLS
from lvreml.harness.metrics import METRICS, Metric

_COST_TIE = np.log(1.25)  # times and memory within 25% are a tie


@dataclass(frozen=True)
class Summary:
    """`means` and `differences` have a mean, the half-width of its 95% interval, and a count of seeds."""

    runs: pd.DataFrame
    methods: list[str]
    controls: list[str]
    metrics: list[Metric]
    means: pd.DataFrame
    differences: pd.DataFrame
    """Each method less the first, paired by seed, with the verdict "better", "worse" or "tie"."""

    @property
    def reference(self) -> str:
        return self.methods[0]

    @property
    def finished(self) -> pd.DataFrame:
        return self.runs[self.runs["status"] == "ok"]

    @property
    def unfinished(self) -> pd.DataFrame:
        return self.runs[self.runs["status"] != "ok"]


def summarise(results: dict[str, Any]) -> Summary:
    """Summarise the content of a results.json. A missing run is left out, never counted as zero."""
    runs, settings = pd.DataFrame(results["runs"]), results["settings"]
    methods = [spec["name"] for spec in settings["methods"]]
    controls = [spec["name"] for spec in settings["methods"] if spec["function"] in CONTROLS]
    metrics = [
        metric for name, metric in METRICS.items() if name in settings["metrics"] and runs[name].notna().any()
    ]
    names = [metric.name for metric in metrics] + ["noise_variance"]
    long = runs.melt(["data", "n_factors", "seed", "method"], names, "metric").dropna(subset="value")
    long["value"] = long["value"].astype(float)

    first = long[long["method"] == methods[0]].drop(columns="method").rename(columns={"value": "base"})
    paired = long[long["method"] != methods[0]].merge(first)
    paired = paired[~paired["metric"].isin(["noise_variance", "likelihood_gap"])]
    cost = paired["metric"].map(lambda name: METRICS[name].tolerance is None).astype(bool)
    floor = np.where(paired["metric"] == "seconds", 1e-6, 1.0)  # memory is not resolved below a MiB
    ratio = np.log(np.maximum(paired["value"], floor) / np.maximum(paired["base"], floor))
    differences = _intervals(paired.assign(value=np.where(cost, ratio, paired["value"] - paired["base"])))
    differences["verdict"] = [
        _verdict(METRICS[row.metric], row.mean, row.half) for row in differences.itertuples()
    ]
    return Summary(runs, methods, controls, metrics, _intervals(long), differences)


def wins_and_losses(summary: Summary, data: str) -> list[dict[str, Any]]:
    """For each other method, the metrics on which it beats or trails the first, and at which p."""
    table = summary.differences[summary.differences["data"] == data]
    rows = []
    for method in (name for name in summary.methods[1:] if name in set(table["method"])):
        row: dict[str, Any] = {"method": method, "better": [], "worse": []}
        for metric in summary.metrics:
            mine = table[(table["method"] == method) & (table["metric"] == metric.name)]
            for verdict in ("better", "worse"):
                if counts := list(mine.loc[mine["verdict"] == verdict, "n_factors"]):
                    where = "" if len(counts) == len(mine) else f" (p = {listing(counts)})"
                    row[verdict].append(metric.label + where)
        rows.append(row)
    return rows


def findings(summary: Summary, data: str) -> list[str]:
    """State what the runs on one data set show. Controls are left to the tables."""
    runs = summary.finished
    runs = runs[(runs["data"] == data) & ~runs["method"].isin(summary.controls)]
    sentences = [_likelihoods(runs), _speeds(runs), _overlaps(runs)]
    for metric in summary.metrics:
        if metric.tolerance is not None and metric.name not in (
            "log_likelihood",
            "likelihood_gap",
            "max_abs_cosine",
        ):
            sentences.append(_leader(summary, data, metric))
    stalled = runs[~runs["converged"].astype(bool)].groupby("method", sort=False).size()
    if len(stalled):
        which = listing(f"{name} in {counted(count, 'run')}" for name, count in stalled.items())
        sentences.append(f"Not converged: {which}.")
    lost = summary.unfinished[summary.unfinished["data"] == data]
    if len(lost):
        sentences.append(f"{counted(len(lost), 'run')} gave no result ({listing(lost['method'].unique())}).")
    return [sentence for sentence in sentences if sentence]


def _intervals(long: pd.DataFrame) -> pd.DataFrame:
    groups = long.groupby(["data", "metric", "method", "n_factors"], sort=False)["value"]
    table = groups.agg(["mean", "sem", "count"]).reset_index().rename(columns={"count": "seeds"})
    table["half"] = table.pop("sem") * stdtrit(np.maximum(table["seeds"].to_numpy(float) - 1, 1), 0.975)
    return table


def _verdict(metric: Metric, mean: float, half: float) -> str:
    if abs(mean) <= max(_COST_TIE if metric.tolerance is None else metric.tolerance, np.nan_to_num(half)):
        return "tie"
    return "better" if metric.sign * mean > 0 else "worse"


def _likelihoods(runs: pd.DataFrame) -> str:
    gaps = (
        runs.dropna(subset="likelihood_gap")
        .groupby("method", sort=False)["likelihood_gap"]
        .max()
        .sort_values()
    )
    if len(gaps) < 2:
        return ""
    best = gaps[gaps <= METRICS["likelihood_gap"].tolerance]
    lead = (
        f"Highest likelihood in every run: {listing(best.index)}."
        if len(best)
        else "No method always has the highest likelihood."
    )
    behind = [
        f"{name} {gap:.2g}" if gap < 10 else f"{name} {gap:.0f}"
        for name, gap in gaps.drop(best.index).items()
    ]
    return lead + (f" Largest shortfall in L: {listing(behind)}." if behind else "")


def _speeds(runs: pd.DataFrame) -> str:
    seconds = runs.pivot(index=["seed", "n_factors"], columns="method", values="seconds").astype(float)
    if seconds.shape[1] < 2:
        return ""
    fastest = seconds.median().idxmin()
    ratios = seconds.div(seconds[fastest], axis=0).median().drop(fastest).dropna().sort_values()
    others = listing(
        f"{name} {ratio:.1f}×" if ratio < 10 else f"{name} {ratio:,.0f}×" for name, ratio in ratios.items()
    )
    typical = 1000 * seconds[fastest].median()
    return f"Fastest: {fastest}, at a median of {typical:,.1f} ms. Time relative to that: {others}."


def _overlaps(runs: pd.DataFrame) -> str:
    largest = runs.dropna(subset="max_abs_cosine").groupby("method", sort=False)["max_abs_cosine"].max()
    clear, rest = largest[largest < 1e-8], largest[largest >= 1e-8]
    parts = [f"Factors orthogonal to the covariates: {listing(clear.index)}."] if len(clear) else []
    if len(rest):
        parts.append(
            f"Largest cosine with a covariate: {listing(f'{name} {c:.2f}' for name, c in rest.items())}."
        )
    return " ".join(parts)


def _leader(summary: Summary, data: str, metric: Metric) -> str:
    """Name the methods with the best mean, each at its own best p."""
    means = summary.means
    means = means[
        (means["data"] == data) & (means["metric"] == metric.name) & ~means["method"].isin(summary.controls)
    ]
    if means["method"].nunique() < 2:
        return ""
    if metric.name == "false_discovery_rate":  # the least over p would hide what factors can do to it
        worst = means.groupby("method", sort=False)["mean"].max()
        rates = listing(f"{name} {rate:.2f}" for name, rate in worst.items())
        return f"Highest false discovery rate at a nominal 0.05: {rates}."
    ranked = means.assign(score=metric.sign * means["mean"]).sort_values(
        "score", ascending=False, kind="stable"
    )
    top = ranked.iloc[0]
    level = set(ranked.loc[ranked["score"] >= top["score"] - metric.tolerance, "method"])
    leaders = listing(name for name in summary.methods if name in level)
    return f"{metric.label}: best for {leaders}, {top['mean']:.4g} at p = {top['n_factors']}."
