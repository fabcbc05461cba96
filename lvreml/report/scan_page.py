"""The page of `lvreml scan`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from lvreml.base.types import Array
from lvreml.genome import chromosome_names
from lvreml.model.effects.gene_tests import FALSE_DISCOVERY_RATE
from lvreml.pipeline.scanning import ScanRun
from lvreml.report.blocks import Bullets, Page, Picture, Section, Table, footer, notices
from lvreml.report.drawing import COLOURS, GREY, short
from lvreml.report.scan_findings import scan_findings

_MOST_POINTS = 100_000
_PIXELS = 500


def scan_page(run: ScanRun, results: dict[str, Any]) -> Page:
    def draw(figure: Figure) -> None:
        left, right = figure.subplots(1, 2, width_ratios=[4, 5])
        _quantile_plot(left, run)
        _map(right, run)

    caption = (
        "Left: p-values against those of a null; the line is an even sample of all tests, the "
        "dots are pairs in "
        "the table. Right: where the pairs at a 5% false discovery rate lie. Cis effects form "
        "the diagonal, and "
        "hotspots vertical bands."
    )
    sections = [
        Section("What was found", [Bullets(scan_findings(results))]),
        Section("The tests", [Picture("scan", caption, (10.5, 4.6), draw)]),
    ]
    titles = {
        "associations": "The strongest pair of each of the top genes",
        "factor_associations": "The strongest variant of each factor",
        "canonical": "The variants most correlated with covariates and factors together",
    }
    sections += [Section(titles[name], [_top(table)]) for name, table in run.tables.items() if len(table)]
    lead = (
        f"{results['n_samples']:,} samples, {results['n_genes']:,} genes and "
        f"{results['n_variants']:,} variants."
    )
    return Page(
        f"Associations in {results['expression']}", lead, sections + notices(results), footer(results)
    )


def _top(table: pd.DataFrame) -> Table:
    styles = {"gene": "", "factor": "", "variant": "", "correlation": ".3f", "beta": ".3g", "se": ".3g"}
    styles = {name: style for name, style in styles.items() if name in table} | {
        "p_value": ".1e",
        "q_value": ".1e",
    }
    best = table.iloc[np.flatnonzero(~table[next(iter(styles))].duplicated())[:15]]
    return Table(
        list(styles), [list(map(format, row, styles.values())) for row in best[list(styles)].to_numpy()]
    )


def _quantile_plot(axes: Axes, run: ScanRun) -> None:
    observed = run.result.table["neg_log10_p"].to_numpy()
    expected, sampled = run.result.quantiles
    below = sampled <= observed.min(initial=np.inf)
    axes.plot(expected[below], sampled[below], color=COLOURS[0])
    if observed.size:
        ranks = np.unique(np.geomspace(1, len(observed), 1500).round().astype(int))
        axes.plot(
            -np.log10((ranks - 0.5) / run.result.n_tests),
            observed[ranks - 1],
            ".",
            color=COLOURS[0],
            markersize=3,
        )
    axes.axline((0, 0), slope=1, color=GREY, linewidth=0.8, linestyle="--")
    axes.set(
        title="QQ plot",
        xlabel="expected −log₁₀ p",
        ylabel="observed −log₁₀ p",
        xlim=(0, None),
        ylim=(0, None),
    )


def _map(axes: Axes, run: ScanRun) -> None:
    pairs = run.result.table
    pairs = pairs.head(min(_MOST_POINTS, int((pairs["q_value"] <= FALSE_DISCOVERY_RATE).sum())))
    genes, placed = run.inputs.gene_positions, "position" in pairs
    axes.set_title("Gene position against variant position")
    if pairs.empty:
        axes.text(0.5, 0.5, "No pair is significant.", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    x, y = pairs["variant_index"].to_numpy(float), pairs["gene"].to_numpy(float)
    axes.set(xlabel="variant, in file order", ylabel="gene, in file order")
    places = [genes[["chromosome", "start"]].to_numpy()] if genes is not None else []
    places += [pairs[["chromosome", "position"]].to_numpy()] if placed else []
    if placed:
        x = _along_genome(axes.xaxis, "variant", places[-1], np.vstack(places))
    if genes is not None:
        y = _along_genome(axes.yaxis, "gene", places[0][pairs["gene"].to_numpy()], np.vstack(places))
    strength = pairs["neg_log10_p"].to_numpy()
    shown, top = _one_a_pixel(x, y)[::-1], np.quantile(strength, 0.95)
    size = 14 if len(shown) < 500 else 4 if len(shown) < 10_000 else 1.5
    dots = axes.scatter(
        x[shown], y[shown], size, strength[shown], cmap="viridis_r", vmin=0, vmax=top, linewidths=0
    )
    axes.figure.colorbar(dots, ax=axes, label="−log₁₀ p", extend="max", fraction=0.05, pad=0.02)


def _one_a_pixel(x: Array, y: Array) -> Array:
    """Return the first point in each cell of a fine grid. The others would be drawn only to be covered."""
    points = pd.DataFrame({"x": x, "y": y}).dropna()
    cells = ((points - points.min()) / (points.max() - points.min()) * _PIXELS).round()
    return cells.drop_duplicates().index.to_numpy()


def _along_genome(axis: Axis, what: str, places: Array, everything: Array) -> Array:
    """Lay the chromosomes end to end along an axis, and return each (chromosome, position) on it, in Mb."""
    ends = (
        pd.Series(everything[:, 1].astype(float) / 1e6)
        .groupby(chromosome_names(everything[:, 0]))
        .max()
        .dropna()
    )
    ends = ends[sorted(ends.index, key=lambda name: (not name.isdigit(), len(name) * name.isdigit(), name))]
    starts = ends.cumsum() - ends
    if len(ends) == 1:
        axis.set_label_text(f"{what} position on chromosome {short(ends.index[0])} (Mb)")
    else:
        wide = ends > ends.sum() / 60
        axis.set_ticks((starts + ends / 2)[wide], [short(name, 6) for name in ends.index[wide]], fontsize=7)
        axis.set_ticks(starts, minor=True)
        axis.set_tick_params(which="both", length=0)
        axis.grid(which="minor", color="#e4e4e4", linewidth=0.6)
        axis.axes.set_axisbelow(True)
        axis.set_label_text(f"{what} position, by chromosome")
    return starts.reindex(chromosome_names(places[:, 0])).to_numpy() + places[:, 1].astype(float) / 1e6
