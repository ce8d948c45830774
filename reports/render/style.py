"""The house style of figures. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

from collections.abc import Iterable
from typing import Any, NamedTuple

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C6D31")
DASHES = ("-", "--", ":", "-.")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
GREY = "#777777"
FONT_SIZE = 8.5
SETTINGS: Any = {
    "font.size": FONT_SIZE,
    "axes.titlesize": FONT_SIZE,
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
_RESERVED = {"fe_cml": 0, "re_mixture": 1, "pooled": 2, "re_normal": 3, "npmle": 4, "fe_moments": 5, "re_heckman": 7}
"""Positions for `line_style`. They go by the name in the legend, so two aliases of one estimator stay apart."""
_RAMP = ("#440154", "#46327E", "#365C8D", "#277F8E", "#1FA187", "#4AC16D", "#86C846", "#C8B900")
"""Viridis, ending darker than its yellow, which a thin line on white would lose."""


class Style(NamedTuple):
    """How a line is drawn, in matplotlib's words."""

    color: str = GREY
    linestyle: str = "-"
    marker: str = ""
    linewidth: float = 1.3


GUIDE = Style(linewidth=0.6)


def line_style(position: int) -> Style:
    """Colour, dashes and marker together, so that lines stay apart in print. The first 32 all differ."""
    rounds, place = divmod(position, len(COLOURS))
    return Style(COLOURS[place], DASHES[(place + rounds) % len(DASHES)], MARKERS[(place + rounds // 4) % len(MARKERS)])


def ordered_style(position: int, count: int) -> Style:
    """For the values of a key, up to eight: from dark to light, and unlike any estimator's colour."""
    return Style(_RAMP[round(position * (len(_RAMP) - 1) / max(count - 1, 1))], marker=MARKERS[position])


def estimator_styles(estimators: Iterable[str]) -> dict[str, Style]:
    """The usual names have the same style in every report, and others take the styles left over."""
    names = list(dict.fromkeys(estimators))
    taken = {_RESERVED[name] for name in names if name in _RESERVED}
    free = (position for position in range(len(names) + len(taken)) if position not in taken)
    return {name: line_style(_RESERVED[name] if name in _RESERVED else next(free)) for name in names}
