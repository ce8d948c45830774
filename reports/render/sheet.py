"""A grid of panes as a matplotlib figure.

A study has hundreds of small panels, and matplotlib's Axes spend most of their time on ticks and text.
So panes are drawn without Axes: as plain lines on the figure, with all their labels in one artist.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from textwrap import wrap
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.path import Path
from matplotlib.textpath import TextPath, text_to_path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D, Bbox, TransformedBbox

from statedep.reports.render.pane import Pane
from statedep.reports.render.style import FONT_SIZE, Style

_TICK, _LINE, _SAMPLE = 0.045, 0.145, 0.36
"""In inches: a tick, a line of text, and a line's sample in the legend."""
_LEFT, _ACROSS, _BOTTOM, _DOWN, _LEGEND_ROW = 0.75, 0.6, 0.6, 0.72, 0.19
"""In inches: the margin on the left and between columns, at the bottom and between rows, and a row of the legend."""
_MANY = 9
"""Embedding a TrueType font takes as long as drawing a whole grid, so larger grids get a Type 3 font."""
_FONT = FontProperties(family="DejaVu Sans", size=FONT_SIZE)


class _Label(NamedTuple):
    """Text on a baseline, in inches. `anchor` is the share of its width that lies before the point."""

    x: float
    y: float
    text: str
    anchor: float = 0.5
    angle: float = 0.0


class Box(NamedTuple):
    """A pane's lower left corner and size, in inches."""

    x: float
    y: float
    width: float
    height: float


def sheet(panes: Sequence[Pane], columns: int, xlabel: str, ylabel: str, legend: Mapping[str, Style]) -> Figure:
    if len(panes) > _MANY:
        rcParams["pdf.fonttype"] = 3  # until `Plot.render` puts the settings back
    columns, (wide, tall) = min(columns, len(panes)), (3.9, 2.7) if len(panes) == 1 else (2.05, 1.55)
    rows, width = math.ceil(len(panes) / columns), _LEFT + columns * (wide + _ACROSS) - _ACROSS + 0.2
    entry = _SAMPLE + 0.3 + max((_width(text) for text in legend), default=0.0)
    across = max(int(width / entry), 1)
    top = 0.42 + _LEGEND_ROW * math.ceil(len(legend) / across)
    height = _BOTTOM + rows * (tall + _DOWN) - _DOWN + top
    figure = Figure(figsize=(max(width, entry), height))
    labels = list(_legend(figure, legend, entry, across))
    for place, pane in enumerate(panes):
        row, column = divmod(place, columns)
        box = Box(_LEFT + column * (wide + _ACROSS), height - top - row * (tall + _DOWN) - tall, wide, tall)
        labels += _pane(figure, pane, box)
        if place + columns >= len(panes):
            labels.append(_Label(box.x + box.width / 2, box.y - 0.42, xlabel))
        if column == 0:
            labels.append(_Label(box.x - 0.56, box.y + box.height / 2, ylabel, angle=90))
    figure.add_artist(_Labels(labels))
    return figure


def _stroke(figure: Figure, x: Any, y: Any, style: Style, **more: Any) -> None:
    line = Line2D(x, y, transform=figure.dpi_scale_trans, solid_capstyle="butt", **style._asdict(), **more)
    figure.add_artist(line)


def _legend(figure: Figure, legend: Mapping[str, Style], entry: float, across: int) -> Iterator[_Label]:
    left = (figure.get_figwidth() - entry * min(across, len(legend))) / 2 + 0.1
    for place, (text, style) in enumerate(legend.items()):
        row, column = divmod(place, across)
        x, y = left + column * entry, figure.get_figheight() - 0.12 - row * _LEGEND_ROW
        _stroke(figure, x + np.array([0, 0.5, 1]) * _SAMPLE, [y] * 3, style, markevery=[1])
        yield _Label(x + _SAMPLE + 0.07, y - 0.04, text, anchor=0.0)


