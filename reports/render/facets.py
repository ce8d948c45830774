"""Figures with a panel for each design, and curves with intervals to draw in them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from statedep.reports.render.pane import Pane
from statedep.reports.render.plot import Plot
from statedep.reports.render.style import GUIDE, Style, line_style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PANELS_A_PAGE = 20
MAX_PANELS = 120
"""A series of figures stops here. A study's overview always shows the whole grid."""

Facet = tuple[str, Mapping[str, Any]]
"""A panel's title, and what each of its lines is drawn from."""
Draw = Callable[[Pane, Mapping[str, Any], Mapping[str, Style]], None]


class Curve(NamedTuple):
    """Values over whole numbers, and the ends of a band around them."""

    x: Any
    y: Any
    band: tuple[Any, Any] | None = None

    @classmethod
    def with_errors(cls, x: Any, y: Any, se: Any) -> Curve:
        from statedep.estimators.fit import Z95  # which a process that only draws need not import

        return cls(x, y, (y - Z95 * se, y + Z95 * se))


def pages(
    name: str,
    title: str,
    designs: Sequence[Facet],
    draw: Draw,
    xlabel: str,
    ylabel: str,
    styles: Mapping[str, Style] | None = None,
    by_design: bool = False,
) -> Iterator[Plot]:
    """Figures with a panel for each design, in which a line keeps its style from page to page."""
    shown = designs[:MAX_PANELS]
    lines = dict.fromkeys(line for _, content in shown for line in content)
    legend = {line: styles[line] if styles else line_style(place) for place, line in enumerate(lines)}
    legend = {line: style._replace(marker="") for line, style in legend.items()}
    for page, first in enumerate(range(0, len(shown), PANELS_A_PAGE), start=1):
        part = shown[first : first + PANELS_A_PAGE]
        figure = partial(_page, part, legend, draw, xlabel, ylabel)
        if len(part) == len(designs):
            yield Plot(name, title, figure, by_design)
        else:
            which = f"designs {first + 1} to {first + len(part)} of {len(designs)}"
            yield Plot(f"{name}-{page}", f"{title} ({which})", figure, by_design)


def draw_panes(panes: Sequence[Pane], columns: int, xlabel: str, ylabel: str, legend: Mapping[str, Style]) -> Figure:
    """matplotlib is imported only here, when a figure is really drawn."""
    from statedep.reports.render.sheet import sheet

    return sheet(panes, columns, xlabel, ylabel, legend)


def _page(designs: Sequence[Facet], legend: Mapping[str, Style], draw: Draw, xlabel: str, ylabel: str) -> Figure:
    panes = [Pane(title) for title, _ in designs]
    for pane, (_, content) in zip(panes, designs, strict=True):
        draw(pane, content, legend)
    columns = 2 if len(panes) == 4 else 3 if len(panes) <= 9 else 4
    return draw_panes(panes, columns, xlabel, ylabel, legend)


def draw_curves(pane: Pane, curves: Mapping[str, Curve], styles: Mapping[str, Style]) -> None:
    pane.levels[0] = GUIDE
    pane.whole_x = True
    for name, (x, y, band) in curves.items():
        pane.line(x, y, styles[name]._replace(marker="o" if len(x) <= 12 else ""))
        if band is not None:
            pane.band(x, *band, styles[name].color)
