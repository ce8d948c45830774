"""The plots of a study: by design, and against each swept key."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from statedep.estimators.fit import Z95
from statedep.panels.arrays import Floats
from statedep.reports.render.facets import Curve, draw_curves, pages
from statedep.reports.render.plot import COLOURS, GREY, Plot, add_legend, line_style, panels
from statedep.reports.render.text import label_text
from statedep.reports.study.summary import P_GRID, Sketch, Summary
from statedep.reports.study.tables import varying

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def study_plots(summary: Summary, estimands: Sequence[str]) -> Iterator[Plot]:
    frame, titles = summary.estimates, design_titles(summary)
    for estimand in estimands:
        rows = frame[frame["estimand"] == estimand]
        measures = {"bias": "bias", "rmse": "RMSE", "rejection": "power against 0"}
        yield from trends(rows, summary.labels, "estimator", measures, estimand)
        by_design: dict[int, dict[str, Sketch]] = {}
        for (cell, estimator, name), sketch in summary.sketches.items():
            if name == estimand:
                by_design.setdefault(cell, {})[estimator] = sketch
        designs = [(titles[cell], sketches) for cell, sketches in by_design.items()]
        zips = [
            (title, zipped)
            for title, all_ in designs
            if (zipped := {k: s for k, s in all_.items() if s.intervals.size})
        ]
        title = f"Sampling distributions of {estimand}; the vertical line is the truth"
        yield from pages(f"distribution-{estimand}", title, designs, _distribution, estimand, "density")
        title = f"Normal Q-Q plots of {estimand}"
        yield from pages(f"qq-{estimand}", title, designs, draw_qq, "normal quantile", "standardised estimate")
        title = f"Zip plots of the 95% intervals for {estimand}; grey ones miss the truth, and should start at the line"
        yield from pages(f"zip-{estimand}", title, zips, _zip, "estimate − truth, by estimator", "centile of |z|")
    yield from _responses(frame, titles)
    if len(summary.tests):
        tests = summary.tests[summary.tests["variance"].isin(["", "influence"])]
        tests = tests.assign(series=tests["estimator"] + ": " + tests["test"])
        yield from trends(tests, summary.labels, "series", {"rejection": "rejection at 5%"}, "tests")
    yield from p_value_plots(summary, titles)


def _responses(frame: pd.DataFrame, titles: Mapping[int, str]) -> Iterator[Plot]:
    """Impulse responses, where an estimator reports effects more than one period ahead."""
    designs = []
    for cell, rows in frame[frame["estimand"].str.fullmatch(r"ame(_h\d+)?")].groupby(level=0):
        curves: dict[str, Curve] = {}
        for name, own in rows.groupby("estimator", sort=False):
            if len(own) > 1:
                ahead = np.arange(len(own)) + 1
                curves |= {
                    str(name): Curve(ahead, own["mean"].to_numpy(), own["sd"].to_numpy()),
                    "truth": Curve(ahead, own["truth"].to_numpy()),
                }
        designs += [(titles[int(cell)], curves)] if curves else []
    title = "Impulse response: the mean estimate, within 1.96 of its SDs across samples"
    return pages("impulse-response", title, designs, draw_curves, "periods ahead", "average effect")


def design_titles(summary: Summary, cells: Sequence[int] | None = None) -> dict[int, str]:
    frame = pd.concat([summary.estimates[summary.labels], summary.tests[summary.labels]])
    frame = frame[~frame.index.duplicated() & (True if cells is None else frame.index.isin(cells))]
    keys = varying(frame, summary.labels)[0] or ["dgp"]
    return {
        cell: _describe(keys, row) for cell, row in zip(frame.index, frame[keys].astype(object).to_numpy(), strict=True)
    }


def p_value_plots(summary: Summary, titles: Mapping[int, str], prefix: str = "") -> Iterator[Plot]:
    """A figure for each member that tests, and for a Hausman test one line for each variance."""
    found: dict[str, dict[int, dict[str, Floats]]] = {}
    for (cell, member, test, variance), curve in summary.p_curves.items():
        if cell in titles:
            label = f"{test.removeprefix('hausman_')}, {variance} variance" if variance else test
            found.setdefault(member, {}).setdefault(cell, {})[label] = curve
    for member, by_cell in found.items():
        designs = [(titles[cell], curves) for cell, curves in by_cell.items()]
        hausman = any(label.endswith(" variance") for _, curves in designs for label in curves)
        title = f"Distribution of p-values: {member}" + ". A curve that ends below 1 has negative variances" * hausman
        yield from pages(f"{prefix}p-values-{member}", title, designs, draw_p_values, "p-value", "share of samples")


def _distribution(axis: Axes, sketches: Mapping[str, Sketch], styles: Mapping[str, Any]) -> None:
    for name, sketch in sketches.items():
        heights, edges = sketch.histogram
        axis.plot(
            np.repeat(edges, 2), np.pad(np.repeat(heights, 2), 1), **styles[name] | {"linestyle": "-", "linewidth": 1}
        )
    axis.axvline(next(iter(sketches.values())).truth, color=GREY, linewidth=0.8)
    axis.set_ylim(bottom=0)


def draw_qq(axis: Axes, sketches: Mapping[str, Sketch], styles: Mapping[str, Any]) -> None:
    axis.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    for name, sketch in sketches.items():
        normal = ndtri((np.arange(sketch.quantiles.size) + 0.5) / sketch.quantiles.size)
        axis.plot(normal, (sketch.quantiles - sketch.mean) / sketch.sd, **styles[name])


def _zip(axis: Axes, sketches: Mapping[str, Sketch], styles: Mapping[str, Any]) -> None:
    """The estimators stand side by side, each around its own zero and on its own scale."""
    for place, (name, sketch) in enumerate(sketches.items()):
        ends = sketch.intervals - sketch.truth
        reach = np.abs(ends[np.isfinite(ends)])
        scale = 0.47 / (np.quantile(reach, 0.99) if reach.any() else 1.0)
        height = (np.arange(ends.shape[1]) + 0.5) / ends.shape[1] * 100
        low, high = place + np.clip(scale * ends, -0.49, 0.49)
        covers = (ends[0] <= 0) & (ends[1] >= 0)
        axis.hlines(height[covers], low[covers], high[covers], color=styles[name]["color"], linewidth=0.6, label=name)
        axis.hlines(height[~covers], low[~covers], high[~covers], color="#999999", linewidth=0.6)
        axis.axvline(place, color="black", linewidth=0.6)
    axis.axhline(95, color="black", linewidth=0.6)
    axis.set(
        xticks=range(len(sketches)), xticklabels=["0"] * len(sketches), xlim=(-0.5, len(sketches) - 0.5), ylim=(0, 100)
    )


def draw_p_values(axis: Axes, curves: Mapping[str, Floats], styles: Mapping[str, Any]) -> None:
    axis.plot([0, 1], [0, 1], color=GREY, linewidth=0.6)
    axis.axvline(0.05, color=GREY, linewidth=0.6, linestyle=":")
    for name, curve in curves.items():
        axis.plot(P_GRID, np.append(0.0, curve[1:]), **styles[name])
    axis.set(xlim=(-0.02, 1), ylim=(0, 1.02))


def _describe(keys: Sequence[str], values: Sequence[Any]) -> str:
    pairs = ((key, label_text(value)) for key, value in zip(keys, values, strict=True))
    return ", ".join(
        text if key in ("dgp", "grid") else f"{key.removeprefix('dgp.')}={text}" for key, text in pairs if text
    )


def trends(
    frame: pd.DataFrame, labels: list[str], series: str, measures: dict[str, str], subject: str
) -> Iterator[Plot]:
    measures = {name: label for name, label in measures.items() if frame[name].notna().any()}
    keys = varying(frame, labels)[0] if measures else []
    for key in keys:
        others = [name for name in keys if name != key]
        part = frame[frame[key].notna()]
        numeric = part[key].dtype.kind in "if"
        if key != "grid" and (numeric or not others) and part[key].nunique() > 1:
            facets = [_describe(others, row) for row in part[others].astype(object).to_numpy()]
            columns = [*measures, *(f"{name}_mcse" for name in measures)]
            data = part[columns].assign(
                x=part[key] if numeric else part[key].map(str), series=part[series], facet=facets
            )
            shade = max(others, key=lambda name: part[name].nunique(), default=key)
            data["shade"] = [_describe([shade], [value]) for value in part[shade]]
            title = f"{', '.join(measures.values()).capitalize().replace('rmse', 'RMSE')} of {subject} against {key}"
            yield Plot(f"{subject}-by-{key}", title, partial(_trend, data, key, measures))


def _trend(data: pd.DataFrame, key: str, measures: dict[str, str]) -> Figure:
    """A row for each setting of the other keys or, past six of those, for each estimator."""
    from matplotlib import colormaps

    crowded = data["facet"].nunique() > 6
    row_by, line_by, colour_by = ("series", "facet", "shade") if crowded else ("facet", "series", "series")
    names, groups = list(data[colour_by].unique()), list(data.groupby(row_by, sort=False))
    in_legend = set(names[:: -(-len(names) // 12)])
    columns = len(measures) if len(measures) > 1 else 3
    figure, axes = panels(len(groups) * len(measures), columns, key, legend=len(in_legend))
    for axis, ((row, part), name) in zip(axes, ((group, name) for group in groups for name in measures), strict=True):
        for _, line in part.groupby(line_by, sort=False):
            line, label = line.sort_values("x") if line["x"].dtype.kind in "if" else line, line[colour_by].iloc[0]
            style: dict[str, Any] = line_style(names.index(label)) | {
                "marker": "o",
                "label": label if label in in_legend else None,
            }
            if crowded:
                colour = colormaps["viridis"](0.9 * names.index(label) / max(len(names) - 1, 1))
                style |= {
                    "color": colour if len(names) > 1 else COLOURS[0],
                    "linestyle": "-",
                    "linewidth": 0.9,
                    "marker": "",
                }
            else:
                margin = Z95 * line[f"{name}_mcse"]
                axis.vlines(line["x"], line[name] - margin, line[name] + margin, color=style["color"], linewidth=0.8)
            axis.plot(line["x"], line[name], **style)
        if name != "rmse":
            axis.axhline({"bias": 0.0, "rejection": 0.05, "coverage": 0.95}[name], color=GREY, linewidth=0.6)
        axis.set_ylim(*{"rejection": (0, 1.04), "coverage": (-0.03, 1.04), "rmse": (0, None)}.get(name, (None, None)))
        axis.set_title(fill(f"{row}: {measures[name]}" if row else measures[name], 34))
        values = data["x"].unique()
        if values.dtype.kind not in "if":
            axis.tick_params(axis="x", labelrotation=20 * (len(values) > 3))
        elif len(values) <= 5:
            axis.set_xscale("log" if values.min() > 0 and values.max() >= 10 * values.min() else "linear")
            axis.set_xticks(values, [label_text(value) for value in values])
            axis.minorticks_off()
    add_legend(figure)
    return figure
