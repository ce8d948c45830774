"""The whole grid in one picture: a nested-loop plot (Rücker and Schwarzer, 2014) of bias, RMSE and coverage."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby
from textwrap import shorten
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from statedep.estimators.fit import Z95
from statedep.reports.render.plot import Plot
from statedep.reports.render.style import GREY, GUIDE, Style
from statedep.reports.render.text import label_rows, label_text
from statedep.reports.study.plots import styles_of
from statedep.reports.study.ranking import coverage_is_off
from statedep.reports.study.summary import Summary
from statedep.reports.study.tables import varying

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LABELS = {"bias": "bias", "rmse": "RMSE", "coverage": "coverage", "mean": "mean", "sd": "SD"}
_NESTING = {"grid": 0, "dgp": 1, "t": 3, "n": 4}
"""Other keys are 2. The sample size runs innermost, so that each stretch shows an estimator converging."""
_FEW_DESIGNS = 12
"""Up to this many get points with their Monte Carlo intervals, and more get step lines."""
_PANEL, _GAP, _STRIP = 1.05, 0.16, 0.2
"""Heights in inches."""


def overview_plots(summary: Summary, estimands: Sequence[str]) -> Iterator[Plot]:
    styles = styles_of(summary)
    for estimand in estimands:
        rows = summary.of(estimand)
        wanted = ("bias", "rmse", "coverage") if rows["truth"].notna().any() else ("mean", "sd")
        measures = [name for name in wanted if rows[name].notna().any()]
        if not measures:
            continue
        keys = sorted(varying(rows, summary.labels)[0], key=lambda key: _NESTING.get(key, 2))
        designs = rows[~rows.index.duplicated()][keys]
        designs = designs.sort_values(keys, key=_sort_key, kind="stable") if keys else designs
        ranked = [summary.contenders.get((cell, estimand), []) for cell in designs.index]
        best = [names[0] if len(names) == 1 else "" for names in ranked] if any(ranked) and keys else []
        rows = rows.assign(off=coverage_is_off(rows), place=designs.index.get_indexer(rows.index))
        title = f"{estimand} in every design" if keys else f"{estimand}, by estimator"
        if len(designs) <= _FEW_DESIGNS:
            title += ", with 95% Monte Carlo intervals"
        yield Plot(f"overview-{estimand}", title, partial(_figure, rows, designs, best, measures, styles))


def _sort_key(column: pd.Series) -> pd.Series:
    """Numbers in order, and names as they were given."""
    return column if column.dtype.kind in "if" else pd.Series(pd.factorize(column)[0], index=column.index)


def _figure(
    rows: pd.DataFrame, designs: pd.DataFrame, best: list[str], measures: list[str], styles: Mapping[str, Style]
) -> Figure:
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    few = len(designs) <= _FEW_DESIGNS
    shown = {name: styles[name] for name in rows["estimator"].unique()}
    legend = {name: style._replace(linestyle="") if few else style._replace(marker="") for name, style in shown.items()}
    if rows["off"].any() and "coverage" in measures:
        legend["coverage is off"] = Style("black", "", "x")
    width = min(max(2.4 + 0.22 * len(designs) * (len(shown) + 1), 4.2), 9.6)
    across = max(int(width / (0.7 + 0.065 * max(map(len, legend)))), 1)
    strips = _STRIP * (len(designs.columns) + bool(best))
    height = 0.12 + strips + len(measures) * (_PANEL + _GAP) + 0.19 * -(-len(legend) // across) + 0.08
    figure, left = Figure(figsize=(width, height)), 1.15

    def add(bottom: float, size: float) -> Axes:
        axis = figure.add_axes((left / width, bottom / height, 1 - (left + 0.1) / width, size / height))
        axis.set(xlim=(-0.5, len(designs) - 0.5), xticks=[])
        return axis

    for level, measure in enumerate(reversed(measures)):
        axis = add(0.12 + strips + level * (_PANEL + _GAP), _PANEL)
        _draw_measure(axis, rows, measure, shown, len(designs))
        for boundary in _boundaries(designs):
            axis.axvline(boundary, color="#DDDDDD", linewidth=0.6, zorder=0)
    if strips:
        _key_strips(add(0.06, strips), designs, best, shown, (width - left - 0.1) / len(designs))
    handles = [Line2D([], [], **style._asdict()) for style in legend.values()]
    figure.legend(handles, legend, loc="upper center", ncols=across, borderaxespad=0.1, labelspacing=0.3)
    return figure


def _draw_measure(axis: Axes, rows: pd.DataFrame, measure: str, styles: Mapping[str, Style], count: int) -> None:
    for position, (name, style) in enumerate(styles.items()):
        own = rows[rows["estimator"] == name].set_index("place").reindex(range(count))
        x, y = np.arange(count, dtype=np.float64), own[measure].to_numpy(dtype=np.float64)
        if count <= _FEW_DESIGNS:
            x += 0.8 * ((position + 0.5) / len(styles) - 0.5)
            margin = Z95 * own[f"{measure}_mcse"].to_numpy(dtype=np.float64)
            axis.vlines(x, y - margin, y + margin, color=style.color, linewidth=0.9)
            axis.plot(x, y, **style._replace(linestyle="")._asdict(), markersize=4.5)
        else:
            edges = np.repeat(np.arange(count + 1) - 0.5, 2)[1:-1]
            axis.plot(edges, np.repeat(y, 2), **style._replace(marker="", linewidth=1.1)._asdict())
        if measure == "coverage":
            off = own["off"].eq(True).to_numpy()
            colour, size = ("black", 7) if count <= _FEW_DESIGNS else (style.color, 3.5)
            axis.plot(x[off], y[off], "x", color=colour, markersize=size, markeredgewidth=0.7, clip_on=False)
    if measure in ("bias", "coverage"):
        axis.axhline(0.0 if measure == "bias" else rows["level"].max(), **GUIDE._asdict(), zorder=0)
    axis.locator_params(axis="y", nbins=4)
    axis.set_ylabel(_LABELS[measure])
    if measure in ("rmse", "sd"):
        _spread_scale(axis, rows[measure])


def _spread_scale(axis: Axes, values: pd.Series) -> None:
    """Logarithmic where one inconsistent estimator would flatten the others."""
    from matplotlib.ticker import LogLocator

    if values.min() > 0 and values.max() > 10 * values.min():
        axis.set_yscale("log")
        axis.yaxis.set_major_locator(LogLocator(subs=(1, 3) if values.max() < 300 * values.min() else (1,)))
        axis.yaxis.set_major_formatter("{x:g}")
        axis.minorticks_off()
    else:
        axis.set_ylim(bottom=0)


def _stretches(values: Sequence[Any]) -> Iterator[tuple[Any, int, int]]:
    """Each stretch of equal values, with its start and its length."""
    start = 0
    for value, group in groupby(values):
        yield value, start, (length := len(list(group)))
        start += length


def _boundaries(designs: pd.DataFrame) -> list[float]:
    """Between the blocks of the outer keys: the finest that leaves no more than 25."""
    for depth in range(len(designs.columns), 0, -1):
        starts = [start - 0.5 for _, start, _ in _stretches(label_rows(designs, designs.columns[:depth]))]
        if len(starts) <= 25:
            return starts[1:]
    return []


def _key_strips(axis: Axes, designs: pd.DataFrame, best: list[str], styles: Mapping[str, Style], inches: float) -> None:
    """A strip for each key, the outermost at the bottom. `inches` is the width of one design."""
    names = [shorten(key.removeprefix("dgp.").rpartition(".")[2], 16, placeholder="…") or key[:16] for key in designs]
    for level, key in enumerate(designs.columns):
        stretches = list(_stretches(label_rows(designs, designs.columns[: level + 1])))
        if all(0.07 * len(texts[-1]) + 0.03 < length * inches for texts, _, length in stretches):
            spans = [(start - 0.5, length) for _, start, length in stretches]
            axis.broken_barh(spans, (level, 1), color="#EEEEEE", ec="white")
            for texts, start, length in stretches:
                axis.text(start - 0.5 + length / 2, level + 0.45, texts[-1], ha="center", va="center", fontsize=8)
        else:
            _steps(axis, designs[key], level)
    for name, style in styles.items():
        spans = [(start - 0.5, length) for winner, start, length in _stretches(best) if winner == name]
        axis.broken_barh(spans, (len(names) + 0.15, 0.7), color=style.color, linewidth=0)
    names += ["lowest RMSE"] if best else []
    axis.set(ylim=(0, len(names)))
    axis.set_yticks(np.arange(len(names)) + 0.5, names)
    axis.tick_params(length=0)
    axis.spines[:].set_visible(False)


def _steps(axis: Axes, column: pd.Series, level: int) -> None:
    """Where the values have no room for their names, a step line climbs through them, under a list of them."""
    ranks, values = pd.factorize(column, sort=column.dtype.kind in "if")
    texts = [label_text(value) for value in values]
    listed = ", ".join(texts if len(", ".join(texts)) < 110 else [*texts[:2], "…", texts[-1]])
    heights = level + 0.12 + 0.76 * ranks / max(len(values) - 1, 1)
    axis.plot(np.repeat(np.arange(len(ranks) + 1) - 0.5, 2)[1:-1], np.repeat(heights, 2), color=GREY, linewidth=0.6)
    box = {"facecolor": "white", "linewidth": 0, "pad": 1.5}
    axis.text(len(ranks) - 0.5, level + 0.45, f"steps: {listed}", ha="right", va="center", fontsize=8, bbox=box)
