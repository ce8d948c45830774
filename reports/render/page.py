"""Sections of tables and figures, as files and as one self-contained page."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Literal

from statedep.reports.render.plot import Plot, render_all
from statedep.reports.render.screen import Screen
from statedep.reports.render.table import Table
from statedep.reports.render.text import slug

if TYPE_CHECKING:
    from jinja2 import Template

Plots = bool | Literal["overview"]
"""Which figures to draw: all, none, or all but those with a panel for each design."""

_CSS_PIXELS = 108
"""For each inch of a figure, which makes its text about as large as the page's."""


@dataclass(frozen=True)
class Section:
    """A part of a page, shown in the order of its fields. One with nothing to show is left out.

    Attributes:
        remarks: a verdict, where it occurs, its reason, and the cells that it applies to.
        folded: further tables and figures, each closed until the reader opens it.
    """

    title: str
    blocks: Sequence[Table | Plot | str] = ()
    remarks: Sequence[tuple[str, str, str, list[str]]] = ()
    folded: Sequence[Table | Plot] = ()


@cache
def _template(name: str) -> Template:
    from jinja2 import Environment, PackageLoader

    loader = PackageLoader("statedep.reports.render")
    environment = Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.tests["table"] = lambda block: isinstance(block, Table)
    return environment.get_template(name)


def tables_html(blocks: Screen) -> str:
    """For a notebook."""
    return _template("notebook.html").render(blocks=blocks)


def page_files(
    title: str, sections: Sequence[Section], files: Mapping[str, str | bytes], plots: Plots = True, jobs: int = 1
) -> dict[str, bytes]:
    """The content of `report.html`, `tables/`, `figures/` and `files`, by name."""
    content = {name: data.encode() if isinstance(data, str) else data for name, data in files.items()}

    def stem(folder: str, name: str, suffix: str) -> str:
        path = f"{folder}/{slug(name)}"
        while any(taken.lower() == f"{path}.{suffix}".lower() for taken in content):
            path += "_"
        return path

    blocks = [block for section in sections for block in (*section.blocks, *section.folded)]
    for table in (block for block in blocks if isinstance(block, Table)):
        path = stem("tables", table.name, "md")
        forms = {"md": table.to_markdown(), "tex": table.to_latex(), "csv": table.to_csv()}
        content |= {f"{path}.{suffix}": text.encode() for suffix, text in forms.items()}

    drawn = [block for block in blocks if isinstance(block, Plot)] if plots else []
    if plots == "overview":
        drawn = [plot for plot in drawn if not plot.by_design]
    images = {}
    for plot, (png, pdf, inches) in zip(drawn, render_all(drawn, jobs), strict=True):
        path = stem("figures", plot.name, "png")
        content |= {f"{path}.png": png, f"{path}.pdf": pdf}
        images[id(plot)] = {"title": plot.title, "data": base64.b64encode(png).decode(), "width": inches * _CSS_PIXELS}

    def ready(part: Sequence[Table | Plot | str]) -> list[object]:
        found = (images.get(id(block)) if isinstance(block, Plot) else block for block in part)
        return [block for block in found if block]

    parts = ((section, ready(section.blocks), ready(section.folded)) for section in sections)
    filled = [(section, shown, folded) for section, shown, folded in parts if shown or folded]
    return content | {"report.html": _template("report.html").render(title=title, sections=filled).encode()}
