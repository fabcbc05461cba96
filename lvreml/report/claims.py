"""The claims' outcomes as a table and as JUnit XML."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from lvreml.report.blocks import Table, number

Record = dict[str, Any]
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def claims_table(records: list[Record], statements: bool = False) -> Table:
    """Return a row for each claim, with its cases summed and its worst error taken over implementations."""
    grouped = defaultdict(list)
    for record in records:
        grouped[record["name"]].append(record)
    counted = {"cases": "Cases"}
    if any(record["failures"] for record in records):
        counted |= {"failures": "Failed", "failures_without_a_model": "No model"}
    rows = []
    for name, group in grouped.items():
        worst = max(group, key=_severity)
        about = [worst["statement"], worst["source"]] if statements else []
        counts = [f"{sum(record[key] for record in group):,}" for key in counted]
        sizes = [number(worst[key], ".1e") for key in ("worst_error", "tolerance")]
        rows.append([name, *about, *counts, *sizes, worst["verdict"]])
    about = ["Statement", "Source"] if statements else []
    return Table(["Claim", *about, *counted.values(), "Worst error", "Tolerance", "Verdict"], rows)


def write_junit(path: Path, records: list[Record]) -> None:
    failed = [record for record in records if record["verdict"] != "pass"]
    counts = {"tests": str(len(records)), "failures": str(len(failed)), "errors": "0", "skipped": "0"}
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", {"name": "lvreml validate", **counts})
    for record in records:
        case = ElementTree.SubElement(
            suite, "testcase", classname=record["implementation"], name=record["name"]
        )
        if record in failed:
            failure = ElementTree.SubElement(
                case, "failure", message=_NOT_XML.sub("?", record["explanation"])
            )
            failure.text = f"{record['statement']} ({record['source']})\n{record.get('replay', '')}"
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _severity(record: Record) -> tuple[bool, bool, float]:
    error = record["worst_error"]
    ratio = float("inf") if error is None else error / record["tolerance"]
    return record["verdict"] == "fail", record["verdict"] != "pass", ratio
