"""A figure to be drawn, the house style, and rendering to PDF and PNG."""

from __future__ import annotations

import io
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C6D31")
DASHES = ("-", "--", "-.", ":")
GREY = "#777777"
_STYLE: Any = {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,
    "text.parse_math": False,
}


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

    def render(self) -> tuple[bytes, bytes]:
        """The figure as PNG and as PDF."""
        from matplotlib import style

        with style.context(["default", _STYLE]):
            figure, png, pdf = self.draw(), io.BytesIO(), io.BytesIO()
            figure.savefig(png, format="png", dpi=150, metadata={"Software": None})
            figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
        return png.getvalue(), pdf.getvalue()


def render_all(plots: Sequence[Plot], jobs: int) -> list[tuple[bytes, bytes]]:
    if len(plots) <= 8 or jobs == 1:
        return [plot.render() for plot in plots]
    from joblib import delayed

    from statedep.system.parallel import in_parallel

    return in_parallel((delayed(plot.render)() for plot in plots), jobs)


def line_style(position: int) -> dict[str, Any]:
    """Colour and dashes together, so that lines stay apart in print."""
    return {"color": COLOURS[position % len(COLOURS)], "linestyle": DASHES[(position + position // 8) % len(DASHES)]}


def panels(count: int, columns: int, xlabel: str, ylabel: str = "", legend: int = 0) -> tuple[Figure, list[Axes]]:
    """A grid with fixed margins in inches, and room for `legend` entries above it."""
    from matplotlib.figure import Figure

    columns = min(columns, count)
    rows = math.ceil(count / columns)
    width, height = (3.9, 2.7) if count == 1 else (2.05, 1.55)
    left, across, bottom, down = 0.75, 0.6, 0.6, 0.72
    total_width = left + columns * width + (columns - 1) * across + 0.2
    top = 0.42 + 0.19 * math.ceil(legend / _legend_columns(total_width))
    total_height = bottom + rows * height + (rows - 1) * down + top
    figure = Figure(figsize=(total_width, total_height))
    axes = []
    for row, column in (divmod(position, columns) for position in range(count)):
        x, y = left + column * (width + across), total_height - top - height - row * (height + down)
        axis = figure.add_axes((x / total_width, y / total_height, width / total_width, height / total_height))
        axis.locator_params(nbins=5)
        axis.set_xlabel(xlabel if row * columns + column + columns >= count else "")
        axis.set_ylabel(ylabel if column == 0 else "")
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
