"""What else the runs on one data set show. A sentence that would be true of every method is left out."""

from collections import Counter

import pandas as pd

from lvreml.base.wording import counted, listing
from lvreml.harness.metrics import METRICS, Metric
from lvreml.harness.study.design.definition import CALIBRATIONS
from lvreml.harness.study.summary.boards import board, headline, liberal_cells
from lvreml.harness.study.summary.samples import MUCH_SLOWER
from lvreml.harness.study.summary.tables import Summary, gives_verdicts
from lvreml.harness.study.summary.wording import at_p, duration, figure, joined

_APART = ("log_likelihood", "max_abs_cosine", *CALIBRATIONS.values())  # these have sentences of their own


def findings(summary: Summary, data: str) -> list[str]:
    """State where the methods differ. Controls are left to the tables."""
    runs = summary.finished
    runs = runs[(runs["data"] == data) & ~runs["method"].isin(summary.controls) & runs["n_factors"].notna()]
    shared = runs[runs.groupby(["seed", "n_factors"])["method"].transform("size") == runs["method"].nunique()]
    ranked = [one for one in summary.metrics if gives_verdicts(one) and one.tolerance is not None]
    ranked, first = [one for one in ranked if one.name not in _APART], headline(summary, data)
    sentences = [
        *(_leader(summary, data, metric) for metric in ranked),
        *(_leader(summary, data, metric, own_choice=True) for metric in ranked if metric is not first),
        *(
            _liberal(summary, data, metric)
            for metric in summary.metrics
            if metric.name in CALIBRATIONS.values()
        ),
        _likelihoods(summary, shared),
        _overlaps(shared),
        _speeds(shared),
    ]
    if stalled := Counter(runs.loc[runs["converged"].eq(False), "method"]):
        sentences.append(f"Not converged: {_in_runs(stalled)}.")
    if lost := Counter(summary.unfinished.loc[summary.unfinished["data"] == data, "method"]):
        sentences.append(f"No result: {_in_runs(lost)}.")
    return [sentence for sentence in sentences if sentence]


def _in_runs(counts: Counter[str]) -> str:
    return listing(f"{name} in {counted(count, 'run')}" for name, count in counts.items())


def _leader(summary: Summary, data: str, metric: Metric, own_choice: bool = False) -> str:
    """Name the best methods, each at its best p or at its own, if any other is shown to trail."""
    ranking = board(summary, data, metric, own_choice)
    if not ranking.trailing:
        return ""
    top, behind = ranking.ranked[0], [one.method for one in ranking.trailing]
    subject = f"{metric.label}, at each method's own p" if own_choice else metric.label
    return (
        f"{subject}: best for {joined([one.method for one in ranking.leading])}, "
        f"{figure(top.score.mean)} at {at_p(top)}; {joined(behind)} trail{'s' if len(behind) == 1 else ''}."
    )


def _liberal(summary: Summary, data: str, calibration: Metric) -> str:
    rates = [
        f"{method} {rate:.2f} at {'its own p' if p is None else f'p = {p}'}"
        for (method, p), rate in liberal_cells(summary, data, calibration).items()
        if method not in summary.controls
    ]
    return f"{calibration.label}, above the nominal 0.05: {listing(rates)}." if rates else ""


def _likelihoods(summary: Summary, shared: pd.DataFrame) -> str:
    """A method that did not finish every run is not the highest in every run."""
    gaps = shared.groupby("method", sort=False)["likelihood_gap"].max().dropna().sort_values()
    behind = gaps[gaps > METRICS["likelihood_gap"].tolerance]
    if len(gaps) < 2 or behind.empty:
        return ""
    lost = summary.unfinished.loc[summary.unfinished["data"].isin(shared["data"]), "method"]
    best = [name for name in gaps.index if name not in behind and name not in set(lost)]
    lead = f"Highest likelihood in every run: {listing(best)}. " if best else ""
    shortfalls = [f"{name} {figure(gap, 2)}" for name, gap in behind.items()]
    return f"{lead}Largest shortfall in L: {listing(shortfalls)}."


def _overlaps(shared: pd.DataFrame) -> str:
    largest = shared.groupby("method", sort=False)["max_abs_cosine"].max().dropna()
    if not largest.max() - largest.min() > METRICS["max_abs_cosine"].tolerance:
        return ""
    clear, rest = largest[largest < 1e-8], largest[largest >= 1e-8]
    lead = f"Factors orthogonal to the covariates: {listing(clear.index)}. " if len(clear) else ""
    return f"{lead}Largest cosine with a covariate: {listing(f'{name} {c:.2f}' for name, c in rest.items())}."


def _speeds(shared: pd.DataFrame) -> str:
    seconds = shared.groupby("method", sort=False)["seconds"].median().dropna().sort_values()
    if not seconds.max() > MUCH_SLOWER * max(seconds.min(), 1e-3):
        return ""
    times = [f"{name} {duration(time)}" for name, time in seconds.items()]
    return f"Median time of a fit: {listing(times, 16)}."
