"""Write reports/ from the results of scripts/remake-reports: python -m lvreml.report.digest RUNS FOLDER."""

import shutil
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from lvreml.harness.study.summary import findings, summarise
from lvreml.io.atomic import read_json, staged
from lvreml.report.blocks import Bullets, Folded, Page, Section, footer
from lvreml.report.claims import claims_table
from lvreml.report.compare_page import describe, means_table, metrics_picture, verdicts_table
from lvreml.report.markdown import write_markdown
from lvreml.report.paper_figures import paper_figures
from lvreml.report.reproduce_page import provenance
from lvreml.report.reproduce_page import verdicts_table as paper_table

_COMPARISONS = {
    "brem": (
        "Yeast data of Brem and Kruglyak, with five genotype PCs",
        ("log_likelihood", "likelihood_gap", "max_abs_cosine", "seconds"),
    ),
    "smith": (
        "Yeast data of Smith and Kruglyak: cis genes found",
        ("cis_genes", "held_out_likelihood", "seconds"),
    ),
    "cross": (
        "A simulated cross: power and false discoveries",
        ("cis_power", "trans_power", "false_discovery_rate", "seconds"),
    ),
}
_LEAD = "Generated from the JSON files beside this one. `make reports` remakes all of it."


def write_digest(runs: Path, folder: Path) -> None:
    sources = {name: runs / name / "results.json" for name in (*_COMPARISONS, "authors", "paper")}
    results = {name: read_json(path, "a finished run") for name, path in sources.items()}
    sections = [_comparison(name, results[name]) for name in _COMPARISONS]
    legend = (
        "PyPI's LVREML 0.1.0 against the catalogue of claims. No model counts the failures "
        "that were a crash, "
        "σ² = 0, or another number of factors than was asked for. The worst error is among the other cases."
    )
    sections.append(Section("The authors' package", [legend, claims_table(results["authors"]["claims"])]))
    paper = results["paper"]
    sections.append(
        Section("The paper, reproduced", [provenance(paper), paper_table(paper), *paper_figures(paper)])
    )
    with staged(folder) as scratch:
        for name, path in sources.items():
            shutil.copyfile(path, scratch / f"{name}.json")
        write_markdown(scratch / "README.md", Page("Current results", _LEAD, sections, footer(paper)))


def _comparison(name: str, results: dict[str, Any]) -> Section:
    (title, metrics), summary, [data] = _COMPARISONS[name], summarise(results), results["data"]
    return Section(
        title,
        [
            describe(data),
            Bullets(findings(summary, data["name"])),
            replace(metrics_picture(summary, data["name"], metrics), name=name),
            verdicts_table(summary, data["name"]),
            Folded("The numbers", means_table(summary, data["name"], metrics)),
        ],
    )


if __name__ == "__main__":
    write_digest(*map(Path, sys.argv[1:]))
