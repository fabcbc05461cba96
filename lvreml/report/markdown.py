"""A page as Markdown, with its pictures as files beside it."""

import re
from collections.abc import Iterable
from pathlib import Path

from lvreml.report.blocks import Block, Bullets, Folded, Page, Picture, Table
from lvreml.report.drawing import render


def write_markdown(path: Path, page: Page) -> None:
    """The lead is taken as Markdown, and everything else as plain text."""
    parts = [f"# {_plain(page.title)}", page.lead]
    for section in page.sections:
        parts += [f"## {_plain(section.title)}", *(_block(block, path.parent) for block in section.blocks)]
    path.write_text("\n\n".join([*parts, _plain(page.footer)]) + "\n", encoding="utf-8")


def _block(block: Block, folder: Path) -> str:
    match block:
        case Bullets(items):
            return "\n".join(f"- {_plain(item)}" for item in items)
        case Table(header, rows):
            rule = "|" + "|".join("--:" if numeric else "---" for numeric in block.numeric) + "|"
            return "\n".join([_row(header), rule, *map(_row, rows)])
        case Folded(title, table):
            return f"<details><summary>{_plain(title)}</summary>\n\n{_block(table, folder)}\n\n</details>"
        case Picture(name, caption):
            (folder / f"{name}.png").write_bytes(render(block, dpi=90))
            return f"![{name}]({name}.png)\n\n{_plain(caption)}"
    return _plain(block)


def _row(cells: Iterable[str]) -> str:
    return "| " + " | ".join(map(_plain, cells)) + " |"


def _plain(text: str) -> str:
    return re.sub(r"[\\`*_|<\[]", r"\\\g<0>", text)
