"""The page of a fit that must ask whether the groups were balanced."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from lvreml.base.labels import Labelled
from lvreml.base.types import Array
from lvreml.model.effects.doubt import QUESTION, Doubt
from lvreml.model.interest import find_terms
from lvreml.report.blocks import Bullets, Page, Picture, Points, Section, Table, notices
from lvreml.report.drawing import COLOURS, wrapped

_MOST_GROUPS = 12


def question_page(doubt: Doubt, covariates: Labelled, notes: Sequence[str]) -> Page:
    answers = Table(
        ["Answer", "Run again with", "The factor is then", "Genes found"],
        [
            ["Yes", "--assume balanced", "the response", f"{doubt.if_balanced:,}"],
            ["No, or not sure", "--assume confounded", "a confounder", f"{doubt.if_confounded:,}"],
        ],
    )
    caption = (
        f"Each point is a sample. The factor explains {doubt.overlap:.0%} of {doubt.term}, and it also "
        "varies within the groups."
    )
    picture = Picture("factor", caption, (7, 3.2), lambda figure: _by_group(figure, doubt, covariates))
    hints = [
        "Genes that you expect to respond suggest that the factor is the response.",
        "Ribosomal or mitochondrial genes, or the markers of another tissue, suggest a difference in how the "
        "samples were taken or handled.",
    ]
    genes = Table(["Gene", "Correlation with the factor"], [[g, f"{r:+.2f}"] for g, r in doubt.genes.items()])
    sections = [
        Section("The question", [Points([(QUESTION, "")]), answers]),
        Section("The factor in doubt", [picture]),
        Section("The genes that follow it most closely", [Bullets(hints), genes]),
        *notices({"warnings": [], "notes": notes}),
    ]
    footer = "No factors were written. Genes count as found at a false discovery rate of 5%."
    return Page(f"One question about {doubt.term}", doubt.situation, sections, footer)


def _by_group(figure: Figure, doubt: Doubt, covariates: Labelled) -> None:
    axes, n = figure.subplots(), len(doubt.factor)
    variables = find_terms(covariates, doubt.term, n).variables
    values = np.hstack([covariates.values[:, columns] for columns in variables])
    _, first, groups = np.unique(values, axis=0, return_index=True, return_inverse=True)
    if len(first) > _MOST_GROUPS and values.shape[1] == 1:
        places = values[:, 0]
    else:
        places = groups.ravel() + np.resize(np.linspace(-0.15, 0.15, 7), n)
        labels = [", ".join(_level(covariates, columns, i) for columns in variables) for i in first]
        axes.set_xticks(range(len(first)), [wrapped(label, 14) for label in labels])
        axes.set_xlim(-0.5, len(first) - 0.5)
    axes.plot(places, doubt.factor, "o", color=COLOURS[0], alpha=0.7)
    axes.set(xlabel=wrapped(doubt.term, 60), ylabel="factor (standard deviations)")


def _level(covariates: Labelled, columns: Array, sample: int) -> str:
    """Return a sample's value of one covariate, as the sheet has it."""
    origin, row = (covariates.origins or ())[columns[0]], covariates.values[sample, columns]
    if origin not in (references := covariates.references or {}):
        return f"{row[0]:g}"
    name = (covariates.columns or ())[columns[row.argmax()]]
    return name.removeprefix(f"{origin}_") if row.any() else references[origin]
