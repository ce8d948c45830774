"""Figures with a panel for each design, and curves with intervals to draw in them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from textwrap import fill
from typing import TYPE_CHECKING, Any, NamedTuple

from statedep.estimators.fit import Z95
from statedep.reports.render.plot import GREY, Plot, add_legend, line_style, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PANELS_A_PAGE = 20
MAX_PANELS = 120
"""Plots by design stop here; those against a swept key always show the whole grid."""

Panel = tuple[str, Mapping[str, Any]]
"""A panel's title, and what each of its lines is drawn from."""


class Curve(NamedTuple):
    """Values over whole numbers, with a 95% band if they have standard errors."""

    x: Any
    y: Any
    se: Any = None


def pages(
    name: str, title: str, designs: Sequence[Panel], draw: Callable[..., None], xlabel: str, ylabel: str
) -> Iterator[Plot]:
    """Figures with a panel for each design, in which a line keeps its style from page to page."""
    shown = designs[:MAX_PANELS]
    lines = list(dict.fromkeys(line for _, content in shown for line in content))
    for page, first in enumerate(range(0, len(shown), PANELS_A_PAGE), start=1):
        part = shown[first : first + PANELS_A_PAGE]
        which = f" (designs {first + 1} to {first + len(part)} of {len(designs)})" if len(part) < len(designs) else ""
        yield Plot(name + f"-{page}" * bool(which), title + which, partial(_page, part, lines, draw, xlabel, ylabel))


def _page(designs: Sequence[Panel], lines: list[str], draw: Callable[..., None], xlabel: str, ylabel: str) -> Figure:
    columns = 2 if len(designs) == 4 else 3 if len(designs) <= 9 else 4
    figure, axes = panels(len(designs), columns, xlabel, ylabel, len(lines))
    for axis, (title, content) in zip(axes, designs, strict=True):
        axis.set_title(fill(title, 34 if len(designs) > 1 else 64))
        draw(axis, content, {line: line_style(lines.index(line)) | {"label": line} for line in content})
    add_legend(figure)
    return figure


def draw_curves(axis: Axes, curves: Mapping[str, Curve], styles: Mapping[str, Any]) -> None:
    axis.axhline(0, color=GREY, linewidth=0.6)
    for name, (x, y, se) in curves.items():
        axis.plot(x, y, marker="o" if len(x) <= 12 else "", **styles[name])
        if se is not None:
            axis.fill_between(x, y - Z95 * se, y + Z95 * se, color=styles[name]["color"], alpha=0.15, linewidth=0)
    axis.locator_params(axis="x", integer=True, nbins=8)
