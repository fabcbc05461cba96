"""A study's results as blocks. They are worded once, for the page, the terminal and the Markdown alike."""

from collections.abc import Iterator
from functools import cached_property

from lvreml.base.wording import counted, listing
from lvreml.harness.study.gate import blindness
from lvreml.harness.study.record import Json
from lvreml.harness.study.summary import Summary, summarise
from lvreml.harness.study.summary.samples import NOISE
from lvreml.report import behind_the_ranks
from lvreml.report.advice import Advice, advise
from lvreml.report.answers import picture_of
from lvreml.report.blocks import Block, Bullets, Folded, Page, Section, Table, footer, notices
from lvreml.report.compare_picture import drawable, measured, metrics_picture
from lvreml.report.leaderboard import leaderboard_table
from lvreml.report.methods_by_data import LEGEND, methods_by_data
from lvreml.report.setting_picture import setting_pictures
from lvreml.report.study_findings import findings, method_warnings, missing_results, speed_up
from lvreml.report.study_tables import (
    differences_table,
    means_table,
    skipped_table,
    unfinished_table,
    verdicts_table,
)

_VERDICTS = (
    "These verdicts follow the leaderboard's rule, at each number of factors. Time and memory must differ by "
    "over 25%."
)


class StudyReport:
    """The content of a results.json, analysed and put into words."""

    def __init__(self, results: Json) -> None:
        self.results = results
        self.summary: Summary = summarise(results)

    @cached_property
    def advice(self) -> dict[str, Advice]:
        return {data: advise(analysis) for data, analysis in self.summary.analyses.items()}

    @cached_property
    def findings(self) -> dict[str, list[str]]:
        return {
            data: list(filter(None, [*findings(analysis), speed_up(analysis.observations.race)]))
            for data, analysis in self.summary.analyses.items()
        }

    @cached_property
    def troubles(self) -> list[str]:
        """What the methods warned of, and why some runs have no result."""
        return [*self._method_warnings, *missing_results(self.summary.record)]

    @property
    def data_warnings(self) -> list[str]:
        return self.results["warnings"]

    @cached_property
    def _method_warnings(self) -> list[str]:
        return method_warnings(self.summary.record.runs)

    @cached_property
    def broken_claims(self) -> list[Json]:
        if not self.results["claims"]:
            return []
        from lvreml.harness.validation.results import claim_passed  # loads Hypothesis

        return [claim for claim in self.results["claims"] if not claim_passed(claim)]

    @cached_property
    def gate(self) -> list[Section]:
        """The gate's verdict, which comes before any advice, or nothing if there was no record."""
        if (regressions := self.results["regressions"]) is None:
            return []
        blind, notes = self.results.get("blind"), self.results.get("unchecked", [])
        warning = [Section("Warning: quality was not gated", [blindness(blind)])] if blind else []
        if regressions:
            return [Section("Worse than the record", [Bullets(regressions), *notes]), *warning]
        return [*warning, Section("The gate", [" ".join(["No run is worse than in the record.", *notes])])]

    @cached_property
    def overall(self) -> Table | None:
        """The table of methods by data set, if there are several."""
        analyses = [analysis for analysis in self.summary.analyses.values() if analysis.ranking]
        return methods_by_data(analyses, self.summary.varied.of_data) if len(analyses) > 1 else None

    @cached_property
    def opening(self) -> list[Section]:
        """What a reader needs first: what to choose on each data set, and the leaderboard behind that."""
        analyses, several = list(self.summary.analyses.values()), len(self.advice) > 1
        advised = [
            block
            for data, advice in self.advice.items()
            for block in advice.blocks(f"{data}: " if several else "")
        ]
        sections = list(self.gate)
        if self.overall:
            sections.append(Section("Methods by data set", [self.overall, LEGEND]))
        if against_settings := list(setting_pictures(self.summary)):
            sections.append(Section("Scores by setting", against_settings))
        sections.append(Section("What to choose", advised))
        if warned := [*self.data_warnings, *self._method_warnings]:
            sections.append(Section("Warnings", [Bullets(warned)]))
        if table := leaderboard_table(analyses):
            pictures = [picture for analysis in analyses for picture in picture_of(analysis)]
            sections.append(Section("Leaderboard", [*pictures, *table]))
        return [*sections, *behind_the_ranks.sections(analyses)]

    def brief(self, tables: bool = False) -> Iterator[Block]:
        """Yield what plain text has room for: each data set's findings and advice, after its means."""
        printed = [metric.name for metric in (*self.summary.metrics, NOISE) if metric.printed]
        if self.overall:
            yield from (self.overall.plain, LEGEND, "")
        for about in self.results["data"]:
            data = about["name"]
            yield describe(about)
            headline = self.summary.analyses[data].headline
            names = [*printed, headline.name] if headline else printed
            if tables and (table := means_table(self.summary, data, names, intervals=False)).rows:
                yield from (table, "")
            yield from self.advice[data].blocks()
            yield from (Bullets(self.findings[data]), "")

    @cached_property
    def body(self) -> list[Section]:
        """The page's sections on the runs, with all its pictures."""
        summary = self.summary
        sections = [*self.opening, Section("What was found", list(self._found()))]
        sections += [Section(data, list(self.details(data))) for data in summary.analyses]
        if len(summary.unfinished):
            sections.append(Section("Runs without a result", [unfinished_table(summary)]))
        return sections

    @cached_property
    def page(self) -> Page:
        summary, results, sections = self.summary, self.results, list(self.body)
        if results["claims"]:
            sections.append(self._claims())
        sections.append(Section("The metrics", list(self._glossary())))
        lead = (
            f"{counted(len(summary.methods), 'method')} for learning hidden factors, in "
            f"{counted(len(summary.runs), 'run')}; p is the number of factors. Every method gets the same "
            f"prepared data and {counted(results['settings']['threads'], 'thread')}, and one "
            "function scores them."
        )
        if any(method.family for method in summary.record.settings.methods):
            lead += " Square brackets name a further preparation of the genes, or another test."
        if any(method.function == "lvreml-leave-out" for method in summary.record.settings.methods):
            lead += " lvreml-leave-out is the test of the command lvreml map."
        return Page(
            results["settings"]["title"],
            lead,
            sections + notices(results | {"warnings": []}),
            footer(results),
        )

    def details(self, data: str) -> Iterator[Block]:
        """Yield every score on one data set, as a picture and as tables."""
        summary = self.summary
        if not measured(summary, data):
            yield "No method has a result at a given number of factors."
            return
        if drawable(summary, data):
            yield metrics_picture(summary, data)
        differences = summary.differences[summary.differences["data"] == data]
        if (differences["verdict"] != "tie").any():
            yield from (_VERDICTS, verdicts_table(summary, data))
        if len(differences):
            yield Folded(f"Paired differences from {summary.reference}", differences_table(summary, data))
        yield Folded("Every mean (n/a: the method has no such quantity)", means_table(summary, data))
        if (skipped := skipped_table(summary, data)).rows:
            yield Folded("Metrics that were skipped, and why", skipped)

    def _found(self) -> Iterator[Block]:
        for about in self.results["data"]:
            yield describe(about)
            if found := self.findings[about["name"]]:
                yield Bullets(found)

    def _claims(self) -> Section:
        from lvreml.report.claims import claims_table  # loads Hypothesis

        claims = self.results["claims"]
        verdict = f"All {len({claim['name'] for claim in claims})} claims about LVREML held."
        if broken := dict.fromkeys(claim["name"] for claim in self.broken_claims):
            verdict = f"Claims about LVREML that failed: {listing(broken)}."
        scope = "They were checked on generated cases, for the default solver and the exact maximum."
        return Section(
            "The claims", [f"{verdict} {scope}", Folded("Every claim", claims_table(claims, statements=True))]
        )

    def _glossary(self) -> Iterator[Block]:
        record = self.summary.record
        rows = [
            [metric.label, metric.better, f"{metric.meaning}. {metric.blind_spot}".strip()]
            for metric in self.summary.metrics
        ]
        yield Table(["Metric", "Better when", "Meaning"], rows)
        chose = {run.method for run in record.finished if run.n_factors is None}
        methods = [method for method in record.settings.methods if method.name in chose]
        if rules := [[method.name, method.traits.rule or "a rule of its own"] for method in methods]:
            yield Folded("How each method chooses p", Table(["Method", "Rule"], rules))


def describe(data: Json) -> str:
    planted = "effects" if data.get("spiked") else "a treatment" if data.get("treatment") == "planted" else ""
    samples = counted(
        data["n_samples"], "simulated sample" if data["simulated"] and not planted else "sample"
    )
    sizes = f"{samples}, {data['n_genes']:,} genes, {counted(data['n_covariates'], 'covariate')}"
    if planted:
        sizes += f", with {planted} planted for each seed"
    return f"{data['name']}: {sizes}." + (f" Data: {data['credit']}." if data.get("credit") else "")
