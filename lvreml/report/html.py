"""A page as one HTML file that loads nothing."""

import base64
from pathlib import Path

import jinja2

from lvreml.report.blocks import Page, Picture
from lvreml.report.drawing import render


def write_html(path: Path, page: Page) -> None:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("lvreml.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"kind": lambda block: type(block).__name__, "png": _encoded}
    path.write_text(templates.get_template("page.html").render(page=page), encoding="utf-8")


def _encoded(picture: Picture) -> str:
    return base64.b64encode(render(picture)).decode()
