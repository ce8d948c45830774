"""The plots of a study that have a panel for each design."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from statedep.panels.arrays import Floats
from statedep.reports.render.facets import Curve, draw_curves, pages
from statedep.reports.render.pane import Pane
from statedep.reports.render.plot import Plot
from statedep.reports.render.style import COLOURS, DASHES, GUIDE, Style, estimator_styles
from statedep.reports.render.text import label_text
from statedep.reports.study.summary import P_GRID, Sketch, Summary
from statedep.reports.study.tables import varying

_VARIANCES = {"influence": "-", "classical": "--", "replications": ":"}


def styles_of(summary: Summary) -> dict[str, Style]:
    """Each estimator's style, for every figure of the run."""
    testing = summary.tests["estimator"].str.split(" vs ").str[-1] if len(summary.tests) else []
    return estimator_styles([*summary.estimates["estimator"], *testing])


def sampling_plots(summary: Summary, estimand: str, titles: Mapping[int, str]) -> Iterator[Plot]:
    by_design: dict[int, dict[str, Sketch]] = {}
    for (cell, estimator, name), sketch in summary.sketches.items():
        if name == estimand:
            by_design.setdefault(cell, {})[estimator] = sketch
    designs = [(titles[cell], sketches) for cell, sketches in by_design.items()]
    with_intervals = ((title, {k: s for k, s in sketches.items() if s.intervals.size}) for title, sketches in designs)
    zips = [(title, sketches) for title, sketches in with_intervals if sketches]
    kinds = summary.estimates["interval"][summary.estimates["estimand"] == estimand]
    kind = ", ".join(sorted({word for text in kinds for word in text.split("+") if word})).replace("wald", "Wald")
    styles = styles_of(summary)
    solid = {name: style._replace(linestyle="-", linewidth=1.0) for name, style in styles.items()}

    title = f"Sampling distributions of {estimand}; the vertical line is the truth"
    yield from pages(f"distribution-{estimand}", title, designs, _distribution, estimand, "density", solid, True)
    title = f"Normal Q-Q plots of {estimand}"
    yield from pages(
        f"qq-{estimand}", title, designs, draw_qq, "normal quantile", "standardised estimate", styles, True
    )
    title = f"Zip plots of 95% intervals ({kind}) for {estimand}; grey ones miss, and should start at the line"
    yield from pages(f"zip-{estimand}", title, zips, _zip, "estimate − truth, by estimator", "centile", solid, True)


def response_plots(summary: Summary, titles: Mapping[int, str]) -> Iterator[Plot]:
    """Impulse responses, where an estimator reports effects more than one period ahead."""
    frame, designs = summary.estimates, []
    for cell, rows in frame[frame["estimand"].str.fullmatch(r"ame(_h\d+)?")].groupby(level=0):
        curves: dict[str, Curve] = {}
        for name, own in rows.groupby("estimator", sort=False):
            if len(own) > 1:
                ahead = np.arange(len(own)) + 1
                curves[str(name)] = Curve.with_errors(ahead, own["mean"].to_numpy(), own["sd"].to_numpy())
                curves["truth"] = Curve(ahead, own["truth"].to_numpy())
        designs += [(titles[int(cell)], curves)] if curves else []
    title = "Impulse response: the mean estimate, within 1.96 of its SDs across samples"
    styles = styles_of(summary) | {"truth": Style(linestyle="--")}
    return pages("impulse-response", title, designs, draw_curves, "periods ahead", "average effect", styles, True)


def design_titles(summary: Summary, cells: Sequence[int] | None = None) -> dict[int, str]:
    frame = summary.stacked(summary.labels)
    frame = frame[~frame.index.duplicated() & (True if cells is None else frame.index.isin(cells))]
    keys = varying(frame, summary.labels)[0] or ["dgp"]
    rows = frame[keys].astype(object).to_numpy()
    return {cell: describe(keys, row) for cell, row in zip(frame.index, rows, strict=True)}


def describe(keys: Sequence[str], values: Sequence[Any]) -> str:
    pairs = ((key, label_text(value)) for key, value in zip(keys, values, strict=True))
    return ", ".join(
        text if key in ("dgp", "grid") else f"{key.removeprefix('dgp.')}={text}" for key, text in pairs if text
    )


