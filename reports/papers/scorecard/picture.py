"""One paper's scorecard as a picture: our values against the published ones."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from statedep.reports.papers.scorecard.verdicts import outcomes
from statedep.reports.render.plot import Plot
from statedep.reports.render.style import COLOURS, GREY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLES: dict[str, dict[str, Any]] = {
    "other match": {"color": "#aaaaaa", "marker": "o", "s": 9, "linewidths": 0},
    "sharp match": {"color": COLOURS[0], "marker": "o", "s": 9, "linewidths": 0},
    "misprint": {"color": "black", "marker": "s", "s": 20, "facecolors": "none", "linewidths": 0.8},
    "explained": {"color": COLOURS[4], "marker": "^", "s": 16, "linewidths": 0},
    "open": {"color": COLOURS[1], "marker": "x", "s": 18, "linewidths": 1.0},
}
_LINEAR_WITHIN = 0.01
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def agreement_plot(paper: str, title: str, scorecard: pd.DataFrame) -> Plot | None:
    """None if the run has no value to compare."""
    rows = scorecard[scorecard["counted"] & (scorecard["verdict"] != "no data")]
    outcome = outcomes(rows).replace("match", "other match")
    points = rows.assign(outcome=outcome.mask(rows["sharp"] & (rows["verdict"] == "match"), "sharp match"))
    return Plot(f"{paper}-overview", title, partial(_draw, points)) if len(points) else None


def _draw(points: pd.DataFrame) -> Figure:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(3.3, 3.2))
    axis = figure.add_axes((0.2, 0.14, 0.75, 0.82))
    for outcome, style in _STYLES.items():
        part = points[points["outcome"] == outcome]
        if len(part):
            axis.scatter(part["published"], part["ours"], label=f"{outcome} ({len(part)})", **style)
    axis.set(xlabel="published", ylabel="ours")

    values = points[["published", "ours"]].to_numpy()
    sizes = np.abs(values[values != 0])
    if sizes.size and sizes.max() > 10:  # figures of many sizes, some of them negative or 0
        linear = max(_LINEAR_WITHIN, 10 ** np.floor(np.log10(sizes.min())))
        for scale, side in ((axis.set_xscale, axis.xaxis), (axis.set_yscale, axis.yaxis)):
            scale("symlog", linthresh=linear, linscale=1.5)
            side.set_major_formatter(_tick)
        axis.locator_params(numticks=6)
    limits = *axis.get_xlim(), *axis.get_ylim()
    ends = min(limits), max(limits)
    axis.plot(ends, ends, color=GREY, linewidth=0.6, zorder=0)
    axis.set(xlim=ends, ylim=ends)
    axis.legend(loc="upper left", handletextpad=0.1, borderaxespad=0.2, labelspacing=0.3)
    return figure


def _tick(value: float, _: object) -> str:
    return f"{value:g}" if value < 1000 else "10" + f"{np.log10(value):.0f}".translate(_SUPERSCRIPTS)
