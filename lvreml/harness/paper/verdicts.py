"""The paper's empirical claims, each with a stated criterion and a verdict computed from a run."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lvreml.harness.paper.design import KNOWN, Design
from lvreml.harness.paper.measured import CovariateChoice, Measured, Overlaps

Verdict = tuple[str, str, str, str, str, bool | np.bool_]
_KEYS = ("source", "claim", "paper", "measured", "criterion", "holds")


def verdicts(measured: Measured, design: Design) -> list[dict[str, str | bool]]:
    runs = pd.DataFrame(measured["runs"])
    rows = [
        *_covariates(measured, design),
        *_likelihoods(runs),
        *_overlaps(measured["overlaps"]),
        *_speeds(runs, design),
    ]
    return [dict(zip(_KEYS, (*row[:-1], bool(row[-1])), strict=True)) for row in rows]


def _covariates(measured: CovariateChoice, design: Design) -> Iterator[Verdict]:
    pcs = measured["genotype_pcs"]
    genotype, expression = max(pcs["genotype_share"]), max(pcs["expression_share"])
    yield (
        "Fig. 1A", "The leading genotype PCs each explain a little of both data sets",
        "2–3% of genotypes, 1–2% of expression", f"up to {genotype:.1%} and {expression:.1%}",
        "both round into those ranges", 0.015 <= genotype < 0.035 and 0.005 <= expression < 0.025,
    )  # fmt: skip
    B = np.array(pcs["B"])
    spread = np.sqrt(np.maximum(np.diagonal(B), 1e-300))
    strongest = np.abs(np.triu(B, 1) / np.outer(spread, spread)).max()
    yield (
        "Fig. 1B", "The effects of orthogonal genotype PCs are correlated",
        "B is not diagonal", f"correlations up to {strongest:.2f}", "above 0.1", strongest > 0.1,
    )  # fmt: skip
    counts = np.array([measured["counts"][str(d)] for d in KNOWN], dtype=float)
    counts = counts[:, ~np.isnan(counts).any(axis=0)]
    rises, falls = np.diff(counts, axis=1) >= 0, np.diff(counts, axis=0) <= 0
    found = f"with ρ in {rises.sum()} of {rises.size} steps, with d in {falls.sum()} of {falls.size}"
    if at_floor := np.sum(~falls & (counts[1:] == counts[1:, :1])):  # the existence condition decides p there
        found += f"; {at_floor} of the others are at a floor like Figure S1B's"
    yield (
        "Fig. 1C", "p rises with ρ, and falls as covariates are added",
        "yes", found, "no step goes the other way", rises.all() and falls.all(),
    )  # fmt: skip
    floor = measured["counts"][str(design.many_known[-1])]
    yield (
        "Fig. S1B", "With many covariates, p stops falling as ρ falls",
        "a floor with 200 PCs", f"p = {floor[0]} at the least ρ, with {design.many_known[-1]} PCs",
        "level, and above 0", bool(floor[0]) and floor[0] == floor[1],
    )  # fmt: skip


def _likelihoods(runs: pd.DataFrame) -> Iterator[Verdict]:
    plain = runs.loc[runs["kind"] == "none", ["n", "p", "lvreml"]].rename(columns={"lvreml": "plain"})
    given = runs[runs["kind"] == "expression"]
    shifted = given.assign(p=given["p"] + given["d"]).merge(plain)
    error = (shifted["lvreml"] - shifted["plain"]).abs().max()
    yield (
        "Fig. 2A", "d expression PCs as covariates shift LVREML's curve by exactly d factors",
        "exactly", f"L within {error:.0e}", "within 1e-6", error < 1e-6,
    )  # fmt: skip
    given = given.dropna(subset="panama").merge(plain)
    given = given[given["p"] >= given["d"]]
    stuck = given["panama"] - given["plain"] < 0.01 * (given["lvreml"] - given["plain"])
    retried = given.dropna(subset="panama_random")
    loose = retried["panama_loose"] - retried["plain"] < 0.01 * (retried["lvreml"] - retried["plain"])
    yield (
        "Fig. 2B", "PANAMA gains nothing from expression PCs as covariates",
        "curves largely coincide",
        f"in {stuck.sum()} of {len(stuck)} runs with p ≥ d; in {loose.sum()} of "
        f"{len(loose)} if stopped sooner",
        "under 1% of LVREML's gain, in most runs", stuck.mean() > 0.5,
    )  # fmt: skip
    reached = retried["lvreml"] - retried["panama_random"] < 0.01 * (retried["lvreml"] - retried["plain"])
    yield (
        "Fig. 2B", "The cause is PANAMA's start: from a random one it reaches LVREML's L",
        "left unexplained", f"in {reached.sum()} of {len(reached)} runs",
        "over 99% of LVREML's gain, in most runs", reached.mean() > 0.5,
    )  # fmt: skip
    both = runs.dropna(subset="panama")
    genotype = both[(both["kind"] == "genotype") & both["n"].isin(given["n"])]
    ranges = genotype.groupby("n")["lvreml"].transform(np.ptp)
    apart = (genotype["lvreml"] - genotype["panama"]).abs()
    yield (
        "Fig. 2C, D", "With genotype PCs, the two methods' likelihoods coincide",
        "the same", f"up to {apart.max():.2g} apart, {(apart / ranges).max():.1%} of the curves' range",
        "within 1% of that range", (apart / ranges).max() < 0.01,
    )  # fmt: skip
    closed, exact = (int((both["panama"] > both[name] + 1e-4).sum()) for name in ("lvreml", "exact"))
    yield (
        "Abstract", "LVREML's likelihood is at least PANAMA's", "always",
        f"lower in {closed} of {len(both)} runs; exact=True in {exact}", "never lower by 1e-4", closed == 0,
    )  # fmt: skip


def _overlaps(overlaps: Overlaps) -> Iterator[Verdict]:
    yield (
        "Fig. 3", "LVREML's factors do not overlap the covariates",
        "cosine 0", f"{overlaps['lvreml']:.0e}", "below 1e-8", overlaps["lvreml"] < 1e-8,
    )  # fmt: skip
    for panel, name, cosines in (("A", "PANAMA", overlaps["panama"]), ("B", "PEER", overlaps["peer"])):
        largest = np.max(cosines)
        yield (
            f"Fig. 3{panel}", f"{name}'s factors overlap the covariates",
            "cosines up to 0.3", f"up to {largest:.2f}", "at least half of the paper's", largest >= 0.15,
        )  # fmt: skip
    typical = np.median(np.max(overlaps["peer_pcs"], axis=0))
    yield (
        "Fig. 3C", "Without covariates, PEER's factors resemble expression PCs",
        "cosines of 0.6–0.8", f"a median of {typical:.2f} with the nearest PC",
        "at least 0.6", typical >= 0.6,
    )  # fmt: skip


def _speeds(runs: pd.DataFrame, design: Design) -> Iterator[Verdict]:
    timed = runs[(runs["kind"] != "expression") & (runs["p"] == design.n_factors[-1])].dropna(subset="panama")
    ours, theirs = (
        timed.pivot(index="n", columns="d", values=f"{name}_seconds") for name in ("lvreml", "panama")
    )
    for d, paper, words in ((10, 10_000, "with 10 covariates"), (0, 600, "without covariates")):
        ratio = (theirs[d] / ours[d]).median()
        yield (
            "Fig. 4", f"LVREML is far faster than PANAMA {words}", f"{paper:,}×",
            f"{ratio:,.0f}× over this project's PANAMA",
            "at least a third of the paper's", ratio >= paper / 3,
        )  # fmt: skip
    growth = (theirs[10] / theirs[0]).median()
    yield (
        "Fig. 4B", "PANAMA's time blows up once covariates are added",
        "about 17×, from those two ratios", f"{growth:.1f}×",
        "at least a third of the paper's", growth >= 17 / 3,
    )  # fmt: skip
    seconds = runs[runs["kind"] != "expression"].groupby("n")["lvreml_seconds"]
    spread = (seconds.max() / seconds.min()).max()
    yield (
        "Fig. S3", "LVREML's time does not depend on d or p", "constant",
        f"varies {spread:.1f}×: this solver skips the eigenvectors it does not need", "within 2×", spread < 2,
    )  # fmt: skip
