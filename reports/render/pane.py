"""A small panel of lines, as data. `sheet` draws a grid of them."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from statedep.panels.arrays import Floats
from statedep.reports.render.style import Style

Limits = tuple[float | None, float | None]


@dataclass
class Pane:
    """What to draw, in the data's own units.

    Attributes:
        xlim, ylim: an end that is None follows the data.
        xticks: labels by place, where the automatic ones will not do.
        levels, uprights: horizontal and vertical lines across the whole pane, by place.
    """

    title: str = ""
    xlim: Limits = (None, None)
    ylim: Limits = (None, None)
    xticks: dict[float, str] | None = None
    whole_x: bool = False
    lines: list[tuple[Floats, Floats, Style]] = field(default_factory=list)
    bands: list[tuple[Floats, Floats, str]] = field(default_factory=list)
    levels: dict[float, Style] = field(default_factory=dict)
    uprights: dict[float, Style] = field(default_factory=dict)

    def line(self, x: ArrayLike, y: ArrayLike, style: Style) -> None:
        """NaN breaks the line."""
        self.lines.append((np.asarray(x, dtype=np.float64), np.asarray(y, dtype=np.float64), style))

    def segments(self, x: tuple[ArrayLike, ArrayLike], y: tuple[ArrayLike, ArrayLike], style: Style) -> None:
        """Separate strokes, each from the first of its x and y to the second."""
        across, up = (np.column_stack(np.broadcast_arrays(*ends, np.nan)).ravel() for ends in (x, y))
        self.line(across, up, style._replace(linestyle="-", marker=""))

    def band(self, x: ArrayLike, lower: ArrayLike, upper: ArrayLike, colour: str) -> None:
        table = np.array([x, lower, upper], dtype=np.float64)
        places, low, high = table[:, np.isfinite(table).all(axis=0)]
        if places.size:
            self.bands.append((np.append(places, places[::-1]), np.append(low, high[::-1]), colour))

    def limits(self, axis: int) -> tuple[float, float]:
        """Of x (0) or y (1): those given, or the data's with a margin."""
        guides, given = ((self.uprights, self.xlim), (self.levels, self.ylim))[axis]
        parts = [mark[axis] for mark in (*self.lines, *self.bands)]
        values = np.hstack([*parts, list(guides), [end for end in given if end is not None]])
        values = values[np.isfinite(values)]
        low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
        margin = 0.05 * (high - low) or 0.05 * abs(high) or 0.5
        return low - margin if given[0] is None else given[0], high + margin if given[1] is None else given[1]
