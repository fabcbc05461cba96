"""Write reports/ from the results of scripts/remake-reports: python -m lvreml.report.digest RUNS FOLDER.

The folder gets two short pages, and each part's results. The site makes the tables from those, by `details`.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lvreml.harness.metrics import METRICS
from lvreml.harness.study.record import Json, Record
from lvreml.harness.study.summary import Analysis
from lvreml.io.stored.atomic import read_json, staged, write_json
from lvreml.report import behind_the_ranks
from lvreml.report.answers import picture_of, who_is_best
from lvreml.report.blocks import Block, Bullets, Folded, Link, Page, Section, footer
from lvreml.report.compare_page import StudyReport, describe, means_table
from lvreml.report.leaderboard import leaderboard_table
from lvreml.report.markdown import write_markdown
from lvreml.report.methods_by_data import LEGEND, methods_by_data
from lvreml.report.paper_digest import claims_in_brief, paper_sections

PARTS = {
    "yeast": "eQTL genes in yeast",
    "mouse": "eQTL genes in mouse liver",
    "terms": "The same terms for every method",
    "spiked": "Planted hotspots in yeast",
    "treated": "A planted treatment",
    "cross": "A simulated cross",
    "brem": "Likelihood on yeast data",
    "sva": "R's own sva",
    "speed": "Speed-up over PANAMA",
    "authors": "The authors' package",
    "paper": "The paper, reproduced",
}
SKIPPED = "skipped.txt"
"""In a part's folder of runs, this file says why there are no results."""


@dataclass(frozen=True)
class _Task:
    title: str
    parts: tuple[str, ...]
    drawn: tuple[str, ...]
    """The data sets that get a sentence and a picture."""
    note: str
    beside: str | None = None


_TASKS = {
    "eqtl": _Task(
        "Finding genes with an eQTL",
        ("yeast", "mouse"),
        ("smith-glucose",),
        "The three yeast sets are one cross of 109 strains, measured three times. Only the mice are "
        "independent of them. lvreml-leave-out is the test of lvreml map, and pca [leave-out] is "
        "PCA with that test.",
    ),
    "treatment": _Task(
        "Finding the genes that respond to a treatment",
        ("treated",),
        ("yeast, even", "yeast, uneven", "yeast, markers"),
        "The treatment is planted and confounded. Even: all treated samples respond alike. Uneven: some "
        "respond more than others. Markers: the confounder moves a tenth of the genes. lvreml-effects is "
        "lvreml fit --interest --assume confounded. Only ruv and sva-controls are given control genes, which "
        "are known not to respond.",
    ),
    "hotspots": _Task(
        "Finding eQTL where there are hotspots",
        ("spiked",),
        ("spiked yeast",),
        "The effects are planted. Only the methods with hotspots in their name see the genotypes, and they "
        "protect the same markers. So their lead belongs to that protection, and not to LVREML.",
        "trans_power",
    ),
}
_LEAD = (
    "What the studies in `examples/` found. The manual explains [the verdicts](../docs/studies.md#rankings), "
    "[the methods and the data](../docs/methods.md), and [the terms](../docs/glossary.md)."
)
_LEGEND = f"{LEGEND} [scaled] means that a method's genes were given unit variance first."
_PAPER_LEAD = "The paper's claims, tested. The [current results](README.md) compare the methods."