def p_value_plots(summary: Summary, titles: Mapping[int, str], prefix: str = "") -> Iterator[Plot]:
    """A figure for each member that tests, and for a Hausman test one line for each variance."""
    found: dict[str, dict[int, dict[str, Floats]]] = {}
    lines: dict[str, dict[str, tuple[str, str]]] = {}
    for (cell, member, test, variance), curve in summary.p_curves.items():
        if cell in titles:
            label = f"{test.removeprefix('hausman_')}, {variance} variance" if variance else test
            found.setdefault(member, {}).setdefault(cell, {})[label] = curve
            lines.setdefault(member, {})[label] = test, variance
    estimators = styles_of(summary)
    for member in sorted(found, key=lambda name: " vs " not in name):
        designs = [(titles[cell], curves) for cell, curves in found[member].items()]
        title = f"Distribution of p-values: {member}"
        if " vs " in member:
            title += ". A curve that ends below 1 has negative variances"
        styles = _test_styles(lines[member], estimators, member.rpartition(" vs ")[2])
        name = f"{prefix}p-values-{member}"
        yield from pages(name, title, designs, draw_p_values, "p-value", "share of samples", styles, True)


def _test_styles(
    lines: Mapping[str, tuple[str, str]], estimators: Mapping[str, Style], tested: str
) -> dict[str, Style]:
    """The tested estimator's colour comes first, then black, then colours that stand for no estimator."""
    used = {style.color for style in estimators.values()}
    colours = list(dict.fromkeys([estimators[tested].color, "#000000", *sorted(COLOURS, key=used.__contains__)]))
    tests = list(dict.fromkeys(test for test, _ in lines.values()))
    styles = {}
    for label, (test, variance) in lines.items():
        rounds, place = divmod(tests.index(test), len(colours))
        styles[label] = Style(colours[place], _VARIANCES.get(variance, DASHES[(place + rounds) % len(DASHES)]))
    return styles


def _distribution(pane: Pane, sketches: Mapping[str, Sketch], styles: Mapping[str, Style]) -> None:
    for name, sketch in sketches.items():
        heights, edges = sketch.histogram
        pane.line(np.repeat(edges, 2), np.pad(np.repeat(heights, 2), 1), styles[name])
    pane.upright(next(iter(sketches.values())).truth, Style(linewidth=0.8))
    pane.ylim = 0, None


def draw_qq(pane: Pane, sketches: Mapping[str, Sketch], styles: Mapping[str, Style]) -> None:
    pane.line([-2.8, 2.8], [-2.8, 2.8], Style(linewidth=0.8))
    for name, sketch in sketches.items():
        normal = ndtri((np.arange(sketch.quantiles.size) + 0.5) / sketch.quantiles.size)
        pane.line(normal, (sketch.quantiles - sketch.mean) / sketch.sd, styles[name])


def _zip(pane: Pane, sketches: Mapping[str, Sketch], styles: Mapping[str, Style]) -> None:
    """The estimators stand side by side, each around its own zero and on its own scale."""
    for place, (name, sketch) in enumerate(sketches.items()):
        ends = sketch.intervals - sketch.truth
        reach = np.abs(ends[np.isfinite(ends) & (ends != 0)])
        scale = 0.47 / np.quantile(reach, 0.99) if reach.size else 1.0
        height = (np.arange(ends.shape[1]) + 0.5) / ends.shape[1] * 100
        low, high = place + np.clip(scale * ends, -0.49, 0.49)
        covers = (ends[0] <= 0) & (ends[1] >= 0)
        for chosen, colour in ((covers, styles[name].color), (~covers, "#999999")):
            pane.segments((low[chosen], high[chosen]), (height[chosen],) * 2, Style(colour, linewidth=0.6))
        pane.line([place, place], [0, 100], Style("black", linewidth=0.6))
    pane.line([-0.5, len(sketches)], [95, 95], Style("black", linewidth=0.6))
    pane.xlim, pane.ylim = (-0.5, len(sketches) - 0.5), (0, 100)
    pane.xticks = dict.fromkeys(range(len(sketches)), "0")


def draw_p_values(pane: Pane, curves: Mapping[str, Floats], styles: Mapping[str, Style]) -> None:
    pane.line([0, 1], [0, 1], GUIDE)
    pane.upright(0.05, GUIDE._replace(linestyle=":"))
    for name, curve in curves.items():
        pane.line(P_GRID, np.append(0.0, curve[1:]), styles[name])
    pane.xlim, pane.ylim = (-0.02, 1), (0, 1.02)
