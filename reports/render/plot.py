"""A figure to be drawn, the layout of its panels, and rendering to PDF and PNG."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from statedep.reports.render.style import SETTINGS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_DPI, _PALETTE = 150, 64
"""A PNG's resolution and colours. A few lines on white need no more, and the file is a quarter of the size."""
_LARGE, _LARGE_DPI, _LARGE_PALETTE = 60, 110, 32
"""A figure of more square inches than this is a page of panels, and a report may hold dozens."""


class Rendered(NamedTuple):
    png: bytes
    pdf: bytes
    inches: float


@dataclass(frozen=True)
class Plot:
    """`draw` holds only small data, so that it can run in a worker.

    Attributes:
        by_design: it has a panel for each design, so `plots=overview` leaves it out.
    """

    name: str
    title: str
    draw: Callable[[], Figure]
    by_design: bool = False

    def render(self) -> Rendered:
        from matplotlib import style
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from PIL import Image

        png, pdf = io.BytesIO(), io.BytesIO()
        with style.context(["default", SETTINGS]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")  # a name in a script that the font lacks
            figure = self.draw()
            figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
            is_large = figure.get_figwidth() * figure.get_figheight() > _LARGE
            dpi, colours = (_LARGE_DPI, _LARGE_PALETTE) if is_large else (_DPI, _PALETTE)
            figure.set_dpi(dpi)
            pixels, size = FigureCanvasAgg(figure).print_to_buffer()
        image = Image.frombuffer("RGBX", size, pixels, "raw", "RGBX", 0, 1).convert("RGB")
        image = image.quantize(colours, Image.Quantize.FASTOCTREE)
        # Averaging the lightest pixels leaves the background a little grey.
        image.putpalette([255 if level > 250 else level for level in image.getpalette() or ()])
        image.save(png, "png", dpi=(dpi, dpi))
        return Rendered(png.getvalue(), pdf.getvalue(), figure.get_figwidth())


def render_all(plots: Sequence[Plot], jobs: int) -> list[Rendered]:
    if len(plots) <= 16 or jobs == 1:
        return [plot.render() for plot in plots]
    from joblib import delayed

    from statedep.system.parallel import in_parallel

    return in_parallel((delayed(plot.render)() for plot in plots), jobs)


class Box(NamedTuple):
    """A panel's lower left corner and size, in inches."""

    x: float
    y: float
    width: float
    height: float


class Grid:
    """Panels in rows with fixed margins, and room for a legend above them. All is in inches."""

    LEGEND_ROW: ClassVar[float] = 0.19
    _LEFT, _ACROSS, _BOTTOM, _DOWN = 0.75, 0.6, 0.6, 0.72

    def __init__(self, count: int, columns: int, legend_rows: int = 0) -> None:
        self.count, self.columns = count, min(columns, count)
        self.panel = (3.9, 2.7) if count == 1 else (2.05, 1.55)
        self.top = 0.42 + self.LEGEND_ROW * legend_rows
        rows = math.ceil(count / self.columns)
        self.width = self._LEFT + self.columns * (self.panel[0] + self._ACROSS) - self._ACROSS + 0.2
        self.height = self._BOTTOM + rows * (self.panel[1] + self._DOWN) - self._DOWN + self.top

    def box(self, place: int) -> Box:
        (row, column), (width, height) = divmod(place, self.columns), self.panel
        x, y = self._LEFT + column * (width + self._ACROSS), self.height - self.top - row * (height + self._DOWN)
        return Box(x, y - height, width, height)

    def at_bottom(self, place: int) -> bool:
        return place + self.columns >= self.count

    def at_left(self, place: int) -> bool:
        return place % self.columns == 0


def panels(count: int, columns: int, xlabel: str, ylabel: str = "", legend: int = 0) -> tuple[Figure, list[Axes]]:
    """A grid of matplotlib's own axes, with room for `legend` entries above it."""
    from matplotlib.figure import Figure

    grid = Grid(count, columns, math.ceil(legend / _legend_columns(Grid(count, columns).width)))
    figure, axes = Figure(figsize=(grid.width, grid.height)), []
    for place in range(count):
        x, y, width, height = grid.box(place)
        axis = figure.add_axes((x / grid.width, y / grid.height, width / grid.width, height / grid.height))
        axis.locator_params(nbins=5)
        axis.set_xlabel(xlabel if grid.at_bottom(place) else "")
        axis.set_ylabel(ylabel if grid.at_left(place) else "")
        axes.append(axis)
    return figure, axes


def add_legend(figure: Figure) -> None:
    """One legend above the panels, for every label in them."""
    entries = {
        label: handle for axis in figure.axes for handle, label in zip(*axis.get_legend_handles_labels(), strict=True)
    }
    columns = _legend_columns(figure.get_figwidth())
    figure.legend(entries.values(), entries, loc="upper center", ncols=columns, borderaxespad=0.2, labelspacing=0.3)


def _legend_columns(width: float) -> int:
    return max(int(width / 2.3), 1)
