"""The paper's figures, redrawn from the content of `lvreml reproduce`'s results.json."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lvreml.harness.paper.design import KNOWN
from lvreml.report.blocks import Picture
from lvreml.report.drawing import GREY, heat_map, log_scale, series_style, whole_ticks

Results = dict[str, Any]
_NAMES = {"lvreml": "LVREML", "panama": "PANAMA"}


def paper_figures(results: Results) -> list[Picture]:
    design, runs = results["settings"]["design"], pd.DataFrame(results["runs"])
    small, middle, large = design["subsamples"]
    others, p = (small, middle, design["n_samples"]), design["n_factors"][-1]
    # fmt: off
    figures = [
        ("1", (11, 3.6), partial(_screening, results),
         "What genotype PCs explain (A), how the best twenty's effects covary (B), and p against ρ (C)."),
        ("2", (8, 6.2), partial(_likelihoods, runs, [large], 2),
         f"Log-likelihood against p at {large} samples, with expression PCs or genotype PCs as covariates."),
        ("2B_explained", (11, 3.4), partial(_starts, runs[runs["n"] == large]),
         "PANAMA starts its factors at the leading PCs, which here are the covariates "
         "themselves, and can stop on "
         "that plateau. A strict tolerance (1e-12, against 1e-8) sometimes waits until round-off frees it. "
         "A random start avoids it."),
        ("3", (11, 3.4), partial(_overlaps, results["overlaps"]),
         f"|Cosine| of factors with five genotype PCs (A, B) and expression PCs (C), at {small} samples."),
        ("4", (8, 3.4), partial(_times_by_size, runs[runs["p"] == p]),
         f"Time to fit {p} factors from C, on one thread. This PANAMA is far faster than the paper's."),
        ("S1", (8, 3.4), partial(_all_counts, results),
         "p over the whole range of ρ, with few (A) and many (B) genotype PCs."),
        ("S2", (11.5, 8), partial(_likelihoods, runs, others, 4),
         "Figure 2 at the other sample sizes. As in the paper, PANAMA is not run on all samples."),
        ("S3", (8, 7.6), partial(_times_by_count, runs, others),
         "Time against p, with genotype PCs as covariates. On all samples PANAMA has only two runs."),
    ]
    # fmt: on
    origin = f"{'Simulated data' if results['data']['simulated'] else 'Data'}: {results['data']['name']}"

    def labelled(draw: Callable[[Figure], None], figure: Figure) -> None:
        draw(figure)
        figure.supxlabel(origin, x=0.995, ha="right", fontsize=7.5, color=GREY)

    return [
        Picture(
            f"figure{name}", f"Figure {name.replace('_', ', ')}. {caption}", size, partial(labelled, draw)
        )
        for name, size, draw, caption in figures
    ]


def _screening(results: Results, figure: Figure) -> None:
    a, b, c = figure.subplots(1, 3, width_ratios=[1, 1.15, 1])
    pcs = results["genotype_pcs"]
    a.plot(100 * np.array(pcs["genotype_share"]), 100 * np.array(pcs["expression_share"]), "o", alpha=0.7)
    a.set(
        title="A  The leading genotype PCs", xlabel="genotype variance (%)", ylabel="expression variance (%)"
    )
    heat_map(b, np.array(pcs["B"]), pcs["selected"], pcs["selected"], "")
    b.set(title="B  Covariance of their effects", xlabel="genotype PC")
    _counts(c, results, KNOWN, 0.6, "C  Hidden factors needed")


def _all_counts(results: Results, figure: Figure) -> None:
    a, b = figure.subplots(1, 2)
    _counts(a, results, KNOWN, 1, "A  Few covariates")
    _counts(b, results, results["settings"]["design"]["many_known"], 1, "B  Many covariates")


def _counts(axes: Axes, results: Results, known: Sequence[int], most: float, title: str) -> None:
    rho = np.array(results["rho"])
    for d in known:
        axes.plot(rho[rho <= most], np.array(results["counts"][str(d)], float)[rho <= most], label=f"d = {d}")
    axes.set(title=title, xlabel="ρ", ylabel="factors, p")
    whole_ticks(axes.yaxis)
    axes.legend()


def _curves(axes: Axes, runs: pd.DataFrame, kind: str, column: str) -> None:
    for i, d in enumerate(KNOWN):
        mine = runs[runs["kind"].isin(["none", kind]) & (runs["d"] == d)]
        axes.plot(mine["p"], mine[column], label=f"d = {d}", **series_style(i))
    axes.set_xlabel("factors, p")
    whole_ticks(axes.xaxis)


def _likelihoods(runs: pd.DataFrame, sizes: Sequence[int], columns: int, figure: Figure) -> None:
    grid = figure.subplots(4 * len(sizes) // columns, columns, sharey="row").reshape(-1, 4)
    settings = [(kind, method) for kind in ("expression", "genotype") for method in ("lvreml", "panama")]
    for n, row in zip(sizes, grid, strict=True):
        mine = runs[runs["n"] == n]
        for axes, letter, (kind, method) in zip(row, "ABCD", settings, strict=True):
            if mine[method].isna().any():
                axes.set_visible(False)
                continue
            _curves(axes, mine, kind, method)
            axes.set_title(f"{letter}  {_NAMES[method]}, {kind} PCs")
            if axes.get_subplotspec().is_first_col():
                axes.set_ylabel(f"log-likelihood, n = {n:,}")
    grid[0, 0].legend()


def _starts(runs: pd.DataFrame, figure: Figure) -> None:
    given = runs[runs["kind"] == "expression"]
    plain = runs[runs["kind"] == "none"].set_index("p")["lvreml"]
    for axes, d in zip(figure.subplots(1, 3, sharey=True), KNOWN[1:], strict=True):
        mine = given[given["d"] == d].set_index("p")
        axes.plot(
            mine["lvreml"] - plain, color=GREY, linewidth=6, alpha=0.35, label="ignoring the covariates"
        )
        axes.plot(mine["lvreml"] - mine["panama"], label="PANAMA's own start", **series_style(2))
        axes.plot(mine["lvreml"] - mine["panama_loose"], label="the same, stopped sooner", **series_style(3))
        axes.plot(mine["lvreml"] - mine["panama_random"], label="a random start", **series_style(1))
        axes.set(title=f"{d} expression PCs as covariates", xlabel="factors, p")
        whole_ticks(axes.xaxis)
    figure.axes[0].set_ylabel("L below the closed form")
    figure.axes[0].legend()


def _overlaps(overlaps: Results, figure: Figure) -> None:
    titles = {"panama": "A  PANAMA", "peer": "B  PEER", "peer_pcs": "C  PEER without covariates"}
    shared = max(np.max(overlaps["panama"]), np.max(overlaps["peer"]))
    for axes, (name, title) in zip(figure.subplots(1, 3), titles.items(), strict=True):
        values, plain = np.array(overlaps[name]), name == "peer_pcs"
        rows, columns = (range(1, size + 1) for size in values.shape)
        heat_map(axes, values, rows, columns, "", 1 if plain else shared)
        axes.set(title=title, xlabel="hidden factor", ylabel="expression PC" if plain else "known covariate")


def _times_by_size(runs: pd.DataFrame, figure: Figure) -> None:
    for axes, letter, method in zip(
        figure.subplots(1, 2, sharey=True), "AB", ("lvreml", "panama"), strict=True
    ):
        for d in (0, 10):
            mine = runs[(runs["kind"] != "expression") & (runs["d"] == d)]
            axes.plot(mine["n"], mine[f"{method}_seconds"], label=f"d = {d}", **series_style(KNOWN.index(d)))
        axes.set(title=f"{letter}  {_NAMES[method]}", xlabel="samples, n", xticks=sorted(set(runs["n"])))
    log_scale(figure.axes[0])
    figure.axes[0].set_ylabel("seconds")
    figure.axes[0].legend()


def _times_by_count(runs: pd.DataFrame, sizes: Sequence[int], figure: Figure) -> None:
    for n, row in zip(sizes, figure.subplots(len(sizes), 2, sharex=True, sharey="row"), strict=True):
        for axes, letter, method in zip(row, "AB", ("lvreml", "panama"), strict=True):
            _curves(axes, runs[runs["n"] == n], "genotype", f"{method}_seconds")
            axes.set_title(f"{letter}  {_NAMES[method]}, n = {n:,}")
        log_scale(row[0])
        row[0].set_ylabel("seconds")
    figure.axes[0].legend(ncols=2)