def _pane(figure: Figure, pane: Pane, box: Box) -> list[_Label]:
    """Draw the marks and the axes, and return the labels."""
    (left, right), (bottom, top) = pane.limits(0), pane.limits(1)

    def across(x: Any) -> Any:
        return box.x + (x - left) / (right - left) * box.width

    def up(y: Any) -> Any:
        return box.y + (y - bottom) / (top - bottom) * box.height

    clip = TransformedBbox(Bbox.from_bounds(*box), figure.dpi_scale_trans)
    for x, y, colour in pane.bands:
        outline = np.column_stack([across(x), up(y)])
        figure.add_artist(Polygon(outline, color=colour, alpha=0.15, linewidth=0, transform=figure.dpi_scale_trans))
    marks = [(np.array([left, right]), np.array([y, y]), style) for y, style in pane.levels.items()]
    marks += [(np.array([x, x]), np.array([bottom, top]), style) for x, style in pane.uprights.items()]
    for x, y, style in (*marks, *pane.lines):
        _stroke(figure, across(x), up(y), style, clip_box=clip)

    xticks = {across(x): text for x, text in (pane.xticks or _ticks(left, right, pane.whole_x)).items()}
    yticks = {up(y): text for y, text in _ticks(bottom, top, False).items()}
    frame = [(box.x, box.y + box.height), (box.x, box.y), (box.x + box.width, box.y)]
    frame += [point for x in xticks for point in ((np.nan, np.nan), (x, box.y), (x, box.y - _TICK))]
    frame += [point for y in yticks for point in ((np.nan, np.nan), (box.x, y), (box.x - _TICK, y))]
    corners = np.array(frame)
    _stroke(figure, corners[:, 0], corners[:, 1], Style("black", linewidth=0.8))

    labels = [_Label(box.x - 0.08, y - 0.04, text, anchor=1.0) for y, text in yticks.items()]
    title = wrap(pane.title, int(box.width * 16.6), max_lines=3, placeholder="…")
    above = box.y + box.height + 0.07
    labels += [_Label(box.x + box.width / 2, above + _LINE * row, text) for row, text in enumerate(title[::-1])]
    return labels + _under(xticks, box)


def _under(ticks: Mapping[float, str], box: Box) -> list[_Label]:
    """Labels that would touch are slanted."""
    room = np.diff(sorted(ticks)).min(initial=box.width)
    if max(map(_width, ticks.values()), default=0.0) < room - 0.02:
        return [_Label(x, box.y - 0.18, text) for x, text in ticks.items()]
    return [_Label(x + 0.04, box.y - 0.14, text, 1.0, 22) for x, text in ticks.items()]


def _ticks(low: float, high: float, whole: bool) -> dict[float, str]:
    values = np.asarray(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10], integer=whole).tick_values(low, high))
    step = values[1] - values[0]
    shown = np.round(values[(values >= low - 1e-9 * step) & (values <= high + 1e-9 * step)] / step) * step + 0.0
    decimals = next((count for count in range(5) if math.isclose(round(step, count), step)), None)
    form = ".3g" if decimals is None or step >= 1e5 else f".{decimals}f"
    return {value: format(value, form).replace("-", "−") for value in shown.tolist()}


@lru_cache(maxsize=4096)
def _width(text: str) -> float:
    return float(text_to_path.get_text_width_height_descent(text, _FONT, False)[0]) / 72


@lru_cache(maxsize=4096)
def _outline(text: str) -> Path:
    return TextPath((0, 0), text, prop=_FONT)


class _Labels(Artist):
    """A PDF gets real text. A raster gets the letters' outlines, which are laid out once for all figures."""

    def __init__(self, labels: Sequence[_Label]) -> None:
        super().__init__()
        self.labels = [label for label in labels if label.text.strip()]

    def draw(self, renderer: Any) -> None:
        inch, pen = renderer.points_to_pixels(72), renderer.new_gc()
        pen.set_linewidth(0)
        pen.set_snap(False)
        for x, y, text, anchor, angle in self.labels:
            back, turn = anchor * _width(text), math.radians(angle)
            x, y = (x - back * math.cos(turn)) * inch, (y - back * math.sin(turn)) * inch
            if isinstance(renderer, RendererAgg):
                # On whole pixels, equal labels come out equal, which compresses well.
                placed = Affine2D().scale(inch / 72).rotate(turn).translate(round(x), round(y))
                renderer.draw_path(pen, _outline(text), placed, (0.0, 0.0, 0.0))
            else:
                renderer.draw_text(pen, x, y, text, _FONT, angle)
        pen.restore()