def write_digest(runs: Path, folder: Path) -> None:
    """Write the pages and their pictures. A part without new results in `runs` keeps those in `folder`."""
    fresh = {
        name: read_json(path, "a finished run")
        for name in PARTS
        if (path := runs / name / "results.json").is_file()
    }
    results = stored(folder) | fresh
    analyses = {
        key: [analysis for part in task.parts if part in results for analysis in _analyses(results[part])]
        for key, task in _TASKS.items()
    }
    tables = [
        block
        for key, some in analyses.items()
        if some
        for block in (f"{_TASKS[key].title}:", methods_by_data(some, {}))
    ]
    sections = [Section("Methods by task", [*tables, _LEGEND])] if tables else []
    sections += [
        Section(_TASKS[key].title, list(_findings(key, some))) for key, some in analyses.items() if some
    ]
    links = [Link("Each claim, the figures, and the authors' package", "paper.md")]
    sections.append(Section("The paper's claims", [*claims_in_brief(results), *links]))
    missing = [line for name in PARTS for line in _why_not_remade(runs, name, name in results)]
    more: list[Block] = [
        Link("Every table of every study", "details.md"),
        *([Bullets(missing)] if missing else []),
    ]
    pages = {
        "README.md": Page(
            "Current results", _LEAD, [*sections, Section("More", more)], _made_with(results, True)
        ),
        "paper.md": Page(
            "The paper, tested", _PAPER_LEAD, list(paper_sections(results)), _made_with(results, False)
        ),
    }
    with staged(folder) as scratch:
        for name, content in fresh.items():
            write_json(scratch / f"{name}.json.gz", _for_publishing(content))
        for file, page in pages.items():
            write_markdown(scratch / file, page)


def stored(folder: Path) -> dict[str, Json]:
    """Return the results that a folder of reports holds, by part."""
    paths = {name: folder / f"{name}.json.gz" for name in PARTS}
    return {name: read_json(path, "a finished run") for name, path in paths.items() if path.is_file()}


def details(folder: Path) -> Iterator[Section]:
    """Yield the advice and the tables of each study."""
    for name, results in stored(folder).items():
        if results.get("command") != "compare":
            continue
        report, blocks = StudyReport(results), list[Block]()
        analyses = list(report.summary.analyses.values())
        for about in results["data"]:
            blocks += [describe(about), *report.advice[about["name"]].blocks()]
        blocks += leaderboard_table(analyses)
        blocks += [block for section in behind_the_ranks.sections(analyses) for block in section.blocks]
        blocks += [
            Folded(f"Every mean on {data}", means_table(report.summary, data)) for data in report.advice
        ]
        yield Section(PARTS[name], [*blocks, *([Bullets(report.troubles)] if report.troubles else [])])


def _analyses(results: Json) -> list[Analysis]:
    record = Record.from_results(results)
    return [analysis for info in record.data if (analysis := Analysis(record, info.name)).ranking]


def _findings(key: str, analyses: list[Analysis]) -> Iterator[Block]:
    task = _TASKS[key]
    drawn = [analysis for analysis in analyses if analysis.data in task.drawn] or analyses[:1]
    yield task.note
    for i, analysis in enumerate(drawn):
        for picture in picture_of(analysis, METRICS[task.beside] if task.beside else None):
            name = f"{key}-{i + 1}" if i else key
            yield replace(picture, name=name, caption=f"{analysis.data}: {who_is_best(analysis)}")


def _made_with(results: dict[str, Json], studies: bool) -> str:
    some = [content for content in results.values() if (content.get("command") == "compare") == studies]
    credits = {
        about["credit"]: None
        for content in some
        if studies
        for about in content["data"]
        if about.get("credit")
    }
    data = [f"Data: {'; '.join(credits)}."] if credits else []
    return " ".join([*data, *dict.fromkeys(map(footer, some))])


def _for_publishing(content: Any) -> Any:
    """Leave out tracebacks, which name the folders of the machine that they arose on."""
    if isinstance(content, dict):
        return {key: _for_publishing(value) for key, value in content.items() if key != "traceback"}
    return list(map(_for_publishing, content)) if isinstance(content, list) else content


def _why_not_remade(runs: Path, name: str, kept: bool) -> Iterator[str]:
    if (path := runs / name / SKIPPED).is_file():
        earlier = " Its results are the earlier ones." if kept else ""
        yield f"{PARTS[name]} was skipped. {path.read_text(encoding='utf-8')}{earlier}"
    elif not kept:
        yield f"{PARTS[name]} has not been run. scripts/remake-reports {name} runs it."


if __name__ == "__main__":
    write_digest(*map(Path, sys.argv[1:]))
