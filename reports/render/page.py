"""Sections of tables and figures, written as files and as one self-contained page."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, Template

from statedep.reports.render.plot import Plot, render_all
from statedep.reports.render.table import Table, slug
from statedep.system.files import write_atomically

_WRITTEN = ".report-files"


@dataclass(frozen=True)
class Section:
    """A part of a page.

    Attributes:
        remarks: a verdict, where it occurs, its reason, and the cells that it applies to.
        folded: further tables, closed until the reader opens them.
    """

    title: str
    text: Sequence[str] = ()
    tables: Sequence[Table] = ()
    plots: Sequence[Plot] = ()
    remarks: Sequence[tuple[str, str, str, list[str]]] = ()
    folded: Sequence[Table] = ()


@cache
def _template(name: str) -> Template:
    loader = PackageLoader("statedep.reports.render")
    return Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True).get_template(name)


def tables_html(tables: Sequence[Table], text: Sequence[str] = ()) -> str:
    """For a notebook."""
    return _template("notebook.html").render(tables=tables, text=text)


def write_page(
    directory: Path, title: str, sections: Sequence[Section], files: Mapping[str, str | bytes], jobs: int | None
) -> None:
    """Write `report.html`, `tables/`, `figures/` and `files`. No figures are drawn if `jobs` is None."""
    content = {name: data.encode() if isinstance(data, str) else data for name, data in files.items()}

    def stem(folder: str, name: str, suffix: str) -> str:
        path = f"{folder}/{slug(name)}"
        while any(taken.lower() == f"{path}.{suffix}".lower() for taken in content):
            path += "_"
        return path

    for table in (table for section in sections for table in (*section.tables, *section.folded)):
        path = stem("tables", table.name, "md")
        forms = {"md": table.to_markdown(), "tex": table.to_latex(), "csv": table.to_csv()}
        content |= {f"{path}.{suffix}": text.encode() for suffix, text in forms.items()}
    plots, images = [] if jobs is None else [plot for section in sections for plot in section.plots], {}
    for plot, (png, pdf) in zip(plots, render_all(plots, jobs or 1), strict=True):
        path = stem("figures", plot.name, "png")
        content |= {f"{path}.png": png, f"{path}.pdf": pdf}
        width = int.from_bytes(png[16:20], "big")  # from the PNG header
        images[id(plot)] = {"data": base64.b64encode(png).decode(), "width": round(width * 0.72)}
    pictures = [[(plot, images[id(plot)]) for plot in section.plots if id(plot) in images] for section in sections]
    content["report.html"] = (
        _template("report.html").render(title=title, sections=zip(sections, pictures, strict=True)).encode()
    )

    # Only what an earlier report wrote is cleared away: the folders may hold the user's own files.
    index = directory / _WRITTEN
    for name in set(index.read_text(encoding="utf-8").splitlines() if index.is_file() else ()) - set(content):
        if (directory / name).resolve().is_relative_to(directory.resolve()):
            (directory / name).unlink(missing_ok=True)
    write_atomically(index, "\n".join(content).encode())
    for name, data in content.items():
        write_atomically(directory / name, data)


def holds_report(directory: Path) -> bool:
    return (directory / _WRITTEN).is_file()
