"""Drawing a fit's figures from plain numbers. The process that does so need import little but matplotlib."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from statedep.reports.render.style import GUIDE, Style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Interval(NamedTuple):
    estimate: float
    lower: float
    upper: float
    mark: str


def forest(panels: Mapping[str, Mapping[str, Interval]], shown: Mapping[str, Style]) -> Figure:
    """A panel for each estimand, with a row for each estimator that is `shown`."""
    from matplotlib.figure import Figure

    columns = min(len(panels), 3 if len(panels) in (5, 6, 9) else 4)
    rows, tall = math.ceil(len(panels) / columns), 0.22 * len(shown) + 0.1
    left, wide = 0.25 + 0.075 * max(map(len, shown)), 3.2 if columns <= 2 else 2.0
    width, height = left + columns * (wide + 0.3), rows * (tall + 0.72)
    figure = Figure(figsize=(width, height))
    for place, (estimand, intervals) in enumerate(panels.items()):
        row, column = divmod(place, columns)
        x, y = left + column * (wide + 0.3), height - (row + 1) * (tall + 0.72) + 0.32
        axis = figure.add_axes((x / width, y / height, wide / width, tall / height))
        axis.set_title(fill(estimand, 32, max_lines=2, placeholder="…"))
        axis.set_yticks(range(len(shown)), list(shown) if column == 0 else [""] * len(shown))
        axis.set_ylim(len(shown) - 0.4, -0.6)
        _intervals(axis, intervals, shown)
    return figure


def _intervals(axis: Axes, intervals: Mapping[str, Interval], styles: Mapping[str, Style]) -> None:
    """An interval without an end runs off the panel. 0 is in view, since it is the usual question."""
    ends = [end for interval in intervals.values() for end in interval[:3]]
    low, high = (extreme([0.0, *filter(math.isfinite, ends)]) for extreme in (min, max))
    margin = 0.07 * (high - low) or 0.5
    axis.set_xlim(low - margin, high + margin)
    axis.axvline(0, **GUIDE._asdict())
    axis.locator_params(axis="x", nbins=4)
    axis.ticklabel_format(axis="x", scilimits=(-4, 5))
    axis.xaxis.get_offset_text().set_fontsize(7)
    for name, (estimate, lower, upper, mark) in intervals.items():
        place, style = list(styles).index(name), styles[name]
        axis.plot(np.clip([lower, upper], low - margin, high + margin), [place] * 2, color=style.color)
        face = "white" if mark else style.color
        axis.plot(estimate, place, style.marker, color=style.color, markersize=5, markerfacecolor=face)
        if mark:
            axis.annotate(mark, (estimate, place), (3, 2), textcoords="offset points")


def histories(patterns: Sequence[str], shares: Mapping[str, Any], styles: Mapping[str, Style]) -> Figure:
    """On a square-root scale, where sampling noise is about the same size for rare and common histories."""
    from matplotlib.figure import Figure

    (observed, *models), places = shares, np.arange(len(patterns))
    figure = Figure(figsize=(5.7, 3.9))
    axis = figure.add_axes((0.11, 0.16, 0.87, 0.71))
    axis.bar(places, np.sqrt(shares[observed]), 0.85, color="#D9D9D9", label=observed)
    for position, name in enumerate(models):
        x, style = places + 0.7 * ((position + 0.5) / len(models) - 0.5), styles[name]._replace(linestyle="")
        axis.plot(x, np.sqrt(shares[name]), **style._asdict(), label=name)
    top = np.max(list(shares.values()))
    ticks = [share for share in (0, 0.01, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1) if share <= 1.1 * top]
    axis.set_yticks(np.sqrt(ticks), [f"{share:.0%}" for share in ticks])
    axis.set_xticks(places, patterns, rotation=90 if len(patterns) > 8 else 0)
    axis.set(xlim=(-0.6, len(patterns) - 0.4), xlabel="history", ylabel="share, on a square-root scale")
    figure.legend(loc="upper center", ncols=3, borderaxespad=0.2, labelspacing=0.3)
    return figure
