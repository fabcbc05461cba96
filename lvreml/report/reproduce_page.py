"""The page of `lvreml reproduce`."""

from typing import Any

from lvreml.report.blocks import Bullets, Page, Section, Table, footer, notices
from lvreml.report.paper_figures import paper_figures


def reproduce_page(results: dict[str, Any]) -> Page:
    claims = results["claims"]
    broken = [one for one in claims if not one["holds"]]
    lines = [
        f"{one['claim']} ({one['source']}). Paper: {one['paper']}. Here: {one['measured']}." for one in broken
    ]
    count = f"{len(claims) - len(broken)} of {len(claims)} empirical claims hold on these data."
    sections = [
        Section("What was found", [f"{count} These do not:", Bullets(lines)] if broken else [count]),
        *notices(results),
        Section("The figures", paper_figures(results)),
        Section("The paper's empirical claims", [verdicts_table(results)]),
    ]
    return Page("The LVREML paper, reproduced", provenance(results), sections, footer(results))


def provenance(results: dict[str, Any]) -> str:
    """Say what the data are, and what follows from that."""
    design, data = results["settings"]["design"], results["data"]
    size = f"{design['n_samples']:,} samples, {design['n_genes']:,} genes and {design['n_markers']:,} markers"
    if not data["simulated"]:
        return f"Measured on {data['name']}: {size}."
    return (
        f"Simulated data: {data['name']} of {size}. These are not the paper's data, so a "
        "claim about the data "
        "themselves can fail here and still be true of theirs."
    )


def verdicts_table(results: dict[str, Any], brief: bool = False) -> Table:
    columns = {"source": "Source", "claim": "Claim", "paper": "Paper", "measured": "Measured"}
    columns |= {} if brief else {"criterion": "Holds if"}
    rows = [
        [*map(one.get, columns), "holds" if one["holds"] else "does not hold"] for one in results["claims"]
    ]
    return Table([*columns.values(), "Verdict"], rows)
