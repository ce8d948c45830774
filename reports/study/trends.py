"""Measures against each swept key, in figures where every line can be identified."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd

from statedep.estimators.fit import Z95
from statedep.reports.render.facets import MAX_PANELS, draw_panes
from statedep.reports.render.pane import Limits, Pane
from statedep.reports.render.plot import Plot
from statedep.reports.render.style import DASHES, GUIDE, MARKERS, Style, ordered_style
from statedep.reports.render.text import label_text, percent
from statedep.reports.study.plots import described, styles_of
from statedep.reports.study.rejections import RELIED_ON
from statedep.reports.study.summary import Summary
from statedep.reports.study.tables import varying

_FEW_SETTINGS = 6
_PANELS_A_PAGE = 24
_RANGES: dict[str, Limits] = {"rejection": (0, 1.04), "coverage": (-0.03, 1.04), "rmse": (0, None)}


def study_trends(summary: Summary, estimands: list[str]) -> Iterator[Plot]:
    styles, measures = styles_of(summary), {"bias": "bias", "rmse": "RMSE", "rejection": "power against 0"}
    for estimand in estimands:
        yield from trends(summary.of(estimand), summary.labels, "estimator", measures, estimand, styles)
    tests, lines = summary.tests[summary.tests["variance"].isin(RELIED_ON)], {}
    tests = tests.assign(series=[f"{row.estimator}: {row.test}" for row in tests.itertuples()])
    for _, own in tests.drop_duplicates("series").groupby("estimator", sort=False):
        for place, row in enumerate(own.itertuples()):
            colour, (rounds, marker) = styles[row.tested].color, divmod(place, len(MARKERS))
            lines[row.series] = Style(colour, DASHES[(marker + rounds) % len(DASHES)], MARKERS[marker])
    yield from trends(
        tests, summary.labels, "series", {"rejection": f"rejection at {percent(1 - summary.level)}"}, "tests", lines
    )


def trends(
    frame: pd.DataFrame,
    labels: list[str],
    series: str,
    measures: dict[str, str],
    subject: str,
    styles: Mapping[str, Style],
) -> Iterator[Plot]:
    """A figure for each numeric key, and for any key that is swept alone. `styles` has one for each of `series`."""
    measures = {name: label for name, label in measures.items() if frame[name].notna().any()}
    keys = varying(frame, labels)[0] if measures else []
    for key in keys:
        others, part = [name for name in keys if name != key], frame[frame[key].notna()]
        if key == "grid" or part[key].nunique() < 2 or (others and part[key].dtype.kind not in "if"):
            continue
        data, legend = _lines(part, others, series, styles)
        data["x"], ticks = _places(part[key])
        rows = list(data.groupby("row", sort=False))[: MAX_PANELS // len(measures)]
        panes = [_pane(str(row), own, name, label, ticks) for row, own in rows for name, label in measures.items()]
        names = ", ".join(measures.values())
        title = f"{names[0].upper()}{names[1:]} of {subject} against {key}"
        total, columns = data["row"].nunique() * len(measures), len(measures) if len(measures) > 1 else 3
        for page, first in enumerate(range(0, len(panes), _PANELS_A_PAGE), start=1):
            shown = panes[first : first + _PANELS_A_PAGE]
            which = f" (panels {first + 1} to {first + len(shown)} of {total})" if len(shown) < total else ""
            name = f"{subject}-by-{key}" + (f"-{page}" if page > 1 else "")
            yield Plot(name, title + which, partial(draw_panes, shown, columns, key, "", legend))


def _lines(
    frame: pd.DataFrame, others: list[str], series: str, styles: Mapping[str, Style]
) -> tuple[pd.DataFrame, dict[str, Style]]:
    """The frame with each point's `row` of panels and the `style` of its line, and the legend.

    With few settings of the other keys, each has a row, and the estimators are its lines. With many,
    one key goes into colours and another into dashes, and the rows are the estimators and what is left.
    """
    counts = {key: frame[key].nunique(dropna=False) for key in others}
    by_count = sorted(others, key=lambda key: -counts[key])
    coloured = next((key for key in by_count if 1 < counts[key] <= len(MARKERS)), None)
    if coloured is None or len(frame[others].drop_duplicates()) <= _FEW_SETTINGS:
        legend = {name: styles[name] for name in frame[series].unique()}
        lines = [legend[name] for name in frame[series]]
        return frame.assign(row=described(frame, others), style=lines, bars=True), legend

    dashed = [key for key in reversed(by_count) if key != coloured and 1 < counts[key] <= len(DASHES)][:1]
    colours, dashes = described(frame.sort_values(coloured), [coloured]), described(frame, dashed)
    colour_names, dash_names = list(dict.fromkeys(colours)), list(dict.fromkeys(dashes))
    by_colour = {name: ordered_style(place, len(colour_names)) for place, name in enumerate(colour_names)}
    by_dash = dict(zip(dash_names, DASHES, strict=False))
    lines = [
        by_colour[colour]._replace(linestyle=by_dash[dash], linewidth=0.9)
        for colour, dash in zip(described(frame, [coloured]), dashes, strict=True)
    ]
    rest = described(frame, [key for key in others if key != coloured and key not in dashed])
    rows = [", ".join(filter(None, pair)) for pair in zip(frame[series], rest, strict=True)]
    legend = {name or f"no {coloured}": style for name, style in by_colour.items()}
    legend |= {name or f"no {key}": Style("black", dash) for key in dashed for name, dash in by_dash.items()}
    return frame.assign(row=rows, style=lines, bars=False), legend


def _places(column: pd.Series) -> tuple[np.ndarray, dict[float, str] | None]:
    """Where each value stands, and the ticks. A few values that span a factor of ten are spaced by their logarithms."""
    values = column.unique()
    if column.dtype.kind not in "if":
        return pd.factorize(column)[0], dict(enumerate(map(str, values)))
    if len(values) > 6:
        return column.to_numpy(), None
    scale = np.log if values.min() > 0 and values.max() >= 10 * values.min() else np.asarray
    return scale(column.to_numpy()), {float(scale(value)): label_text(value) for value in values}


def _pane(row: str, data: pd.DataFrame, measure: str, label: str, ticks: dict[float, str] | None) -> Pane:
    pane = Pane(f"{row}: {label}" if row else label, ylim=_RANGES.get(measure, (None, None)), xticks=ticks)
    if ticks:
        margin = 0.05 * (max(ticks) - min(ticks))
        pane.xlim = min(ticks) - margin, max(ticks) + margin
    nominal = {"bias": 0.0, "rejection": 1 - data["level"].max(), "coverage": data["level"].max()}
    if measure in nominal:
        pane.levels[nominal[measure]] = GUIDE
    points = data[["x", measure, f"{measure}_mcse"]].to_numpy(dtype=np.float64)
    for style in dict.fromkeys(data["style"]):
        own = points[[style == other for other in data["style"]]]
        x, y, error = own[np.argsort(own[:, 0], kind="stable")].T
        pane.line(x, y, style)
        if data["bars"].iloc[0]:
            pane.segments((x, x), (y - Z95 * error, y + Z95 * error), style._replace(linewidth=0.8))
    return pane
