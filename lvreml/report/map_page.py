"""The page of `lvreml map`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from lvreml.base.types import Array
from lvreml.base.wording import counted
from lvreml.eqtl.mapping import GeneMap
from lvreml.pipeline.mapping import strongest_absorbed
from lvreml.report.blocks import Bullets, Page, Picture, Section, Table, footer, notices
from lvreml.report.drawing import COLOURS, GREY, whole_ticks
from lvreml.report.locus_plot import locus_section
from lvreml.report.map_findings import ABSORBED_ADVICE, map_findings

_BLUE, _ORANGE, _PALE = COLOURS[0], COLOURS[2], "#d9d9d9"
_BINS = 20
_TOP = {
    **dict.fromkeys(["gene", "variant"], ""),
    **dict.fromkeys(["tss_distance", "n_variants"], ",.0f"),
    **dict.fromkeys(["beta", "se"], ".3g"),
    **dict.fromkeys(["p_value", "gene_p_value", "q_value"], ".1e"),
}
_ABSORBED = {"gene": "", "variant": "", "beta": ".3g", "p_value": ".1e", "q_value": ".1e"}
_ABSORBED |= {"p_with_factors": ".1e", "similar_gene": "", "similar_gene_r": ".2f"}
_SHORTER = {"p_with_factors": "least p with factors", "similar_gene": "similar gene", "similar_gene_r": "r"}


def map_page(genes: pd.DataFrame, results: dict[str, Any], found: GeneMap | None = None) -> Page:
    tested = genes[genes["status"] == "tested"].sort_values(["gene_p_value", "p_value"], kind="stable")
    p, permutations = tested["gene_p_value"].to_numpy(), results["settings"]["permutations"]
    significant = (tested["q_value"] <= results["settings"]["fdr"]).to_numpy()

    def p_values(figure: Figure) -> None:
        left, right = figure.subplots(1, 2)
        _quantile_plot(left, p, significant)
        _histogram(right, p)

    def checks(figure: Figure) -> None:
        panels = figure.subplots(1, 2 if permutations else 1, squeeze=False)[0]
        _distances(panels[0], tested["tss_distance"].to_numpy(float) / 1000, significant)
        if permutations:
            _beta_fit(panels[1], tested, permutations)

    spread = (
        "Left: the genes' p-values against those of a null, whose 95% band is grey. Right: their histogram. "
        "Genes with an eQTL make a peak at zero, and the others a level floor. A floor that rises to the "
        "right means a conservative test."
    )
    sign = "a lower position" if results.get("n_genes_without_strand") else "upstream"
    places = f"How far each gene's best variant is from the gene's start (TSS); negative is {sign}."
    if permutations:
        weighted = results["settings"].get("weights") == "distance"
        near = "The weights draw every gene's towards zero." if weighted else "True effects gather near zero."
        places = (
            f"Left: h{places[1:]} {near} Right: the beta distribution's p-value against the share of "
            "permutations that did as well. They should follow the diagonal, up to the dotted line where "
            "permutations run out."
        )
    sections = [
        Section("What was found", [Bullets(map_findings(results))]),
        Section("The genes' p-values", [Picture("p_values", spread, (10.5, 4), p_values)]),
        Section("Checks", [Picture("checks", places, (10.5, 4 if permutations else 3), checks)]),
        Section("The strongest genes", [_table(tested, _TOP)]),
    ]
    if "absorbed" in genes and genes["absorbed"].any():
        note = (
            f"For these genes the test with hidden factors and the one without disagree. {ABSORBED_ADVICE} "
            "The similar gene is the one elsewhere whose expression is most like it."
        )
        sections.append(Section("Absorbed genes", [note, _table(strongest_absorbed(genes), _ABSORBED)]))
    if found is not None and found.loci is not None and found.credible_sets is not None and len(found.loci):
        sections.append(locus_section(found.loci, found.credible_sets))
    notes = notices(results)
    if results["warnings"]:  # they may void what follows
        sections.insert(1, notes.pop(0))
    sizes = [counted(results[f"n_{noun}s"], noun) for noun in ("sample", "gene", "variant")]
    title = f"Genes with a cis eQTL in {results['expression']}"
    return Page(title, "{}, {} and {}.".format(*sizes), sections + notes, footer(results))


def _table(genes: pd.DataFrame, styles: dict[str, str]) -> Table:
    rows = genes.head(15)[list(styles)].to_numpy()
    return Table(
        [_SHORTER.get(name, name) for name in styles],
        [list(map(format, row, styles.values())) for row in rows],
    )


def _quantile_plot(axes: Axes, p: Array, significant: Array) -> None:
    m = len(p)
    ranks = np.arange(1, m + 1)
    expected, observed = -np.log10(ranks / (m + 1)), -np.log10(p)
    low, high = (-np.log10(special.betaincinv(ranks, m + 1 - ranks, share)) for share in (0.975, 0.025))
    axes.fill_between(expected, low, high, color=_PALE, linewidth=0)
    axes.plot(expected, expected, color=GREY, linewidth=0.8, linestyle="--")
    for chosen, colour, label in _groups(significant):
        axes.plot(expected[chosen], observed[chosen], ".", color=colour, markersize=4, label=label)
    axes.legend(loc="upper left")
    if observed.max() > 20:  # or the strongest genes press all others flat
        axes.set_yscale("symlog", linthresh=5, linscale=1.2)
        axes.set_yticks([tick for tick in (0, 1, 2, 3, 4, 5, 10, 20, 50, 100, 300) if tick < observed.max()])
        axes.yaxis.set_major_formatter("{x:g}")
    axes.set(title="QQ plot", xlabel="expected −log₁₀ p", xlim=(0, None), ylim=(0, None))
    axes.set_ylabel("observed −log₁₀ p" + (" (logarithmic above 5)" if axes.get_yscale() == "symlog" else ""))


def _histogram(axes: Axes, p: Array) -> None:
    axes.hist(p, _BINS, range=(0, 1), color=_BLUE, rwidth=0.92)
    axes.axhline(len(p) / _BINS, color=GREY, linewidth=0.8, linestyle="--", label="if no gene had an eQTL")
    axes.legend(loc="upper right")
    axes.set(title="Histogram", xlabel="gene p-value", ylabel="genes", xlim=(0, 1))
    whole_ticks(axes.yaxis)


def _distances(axes: Axes, kilobases: Array, significant: Array) -> None:
    """The outer bars also hold the farthest hundredth, which would otherwise stretch the axis."""
    reach = float(np.quantile(np.abs(kilobases), 0.99)) or 1.0
    shown, groups = np.clip(kilobases, -reach, reach), _groups(significant)
    chosen, colours, labels = zip(*groups, strict=True)
    axes.hist(
        [shown[one] for one in chosen], 41, range=(-reach, reach), stacked=True, color=colours, label=labels
    )
    axes.legend(loc="upper right")
    axes.set(title="Distance to the TSS", xlabel="kilobases", ylabel="genes")
    whole_ticks(axes.yaxis)


def _beta_fit(axes: Axes, genes: pd.DataFrame, permutations: int) -> None:
    last = np.log10(permutations + 1)
    counted_out, fitted = -np.log10(genes["p_permutation"]), -np.log10(genes["p_beta"])
    top = last + 1
    axes.plot([0, last], [0, last], color=GREY, linewidth=0.8, linestyle="--")
    axes.axvline(last, color=GREY, linewidth=0.8, linestyle=":")
    axes.plot(counted_out[fitted <= top], fitted[fitted <= top], ".", color=_BLUE, markersize=3, alpha=0.6)
    if beyond := int((fitted > top).sum()):
        label = f"{counted(beyond, 'gene')} above the plot"
        axes.plot(counted_out[fitted > top], np.full(beyond, top), "^", color=_BLUE, label=label)
        axes.legend(loc="upper left")
    axes.set(
        title="The beta fit against the permutations",
        xlabel="−log₁₀ p, by counting permutations",
        ylabel="−log₁₀ p, from the beta distribution",
    )


def _groups(significant: Array) -> list[tuple[Array, str, str]]:
    return [(significant, _ORANGE, "with an eQTL"), (~significant, _BLUE, "other genes")]
